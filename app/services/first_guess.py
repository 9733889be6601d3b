"""The profile that a request starts from: its own, a stored one that it names, or its station's latest sounding."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any

import numpy as np

from app.errors import InvalidInput
from app.services.inline_profile import InlineProfile
from app.services.requests import RetrievalRequest
from app.services.runtime import Runtime
from app.services.scenes import SAME_GROUND_KM, Located
from app.services.sounding_index import sounding_index
from app.storage.retrievals import load_retrievals
from retrieval_core.arrays import concatenate, take
from retrieval_core.atmosphere.geography import distance_km
from retrieval_core.atmosphere.heights import METRES_PER_KELVIN
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.library import Library
from retrieval_core.results import Cause, FirstGuess, Reason, Severity
from retrieval_core.scenes import Given, Scenes

HOUR_S = 3600.0

# Within these, a sounding's surface pressure is a better guess than the zonal mean.
_SAME_PRESSURE_S, _SAME_PRESSURE_M = 12 * HOUR_S, 300.0


@dataclass(frozen=True, slots=True)
class StoredGuess:
    """A stored sounding or retrieval, as a batch of one."""

    kind: str
    id: str
    station_id: str | None
    time_s: float
    latitude: float
    longitude: float
    elevation_m: float
    top_hpa: float
    profile: Profiles
    sounding_ids: Sequence[str] = ()  # those that went into a retrieval
    is_bad: bool = False


Guess = StoredGuess | InlineProfile


class GuessFinder:
    """Finds the first guesses of one batch, with at most one query."""

    def __init__(self, runtime: Runtime, library: Library, requests: Sequence[RetrievalRequest]) -> None:
        self._library = library
        self._max_age_h = runtime.settings.first_guess_max_age_h
        self._found: dict[str, StoredGuess] = {}
        named = {request.first_guess_id for request in requests if request.first_guess_id}
        if others := [name for name in named if sounding_index(library).row_of(name) is None]:
            self._load_retrievals(runtime, others)

    def find(self, item: Located[RetrievalRequest]) -> Guess | None:
        """The item's first guess. If its station has none to offer, that is added to its reasons."""
        if item.request.first_guess is not None:
            return item.request.first_guess
        if item.request.first_guess_id:
            return self._named(item.request.first_guess_id, item.reasons)
        return self._latest(item.station.id, item.time_s, item.reasons) if item.station else None

    def _named(self, name: str, reasons: list[Reason]) -> StoredGuess:
        if (row := sounding_index(self._library).row_of(name)) is not None:
            return self._sounding(row)
        if name not in self._found:
            detail = f"no sounding or retrieval {name!r} is stored; see /v1/soundings and /v1/retrievals"
            raise InvalidInput(f"first_guess_id: {detail}", field="first_guess_id")
        if self._found[name].is_bad:
            reasons.append(Cause.BAD_FIRST_GUESS(f"The first guess {name} is flagged bad."))
        return self._found[name]

    def _latest(self, station_id: str, time_s: float, reasons: list[Reason]) -> StoredGuess | None:
        row = sounding_index(self._library).latest_row(station_id, time_s)
        if row is None:
            code, text = "no_station_sounding", f"Station {station_id} has no sounding at or before this time"
        elif (age_h := (time_s - self._library.soundings.time_s[row]) / HOUR_S) > self._max_age_h:
            code = "old_station_sounding"
            text = f"Station {station_id}'s latest sounding is {age_h:.1f} h old, over {self._max_age_h:g} h"
        else:
            return self._sounding(row)
        reasons.append(Reason(Severity.GOOD, code, f"{text}, so statistics or climatology stand in as first guess."))
        return None

    def _sounding(self, row: int) -> StoredGuess:
        stored = self._library.soundings
        if (name := stored.id[row]) not in self._found:
            place = (stored.time_s, stored.latitude, stored.longitude, stored.elevation_m, stored.measured_top_hpa)
            time_s, latitude, longitude, elevation_m, top_hpa = (float(values[row]) for values in place)
            profile = take(stored.profiles, slice(row, row + 1))
            self._found[name] = StoredGuess(
                "sounding", name, stored.station_id[row], time_s, latitude, longitude, elevation_m, top_hpa, profile
            )
        return self._found[name]

    def _load_retrievals(self, runtime: Runtime, names: list[str]) -> None:
        with runtime.database.read() as connection:
            stored = load_retrievals(connection, names)
        for row, name in enumerate(stored.id):
            self._found[name] = StoredGuess(
                kind="retrieval",
                id=name,
                station_id=stored.station_id[row],
                time_s=float(stored.time_s[row]),
                latitude=float(stored.latitude[row]),
                longitude=float(stored.longitude[row]),
                elevation_m=float(stored.elevation_m[row]),
                top_hpa=float(stored.profiles.pressure_hpa[row, -1]),
                profile=take(stored.profiles, slice(row, row + 1)),
                sounding_ids=stored.sounding_ids[row],
                is_bad=stored.flag[row] == Severity.BAD,
            )


def start_from(scenes: Scenes, guesses: Sequence[Guess]) -> tuple[Scenes, FirstGuess]:
    """Each scene's guess over its own ground. The guesses are either all stored or all inline."""
    if stored := [guess for guess in guesses if isinstance(guess, StoredGuess)]:
        return _start_from_stored(scenes, stored)
    inline = [guess for guess in guesses if isinstance(guess, InlineProfile)]
    places = zip(inline, scenes.time_s, scenes.latitude, scenes.surface_pressure_hpa, strict=True)
    profiles = concatenate([guess.on_native_levels(*place) for guess, *place in places])
    nought, top_hpa = np.zeros(len(scenes)), np.array([guess.top_hpa for guess in inline])
    return scenes, FirstGuess(profiles, [{"kind": "inline"} for _ in inline], nought, nought, top_hpa)


def _start_from_stored(scenes: Scenes, guesses: Sequence[StoredGuess]) -> tuple[Scenes, FirstGuess]:
    time_s, latitude, longitude, elevation_m, top_hpa = np.array(
        [(guess.time_s, guess.latitude, guess.longitude, guess.elevation_m, guess.top_hpa) for guess in guesses]
    ).T
    profiles = concatenate([guess.profile for guess in guesses])
    age_s, away_km = scenes.time_s - time_s, distance_km(scenes.latitude, scenes.longitude, latitude, longitude)
    rise_m = scenes.elevation_m - elevation_m
    close = (np.abs(age_s) <= _SAME_PRESSURE_S) & (away_km <= SAME_GROUND_KM) & (np.abs(rise_m) <= _SAME_PRESSURE_M)
    carried_hpa = profiles.surface_pressure_hpa * np.exp(-rise_m / (METRES_PER_KELVIN * profiles.temperature_k[:, 0]))
    surface_hpa = np.where(close & ~scenes.given[:, Given.PRESSURE], carried_hpa, scenes.surface_pressure_hpa)
    sources = [_source(*parts) for parts in zip(guesses, age_s.tolist(), away_km.tolist(), strict=True)]
    first_guess = FirstGuess(profiles.on_surface(surface_hpa), sources, age_s, away_km, top_hpa)
    return replace(scenes, surface_pressure_hpa=surface_hpa), first_guess


def _source(guess: StoredGuess, age_s: float, away_km: float) -> dict[str, Any]:
    return {
        "kind": guess.kind,
        "id": guess.id,
        "station_id": guess.station_id,
        "time": datetime.fromtimestamp(guess.time_s, UTC),
        "age_h": round(age_s / HOUR_S, 2),
        "distance_km": round(away_km, 1),
    }
