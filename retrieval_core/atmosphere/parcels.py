"""Lifted parcels: dry adiabatic up to the condensation level, and pseudo-adiabatic above it."""

import math

import numpy as np

from retrieval_core.arrays import Array, compiled
from retrieval_core.atmosphere.thermodynamics import (
    DRY_GAS_CONSTANT_J_KG_K,
    DRY_HEAT_CAPACITY_J_KG_K,
    KAPPA,
    WATER_TO_AIR_GKG,
    mixing_ratio_from_dewpoint_gkg,
    vapour_pressure_hpa,
    virtual_temperature_k,
)

_LATENT_HEAT_J_KG = 2.50084e6
_EPSILON = WATER_TO_AIR_GKG / 1000
_LONGEST_STEP = 0.08  # in ln p
_HIGHEST_HPA = 50.0


@compiled
def lifted_temperature_k(
    pressure_hpa: Array, temperature_k: Array, mixing_ratio_gkg: Array, target_hpa: float
) -> Array:
    """The temperature at `target_hpa` of parcels that start as given; each argument has shape (profile,)."""
    lifted_k = np.full(len(pressure_hpa), np.nan)
    for row in range(len(pressure_hpa)):
        lcl_hpa, lcl_k = _condensation_level(pressure_hpa[row], temperature_k[row], mixing_ratio_gkg[row])
        if lcl_hpa > target_hpa:
            lifted_k[row] = _ascend_saturated_k(lcl_hpa, lcl_k, target_hpa)
        else:
            lifted_k[row] = temperature_k[row] * (target_hpa / pressure_hpa[row]) ** KAPPA
    return lifted_k


@compiled
def buoyant_energy(pressure_hpa: Array, temperature_k: Array, mixing_ratio_gkg: Array) -> tuple[Array, Array, Array]:
    """Condensation level (hPa), CAPE and CIN (J/kg) of the surface parcel, each of shape (profile,).

    Energy is R times the integral over ln p of the parcel's excess virtual temperature: CAPE is the most that it gains
    between two levels above condensation, and CIN what it has lost by the lower one. So a thin buoyant layer under a
    cap does not hide the cap. Both are zero without free convection.
    """
    count = len(pressure_hpa)
    lcl_hpa, cape_j_kg, cin_j_kg = np.empty(count), np.empty(count), np.empty(count)
    for row in range(count):
        lcl_hpa[row], cape_j_kg[row], cin_j_kg[row] = _lift(
            pressure_hpa[row], temperature_k[row], mixing_ratio_gkg[row]
        )
    return lcl_hpa, cape_j_kg, cin_j_kg


@compiled
def _lift(pressure_hpa: Array, temperature_k: Array, mixing_ratio_gkg: Array) -> tuple[float, float, float]:
    vapour_gkg = mixing_ratio_gkg[0]
    lcl_hpa, parcel_k = _condensation_level(pressure_hpa[0], temperature_k[0], vapour_gkg)
    parcel_hpa, excess_k, energy, least, cape_j_kg, cin_j_kg = lcl_hpa, 0.0, 0.0, math.inf, 0.0, 0.0
    for level in range(1, len(pressure_hpa)):
        here_hpa, below_k, saturated = pressure_hpa[level], excess_k, pressure_hpa[level] < lcl_hpa
        if here_hpa < _HIGHEST_HPA:
            break
        if saturated:
            parcel_hpa, parcel_k = here_hpa, _ascend_saturated_k(parcel_hpa, parcel_k, here_hpa)
            virtual_k = virtual_temperature_k(parcel_k, mixing_ratio_from_dewpoint_gkg(here_hpa, parcel_k))
        else:
            virtual_k = virtual_temperature_k(temperature_k[0] * (here_hpa / pressure_hpa[0]) ** KAPPA, vapour_gkg)
        excess_k = virtual_k - virtual_temperature_k(temperature_k[level], mixing_ratio_gkg[level])
        weight = DRY_GAS_CONSTANT_J_KG_K * math.log(pressure_hpa[level - 1] / here_hpa)
        crosses = excess_k * below_k < 0
        at_crossing = energy + (weight * below_k**2 / (below_k - excess_k) / 2 if crosses else 0.0)
        energy += weight * (below_k + excess_k) / 2
        if saturated:
            for reached in (at_crossing, energy):
                least = min(least, reached)
                if reached - least > cape_j_kg:
                    cape_j_kg, cin_j_kg = reached - least, min(least, 0.0)
    return (lcl_hpa, math.nan, math.nan) if math.isnan(energy) else (lcl_hpa, cape_j_kg, cin_j_kg)


@compiled
def _condensation_level(pressure_hpa: float, temperature_k: float, mixing_ratio_gkg: float) -> tuple[float, float]:
    """Bolton (1980), eq. 21."""
    vapour_hpa = vapour_pressure_hpa(pressure_hpa, mixing_ratio_gkg)
    lcl_k = min(2840 / (3.5 * math.log(temperature_k) - math.log(vapour_hpa) - 4.805) + 55, temperature_k)
    return pressure_hpa * (lcl_k / temperature_k) ** (1 / KAPPA), lcl_k


@compiled
def _ascend_saturated_k(from_hpa: float, parcel_k: float, to_hpa: float) -> float:
    """Midpoint steps along dT/dln p = (R T + L w) / (cp + epsilon L^2 w / (R T^2))."""
    steps = int(math.log(from_hpa / to_hpa) / _LONGEST_STEP) + 1
    step = math.log(to_hpa / from_hpa) / steps
    half = math.exp(step / 2)
    for _ in range(steps):
        parcel_k += step * _moist_slope_k(from_hpa * half, parcel_k + step / 2 * _moist_slope_k(from_hpa, parcel_k))
        from_hpa *= half * half
    return parcel_k


@compiled
def _moist_slope_k(pressure_hpa: float, temperature_k: float) -> float:
    latent = _LATENT_HEAT_J_KG * mixing_ratio_from_dewpoint_gkg(pressure_hpa, temperature_k) / 1000
    gas = DRY_GAS_CONSTANT_J_KG_K * temperature_k
    return (gas + latent) / (DRY_HEAT_CAPACITY_J_KG_K + _EPSILON * _LATENT_HEAT_J_KG * latent / (gas * temperature_k))
