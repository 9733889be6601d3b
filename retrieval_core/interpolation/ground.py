"""The height of the ground and the pressure on it, where a sounding is wanted."""

import numpy as np

from retrieval_core.arrays import Array, take
from retrieval_core.atmosphere import terrain
from retrieval_core.atmosphere.climatology import surface_pressure_from_elevation_hpa
from retrieval_core.atmosphere.heights import METRES_PER_KELVIN, STANDARD_LAPSE_K_M
from retrieval_core.interpolation.sources import Kind, Place, Sources

_SAME_GROUND_KM = 10.0  # well within a cell of the terrain map


def elevation_m(place: Place, sources: Sources) -> float:
    """The terrain map's height, giving way to that of a source close by. Soundings outrank retrievals."""
    if place.elevation_m is not None:
        return place.elevation_m
    height_m = terrain.elevation_and_land_fraction(np.array([place.latitude]), np.array([place.longitude]))[0]
    apart_km = sources.distance_km(place)
    for kind in (Kind.RETRIEVAL, Kind.MODEL, Kind.RADIOSONDE):
        if len(rows := np.flatnonzero(sources.kind == kind)):
            row = rows[np.lexsort((np.abs(sources.time_s - place.time_s)[rows], apart_km[rows]))[0]]
            height_m += (sources.elevation_m[row] - height_m) * np.exp(-((apart_km[row] / _SAME_GROUND_KM) ** 2))
    if place.surface_pressure_hpa is not None:
        height_m = terrain.reconcile_elevation_m(height_m, np.array([place.surface_pressure_hpa]))
    return float(height_m[0])


def surface_pressure_hpa(place: Place, ground_m: float, sources: Sources, weights: Array) -> float:
    """The climatology's pressure at that height, plus the weighted departures of the soundings at the same height.

    Retrievals have no say: radiances do not measure pressure, and theirs is often the climatology's.
    """
    if place.surface_pressure_hpa is not None:
        return place.surface_pressure_hpa
    soundings = take(sources, sources.kind != Kind.RETRIEVAL)
    time_s, latitude = np.append(soundings.time_s, place.time_s), np.append(soundings.latitude, place.latitude)
    usual = np.log(surface_pressure_from_elevation_hpa(time_s, latitude, np.full(len(time_s), ground_m)))
    return float(np.exp(usual[-1] + weights @ (_log_pressure_at(ground_m, soundings) - usual[:-1])))


def _log_pressure_at(height_m: float, soundings: Sources) -> Array:
    """Read from each profile, or carried down below its ground at the standard lapse rate."""
    profiles = soundings.profiles
    levels = zip(profiles.heights_m(soundings.elevation_m), np.log(profiles.pressure_hpa), strict=True)
    log_pressure = np.array([np.interp(height_m, *level) for level in levels])
    below_m = np.maximum(soundings.elevation_m - height_m, 0)
    mean_k = profiles.temperature_k[:, 0] + STANDARD_LAPSE_K_M * below_m / 2
    return np.asarray(log_pressure + below_m / (METRES_PER_KELVIN * mean_k))
