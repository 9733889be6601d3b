"""The built-in climatology, fitted by tools/fit_climatology.py: what is known from time and position alone."""

from dataclasses import fields, replace
from functools import cache

import numpy as np

from retrieval_core.arrays import Array, built_in_arrays
from retrieval_core.atmosphere import thermodynamics
from retrieval_core.atmosphere.geography import YEAR_S
from retrieval_core.atmosphere.grid import REFERENCE_LEVELS_HPA, interpolate, interpolate_known, known_range_hpa
from retrieval_core.atmosphere.heights import (
    STANDARD_SEA_LEVEL_HPA,
    pressure_after_rise_hpa,
)
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.regimes import PLACE_FEATURE_COUNT, Regimes, place_features
from retrieval_core.atmosphere.state import profiles_from_state
from retrieval_core.gaussian import softmax

# Annual means at Mauna Loa (NOAA GML), rounded; the last step is carried on at the recent 2.5 ppm a year.
_CO2_YEARS = (1959, 1973, 1980, 1990, 2000, 2010, 2020, 2024, 2064)
_CO2_PPMV = (316, 330, 339, 354, 370, 390, 414, 425, 525)

# How far in ln p a sounding's departure from climatology persists beyond its last level.
_TEMPERATURE_MEMORY, _HUMIDITY_MEMORY = 0.6, 0.25
_PRESSURE_SD_HPA_M = 0.002  # what 5 K in the mean temperature of that air does
SONDE_HUMIDITY_TOP_HPA = 150.0  # hygrometers read far too moist in the stratosphere


@cache
def regimes() -> Regimes:
    """The regimes by `place_features`, for where the ground is not known."""
    return site_regimes().marginal(PLACE_FEATURE_COUNT)


@cache
def site_regimes() -> Regimes:
    """The regimes by `site_features`, which tell sea from land and day from night."""
    tables = _tables()
    factor = tables["covariance_factor"]
    values = tables | {"covariance": factor @ factor.swapaxes(1, 2)}
    return Regimes(*(values[field.name] for field in fields(Regimes)))


def mean_profiles(time_s: Array, latitude: Array, surface_pressure_hpa: Array) -> Profiles:
    """The expected atmosphere on the native levels, ozone included."""
    state = regimes().expected(place_features(time_s, latitude, surface_pressure_hpa))
    return with_ozone(profiles_from_state(state, surface_pressure_hpa), time_s, latitude)


def with_ozone(profiles: Profiles, time_s: Array, latitude: Array) -> Profiles:
    """The same profiles, with the ozone of their place and season if they have none."""
    if profiles.ozone_ppmv is not None:
        return profiles
    features = place_features(time_s, latitude, profiles.surface_pressure_hpa)
    ozone_ppmv = np.exp(softmax(regimes().log_probability(features)) @ _tables()["log_ozone"])
    return replace(
        profiles, ozone_ppmv=interpolate(profiles.pressure_hpa, REFERENCE_LEVELS_HPA, ozone_ppmv, hold_ends=True)
    )


def mean_ozone_ppmv(pressure_hpa: Array) -> Array:
    """Global mean ozone at any pressures."""
    log_ozone = regimes().share @ _tables()["log_ozone"]
    return np.asarray(np.exp(np.interp(-np.log(pressure_hpa), -np.log(REFERENCE_LEVELS_HPA), log_ozone)))


def co2_from_time_ppmv(time_s: Array) -> Array:
    """The CO2 amount of the year."""
    return np.asarray(np.interp(1969.5 + time_s / YEAR_S, _CO2_YEARS, _CO2_PPMV))


def surface_pressure_from_elevation_hpa(time_s: Array, latitude: Array, elevation_m: Array) -> Array:
    """The zonal mean sea-level pressure, carried up through the climatological temperature."""
    tables = _tables()
    sea_level_hpa = np.interp(latitude, tables["zone_latitude"], tables["sea_level_pressure_hpa"])
    features = place_features(time_s, latitude, np.full(len(latitude), STANDARD_SEA_LEVEL_HPA))
    return pressure_after_rise_hpa(sea_level_hpa, regimes().expected(features)[:, 0], elevation_m)


def surface_pressure_sd_hpa(latitude: Array, elevation_m: Array) -> Array:
    """How wrong that is: the weather's spread in the zone, and on high ground the doubt in the air below it."""
    tables = _tables()
    weather_hpa = np.interp(latitude, tables["zone_latitude"], tables["sea_level_pressure_sd_hpa"])
    return np.asarray(np.hypot(weather_hpa, _PRESSURE_SD_HPA_M * elevation_m))


def surface_air_temperature_k(time_s: float, latitude: float, surface_pressure_hpa: float) -> tuple[float, float]:
    """The mean and standard deviation at the lowest level, over all the regimes of one place and season."""
    features = place_features(*np.array([[time_s], [latitude], [surface_pressure_hpa]]))
    share, means_k = softmax(regimes().log_probability(features))[0], regimes().means(features)[0, :, 0]
    mean_k = share @ means_k
    return float(mean_k), float(np.sqrt(share @ (regimes().covariance[:, 0, 0] + (means_k - mean_k) ** 2)))


def sea_surface_humidity(air_k: Array) -> tuple[Array, Array]:
    """The mean and standard deviation of ln(relative humidity in percent) in air so warm, just above open water."""
    tables = _tables()
    mean, sd = (
        np.interp(air_k, tables["sea_air_k"], tables[name]) for name in ("sea_log_percent", "sea_log_percent_sd")
    )
    return mean, sd


def complete_profile(
    pressure_hpa: Array, temperature_k: Array, mixing_ratio_gkg: Array, time_s: float, latitude: float
) -> Profiles:
    """`complete_profiles` for one, which becomes a batch of one."""
    air = pressure_hpa[None], temperature_k[None], mixing_ratio_gkg[None]
    return complete_profiles(*air, np.array([time_s]), np.array([latitude]))


def complete_profiles(
    pressure_hpa: Array, temperature_k: Array, mixing_ratio_gkg: Array, time_s: Array, latitude: Array
) -> Profiles:
    """Put (profile, level) values on the native levels, and extend them with climatology.

    The first level is the surface. Temperature or humidity may be NaN at any level, and pressure falls strictly among
    those that are not. Beyond them, the departure from climatology fades smoothly.
    """
    surface_hpa = pressure_hpa[:, 0]
    usual = profiles_from_state(regimes().expected(place_features(time_s, latitude, surface_hpa)), surface_hpa)
    native_hpa = usual.pressure_hpa
    native_k = _extended(pressure_hpa, temperature_k, native_hpa, usual.temperature_k, _TEMPERATURE_MEMORY)
    # Unmeasured humidity keeps the climatology's relative humidity in the troposphere, not its mixing ratio.
    saturation_gkg = thermodynamics.mixing_ratio_from_dewpoint_gkg(native_hpa, native_k)
    warming = np.log(saturation_gkg / thermodynamics.mixing_ratio_from_dewpoint_gkg(native_hpa, usual.temperature_k))
    background = usual.log_humidity + warming * np.clip((native_hpa - 250) / 250, 0, 1)
    measured = np.log(np.maximum(mixing_ratio_gkg, thermodynamics.DRIEST_GKG))
    trusted = np.where(pressure_hpa >= SONDE_HUMIDITY_TOP_HPA, measured, np.nan)
    native_gkg = np.exp(_extended(pressure_hpa, trusted, native_hpa, background, _HUMIDITY_MEMORY))
    return Profiles(native_hpa, native_k, native_gkg, native_k[:, 0].copy()).unsaturated()


def _extended(pressure_hpa: Array, values: Array, native_hpa: Array, background: Array, memory: float) -> Array:
    lowest_hpa, highest_hpa = known_range_hpa(pressure_hpa, values)
    inside_hpa = np.clip(native_hpa, highest_hpa[:, None], lowest_hpa[:, None])
    departure = interpolate_known(inside_hpa, pressure_hpa, values) - interpolate(
        inside_hpa, native_hpa, background, hold_ends=True
    )
    return np.asarray(background + np.nan_to_num(departure * np.exp(-np.abs(np.log(native_hpa / inside_hpa)) / memory)))


@cache
def _tables() -> dict[str, Array]:
    return {name: values.astype(float) for name, values in built_in_arrays("climatology.npz").items()}
