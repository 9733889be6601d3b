"""The profiles that an interpolation draws on, and how they are chosen."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from retrieval_core.arrays import Array, IntArray, take
from retrieval_core.atmosphere.geography import EARTH_RADIUS_KM, distance_km, unit_vectors
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.library import Soundings

REACH_KM = 1200.0
REACH_S = 36 * 3600.0
MOST_SOUNDINGS = 12
MOST_RETRIEVALS = 12

# Sources closer together than this tell the same story, and would crowd out those that tell another.
_ALIKE_KM = 10.0
_ALIKE_SHARE_OF_RANGE = 0.3
_MOST_AT_ONE_SPOT = 6


class Kind(IntEnum):
    RADIOSONDE = 0
    MODEL = 1
    RETRIEVAL = 2


@dataclass(frozen=True)
class Place:
    """Where and when a sounding is wanted. The ground is worked out unless it is given."""

    time_s: float
    latitude: float
    longitude: float
    elevation_m: float | None = None
    surface_pressure_hpa: float | None = None


@dataclass(frozen=True)
class Positions:
    """Places and times, shape (source,)."""

    time_s: Array
    latitude: Array
    longitude: Array

    def __len__(self) -> int:
        return len(self.time_s)

    def distance_km(self, place: Place) -> Array:
        return distance_km(place.latitude, place.longitude, self.latitude, self.longitude)

    def separation_km(self, place: Place) -> Array:
        """Distance and age as one length, which is REACH_KM at the limit of reach."""
        return np.asarray(np.hypot(self.distance_km(place), (self.time_s - place.time_s) * REACH_KM / REACH_S))

    def place(self, row: int) -> Place:
        return Place(self.time_s[row], self.latitude[row], self.longitude[row])


@dataclass(frozen=True)
class Sources(Positions):
    """Soundings and retrievals, each on its own native levels."""

    id: list[str]
    station_id: list[str | None]
    kind: IntArray
    elevation_m: Array
    profiles: Profiles
    temperature_error_k: Array  # (source, level); zero for a sounding
    measured_top_hpa: Array  # zero for a retrieval, whose errors say how far it sees
    humidity_top_hpa: Array  # NaN if no humidity was measured
    sounding_ids: list[list[str]]  # the soundings that went into a retrieval


def sources_from_soundings(soundings: Soundings) -> Sources:
    return Sources(
        time_s=soundings.time_s,
        latitude=soundings.latitude,
        longitude=soundings.longitude,
        id=soundings.id,
        station_id=soundings.station_id,
        kind=np.where(soundings.is_radiosonde, Kind.RADIOSONDE, Kind.MODEL),
        elevation_m=soundings.elevation_m,
        profiles=soundings.profiles,
        temperature_error_k=np.broadcast_to(0.0, soundings.profiles.temperature_k.shape),
        measured_top_hpa=soundings.measured_top_hpa,
        humidity_top_hpa=soundings.humidity_top_hpa,
        sounding_ids=[[]] * len(soundings),
    )


def nearest_sources(candidates: Positions, place: Place, most: int, reach_km: float = REACH_KM) -> IntArray:
    """Rows of the nearest candidates in reach, at up to `most` spots, thinned more widely the farther they are.

    A few that share a spot and a time are all kept, in their given order, since only their errors can rank them.
    """
    rows = np.flatnonzero(np.abs(candidates.time_s - place.time_s) <= REACH_S)
    near = Positions(candidates.time_s[rows], candidates.latitude[rows], candidates.longitude[rows])
    range_km = near.separation_km(place)
    rows, near, range_km = take((rows, near, range_km), range_km <= reach_km)
    later_km = (near.time_s - place.time_s) * REACH_KM / REACH_S
    points_km = np.vstack([EARTH_RADIUS_KM * unit_vectors(near.latitude, near.longitude).T, later_km])
    chosen: list[int] = []
    for _ in range(min(most, len(rows))):
        nearest = range_km.argmin()
        if range_km[nearest] > reach_km:
            break
        apart_squared = np.square(points_km - points_km[:, nearest, None]).sum(axis=0)
        chosen += rows[apart_squared < 1e-12][:_MOST_AT_ONE_SPOT].tolist()
        range_km[apart_squared <= max(_ALIKE_KM, _ALIKE_SHARE_OF_RANGE * range_km[nearest]) ** 2] = np.inf
    return np.array(chosen, np.int64)


def without_repeats(sources: Sources) -> Sources:
    """Of the retrievals for one spot and time, as when methods are compared, keep the one with the least error."""
    error_k = np.mean(sources.temperature_error_k, axis=1, where=sources.profiles.pressure_hpa >= 100)
    best: dict[object, int] = {}
    for row in np.argsort(error_k, kind="stable").tolist():
        best.setdefault(sources.place(row) if sources.kind[row] == Kind.RETRIEVAL else row, row)
    return take(sources, np.array(sorted(best.values()), np.int64))
