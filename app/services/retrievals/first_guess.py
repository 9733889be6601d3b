"""The profile that a request starts from: its own, a stored one that it names, a forecast, or its station's latest."""

from collections.abc import Iterator, Sequence
from functools import cache, partial

import numpy as np

from app.errors import InvalidInput
from app.services.requests.inline_profile import InlineProfile
from app.services.requests.retrieval import RetrievalRequest
from app.services.requests.scenes import Located, scenes_from
from app.services.runtime import Runtime
from app.storage.retrievals import load_retrievals
from app.storage.soundings import find_sounding
from retrieval_core.arrays import BoolArray, IntArray, concatenate, take
from retrieval_core.atmosphere.geography import HOUR_S
from retrieval_core.calibration.collocation import with_sounding_pressure
from retrieval_core.forecasts.background import background_at
from retrieval_core.library import Library, Soundings
from retrieval_core.methods.registry import find_method
from retrieval_core.results import Cause, FirstGuess, Reason, Severity
from retrieval_core.retrieval import method_options
from retrieval_core.scenes import Scenes

Guess = Soundings | InlineProfile
Start = tuple[Scenes, FirstGuess | None]

_WITHOUT_STATION_SOUNDING = {cause.name.lower() for cause in (Cause.NO_STATION_SOUNDING, Cause.OLD_STATION_SOUNDING)}


class GuessFinder:
    """Finds the first guesses of one batch, with at most one query. A stored one is a batch of one."""

    def __init__(self, runtime: Runtime, library: Library, requests: Sequence[RetrievalRequest]) -> None:
        self._soundings, self._max_age_h = library.soundings, runtime.settings.first_guess_max_age_h
        self._database = runtime.database
        self._sounding = cache(lambda row: take(library.soundings, slice(row, row + 1)))
        named = {request.first_guess_id for request in requests if request.first_guess_id}
        others = [name for name in named if name not in library.soundings.row_of]
        self._retrievals = runtime.database.query(load_retrievals, others) if others else None

    def find(self, item: Located[RetrievalRequest]) -> Guess | None:
        """The item's first guess. If its station has none to offer, that is added to its reasons."""
        if item.request.first_guess is not None:
            return item.request.first_guess
        if item.request.first_guess_id:
            return self._named(item.request.first_guess_id, item.reasons)
        return self._latest(item.station.id, item.time_s, item.reasons) if item.station else None

    def _named(self, name: str, reasons: list[Reason]) -> Soundings:
        if (row := self._soundings.row_of.get(name)) is not None:
            return self._sounding(row)
        if self._retrievals is None or (row := self._retrievals.row_of.get(name)) is None:
            detail = f"no sounding or retrieval {name!r} is stored; see /v1/soundings and /v1/retrievals"
            if self._database.query(find_sounding, name):
                detail = f"{name} starts aloft, and a first guess has to reach the ground"
            raise InvalidInput.of("first_guess_id", detail)
        if self._retrievals.flag[row] == Severity.BAD:
            reasons.append(Cause.BAD_FIRST_GUESS(f"The first guess {name} is flagged bad."))
        return take(self._retrievals.as_soundings(), slice(row, row + 1))

    def _latest(self, station_id: str, time_s: float, reasons: list[Reason]) -> Soundings | None:
        if (row := self._soundings.latest_row(station_id, time_s)) is None:
            cause, text = Cause.NO_STATION_SOUNDING, f"Station {station_id} has no sounding at or before this time"
        elif (age_h := (time_s - self._soundings.time_s[row]) / HOUR_S) > self._max_age_h:
            cause = Cause.OLD_STATION_SOUNDING
            text = f"Station {station_id}'s latest sounding is {age_h:.1f} h old, over {self._max_age_h:g} h"
        else:
            return self._sounding(row)
        reasons.append(cause(f"{text}, so statistics or climatology stand in as first guess."))
        return None


def starts_of(
    runtime: Runtime, items: list[Located[RetrievalRequest]], guesses: list[Guess | None]
) -> Iterator[tuple[IntArray, Start]]:
    """The scenes of items that are alike, with their first guesses: those that a forecast serves, then the others."""
    scenes, rest, request = scenes_from(items), np.arange(len(items)), items[0].request
    named = np.array([bool(item.request.first_guess_id or item.request.first_guess) for item in items])
    if not named.all() and method_options(find_method(request.method), request.options).forecast:
        free = take(scenes, ~named) if named.any() else scenes
        work = partial(background_at, scenes=free)
        if background := runtime.forecast_database.query(runtime.forecasts().using, free.time_s, work):
            rows = rest[~named][background.rows]
            for item in take(items, rows):
                item.reasons = [reason for reason in item.reasons if reason.code not in _WITHOUT_STATION_SOUNDING]
            yield rows, (background.scenes, background.guess)
            rest = np.setdiff1d(rest, rows)
            scenes, guesses, named = take((scenes, guesses, named), rest)
    if len(rest):
        yield rest, _start_from(scenes, guesses, named)


def _start_from(scenes: Scenes, guesses: Sequence[Guess | None], named: BoolArray) -> Start:
    """Each scene's guess over its own ground. The guesses are all stored, all inline, or all absent."""
    if stored := [guess for guess in guesses if isinstance(guess, Soundings)]:
        scenes = with_sounding_pressure(scenes, soundings := concatenate(stored), only_close=True)
        return scenes, FirstGuess.from_stored(scenes, soundings, named)
    if inline := [guess for guess in guesses if isinstance(guess, InlineProfile)]:
        places = zip(inline, scenes.time_s, scenes.latitude, scenes.surface_pressure_hpa, strict=True)
        profiles = concatenate([guess.on_native_levels(*place) for guess, *place in places])
        return scenes, FirstGuess.at_scenes("inline", profiles, np.array([guess.top_hpa for guess in inline]))
    return scenes, None
