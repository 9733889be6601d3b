"""From a regression's states and held-out residuals to profiles and their errors."""

from functools import cache

import numpy as np

from retrieval_core.arrays import Array, BoolArray
from retrieval_core.atmosphere.climatology import regimes
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.state import by_element, profiles_from_state
from retrieval_core.scenes import Scenes

FOLDS = 5
# An extrapolated regression can leave the range of the forward model's tables. The quality checks flag these values.
_LOWEST, _HIGHEST = by_element(100, np.log(1e-4)), by_element(360, np.log(80))
_CLIMATE_WEIGHT = 0.5  # in soundings: how firmly a level that few soundings reached leans on the climatology's spread


def profiles_over(scenes: Scenes, state: Array, surface_pressure_hpa: Array) -> Profiles:
    """States that belong to ground at `surface_pressure_hpa`, moved to the scenes' own."""
    profiles = profiles_from_state(np.clip(state, _LOWEST, _HIGHEST), surface_pressure_hpa)
    return profiles.on_surface(scenes.surface_pressure_hpa)


def error_from_residuals(residuals: Array, measured: BoolArray, weights: Array) -> Array:
    """The weighted RMS over what was measured. Where no sounding reaches, it is the spread of the climatology."""
    total = weights @ (residuals**2 * measured) + _CLIMATE_WEIGHT * _climate_variance()
    return np.asarray(np.sqrt(total / (weights @ measured + _CLIMATE_WEIGHT)))


@cache
def _climate_variance() -> Array:
    return np.asarray(regimes().share @ np.diagonal(regimes().covariance, axis1=1, axis2=2))
