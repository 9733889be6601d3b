"""Priors from the built-in climatology, alone or about a first guess."""

from functools import cache

import numpy as np

from retrieval_core.atmosphere.climatology import regimes
from retrieval_core.atmosphere.grid import REFERENCE_LEVELS_HPA
from retrieval_core.atmosphere.regimes import Regimes, place_features, softmax
from retrieval_core.atmosphere.state import HUMIDITY_LEVELS, STATE_SIZE, smooth_covariance, state_from_profiles
from retrieval_core.estimation.problem import Single
from retrieval_core.estimation.solver import Prior
from retrieval_core.methods.base import FirstGuess
from retrieval_core.scenes import Scenes

# Weather loses its similarity to a sounding over about this time and distance.
_MEMORY_S, _MEMORY_KM = 60 * 3600.0, 1500.0
_FORECAST_CORRELATION = 0.97


def climate_prior(scenes: Scenes, known: Regimes | None = None) -> Prior:
    """The mean and covariance of the air at each scene's place and season, over all the (built-in) regimes."""
    known = known or regimes()
    features = place_features(scenes.time_s, scenes.latitude, scenes.surface_pressure_hpa)
    probability, means = softmax(known.log_probability(features)), known.means(features)
    mean = (probability[:, None] @ means)[:, 0]
    between = ((means - mean[:, None]) * np.sqrt(probability)[:, :, None]).astype(np.float32)
    covariance = (probability.astype(np.float32) @ _flat_covariances(known)).reshape(-1, STATE_SIZE, STATE_SIZE)
    covariance += between.swapaxes(1, 2).copy() @ between
    return Prior(mean, covariance)


def guess_prior(scenes: Scenes, guess: FirstGuess | None) -> Prior:
    """The first guess, with an error that grows with its age and distance; or the climatology if there is none."""
    climate = climate_prior(scenes)
    if guess is None:
        return climate
    correlation = np.minimum(np.exp(-np.abs(guess.age_s) / _MEMORY_S - guess.distance_km / _MEMORY_KM), 1)
    share = np.sqrt(2 * (1 - np.minimum(correlation, _FORECAST_CORRELATION)))
    is_climate = np.array([source["kind"] not in ("sounding", "retrieval", "inline") for source in guess.source])
    informed = (guess.profiles.pressure_hpa >= guess.top_hpa[:, None]) & ~is_climate[:, None]
    by_level = np.where(informed, share[:, None], 1).astype(np.float32)
    scale = np.concatenate([by_level, by_level[:, :HUMIDITY_LEVELS]], axis=1)
    covariance = climate.covariance * scale[:, :, None] * scale[:, None, :]
    covariance[~is_climate] += _guess_error()
    return Prior(state_from_profiles(guess.profiles), covariance)


@cache
def unsampled_covariance() -> Single:
    """Variation that a finite sample lacks. It is large aloft, where few soundings reach and sudden warmings occur."""
    sd_k = np.interp(-np.log(REFERENCE_LEVELS_HPA), -np.log([100, 20, 3]), [0.5, 1.2, 5.0])
    return (smooth_covariance(sd_k, 0.15, 0.7) + smooth_covariance(0.3, 0.08, 0.1)).astype(np.float32)


@cache
def _flat_covariances(known: Regimes) -> Single:
    return (known.covariance + unsampled_covariance()).astype(np.float32).reshape(-1, STATE_SIZE**2)


@cache
def _guess_error() -> Single:
    """Fine structure, which even a fresh sounding or forecast has in the wrong place."""
    return smooth_covariance(0.8, 0.25, 0.1).astype(np.float32)
