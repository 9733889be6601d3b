"""The atmosphere as one vector, the form in which it is averaged, correlated and retrieved."""

import numpy as np

from retrieval_core.arrays import Array
from retrieval_core.atmosphere.grid import LEVEL_COUNT, LEVEL_DEPTH, REFERENCE_LEVELS_HPA, native_pressure_hpa
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.gaussian import matern

# No sounder here senses humidity above the tropopause, so the state stops at 100 hPa.
HUMIDITY_LEVELS = int(np.sum(REFERENCE_LEVELS_HPA > 98))
STRATOSPHERE_GKG = 0.003

TEMPERATURE = slice(0, LEVEL_COUNT)
HUMIDITY = slice(LEVEL_COUNT, LEVEL_COUNT + HUMIDITY_LEVELS)
STATE_SIZE = HUMIDITY.stop
STATE_LEVEL = np.concatenate([np.arange(len(LEVEL_DEPTH)), np.arange(HUMIDITY_LEVELS)])
"""The native level of each element of the state."""


def by_element(temperature: float, log_humidity: float) -> Array:
    """One value for the state's temperatures and another for its humidities."""
    return np.repeat([temperature, log_humidity], [LEVEL_COUNT, HUMIDITY_LEVELS]).astype(float)


def state_from_profiles(profiles: Profiles) -> Array:
    """Temperature and ln(mixing ratio) on the native levels, shape (profile, STATE_SIZE)."""
    return np.concatenate([profiles.temperature_k, profiles.log_humidity[:, :HUMIDITY_LEVELS]], axis=1)


def profiles_from_state(state: Array, surface_pressure_hpa: Array, skin_temperature_k: Array | None = None) -> Profiles:
    """The inverse of `state_from_profiles`. The skin is as warm as the lowest level unless it is given."""
    mixing_ratio_gkg = np.full((len(state), LEVEL_COUNT), STRATOSPHERE_GKG)
    mixing_ratio_gkg[:, :HUMIDITY_LEVELS] = np.exp(state[:, HUMIDITY])
    skin_k = state[:, 0] if skin_temperature_k is None else skin_temperature_k
    return Profiles(native_pressure_hpa(surface_pressure_hpa), state[:, TEMPERATURE], mixing_ratio_gkg, skin_k)


def smooth_covariance(temperature_sd_k: Array | float, log_humidity_sd: Array | float, depth_scale: float) -> Array:
    """A state covariance whose correlation falls with separation in ln p (Matern 3/2), with T and humidity apart."""
    correlation = matern(np.abs(LEVEL_DEPTH[:, None] - LEVEL_DEPTH) / depth_scale)
    covariance = np.zeros((STATE_SIZE, STATE_SIZE))
    for part, sd in ((TEMPERATURE, temperature_sd_k), (HUMIDITY, log_humidity_sd)):
        size = part.stop - part.start
        deviation = np.broadcast_to(sd, LEVEL_COUNT)[:size]
        covariance[part, part] = correlation[:size, :size] * np.outer(deviation, deviation)
    return covariance
