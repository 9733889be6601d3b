"""Cleaning: whether a sounding starts at the ground, and whether any ground could have such air."""

import math
from dataclasses import dataclass

import numpy as np

from retrieval_core.arrays import take
from retrieval_core.atmosphere.cleaning.levels import ReportedLevels, describe, is_round
from retrieval_core.atmosphere.climatology import (
    surface_air_temperature_k,
    surface_pressure_from_elevation_hpa,
    surface_pressure_sd_hpa,
)
from retrieval_core.atmosphere.heights import METRES_PER_KELVIN, STANDARD_LAPSE_K_M, standard_elevation_m
from retrieval_core.atmosphere.terrain import elevation_and_land_fraction

MISPLACED_M = 1200.0  # more than any weather moves a pressure surface near the ground

_ALOFT_M = 200.0
_ALOFT_BY_PRESSURE_M = 700.0  # without heights, a deep low looks like a start this far up
_OVER_THE_MAP_M, _PEAK_RATIO = 1000.0, 1.5  # the map's cells are means, and stations stand on peaks
_AROUND_DEG = np.array([-0.25, 0.0, 0.25])
_LOWEST_LAYER_HPA = 300.0
# A departure from the zone's climate is impossible beyond both so many kelvins or hectopascals and so many deviations.
_STRANGE_K, _STRANGE_HPA, _STRANGE_DEVIATIONS = 35.0, 40.0, 6.0


@dataclass(frozen=True)
class Site:
    """Where and when a sounding was made."""

    time_s: float
    latitude: float
    longitude: float
    elevation_m: float | None = None  # of the ground, if anyone has stated it


def without_impossible_surface(levels: ReportedLevels, site: Site, repairs: list[str]) -> ReportedLevels:
    """Leave out the lowest levels while they are far beyond any weather of their latitude and season.

    The lapse rate cannot show these: a wrong surface passes for an inversion, and archives interpolate from it.
    """
    first = 0
    while first < len(levels) and levels.pressure_hpa[0] - levels.pressure_hpa[first] < _LOWEST_LAYER_HPA:
        if (fault := _too_dense(levels, first, site) or _too_cold_or_hot(levels, first, site)) is None:
            break
        if not first:
            cause = fault
        first += 1
    if not first:
        return levels
    repairs.append(f"Left out {describe(levels.pressure_hpa[:first])}: {cause} is impossible at this place and season.")
    return take(levels, slice(first, None))


def ground_below_m(kept: ReportedLevels, reported: ReportedLevels, site: Site) -> float | None:
    """The height of the ground, if the cleaned levels start well above it."""
    lowest_hpa, lowest_m = float(kept.pressure_hpa[0]), float(kept.height_m[0])
    if site.elevation_m is not None:
        by_pressure_m = float(standard_elevation_m(np.array(lowest_hpa))) - site.elevation_m
        has_heights = np.isfinite(reported.height_m).any()
        if lowest_m - site.elevation_m > _ALOFT_M or (not has_heights and by_pressure_m > _ALOFT_BY_PRESSURE_M):
            return site.elevation_m
        return None
    # Levels that were left out still show where the ground was, but never that it lies below the sea.
    in_the_air = np.isfinite(reported.temperature_k) | ~is_round(reported.pressure_hpa)
    lost_m = METRES_PER_KELVIN * kept.temperature_k[0] * math.log(reported.pressure_hpa[in_the_air][0] / lowest_hpa)
    if min(lost_m, lowest_m) > _ALOFT_M:
        return max(float(lowest_m - lost_m), 0.0)
    if lowest_m < _OVER_THE_MAP_M:
        return None
    latitude, longitude = np.meshgrid(site.latitude + _AROUND_DEG, site.longitude + _AROUND_DEG)
    map_m, _ = elevation_and_land_fraction(latitude.ravel(), longitude.ravel())
    return float(map_m[len(map_m) // 2]) if lowest_m > _PEAK_RATIO * map_m.max() + _OVER_THE_MAP_M else None


def _too_dense(levels: ReportedLevels, level: int, site: Site) -> str | None:
    pressure_hpa = levels.pressure_hpa[level]
    standard_m = float(standard_elevation_m(np.array(pressure_hpa)))
    stated_m = (levels.height_m[level], site.elevation_m)
    elevation_m = min((m for m in stated_m if m is not None and abs(m - standard_m) < MISPLACED_M), default=0.0)
    if standard_m > elevation_m - 200:  # the usual case, and far from the limit
        return None
    time_s, latitude, ground_m = np.array([[site.time_s], [site.latitude], [elevation_m]])
    excess_hpa = pressure_hpa - surface_pressure_from_elevation_hpa(time_s, latitude, ground_m)[0]
    limit_hpa = max(_STRANGE_HPA, _STRANGE_DEVIATIONS * surface_pressure_sd_hpa(latitude, ground_m)[0])
    return f"a pressure of {pressure_hpa:g} hPa at {elevation_m:.0f} m" if excess_hpa > limit_hpa else None


def _too_cold_or_hot(levels: ReportedLevels, level: int, site: Site) -> str | None:
    pressure_hpa, temperature_k = levels.pressure_hpa, levels.temperature_k[level]
    mean_k, sd_k = surface_air_temperature_k(site.time_s, site.latitude, pressure_hpa[0])
    usual_k = mean_k * (pressure_hpa[level] / pressure_hpa[0]) ** (METRES_PER_KELVIN * STANDARD_LAPSE_K_M)
    share = 0.4 if level else 1.0  # the levels above a wrong one may have been interpolated from it
    is_strange = abs(temperature_k - usual_k) > share * max(_STRANGE_K, _STRANGE_DEVIATIONS * sd_k)
    return f"a temperature of {temperature_k:.0f} K" if is_strange else None
