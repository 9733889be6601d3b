"""What forecasters read off a sounding. Profiles have shape (profile, level); what one cannot give is NaN."""

import numpy as np

from retrieval_core.arrays import Array, compiled, contiguous
from retrieval_core.atmosphere.grid import interpolate
from retrieval_core.atmosphere.parcels import ascents, lifted_temperature_k
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.thermodynamics import (
    ZERO_CELSIUS_K,
    dewpoint_from_mixing_ratio_k,
    precipitable_water_mm,
)

THICKNESS_LAYERS_HPA = ((1000, 850), (1000, 500), (850, 700), (700, 500), (500, 300), (300, 100))
CAPES = ("cape_j_kg", "mixed_layer_cape_j_kg", "most_unstable_cape_j_kg")
FROM_THE_SURFACE_AIR = ("lifted_index_k", "lcl_pressure_hpa", "cin_j_kg", *CAPES)
_LOWEST_LEVEL_NEEDED_HPA = {
    **{f"thickness_{base}_{top}_m": base for base, top in THICKNESS_LAYERS_HPA},
    **dict.fromkeys(("showalter_index_k", "k_index_c", "total_totals_k"), 850),
    "lifted_index_k": 500,
    "lapse_rate_700_500_k_km": 700,
    "lapse_rate_850_500_k_km": 850,
}

_LEVELS_HPA = np.array([1000, 850, 700, 500, 300, 100.0])
_TROPOPAUSE_SEARCH_HPA = (500.0, 50.0)
_TROPOPAUSE_LAPSE_K_M, TROPOPAUSE_DEPTH_M = 0.002, 2000.0


def derived_quantities(profiles: Profiles, height_m: Array) -> dict[str, Array]:
    """Every derived quantity by name, each of shape (profile,)."""
    log_humidity = profiles.log_humidity
    pressure_hpa, temperature_k, mixing_ratio_gkg = (
        contiguous(values) for values in (profiles.pressure_hpa, profiles.temperature_k, np.exp(log_humidity))
    )
    stacked = np.concatenate([temperature_k, height_m, log_humidity])
    at_levels = interpolate(_LEVELS_HPA, np.tile(pressure_hpa, (3, 1)), stacked).reshape(3, -1, len(_LEVELS_HPA))
    at_levels[2] = np.exp(at_levels[2])
    air_k, level_m, humidity_gkg, dew_k = (
        dict(zip(_LEVELS_HPA.tolist(), values.T, strict=True))
        for values in (*at_levels, dewpoint_from_mixing_ratio_k(_LEVELS_HPA, at_levels[2]))
    )
    from_ground = (contiguous(pressure_hpa[:, 0]), contiguous(temperature_k[:, 0]), contiguous(mixing_ratio_gkg[:, 0]))
    from_850 = (np.full(len(profiles), 850.0), contiguous(air_k[850]), contiguous(humidity_gkg[850]))
    lifted = ascents(pressure_hpa, temperature_k, mixing_ratio_gkg)
    tropopause_hpa, tropopause_m, tropopause_k = tropopause(pressure_hpa, temperature_k, height_m)
    return {
        "precipitable_water_mm": precipitable_water_mm(pressure_hpa, mixing_ratio_gkg),
        "tropopause_pressure_hpa": tropopause_hpa,
        "tropopause_height_m": tropopause_m,
        "tropopause_temperature_k": tropopause_k,
        "freezing_level_m": freezing_level_m(pressure_hpa, temperature_k, height_m),
        **{f"thickness_{base}_{top}_m": level_m[top] - level_m[base] for base, top in THICKNESS_LAYERS_HPA},
        "lifted_index_k": air_k[500] - lifted_temperature_k(*from_ground, target_hpa=500.0),
        "showalter_index_k": air_k[500] - lifted_temperature_k(*from_850, target_hpa=500.0),
        "k_index_c": air_k[850] - air_k[500] + dew_k[850] - ZERO_CELSIUS_K - (air_k[700] - dew_k[700]),
        "total_totals_k": air_k[850] + dew_k[850] - 2 * air_k[500],
        "lcl_pressure_hpa": lifted.lcl_hpa[0],
        "cape_j_kg": lifted.cape_j_kg[0],
        "cin_j_kg": lifted.cin_j_kg[0],
        "mixed_layer_cape_j_kg": lifted.cape_j_kg[1],
        "most_unstable_cape_j_kg": lifted.cape_j_kg[2],
    }


def freezing_level_m(pressure_hpa: Array, temperature_k: Array, height_m: Array) -> Array:
    """The lowest height at which the troposphere cools upward through 0 C. Above a frozen inversion, that is aloft."""
    warmth_k = temperature_k - ZERO_CELSIUS_K
    crossing = (warmth_k[:, :-1] >= 0) & (warmth_k[:, 1:] < 0) & (pressure_hpa[:, :-1] > 200)
    rows, lower = np.nonzero(crossing & (np.cumsum(crossing, axis=1) == 1))
    share = warmth_k[rows, lower] / (warmth_k[rows, lower] - warmth_k[rows, lower + 1])
    level_m = np.full(len(warmth_k), np.nan)
    level_m[rows] = height_m[rows, lower] + share * (height_m[rows, lower + 1] - height_m[rows, lower])
    return level_m


def tropopause(pressure_hpa: Array, temperature_k: Array, height_m: Array) -> tuple[Array, Array, Array]:
    """Pressure, height and temperature of the first tropopause between 500 and 50 hPa, by the WMO's definition.

    That is the lowest level at which the lapse rate falls to 2 K/km, provided that the mean lapse rate from there to
    every level within 2 km above stays so low.
    """
    found = _tropopause(contiguous(pressure_hpa), contiguous(temperature_k), contiguous(height_m))
    return found[0], found[1], found[2]


@compiled
def _tropopause(pressure_hpa: Array, temperature_k: Array, height_m: Array) -> Array:
    found = np.full((3, len(pressure_hpa)), np.nan)
    for row in range(len(pressure_hpa)):
        air_k, level_m, in_troposphere = temperature_k[row], height_m[row], False
        for level in range(len(air_k) - 1):
            if pressure_hpa[row, level] < _TROPOPAUSE_SEARCH_HPA[1]:
                break
            if air_k[level] - air_k[level + 1] > _TROPOPAUSE_LAPSE_K_M * (level_m[level + 1] - level_m[level]):
                in_troposphere = True
            elif pressure_hpa[row, level] > _TROPOPAUSE_SEARCH_HPA[0]:
                in_troposphere = False
            elif in_troposphere and _stays_stable(air_k, level_m, level):
                found[0, row], found[1, row], found[2, row] = pressure_hpa[row, level], level_m[level], air_k[level]
                break
    return found


@compiled
def _stays_stable(temperature_k: Array, height_m: Array, base: int) -> bool:
    for level in range(base + 1, len(height_m)):
        layer_m = height_m[level] - height_m[level - 1]
        beyond_m = max(height_m[level] - height_m[base] - TROPOPAUSE_DEPTH_M, 0.0)
        air_k = temperature_k[level] + (temperature_k[level - 1] - temperature_k[level]) * beyond_m / layer_m
        if temperature_k[base] - air_k > _TROPOPAUSE_LAPSE_K_M * (height_m[level] - beyond_m - height_m[base]):
            return False
        if beyond_m > 0:
            return True
    return False  # the profile ends too soon to tell


def why_missing(name: str, surface_hpa: float) -> str:
    """Why a profile cannot give that quantity."""
    if (needed_hpa := _LOWEST_LEVEL_NEEDED_HPA.get(name, 0)) > surface_hpa:
        return f"{needed_hpa} hPa is below the ground"
    if name == "freezing_level_m":
        return "the air is below freezing from the ground up"
    if name == "wet_bulb_zero_m":
        return "the wet-bulb temperature is below freezing from the ground up, or humidity ends too low"
    if name.endswith("lfc_pressure_hpa"):
        return "the parcel never rises freely"
    if name.endswith("equilibrium_pressure_hpa"):
        return "the parcel never rises freely, or still does where the profile ends"
    if name.startswith("tropopause"):
        return "no level between 500 and 50 hPa meets the WMO's definition"
    return "the profile lacks the levels that this needs"
