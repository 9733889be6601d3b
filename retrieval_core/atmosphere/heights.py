"""Geopotential heights from the hypsometric equation."""

import numpy as np

from retrieval_core.arrays import Array
from retrieval_core.atmosphere.geography import EARTH_RADIUS_KM
from retrieval_core.atmosphere.grid import interpolate
from retrieval_core.atmosphere.thermodynamics import DRY_GAS_CONSTANT_J_KG_K, GRAVITY_M_S2, virtual_temperature_k

METRES_PER_KELVIN = DRY_GAS_CONSTANT_J_KG_K / GRAVITY_M_S2
STANDARD_SEA_LEVEL_HPA = 1013.25
STANDARD_LAPSE_K_M = 0.0065
_COARSEST_RESOLUTION_M = 30_000.0


def thickness_m(pressure_hpa: Array, virtual_k: Array) -> Array:
    """Geopotential thickness of each layer, shape (profile, level - 1).

    dz = (R/g) mean(Tv) ln(p_lower / p_upper). Levels run from the surface up.
    """
    mean_k = (virtual_k[..., 1:] + virtual_k[..., :-1]) / 2
    return np.asarray(METRES_PER_KELVIN * mean_k * np.log(pressure_hpa[..., :-1] / pressure_hpa[..., 1:]))


def heights_m(pressure_hpa: Array, temperature_k: Array, mixing_ratio_gkg: Array, elevation_m: Array) -> Array:
    """Geopotential height of each level above sea level, given that of the first; shape (profile, level)."""
    layers_m = thickness_m(pressure_hpa, virtual_temperature_k(temperature_k, mixing_ratio_gkg))
    above_ground_m = np.concatenate([np.zeros_like(layers_m[..., :1]), np.cumsum(layers_m, axis=-1)], axis=-1)
    return np.asarray(above_ground_m + np.asarray(elevation_m)[..., None])


def heights_at_m(wanted_hpa: Array, pressure_hpa: Array, temperature_k: Array, height_m: Array) -> Array:
    """Heights between levels. With temperature linear in ln p, height is quadratic; a line would miss by metres."""
    number = np.broadcast_to(np.arange(pressure_hpa.shape[1], dtype=float), pressure_hpa.shape)
    position = interpolate(wanted_hpa, pressure_hpa, number)
    lower = np.minimum(np.nan_to_num(position).astype(np.int64), pressure_hpa.shape[1] - 2)
    bend_m = METRES_PER_KELVIN * np.diff(temperature_k) * np.diff(np.log(pressure_hpa)) / 2
    share = position - lower
    straight_m = interpolate(wanted_hpa, pressure_hpa, height_m)
    return np.asarray(straight_m + np.take_along_axis(bend_m, lower, 1) * share * (1 - share))


def pressure_after_rise_hpa(pressure_hpa: Array, temperature_k: Array, rise_m: Array) -> Array:
    """A surface pressure carried to higher or lower ground, through air that cools at the standard lapse rate."""
    mean_k = temperature_k - STANDARD_LAPSE_K_M * rise_m / 2
    return np.asarray(pressure_hpa * np.exp(-rise_m / (METRES_PER_KELVIN * mean_k)))


def geopotential_height_m(geometric_m: Array, latitude: float) -> Array:
    """From height above sea level, as GPS gives it, with the normal gravity of WGS 84 falling as the inverse square."""
    sine_squared = np.sin(np.radians(latitude)) ** 2
    gravity_m_s2 = 9.7803253 * (1 + 0.00193185 * sine_squared) / np.sqrt(1 - 0.00669438 * sine_squared)
    return np.asarray(gravity_m_s2 / GRAVITY_M_S2 * geometric_m / (1 + geometric_m / (1000 * EARTH_RADIUS_KM)))


def standard_elevation_m(pressure_hpa: Array) -> Array:
    """The height of a pressure in the troposphere of the ICAO standard atmosphere."""
    exponent = METRES_PER_KELVIN * STANDARD_LAPSE_K_M
    return np.asarray(288.15 / STANDARD_LAPSE_K_M * (1 - (pressure_hpa / STANDARD_SEA_LEVEL_HPA) ** exponent))


def vertical_resolution_m(averaging_kernel: Array, height_m: Array) -> Array:
    """The depth that holds one degree of freedom: level spacing over the kernel's diagonal (Purser and Huang 1993)."""
    freedom_per_m = np.diagonal(averaging_kernel, axis1=1, axis2=2) / np.gradient(height_m, axis=1)
    return 1 / np.where(freedom_per_m > 1 / _COARSEST_RESOLUTION_M, freedom_per_m, np.nan)
