"""Cleaning: every measure of humidity as a dewpoint that the air could have."""

from dataclasses import replace

import numpy as np

from retrieval_core.arrays import Array
from retrieval_core.atmosphere import thermodynamics
from retrieval_core.atmosphere.cleaning.levels import ReportedLevels, describe
from retrieval_core.atmosphere.climatology import SONDE_HUMIDITY_TOP_HPA

_SUPERSATURATION_K = 2.0  # a wet sensor reads this far above saturation; more is a wrong number
_DRIEST_SHARE = 2e-7  # of the pressure. The stratosphere holds twenty times as much
_DRIEST_PERCENT = 0.05  # in the troposphere. Hygrometers stop at 0.1
_STRATOSPHERE_HPA = 70.0
_WETTEST_SHARE = (0.09, 0.01)  # below the stratosphere, 60 g/kg; in it, beyond what a wet hygrometer reads


def with_dewpoint(levels: ReportedLevels, repairs: list[str]) -> ReportedLevels:
    """The dewpoint is no higher than the temperature, and the other measures are blank."""
    pressure_hpa, temperature_k = levels.pressure_hpa, levels.temperature_k
    dewpoint_k = _reported_dewpoint_k(levels, repairs)
    vapour_hpa = thermodynamics.saturation_vapour_pressure_hpa(dewpoint_k)
    percent = 100 * vapour_hpa / thermodynamics.saturation_vapour_pressure_hpa(temperature_k)
    wettest_hpa = pressure_hpa * np.where(pressure_hpa > _STRATOSPHERE_HPA, *_WETTEST_SHARE)
    faults = {
        "far above the temperature": dewpoint_k - temperature_k > _SUPERSATURATION_K,
        "more vapour than air at that pressure ever holds": vapour_hpa > wettest_hpa,
        "drier than any air, so it is taken for a missing value": (vapour_hpa < _DRIEST_SHARE * pressure_hpa)
        | ((percent < _DRIEST_PERCENT) & (pressure_hpa > SONDE_HUMIDITY_TOP_HPA)),
    }
    for cause, found in faults.items():
        if (wrong := found & np.isfinite(dewpoint_k)).any():
            repairs.append(f"Removed the dewpoint at {describe(pressure_hpa[wrong])}: {cause}.")
            dewpoint_k = np.where(wrong, np.nan, dewpoint_k)
    if (slight := dewpoint_k - temperature_k > 1e-6).any():
        repairs.append(f"Lowered the dewpoint to the temperature at {describe(pressure_hpa[slight])}.")
    none = np.full(len(levels), np.nan)
    dewpoint_k = np.minimum(dewpoint_k, temperature_k)
    return replace(levels, dewpoint_k=dewpoint_k, relative_humidity_percent=none, mixing_ratio_gkg=none)


def _reported_dewpoint_k(levels: ReportedLevels, repairs: list[str]) -> Array:
    dewpoint_k = levels.dewpoint_k
    if np.isnan(levels.relative_humidity_percent).all() and np.isnan(levels.mixing_ratio_gkg).all():
        return dewpoint_k
    saturation_hpa = thermodynamics.saturation_vapour_pressure_hpa(levels.temperature_k)
    from_percent_hpa = levels.relative_humidity_percent / 100 * saturation_hpa
    from_ratio_hpa = thermodynamics.vapour_pressure_hpa(levels.pressure_hpa, levels.mixing_ratio_gkg)
    for vapour_hpa in (from_percent_hpa, from_ratio_hpa):
        converted_k = thermodynamics.dewpoint_from_vapour_pressure_k(np.where(vapour_hpa > 1e-30, vapour_hpa, np.nan))
        dewpoint_k = np.where(np.isnan(dewpoint_k), converted_k, dewpoint_k)
    if (zero := np.isnan(dewpoint_k) & ((from_percent_hpa == 0) | (from_ratio_hpa == 0))).any():
        repairs.append(f"Took a humidity of zero as not measured, at {describe(levels.pressure_hpa[zero])}.")
    return dewpoint_k
