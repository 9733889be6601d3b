"""Where and when a sounding was made: from its file, else from the upload's parameters, else from its station."""

import re
from dataclasses import dataclass
from datetime import datetime
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from app.errors import InvalidInput
from app.formats.soundings.reported import ReportedSounding, launch_near, time_near
from app.services.library.station_directory import SAME_SITE_KM, StationDirectory, is_at
from app.services.library.stations import SignedLongitude, StationName
from app.services.requests.fields import Elevation, Latitude, Strict, Time
from app.storage.stations import Station, station_key
from retrieval_core.atmosphere.geography import distance_km

_FAR_FROM_STATION_KM = 100.0
_LONGEST_ID = 64
_OTHER_GROUND_M = 1000.0  # a model, or a station that moved, may have its ground this much higher


class SoundingFacts(Strict):
    """What is known of a sounding besides its levels."""

    station_id: StationName | None = None
    latitude: Latitude | None = Field(None, strict=False)
    longitude: SignedLongitude | None = Field(None, strict=False)
    elevation_m: Elevation | None = Field(None, strict=False)
    time: Time | None = None
    kind: Literal["radiosonde", "model"] | None = None

    @model_validator(mode="after")
    def _check_position(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            missing = "latitude" if self.latitude is None else "longitude"
            raise ValueError(f"{missing} is missing, although the other coordinate is given")
        return self

    @property
    def position(self) -> tuple[float, float] | None:
        return None if self.latitude is None or self.longitude is None else (self.latitude, self.longitude)


class _Reported(SoundingFacts):
    aliases: list[StationName] = Field(default_factory=list, max_length=50)


@dataclass(frozen=True)
class Placement:
    names: list[str]  # of its station, the most telling first
    station: Station | None  # None for a new one
    station_name: str | None
    time: datetime
    launch_time: datetime | None
    latitude: float
    longitude: float
    elevation_m: float | None
    kind: str
    notes: list[str]


class Placer:
    """One for each upload. The parameters describe one site, so they serve only the first station that needs them."""

    def __init__(self, directory: StationDirectory, parameters: SoundingFacts) -> None:
        self._directory = directory
        self._parameters = parameters
        self._served: str | None = None

    def place(self, reported: ReportedSounding) -> Placement:
        """Raises InvalidInput with all that is missing, or ValidationError for an impossible value."""
        own = _Reported.model_validate({name: getattr(reported, name) for name in _Reported.model_fields})
        notes: list[str] = []
        given = self._parameters if self._parameters_serve(own) else SoundingFacts()
        station_name = _readable_name(reported.station_name, notes)
        names = self._names(own, given, station_name, notes)
        station = next(iter(self._directory.find(names)), None)
        position = own.position or given.position or (station and (station.latitude, station.longitude))
        time = own.time or self._parameters.time
        if not (names and position and time):
            raise _lacking(names, position, time, reported)
        if reported.day_and_hour:
            time = time_near(reported.day_and_hour, time)
        launch_time = (
            reported.launch_time if reported.launch_clock is None else launch_near(time, reported.launch_clock)
        )
        if station and (away_km := distance_km(*position, station.latitude, station.longitude)) > _FAR_FROM_STATION_KM:
            notes.append(f"Kept its own position, which is {away_km:.0f} km from that of station {station.id}.")
        elevation_m = own.elevation_m if own.elevation_m is not None else given.elevation_m
        # An elevation that came from another sounding is no better than this one's own heights, if they reach so low.
        trusted = station and (station.declared or not _starts_near(reported, station.elevation_m))
        if elevation_m is None and station and trusted and is_at(station, *position):
            elevation_m = station.elevation_m
        kind = own.kind or self._parameters.kind or "radiosonde"
        return Placement(names, station, station_name, time, launch_time, *position, elevation_m, kind, notes)

    def _parameters_serve(self, own: SoundingFacts) -> bool:
        if own.station_id is None or not self._parameters.model_dump(exclude_none=True):
            return True
        known = self._directory.find([own.station_id])
        if named := self._parameters.station_id:
            if station_key(named) == station_key(own.station_id) or (known and known == self._directory.find([named])):
                return True
            if known or own.position:
                return False
        elif known and not own.position:
            return self._parameters.position is None or is_at(known[0], *self._parameters.position)
        self._served = self._served or station_key(own.station_id)
        return self._served == station_key(own.station_id)

    def _names(self, own: _Reported, given: SoundingFacts, station_name: str | None, notes: list[str]) -> list[str]:
        names = [name for name in (given.station_id, own.station_id, *own.aliases) if name]
        if self._parameters.station_id and not given.station_id:
            notes.append(f"Kept the file's own station, {own.station_id}, rather than {self._parameters.station_id}.")
        if not names and (position := own.position or given.position):
            names = [station.id for station in self._directory.at(*position)]
            if len(names) == 1:
                notes.append(f"The file names no station; took {names[0]}, the only one within {SAME_SITE_KM:g} km.")
                return names
            names = []
        if not names and station_name:
            names = [station_name.replace("/", "-")[:_LONGEST_ID].strip()]
            notes.append(f"The file gives its site or platform a name but no id; took {names[0]} as the id.")
        return names


def _starts_near(reported: ReportedSounding, elevation_m: float | None) -> bool:
    heights_m = reported.levels.height_m[np.isfinite(reported.levels.temperature_k)]
    return elevation_m is None or bool(np.any(heights_m < elevation_m + _OTHER_GROUND_M))


def _readable_name(name: str | None, notes: list[str]) -> str | None:
    if name and "\ufffd" in name:
        notes.append("Ignored the station's name, whose code page cannot be told. Save the file as UTF-8.")
        return None
    return "".join(filter(str.isprintable, " ".join((name or "").split()))).strip()[:200] or None


def _lacking(names: list[str], position: object, time: object, reported: ReportedSounding) -> InvalidInput:
    needs = {"station_id": names, "time": time, "latitude": position, "longitude": position}
    missing = [name for name, value in needs.items() if not value]
    things = [thing for thing, value in {"station": names, "time": time, "position": position}.items() if not value]
    remedy = f"Give {', '.join(missing)} with the upload"
    if not position:
        remedy += f", or first store station {names[0]}" if names else "; a stored station supplies its position"
    if reported.day_and_hour:
        absent = " and no ".join("month or year" if thing == "time" else thing for thing in things)
        hint = "" if time else " Any time within two weeks of the ascent will do."
        return InvalidInput(f"This TEMP bulletin gives no {absent}. {remedy}.{hint}")
    # A time under a heading that is not known, such as "Time (local)", is the likely cause.
    unread = [note for note in reported.notes if not time and re.match("(?i)Ignored.*(time|date)", note)]
    return InvalidInput(" ".join([f"The file gives no {' and no '.join(things)}. {remedy}.", *unread]))
