"""Profiles that a client gives on levels of its own, from the surface up and with NaN for what is missing."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from retrieval_core.arrays import Array
from retrieval_core.atmosphere.climatology import complete_profile, with_ozone
from retrieval_core.atmosphere.grid import interpolate
from retrieval_core.atmosphere.precipitation import Precipitation
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.thermodynamics import DRIEST_GKG
from retrieval_core.errors import InputError

_DEEPEST_LAYER = 0.05  # in ln p; the solver is given deeper ones in parts
_LEAST_OZONE_PPMV = 1e-6


def on_native_levels(
    pressure_hpa: Array,
    temperature_k: Array,
    mixing_ratio_gkg: Array,
    time_s: float,
    latitude: float,
    surface_hpa: float,
) -> Profiles:
    """As a batch of one over the given ground. Forecasts carry levels below the ground: those are cut off."""
    if (top_hpa := pressure_hpa[np.isfinite(temperature_k)][-1]) >= surface_hpa:
        raise InputError(f"The profile ends at {top_hpa:g} hPa, below the ground at {surface_hpa:.0f} hPa.")
    above = pressure_hpa < surface_hpa

    def from_ground(values: Array) -> Array:
        at_ground = np.nan
        if (known := np.isfinite(values)).any():
            at_ground = np.interp(-np.log(surface_hpa), -np.log(pressure_hpa[known]), values[known], np.nan, np.nan)
        return np.append(at_ground, values[above])

    air = (np.append(surface_hpa, pressure_hpa[above]), from_ground(temperature_k), from_ground(mixing_ratio_gkg))
    return complete_profile(*air, time_s, latitude)


def on_own_levels(own_hpa: Array, given: Sequence[Array], time_s: float, latitude: float) -> Profiles:
    """Temperature, humidity, ozone and liquid with their gaps filled, and the native levels above their top."""
    usual = on_native_levels(own_hpa, given[0], given[1], time_s, latitude, own_hpa[0])
    usual, native_hpa = with_ozone(usual, np.array([time_s]), np.array([latitude])), usual.pressure_hpa[0]
    pressure_hpa = np.append(own_hpa, native_hpa[native_hpa < 0.99 * own_hpa[-1]])

    def filled(own: Array, background: Any) -> Array:
        values = interpolate(pressure_hpa, native_hpa, background, hold_ends=True)
        values[0, : len(own)] = np.where(np.isnan(own), values[0, : len(own)], own)
        return values

    backgrounds = (usual.temperature_k, usual.mixing_ratio_gkg, usual.ozone_ppmv, np.zeros_like(usual.temperature_k))
    air_k, water_gkg, ozone_ppmv, liquid_gkg = map(filled, given, backgrounds)
    water_gkg, ozone_ppmv = np.maximum(water_gkg, DRIEST_GKG), np.maximum(ozone_ppmv, _LEAST_OZONE_PPMV)
    return Profiles(pressure_hpa[None], air_k, water_gkg, air_k[:, 0], ozone_ppmv, liquid_gkg)


def subdivided(profile: Profiles) -> tuple[Array, Profiles]:
    """The profile on levels that are close enough for the solver, and each given level's share in each of them."""
    own_hpa = profile.pressure_hpa[0]
    parts = np.ceil(np.log(own_hpa[:-1] / own_hpa[1:]) / _DEEPEST_LAYER).astype(int)
    position = np.concatenate([level + np.arange(count) / count for level, count in enumerate(parts)] + [[len(parts)]])
    shares = np.maximum(1 - np.abs(position[:, None] - np.arange(len(own_hpa))), 0)

    def geometric(values: Any) -> Array:
        return np.asarray(np.exp(np.log(values) @ shares.T))

    pressure_hpa = geometric(profile.pressure_hpa)
    pressure_hpa[:, 0] = own_hpa[0]
    if falling := profile.precipitation:
        stating = np.isfinite(falling.radius_um) @ shares.T
        log_radius = np.nan_to_num(np.log(falling.radius_um)) @ shares.T / np.where(stating > 0, stating, np.nan)
        falling = Precipitation(falling.content_gkg @ shares.T, np.exp(log_radius))
    return shares, replace(
        profile,
        precipitation=falling,
        pressure_hpa=pressure_hpa,
        temperature_k=profile.temperature_k @ shares.T,
        mixing_ratio_gkg=geometric(profile.mixing_ratio_gkg),
        ozone_ppmv=geometric(profile.ozone_ppmv),
        cloud_liquid_gkg=np.asarray(profile.cloud_liquid_gkg) @ shares.T,
    )
