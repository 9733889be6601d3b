"""What a forecaster of storms reads off one sounding. These cost too much to work out for every item of a batch."""

import numpy as np

from retrieval_core.arrays import Array
from retrieval_core.atmosphere.derived import freezing_level_m
from retrieval_core.atmosphere.grid import interpolate
from retrieval_core.atmosphere.heights import heights_at_m
from retrieval_core.atmosphere.parcels import (
    ascents,
    lifted_temperature_k,
    log_equivalent_potential_temperature,
    pseudo_adiabat_k,
    wet_bulb_k,
)
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.thermodynamics import DRY_GAS_CONSTANT_J_KG_K, mixing_ratio_from_dewpoint_gkg
from retrieval_core.gaussian import matern, square_root

PARCEL_PREFIXES = ("", "mixed_layer_", "most_unstable_")
PATH_TOP_HPA = 100.0

_DOWNDRAUGHT_SEARCH_HPA, _DOWNDRAUGHT_LAYER_HPA, _DOWNDRAUGHT_STEP_HPA = 400, 100, 5
_ERROR_DEPTH = 0.15  # in ln p: over which the errors of neighbouring levels are taken to go together
_DRAWS = 200


def lapse_rate_k_km(profiles: Profiles, height_m: Array, base_hpa: float, top_hpa: float) -> Array:
    """The mean fall of temperature with height between two pressures, shape (profile,)."""
    ends_hpa = np.array([base_hpa, top_hpa], float)
    ends_k = interpolate(ends_hpa, profiles.pressure_hpa, profiles.temperature_k)
    ends_m = heights_at_m(ends_hpa, profiles.pressure_hpa, profiles.temperature_k, height_m)
    return np.asarray(-1000 * np.diff(ends_k)[:, 0] / np.diff(ends_m)[:, 0])


def convective_quantities(profile: Profiles, height_m: Array, known_gkg: Array) -> dict[str, Array]:
    """Of a batch of one, by name. `known_gkg` is its mixing ratio by level, with NaN where none was measured."""
    pressure_hpa, temperature_k = profile.pressure_hpa[0], profile.temperature_k[0]
    lifted = ascents(profile.pressure_hpa, profile.temperature_k, profile.mixing_ratio_gkg)
    of_parcels = {
        "lcl_pressure_hpa": lifted.lcl_hpa,
        "lfc_pressure_hpa": lifted.lfc_hpa,
        "equilibrium_pressure_hpa": lifted.equilibrium_hpa,
        "cape_j_kg": lifted.cape_j_kg,
        "cin_j_kg": lifted.cin_j_kg,
    }
    levels = np.column_stack([pressure_hpa, temperature_k, known_gkg])
    wet_k = np.array([[wet_bulb_k(*level) if level[0] > PATH_TOP_HPA else np.nan for level in levels.tolist()]])
    at_3_km_k = np.interp(height_m[0, 0] + 3000, height_m[0], temperature_k, right=np.nan)
    return {
        **{
            prefix + name: values[parcel]
            for parcel, prefix in enumerate(PARCEL_PREFIXES)
            for name, values in of_parcels.items()
        },
        "most_unstable_start_pressure_hpa": lifted.start_hpa[2],
        "lapse_rate_0_3km_k_km": (temperature_k[:1] - at_3_km_k) / 3,
        "lapse_rate_700_500_k_km": lapse_rate_k_km(profile, height_m, 700, 500),
        "lapse_rate_850_500_k_km": lapse_rate_k_km(profile, height_m, 850, 500),
        "downdraft_cape_j_kg": np.array([_downdraught_energy_j_kg(pressure_hpa, temperature_k, known_gkg)]),
        "wet_bulb_zero_m": freezing_level_m(profile.pressure_hpa, wet_k, height_m),
    }


def _downdraught_energy_j_kg(pressure_hpa: Array, temperature_k: Array, mixing_ratio_gkg: Array) -> float:
    """As the Storm Prediction Center defines it, without the virtual correction.

    Air sinks saturated from the middle of the 100 hPa layer of lowest mean theta-e that starts in the lowest 400 hPa.
    """
    depth_hpa = _DOWNDRAUGHT_SEARCH_HPA + _DOWNDRAUGHT_LAYER_HPA
    even_hpa = pressure_hpa[0] - np.arange(0.0, depth_hpa + 1, _DOWNDRAUGHT_STEP_HPA)
    even_hpa = even_hpa[even_hpa > PATH_TOP_HPA]
    air_k, log_gkg = interpolate(even_hpa, pressure_hpa, np.stack([temperature_k, np.log(mixing_ratio_gkg)]))
    levels = np.column_stack([even_hpa, air_k, np.exp(log_gkg)]).tolist()
    size = _DOWNDRAUGHT_LAYER_HPA // _DOWNDRAUGHT_STEP_HPA + 1
    sums_k = np.convolve(
        np.exp([log_equivalent_potential_temperature(*level) for level in levels]), np.ones(size), "valid"
    )
    if np.isnan(sums_k).any():
        return np.nan
    start = int(sums_k.argmin()) + size // 2
    below_hpa = even_hpa[: start + 1]
    deficit_k = air_k[: start + 1] - pseudo_adiabat_k(levels[start][0], wet_bulb_k(*levels[start]), below_hpa)
    return max(float(DRY_GAS_CONSTANT_J_KG_K * np.trapezoid(deficit_k, -np.log(below_hpa))), 0.0)


def cape_ranges(profile: Profiles, error_k: Array, log_humidity_error: Array) -> dict[str, Array]:
    """The 10th and 90th percentiles of each parcel's CAPE, among profiles drawn from the errors of a batch of one.

    Only standard deviations are stored, so the errors of temperature and of humidity are taken to be independent.
    """
    depth = np.log(profile.pressure_hpa[0])
    root = square_root(matern(np.abs(depth[:, None] - depth) / _ERROR_DEPTH))
    draws = np.random.default_rng(0).standard_normal((2, _DRAWS // 2, len(depth))) @ root  # the same at every request
    warmer, moister = np.concatenate([draws, -draws], axis=1)
    pressure_hpa, air_k = np.repeat(profile.pressure_hpa, _DRAWS, axis=0), profile.temperature_k + error_k * warmer
    vapour_gkg = profile.mixing_ratio_gkg * np.exp(log_humidity_error * moister)
    lifted = ascents(pressure_hpa, air_k, np.minimum(vapour_gkg, mixing_ratio_from_dewpoint_gkg(pressure_hpa, air_k)))
    return {
        f"{prefix}cape_{end}_j_kg": np.percentile(cape_j_kg, [percent])
        for prefix, cape_j_kg in zip(PARCEL_PREFIXES, lifted.cape_j_kg, strict=True)
        for end, percent in (("low", 10), ("high", 90))
    }


def parcel_paths(profile: Profiles) -> list[tuple[Array, Array]]:
    """The pressures and temperatures that each parcel of a batch of one passes through. Empty if it has no start."""
    lifted = ascents(profile.pressure_hpa, profile.temperature_k, profile.mixing_ratio_gkg)
    paths = []
    for start_hpa, start_k, start_gkg, lcl_hpa in np.hstack(lifted[:4]).tolist():
        levels_hpa = np.append(np.geomspace(start_hpa, PATH_TOP_HPA, 60), lcl_hpa)
        levels_hpa = np.unique(levels_hpa.round(1))[::-1] if np.isfinite(lcl_hpa) else np.empty(0)
        start = np.array([start_hpa]), np.array([start_k]), np.array([start_gkg])
        paths.append((levels_hpa, np.array([lifted_temperature_k(*start, hpa)[0] for hpa in levels_hpa.tolist()])))
    return paths
