"""Priors from the built-in climatology, alone or about a first guess."""

from functools import cache

import numpy as np

from retrieval_core.arrays import Single
from retrieval_core.atmosphere.climatology import regimes
from retrieval_core.atmosphere.grid import REFERENCE_LEVELS_HPA
from retrieval_core.atmosphere.regimes import Regimes, place_features
from retrieval_core.atmosphere.state import (
    STATE_LEVEL,
    STATE_SIZE,
    smooth_covariance,
    state_from_profiles,
)
from retrieval_core.estimation.problem import Prior
from retrieval_core.estimation.solver import Inversion, invert
from retrieval_core.estimation.uncertainties import FINE_STRUCTURE_COVARIANCE, FORECAST_SD_K
from retrieval_core.gaussian import softmax
from retrieval_core.interpolation.covariance import tropospheric_mean, weather_model
from retrieval_core.results import FirstGuess
from retrieval_core.scenes import Scenes


def climate_prior(scenes: Scenes, climatology: Regimes | None = None) -> Prior:
    """The mean and covariance of the air at each scene's place and season, over all the (built-in) regimes."""
    climatology = climatology or regimes()
    features = place_features(scenes.time_s, scenes.latitude, scenes.surface_pressure_hpa)
    probability, means = softmax(climatology.log_probability(features)), climatology.means(features)
    mean = (probability[:, None] @ means)[:, 0]
    between = ((means - mean[:, None]) * np.sqrt(probability)[:, :, None]).astype(np.float32)
    covariance = (probability.astype(np.float32) @ _flat_covariances(climatology)).reshape(-1, STATE_SIZE, STATE_SIZE)
    covariance += between.swapaxes(1, 2).copy() @ between
    return Prior(mean, covariance)


def guess_prior(scenes: Scenes, guess: FirstGuess | None) -> Prior:
    """The first guess, with an error that grows with its age and distance; or the climatology if there is none."""
    climate = climate_prior(scenes)
    if guess is None:
        return climate
    correlation = tropospheric_mean(weather_model().correlation(guess.distance_km, guess.age_s))
    variance_k2 = tropospheric_mean(np.diagonal(climate.covariance, axis1=1, axis2=2).T)
    share = np.maximum(2 * (1 - correlation), FORECAST_SD_K**2 / variance_k2)[:, None]
    is_guess = guess.is_of_kind("sounding", "retrieval", "inline")
    informed = (guess.profiles.pressure_hpa[:, STATE_LEVEL] >= guess.top_hpa[:, None]) & is_guess[:, None]
    scale = np.sqrt(np.where(informed, share, 1), dtype=np.float32)
    covariance = climate.covariance * scale[:, :, None] * scale[:, None, :]
    covariance[is_guess] += FINE_STRUCTURE_COVARIANCE
    return Prior(state_from_profiles(guess.profiles), covariance)


def first_look(scenes: Scenes, climatology: Regimes | None = None, *, proper: bool = True) -> Inversion:
    """A rough retrieval under the climatology alone, mostly of two iterations: enough to tell what air this is."""
    return invert(scenes, climate_prior(scenes, climatology), max_iterations=8, tolerance=2, proper=proper)


@cache
def unsampled_covariance() -> Single:
    """Variation that a finite sample lacks. It is large aloft, where few soundings reach and sudden warmings occur."""
    sd_k = np.interp(-np.log(REFERENCE_LEVELS_HPA), -np.log([100, 20, 3]), [0.5, 1.2, 5.0])
    return (smooth_covariance(sd_k, 0.15, 0.7) + smooth_covariance(0.3, 0.08, 0.1)).astype(np.float32)


@cache
def _flat_covariances(climatology: Regimes) -> Single:
    return (climatology.covariance + unsampled_covariance()).astype(np.float32).reshape(-1, STATE_SIZE**2)
