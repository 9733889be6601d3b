"""Moist air: conversions between humidity measures, and the temperatures derived from them."""

from typing import TypeVar

import numpy as np

from retrieval_core.arrays import Array, compilable

Values = TypeVar("Values", Array, float)

GRAVITY_M_S2 = 9.80665
DRY_GAS_CONSTANT_J_KG_K = 287.047
DRY_HEAT_CAPACITY_J_KG_K = 1004.67
KAPPA = DRY_GAS_CONSTANT_J_KG_K / DRY_HEAT_CAPACITY_J_KG_K
WATER_TO_AIR_GKG = 621.957  # ratio of the molar masses
ZERO_CELSIUS_K = 273.15
TRIPLE_POINT_K = 273.16
DRIEST_GKG = 1e-4  # keeps ln(humidity) finite; thirty times drier than the stratosphere


@compilable
def saturation_vapour_pressure_hpa(temperature_k: Values) -> Values:
    """Over liquid water, as radiosondes report humidity: 6.112 exp(17.67 t / (t + 243.5)), Bolton (1980) eq. 10."""
    celsius = temperature_k - ZERO_CELSIUS_K
    return 6.112 * np.exp(17.67 * celsius / (celsius + 243.5))  # type: ignore[no-any-return]


def ifs_saturation_vapour_pressure_hpa(temperature_k: Array) -> Array:
    """Over ice below 250.16 K, over water above the triple point, and a quadratic blend between.

    Tetens's formula with the constants of ECMWF's IFS Documentation, part IV, for the mixed phase.
    """
    warmth_k = temperature_k - TRIPLE_POINT_K
    water = 6.1121 * np.exp(17.502 * warmth_k / (temperature_k - 32.19))
    ice = 6.1121 * np.exp(22.587 * warmth_k / (temperature_k + 0.7))
    return np.asarray(ice + np.clip(1 + warmth_k / 23, 0, 1) ** 2 * (water - ice))


def gfs_saturation_vapour_pressure_hpa(temperature_k: Array) -> Array:
    """Over ice below 253.16 K, over water above the triple point, and a linear blend between.

    Clausius and Clapeyron's equation for constant heat capacities, as in `fpvsnew` of NCEP's Unified Post Processor.
    """
    ratio = TRIPLE_POINT_K / temperature_k

    def over(heat_capacity_j_kg_k: float, latent_heat_j_kg: float) -> Array:
        power = (heat_capacity_j_kg_k - 1846.0) / 461.5  # vapour's heat capacity and gas constant
        exponent = (power + latent_heat_j_kg / (461.5 * TRIPLE_POINT_K)) * (1 - ratio)
        return np.asarray(6.1078 * ratio**power * np.exp(exponent))

    water, ice = over(4185.5, 2.5e6), over(2106.0, 2.83358e6)
    return np.asarray(ice + np.clip(1 + (temperature_k - TRIPLE_POINT_K) / 20, 0, 1) * (water - ice))


def dewpoint_from_vapour_pressure_k(vapour_pressure_hpa: Array) -> Array:
    """The inverse of `saturation_vapour_pressure_hpa`."""
    logarithm = np.log(vapour_pressure_hpa / 6.112)
    return np.asarray(ZERO_CELSIUS_K + 243.5 * logarithm / (17.67 - logarithm))


@compilable
def vapour_pressure_hpa(pressure_hpa: Values, mixing_ratio_gkg: Values) -> Values:
    """e = p w / (epsilon + w)."""
    return pressure_hpa * mixing_ratio_gkg / (WATER_TO_AIR_GKG + mixing_ratio_gkg)


@compilable
def mixing_ratio_from_vapour_pressure_gkg(pressure_hpa: Values, vapour_hpa: Values) -> Values:
    """w = epsilon e / (p - e). In the warm stratopause e can exceed p, so e is held to half of p."""
    vapour_hpa = np.minimum(vapour_hpa, 0.5 * pressure_hpa)
    return WATER_TO_AIR_GKG * vapour_hpa / (pressure_hpa - vapour_hpa)  # type: ignore[no-any-return]


@compilable
def mixing_ratio_from_dewpoint_gkg(pressure_hpa: Values, dewpoint_k: Values) -> Values:
    """Given the temperature in place of the dewpoint, this is the saturation mixing ratio."""
    return mixing_ratio_from_vapour_pressure_gkg(pressure_hpa, saturation_vapour_pressure_hpa(dewpoint_k))


def mixing_ratio_from_specific_humidity_gkg(specific_humidity_gkg: Array) -> Array:
    """w = q / (1 - q)."""
    return specific_humidity_gkg / (1 - specific_humidity_gkg / 1000)


def mixing_ratio_from_relative_humidity_gkg(pressure_hpa: Array, temperature_k: Array, percent: Array) -> Array:
    """Relative humidity is over liquid water."""
    vapour_hpa = percent / 100 * saturation_vapour_pressure_hpa(temperature_k)
    return mixing_ratio_from_vapour_pressure_gkg(pressure_hpa, vapour_hpa)


def dewpoint_from_mixing_ratio_k(pressure_hpa: Array, mixing_ratio_gkg: Array) -> Array:
    """The inverse of `mixing_ratio_from_dewpoint_gkg`."""
    return dewpoint_from_vapour_pressure_k(vapour_pressure_hpa(pressure_hpa, mixing_ratio_gkg))


def dewpoint_per_log_humidity_k(dewpoint_k: Array) -> Array:
    """The derivative of `dewpoint_from_vapour_pressure_k` by ln(vapour pressure)."""
    return np.asarray((dewpoint_k - ZERO_CELSIUS_K + 243.5) ** 2 / (17.67 * 243.5))


def relative_humidity_percent(pressure_hpa: Array, temperature_k: Array, mixing_ratio_gkg: Array) -> Array:
    """Over liquid water."""
    return 100 * vapour_pressure_hpa(pressure_hpa, mixing_ratio_gkg) / saturation_vapour_pressure_hpa(temperature_k)


def absolute_humidity_g_m3(pressure_hpa: Array, temperature_k: Array, mixing_ratio_gkg: Array) -> Array:
    """The density of the vapour, e / (Rv T)."""
    vapour_pa = 100 * vapour_pressure_hpa(pressure_hpa, mixing_ratio_gkg)
    return vapour_pa * WATER_TO_AIR_GKG / (DRY_GAS_CONSTANT_J_KG_K * temperature_k)


@compilable
def virtual_temperature_k(temperature_k: Values, mixing_ratio_gkg: Values) -> Values:
    """Tv = T (1 + w / epsilon) / (1 + w)."""
    return temperature_k * (1 + mixing_ratio_gkg / WATER_TO_AIR_GKG) / (1 + mixing_ratio_gkg / 1000)


def potential_temperature_k(pressure_hpa: Array, temperature_k: Array) -> Array:
    """Poisson's equation, referred to 1000 hPa."""
    return np.asarray(temperature_k * (1000 / pressure_hpa) ** KAPPA)


def precipitable_water_mm(pressure_hpa: Array, mixing_ratio_gkg: Array) -> Array:
    """The integral of specific humidity over pressure, divided by g; shape (profile,)."""
    specific_humidity = mixing_ratio_gkg / (1000 + mixing_ratio_gkg)
    return np.asarray(-np.trapezoid(specific_humidity, 100 * pressure_hpa, axis=-1) / GRAVITY_M_S2)


def water_per_log_humidity_mm(pressure_hpa: Array, mixing_ratio_gkg: Array) -> Array:
    """The derivative of `precipitable_water_mm` by ln(mixing ratio) at each level."""
    depth_pa = -100 * np.gradient(pressure_hpa, axis=-1)
    depth_pa[..., [0, -1]] /= 2
    return np.asarray(1000 * mixing_ratio_gkg / (1000 + mixing_ratio_gkg) ** 2 * depth_pa / GRAVITY_M_S2)
