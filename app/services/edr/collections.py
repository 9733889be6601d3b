"""The three collections, and the profiles that a query finds in each."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, ClassVar, TypeVar

import numpy as np

from app.errors import InvalidInput, TooLarge
from app.formats.output.documents import FLAGS, profile_documents
from app.serialisation import from_seconds
from app.services.edr.parameters import Circle, Region, Vertical, parse_times, parse_vertical
from app.services.interpolation import places, sections
from app.services.interpolation.survey import describe
from app.services.library.overview import time_extent
from app.services.runtime import Runtime
from app.storage.database import Connection
from app.storage.nearby_retrievals import USABLE
from app.storage.queries import Box, TimeRange
from app.storage.retrievals import (
    Selection,
    find_places,
    load_retrievals,
    stations_with_retrievals,
    time_span_s,
)
from app.storage.soundings import measured_profiles
from app.storage.stations import Station, require_station, stations_in
from retrieval_core.arrays import IntArray, take
from retrieval_core.atmosphere.geography import Place, Positions
from retrieval_core.atmosphere.measured import measured_at
from retrieval_core.library import Library

MOST_PROFILES = 2000
POSITION_WITHIN_KM = 50.0
STEP_H = 3.0
_MEASURED = ("height_m", "temperature_k", "dewpoint_k", "mixing_ratio_gkg")

Documents = list[dict[str, Any]]
T = TypeVar("T")
Points = Sequence[tuple[float, float]]


@dataclass(frozen=True)
class Collection(ABC):
    """A collection, opened for one query."""

    title: ClassVar[str]
    description: ClassVar[str]
    quantities: ClassVar[tuple[str, ...]]

    connection: Connection
    library: Library
    times: TimeRange
    vertical: Vertical

    @abstractmethod
    def time_extent(self) -> tuple[datetime, datetime] | None: ...

    def stations(self, box: Box) -> list[Station]:
        """Those at which the collection has something."""
        return stations_in(self.connection, box)

    @abstractmethod
    def at_station(self, station: Station) -> Documents: ...

    def at_location(self, name: str) -> Documents:
        return self.at_station(require_station(self.connection, name))

    @abstractmethod
    def at_points(self, points: Points) -> Documents: ...


class Stored(Collection):
    """Profiles that stand at fixed places and times."""

    @abstractmethod
    def find(self, box: Box, station_id: str | None = None) -> tuple[list[str], Positions]:
        """Ids and positions within the times; it may add some from outside the box."""

    @abstractmethod
    def load(self, ids: list[str]) -> Documents: ...

    def at_station(self, station: Station) -> Documents:
        return self._documents(self.find(Box(), station.id)[0])

    def at_points(self, points: Points) -> Documents:
        """Those of the one place nearest to each point."""
        ids = []
        for circle in (Circle(*point, POSITION_WITHIN_KM) for point in points):
            found, at = self.find(circle.box)
            apart_km = circle.distance_km(at.latitude, at.longitude)
            ids += take(found, apart_km <= min(apart_km.min(initial=np.inf) + 1, circle.radius_km))
        return self._documents(ids)

    def inside(self, regions: Sequence[Region]) -> Documents:
        ids = []
        for region in regions:
            found, at = self.find(region.box)
            ids += take(found, region.contains(at.latitude, at.longitude))
        return self._documents(ids)

    def _documents(self, ids: list[str]) -> Documents:
        if len(ids := sorted(set(ids))) > MOST_PROFILES:
            raise TooLarge(
                f"{len(ids)} profiles match, and the most is {MOST_PROFILES}. Narrow `datetime` or the area."
            )
        return sorted(self.load(ids), key=lambda document: document["time"]) if ids else []


class SoundingCollection(Stored):
    title = "Soundings"
    description = "Uploaded radiosondes and model columns, at their own levels, after quality control."
    quantities = _MEASURED

    def time_extent(self) -> tuple[datetime, datetime] | None:
        return time_extent(self.library.soundings.time_s)

    def stations(self, box: Box) -> list[Station]:
        active = set(take(self.library.soundings.station_id, self._rows(None)))
        return [station for station in super().stations(box) if station.id in active]

    def find(self, box: Box, station_id: str | None = None) -> tuple[list[str], Positions]:
        known, rows = self.library.soundings, self._rows(station_id)
        return take((known.id, Positions(known.time_s, known.latitude, known.longitude)), rows)

    def load(self, ids: list[str]) -> Documents:
        profiles = measured_profiles(self.connection, ids)
        if self.vertical.levels_hpa:
            wanted_hpa = np.array(self.vertical.levels_hpa)
            profiles = {
                name: measured_at(profile, wanted_hpa[wanted_hpa <= profile["pressure_hpa"][0]])
                for name, profile in profiles.items()
            }
        rows = np.array([self.library.soundings.row_of[name] for name in profiles], np.int64)
        return [entry | {"profile": profiles[entry["id"]]} for entry in describe(take(self.library.soundings, rows))]

    def _rows(self, station_id: str | None) -> IntArray:
        time_s = self.library.soundings.time_s
        rows = self.library.soundings.rows_of_station(station_id) if station_id else np.arange(len(time_s))
        start_s, end_s = self.times.seconds
        return rows[(time_s[rows] >= start_s) & (time_s[rows] <= end_s)]


class RetrievalCollection(Stored):
    title = "Retrievals"
    description = "Stored soundings that were retrieved from radiances. Those flagged bad are left out."
    quantities = (*_MEASURED, "relative_humidity_percent", "temperature_error_k", "height_error_m", "dewpoint_error_k")

    def time_extent(self) -> tuple[datetime, datetime] | None:
        return time_extent(time_span_s(self.connection))

    def stations(self, box: Box) -> list[Station]:
        active = stations_with_retrievals(self.connection, Selection(times=self.times, flags=USABLE))
        return [station for station in super().stations(box) if station.id in active]

    def find(self, box: Box, station_id: str | None = None) -> tuple[list[str], Positions]:
        found = find_places(self.connection, Selection(box, self.times, station_id, flags=USABLE))
        return found.id, found

    def load(self, ids: list[str]) -> Documents:
        stored = load_retrievals(self.connection, ids)
        levels = self.vertical.levels_hpa or "native"
        return [
            {name: getattr(stored, name)[row] for name in ("id", "label", "station_id", "method")}
            | {
                "time": from_seconds(stored.time_s[row]),
                "latitude": float(stored.latitude[row]),
                "longitude": float(stored.longitude[row]),
                "quality": {"flag": FLAGS[stored.flag[row]]},
                "profile": profile,
            }
            for row, profile in enumerate(profile_documents(stored.profiles, stored.elevation_m, stored.errors, levels))
        ]


class InterpolationCollection(Collection):
    title = "Interpolated soundings"
    description = (
        f"The sounding at any place, from the soundings and retrievals around it. A period is sampled every {STEP_H:g} "
        "hours. Without `datetime`, the time is that of the latest data."
    )
    quantities = (*RetrievalCollection.quantities, "potential_temperature_k")

    def time_extent(self) -> tuple[datetime, datetime] | None:
        return time_extent(time_span_s(self.connection), self.library.soundings.time_s)

    def at_station(self, station: Station) -> Documents:
        path = [places.at_station(self.library, station, time_s) for time_s in self._times_s()]
        return [document | {"station_id": station.id} for document in self._interpolated(path)]

    def at_points(self, points: Points) -> Documents:
        return self._interpolated(
            [places.at_position(time_s, *point) for time_s in self._times_s() for point in points]
        )

    def _times_s(self) -> list[float]:
        if (extent := self.time_extent()) is None:
            return []
        start, end = self.times.start, self.times.end
        if start is None and end is not None:
            raise InvalidInput("datetime needs a start, from which to step through the period.", field="datetime")
        return sections.times_between((start or extent[1]).timestamp(), (end or extent[1]).timestamp(), STEP_H)

    def _interpolated(self, path: list[Place]) -> Documents:
        if len(path) > sections.MOST_COLUMNS:
            raise TooLarge(f"That is {len(path)} soundings; the most is {sections.MOST_COLUMNS}. Ask for fewer.")
        section = sections.interpolate_each(self.connection, self.library, path, self.vertical.levels_hpa or "native")
        return [column | {"label": section["label"]} for column in section["columns"] if column["profile"]]


COLLECTIONS: dict[str, type[Collection]] = {
    "soundings": SoundingCollection,
    "retrievals": RetrievalCollection,
    "interpolations": InterpolationCollection,
}


def ask(runtime: Runtime, name: str, times: str | None, z: str | None, question: Callable[[Collection], T]) -> T:
    """Open a collection for one query."""
    library, period, vertical = runtime.library(), parse_times(times), parse_vertical(z)
    with runtime.database.read() as connection:
        return question(COLLECTIONS[name](connection, library, period, vertical))


def trimmed(documents: Documents, vertical: Vertical, names: Sequence[str]) -> Documents:
    """Only the levels and quantities asked for. A profile with no level left is dropped."""
    kept = []
    for document in documents:
        profile, pressure_hpa = document["profile"], document["profile"]["pressure_hpa"]
        if (wanted := (pressure_hpa >= vertical.lowest_hpa) & (pressure_hpa <= vertical.highest_hpa)).any():
            kept.append(document | {"profile": {name: profile[name][wanted] for name in ("pressure_hpa", *names)}})
    return kept
