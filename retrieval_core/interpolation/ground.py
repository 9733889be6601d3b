"""The height of the ground and the pressure on it, where a sounding is wanted."""

import numpy as np

from retrieval_core.arrays import Array, BoolArray, take
from retrieval_core.atmosphere import terrain
from retrieval_core.atmosphere.climatology import surface_pressure_from_elevation_hpa
from retrieval_core.atmosphere.geography import Place
from retrieval_core.library import Origin, Soundings

_SAME_GROUND_KM = 10.0  # well within a cell of the terrain map
_SAME_PRESSURE_S = 6 * 3600.0
_ASSUMED_WITHIN = 1e-5  # in ln p: a pressure this close to the climatology's is the climatology's


def elevation_m(place: Place, sources: Soundings) -> float:
    """The terrain map's height, giving way to that of a source close by. Soundings outrank retrievals."""
    if place.elevation_m is not None:
        return place.elevation_m
    height_m = terrain.elevation_and_land_fraction(np.array([place.latitude]), np.array([place.longitude]))[0]
    apart_km = sources.distance_km(place)
    for kind in (Origin.RETRIEVAL, Origin.MODEL, Origin.RADIOSONDE):
        if len(rows := np.flatnonzero(sources.origin == kind)):
            row = rows[np.lexsort((np.abs(sources.time_s - place.time_s)[rows], apart_km[rows]))[0]]
            height_m += (sources.elevation_m[row] - height_m) * np.exp(-((apart_km[row] / _SAME_GROUND_KM) ** 2))
    if place.surface_pressure_hpa is not None:
        height_m = terrain.reconcile_elevation_m(height_m, np.array([place.surface_pressure_hpa]))
    return float(height_m[0])


def surface_pressure_hpa(
    place: Place, ground_m: float, sources: Soundings, weights: Array, forecast_hpa: Array | None = None
) -> float:
    """The background's pressure at that height, plus the weighted departures of the soundings at the same height.

    A forecast's is given at each source and last at the place. Without one, the background is the climatology.
    Radiances do not measure pressure, so a retrieval has a say only if it came with one, as a radiometer's does, and
    only close by, because its height is often just the map's.
    """
    if place.surface_pressure_hpa is not None:
        return place.surface_pressure_hpa
    soundings = take(sources, sources.origin != Origin.RETRIEVAL)
    time_s, latitude = np.append(soundings.time_s, place.time_s), np.append(soundings.latitude, place.latitude)
    usual = np.log(surface_pressure_from_elevation_hpa(time_s, latitude, np.full(len(time_s), ground_m)))
    if forecast_hpa is not None:
        usual = np.log(forecast_hpa[np.append(sources.origin != Origin.RETRIEVAL, True)])
    log_pressure = usual[-1] + weights @ (_log_pressure_at(ground_m, soundings) - usual[:-1])
    closeness = np.exp(-((sources.distance_km(place) / _SAME_GROUND_KM) ** 2))
    closeness *= np.exp(-(((sources.time_s - place.time_s) / _SAME_PRESSURE_S) ** 2))
    say = closeness * _has_own_pressure(sources) * (1 - closeness[sources.origin == Origin.RADIOSONDE].max(initial=0))
    if say.any():
        own = _log_pressure_at(ground_m, take(sources, say.argmax(keepdims=True)))[0]
        log_pressure += say.max() * (own - log_pressure)
    # Rounded as it is reported, or a radiosonde's own lowest level could lie a hair below the ground.
    return round(float(np.exp(log_pressure)), 2)


def _has_own_pressure(sources: Soundings) -> BoolArray:
    """Which sources are retrievals whose surface pressure was not assumed."""
    assumed_hpa = surface_pressure_from_elevation_hpa(sources.time_s, sources.latitude, sources.elevation_m)
    differs = np.abs(np.log(sources.profiles.surface_pressure_hpa / assumed_hpa)) > _ASSUMED_WITHIN
    return np.asarray(differs & (sources.origin == Origin.RETRIEVAL))


def _log_pressure_at(height_m: float, soundings: Soundings) -> Array:
    heights_m = np.full(len(soundings), height_m)
    return np.asarray(np.log(soundings.profiles.pressure_at_height_hpa(heights_m, soundings.elevation_m)))
