"""The profiles that an interpolation draws on, and how they are chosen."""

import numpy as np

from retrieval_core.arrays import Array, IntArray, take
from retrieval_core.atmosphere.geography import EARTH_RADIUS_KM, Place, Positions, unit_vectors
from retrieval_core.library import Origin, Soundings

REACH_KM = 1200.0
REACH_S = 36 * 3600.0
MOST_SOUNDINGS = 12
MOST_RETRIEVALS = 12

# Sources closer together than this tell the same story, and would crowd out those that tell another.
_ALIKE_KM = 10.0
_ALIKE_SHARE_OF_RANGE = 0.3
_MOST_AT_ONE_SPOT = 6


def separation_km(sources: Positions, place: Place) -> Array:
    """Distance and age as one length, which is REACH_KM at the limit of reach."""
    return np.asarray(np.hypot(sources.distance_km(place), (sources.time_s - place.time_s) * REACH_KM / REACH_S))


def nearest_sources(candidates: Positions, place: Place, most: int, reach_km: float = REACH_KM) -> IntArray:
    """Rows of the nearest candidates in reach, at up to `most` spots, thinned more widely the farther they are.

    A few that share a spot and a time are all kept, in their given order, since only their errors can rank them.
    """
    rows = np.flatnonzero(np.abs(candidates.time_s - place.time_s) <= REACH_S)
    near = Positions(candidates.time_s[rows], candidates.latitude[rows], candidates.longitude[rows])
    range_km = separation_km(near, place)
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


def without_repeats(sources: Soundings) -> Soundings:
    """Of the retrievals for one spot and time, as when methods are compared, keep the one with the least error."""
    error_k = np.mean(sources.temperature_error_k, axis=1, where=sources.profiles.pressure_hpa >= 100)
    best: dict[object, int] = {}
    for row in np.argsort(error_k, kind="stable").tolist():
        spot = (sources.time_s[row], sources.latitude[row], sources.longitude[row])
        best.setdefault(spot if sources.origin[row] == Origin.RETRIEVAL else row, row)
    return take(sources, np.array(sorted(best.values()), np.int64))
