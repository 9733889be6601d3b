"""The three collections, and the profiles that a query finds in each."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from datetime import datetime
from operator import itemgetter
from typing import Any, ClassVar, TypeVar

import numpy as np
from more_itertools import map_reduce

from app.errors import InvalidInput, TooLarge
from app.formats.output.documents import FLAGS, profile_documents
from app.serialisation import from_seconds
from app.services.edr.parameters import Circle, Region, Vertical, parse_times, parse_vertical
from app.services.interpolation import places, sections
from app.services.interpolation.survey import describe
from app.services.library.overview import time_extent
from app.services.runtime import Runtime
from app.storage.database import Connection
from app.storage.forecast_cache import ForecastCache
from app.storage.forecasts import valid_span_s
from app.storage.nearby_retrievals import USABLE
from app.storage.queries import Box, TimeRange
from app.storage.retrievals import (
    Selection,
    load_retrievals,
    places_in_parts,
    station_spans_s,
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
Found = Iterator[tuple[list[str], Positions]]
Period = tuple[datetime, datetime]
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
    forecasts: ForecastCache
    times: TimeRange
    vertical: Vertical

    @abstractmethod
    def time_extent(self) -> Period | None: ...

    @abstractmethod
    def stations(self, box: Box) -> list[tuple[Station, Period | None]]:
        """Those at which the collection has something within the times, with the first and the last of it."""

    @abstractmethod
    def at_station(self, station: Station) -> Documents: ...

    def at_location(self, name: str) -> Documents:
        return self.at_station(require_station(self.connection, name))

    @abstractmethod
    def at_points(self, points: Points) -> Documents: ...


class Stored(Collection):
    """Profiles that stand at fixed places and times."""

    @abstractmethod
    def find(self, box: Box, station_id: str | None = None) -> Found:
        """Ids and positions within the times, a part at a time; it may add some from outside the box."""

    @abstractmethod
    def load(self, ids: list[str]) -> Documents: ...

    @abstractmethod
    def times_by_station_s(self) -> Mapping[str, Sequence[float]]:
        """Some of each station's times within those asked for, among them the first and the last."""

    def stations(self, box: Box) -> list[tuple[Station, Period | None]]:
        times_s = self.times_by_station_s()
        return [
            (each, time_extent(times_s[each.id])) for each in stations_in(self.connection, box) if each.id in times_s
        ]

    def at_station(self, station: Station) -> Documents:
        return self._documents(ids for ids, _ in self.find(Box(), station.id))

    def at_points(self, points: Points) -> Documents:
        """Those of the one place nearest to each point."""
        return self._documents(self._nearest(Circle(*point, POSITION_WITHIN_KM)) for point in points)

    def _nearest(self, circle: Circle) -> list[str]:
        ids, apart_km = list[str](), np.empty(0)
        for found, at in self.find(circle.box):
            ids, apart_km = [*ids, *found], np.append(apart_km, circle.distance_km(at.latitude, at.longitude))
            near = np.flatnonzero(apart_km <= min(apart_km.min(initial=np.inf) + 1, circle.radius_km))
            ids, apart_km = take((ids, apart_km), near[np.argsort(apart_km[near])[: MOST_PROFILES + 1]])
        return ids

    def inside(self, regions: Sequence[Region]) -> Documents:
        return self._documents(
            take(ids, region.contains(at.latitude, at.longitude))
            for region in regions
            for ids, at in self.find(region.box)
        )

    def _documents(self, parts: Generator[list[str], None, None]) -> Documents:
        ids = set[str]()
        with closing(parts):
            for part in parts:
                ids.update(part)
                if len(ids) > MOST_PROFILES:
                    detail = f"At least {len(ids)} profiles match, and the most is {MOST_PROFILES}."
                    raise TooLarge(f"{detail} Narrow `datetime` or the area.")
        return sorted(self.load(sorted(ids)), key=lambda document: document["time"]) if ids else []


class SoundingCollection(Stored):
    title = "Soundings"
    description = "Uploaded radiosondes and model columns, at their own levels, after quality control."
    quantities = _MEASURED

    def time_extent(self) -> Period | None:
        return time_extent(self.library.soundings.time_s)

    def times_by_station_s(self) -> Mapping[str, Sequence[float]]:
        known = self.library.soundings
        pairs = zip(*take((known.station_id, known.time_s), self._rows(None)), strict=True)
        return map_reduce(pairs, itemgetter(0), itemgetter(1))

    def find(self, box: Box, station_id: str | None = None) -> Found:
        known, rows = self.library.soundings, self._rows(station_id)
        yield take((known.id, Positions(known.time_s, known.latitude, known.longitude)), rows)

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
    quantities = (
        *_MEASURED,
        "relative_humidity_percent",
        "temperature_error_k",
        "height_error_m",
        "dewpoint_error_k",
        "absolute_humidity_g_m3",
    )

    def time_extent(self) -> Period | None:
        return time_extent(time_span_s(self.connection))

    def times_by_station_s(self) -> Mapping[str, Sequence[float]]:
        return station_spans_s(self.connection, Selection(times=self.times, flags=USABLE))

    def find(self, box: Box, station_id: str | None = None) -> Found:
        selection = Selection(box, self.times, station_id, flags=USABLE)
        for found in places_in_parts(self.connection, selection, MOST_PROFILES + 1):
            yield found.id, found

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

    def time_extent(self) -> Period | None:
        return time_extent(time_span_s(self.connection), valid_span_s(self.connection), self.library.soundings.time_s)

    def stations(self, box: Box) -> list[tuple[Station, Period | None]]:
        period = self.time_extent()  # any station draws on the data around it
        return [(station, period) for station in stations_in(self.connection, box)]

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
        section = sections.interpolate_each(
            self.connection, self.library, self.forecasts, path, self.vertical.levels_hpa or "native"
        )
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
        return question(COLLECTIONS[name](connection, library, runtime.forecasts(), period, vertical))


def trimmed(documents: Documents, vertical: Vertical, names: Sequence[str]) -> Documents:
    """Only the levels and quantities asked for. A profile with no level left is dropped."""
    kept = []
    for document in documents:
        profile, pressure_hpa = document["profile"], document["profile"]["pressure_hpa"]
        if (wanted := (pressure_hpa >= vertical.lowest_hpa) & (pressure_hpa <= vertical.highest_hpa)).any():
            kept.append(document | {"profile": {name: profile[name][wanted] for name in ("pressure_hpa", *names)}})
    return kept
