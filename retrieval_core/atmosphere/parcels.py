"""Lifted parcels: dry adiabatic up to the condensation level, and pseudo-adiabatic above it."""

import math
from typing import NamedTuple

import numpy as np

from retrieval_core.arrays import Array, compiled, contiguous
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
_MIXED_DEPTH_HPA, _SEARCHED_DEPTH_HPA = 100.0, 300.0

PARCELS = ("surface", "mixed_layer", "most_unstable")


class Ascents(NamedTuple):
    """Where parcels start, and what becomes of them. Each has shape (parcel, profile), in the order of `PARCELS`."""

    start_hpa: Array
    start_k: Array
    start_gkg: Array
    lcl_hpa: Array
    lfc_hpa: Array  # NaN without free convection
    equilibrium_hpa: Array  # and also if the parcel is still buoyant where the profile ends
    cape_j_kg: Array
    cin_j_kg: Array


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


def ascents(pressure_hpa: Array, temperature_k: Array, mixing_ratio_gkg: Array) -> Ascents:
    """Lift the surface air, the mean of the lowest 100 hPa, and the air of highest theta-e in the lowest 300 hPa.

    Energy is R times the integral over ln p of the parcel's excess virtual temperature: CAPE is the most that it gains
    between two levels above condensation, and CIN what it has lost by the lower one. So a thin buoyant layer under a
    cap does not hide the cap. Both are zero without free convection.
    """
    return Ascents(*_ascents(*map(contiguous, (pressure_hpa, temperature_k, mixing_ratio_gkg))))


@compiled
def _ascents(pressure_hpa: Array, temperature_k: Array, mixing_ratio_gkg: Array) -> Array:
    found = np.empty((8, 3, len(pressure_hpa)))
    for row in range(len(pressure_hpa)):
        level_hpa, air_k, vapour_gkg = pressure_hpa[row], temperature_k[row], mixing_ratio_gkg[row]
        mixed_k, mixed_gkg = _mixed_layer(level_hpa, air_k, vapour_gkg)
        surface = unstable = _lift(level_hpa, air_k, vapour_gkg, air_k[0], vapour_gkg[0])
        mixed = _lift(level_hpa, air_k, vapour_gkg, mixed_k, mixed_gkg)
        first = _most_unstable_level(level_hpa, air_k, vapour_gkg)
        if first > 0:
            aloft = _lift(level_hpa[first:], air_k[first:], vapour_gkg[first:], air_k[first], vapour_gkg[first])
            unstable = surface if surface[6] > aloft[6] else aloft
        for part in range(8):
            found[part, 0, row], found[part, 1, row], found[part, 2, row] = surface[part], mixed[part], unstable[part]
    return found


@compiled
def _mixed_layer(pressure_hpa: Array, temperature_k: Array, mixing_ratio_gkg: Array) -> tuple[float, float]:
    """The means over pressure of potential temperature, referred to the ground, and of mixing ratio."""
    top_hpa, sum_k, sum_gkg, lower_k = pressure_hpa[0] - _MIXED_DEPTH_HPA, 0.0, 0.0, temperature_k[0]
    for level in range(1, len(pressure_hpa)):
        upper_k = temperature_k[level] * (pressure_hpa[0] / pressure_hpa[level]) ** KAPPA
        depth_hpa = pressure_hpa[level - 1] - max(pressure_hpa[level], top_hpa)
        middle = depth_hpa / (pressure_hpa[level - 1] - pressure_hpa[level]) / 2
        sum_k += depth_hpa * (lower_k + middle * (upper_k - lower_k))
        sum_gkg += depth_hpa * ((1 - middle) * mixing_ratio_gkg[level - 1] + middle * mixing_ratio_gkg[level])
        if pressure_hpa[level] <= top_hpa:
            return sum_k / _MIXED_DEPTH_HPA, sum_gkg / _MIXED_DEPTH_HPA
        lower_k = upper_k
    return math.nan, math.nan


@compiled
def _most_unstable_level(pressure_hpa: Array, temperature_k: Array, mixing_ratio_gkg: Array) -> int:
    best, highest = 0, -math.inf
    for level in range(len(pressure_hpa)):
        if pressure_hpa[level] < pressure_hpa[0] - _SEARCHED_DEPTH_HPA:
            break
        warmth = log_equivalent_potential_temperature(
            pressure_hpa[level], temperature_k[level], mixing_ratio_gkg[level]
        )
        if warmth > highest:
            best, highest = level, warmth
    return best


@compiled
def _lift(
    pressure_hpa: Array, temperature_k: Array, mixing_ratio_gkg: Array, start_k: float, start_gkg: float
) -> tuple[float, float, float, float, float, float, float, float]:
    """The fields of `Ascents`, for a parcel that starts at the first level."""
    lcl_hpa, parcel_k = _condensation_level(pressure_hpa[0], start_k, start_gkg)
    excess_k = virtual_temperature_k(start_k, start_gkg) - virtual_temperature_k(temperature_k[0], mixing_ratio_gkg[0])
    parcel_hpa, energy, least, cape_j_kg, cin_j_kg = lcl_hpa, 0.0, math.inf, 0.0, 0.0
    least_hpa = lfc_hpa = equilibrium_hpa = math.nan
    coldest_k = math.inf
    for level in range(len(pressure_hpa)):
        if pressure_hpa[level] >= _HIGHEST_HPA:
            coldest_k = min(coldest_k, temperature_k[level])
    for level in range(1, len(pressure_hpa)):
        below_hpa, here_hpa, below_k = pressure_hpa[level - 1], pressure_hpa[level], excess_k
        if here_hpa < _HIGHEST_HPA:
            break
        saturated = here_hpa < lcl_hpa
        if saturated:
            parcel_hpa, parcel_k = here_hpa, _ascend_saturated_k(parcel_hpa, parcel_k, here_hpa)
            virtual_k = virtual_temperature_k(parcel_k, mixing_ratio_from_dewpoint_gkg(here_hpa, parcel_k))
        else:
            virtual_k = virtual_temperature_k(start_k * (here_hpa / pressure_hpa[0]) ** KAPPA, start_gkg)
        excess_k = virtual_k - virtual_temperature_k(temperature_k[level], mixing_ratio_gkg[level])
        weight = DRY_GAS_CONSTANT_J_KG_K * math.log(below_hpa / here_hpa)
        share = below_k / (below_k - excess_k) if excess_k * below_k < 0 else 0.0  # of the layer, up to a crossing
        crossing = energy + weight * below_k * share / 2, below_hpa + share * (here_hpa - below_hpa)
        energy += weight * (below_k + excess_k) / 2
        if saturated:
            for reached, reached_hpa in (crossing, (energy, here_hpa)):
                if reached < least:
                    least, least_hpa = reached, min(reached_hpa, lcl_hpa)
                if reached - least > cape_j_kg:
                    cape_j_kg, cin_j_kg, lfc_hpa = reached - least, min(least, 0.0), least_hpa
                    equilibrium_hpa = min(reached_hpa, lcl_hpa) if excess_k <= 0 else math.nan
        if virtual_k < coldest_k:  # it can never be buoyant again
            break
    if math.isnan(energy):
        cape_j_kg = cin_j_kg = lfc_hpa = equilibrium_hpa = math.nan
    return pressure_hpa[0], start_k, start_gkg, lcl_hpa, lfc_hpa, equilibrium_hpa, cape_j_kg, cin_j_kg


@compiled
def log_equivalent_potential_temperature(pressure_hpa: float, temperature_k: float, mixing_ratio_gkg: float) -> float:
    """ln(theta-e in K), by Bolton (1980), eq. 38."""
    lcl_k = _condensation_temperature_k(pressure_hpa, temperature_k, mixing_ratio_gkg)
    dry = math.log(temperature_k) + 0.2854 * (1 - 0.00028 * mixing_ratio_gkg) * math.log(1000 / pressure_hpa)
    return dry + (3.376 / lcl_k - 0.00254) * mixing_ratio_gkg * (1 + 0.00081 * mixing_ratio_gkg)


def wet_bulb_k(pressure_hpa: float, temperature_k: float, mixing_ratio_gkg: float) -> float:
    """By Normand's rule: up to condensation, and saturated back down."""
    lcl_hpa, lcl_k = _condensation_level(pressure_hpa, temperature_k, mixing_ratio_gkg)
    return math.nan if math.isnan(lcl_hpa) else _ascend_saturated_k(lcl_hpa, lcl_k, pressure_hpa)


def pseudo_adiabat_k(from_hpa: float, from_k: float, pressure_hpa: Array) -> Array:
    """The temperatures of saturated air that is carried up or down to each of the pressures."""
    return np.array([_ascend_saturated_k(from_hpa, from_k, to_hpa) for to_hpa in pressure_hpa.tolist()])


@compiled
def _condensation_temperature_k(pressure_hpa: float, temperature_k: float, mixing_ratio_gkg: float) -> float:
    """Bolton (1980), eq. 21."""
    vapour_hpa = vapour_pressure_hpa(pressure_hpa, mixing_ratio_gkg)
    return min(2840 / (3.5 * math.log(temperature_k) - math.log(vapour_hpa) - 4.805) + 55, temperature_k)


@compiled
def _condensation_level(pressure_hpa: float, temperature_k: float, mixing_ratio_gkg: float) -> tuple[float, float]:
    lcl_k = _condensation_temperature_k(pressure_hpa, temperature_k, mixing_ratio_gkg)
    return pressure_hpa * (lcl_k / temperature_k) ** (1 / KAPPA), lcl_k


@compiled
def _ascend_saturated_k(from_hpa: float, parcel_k: float, to_hpa: float) -> float:
    """Midpoint steps along dT/dln p = (R T + L w) / (cp + epsilon L^2 w / (R T^2))."""
    distance = math.log(to_hpa / from_hpa)
    steps = int(abs(distance) / _LONGEST_STEP) + 1
    step = distance / steps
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
