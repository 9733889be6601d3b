"""Priors from the built-in climatology, alone or about a first guess."""

from functools import cache

import numpy as np

from retrieval_core.arrays import Single
from retrieval_core.atmosphere.climatology import site_regimes
from retrieval_core.atmosphere.grid import REFERENCE_LEVELS_HPA
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.regimes import Regimes, site_features
from retrieval_core.atmosphere.state import (
    STATE_SIZE,
    profiles_from_state,
    smooth_covariance,
    state_from_profiles,
)
from retrieval_core.estimation.problem import Prior
from retrieval_core.estimation.solver import Inversion, invert
from retrieval_core.estimation.uncertainties import FINE_STRUCTURE_COVARIANCE, FORECAST_SD_K
from retrieval_core.gaussian import softmax
from retrieval_core.interpolation.covariance import persistence
from retrieval_core.priors.boundary_layer import with_boundary_layer
from retrieval_core.priors.forecast import with_forecast
from retrieval_core.results import FirstGuess
from retrieval_core.scenes import Scenes

# A fresh guess errs in ways that the climate does not vary: in fine structure, and through deep layers of any shape.
_FRESH_COVARIANCE = FINE_STRUCTURE_COVARIANCE + smooth_covariance(FORECAST_SD_K, 0.1, 0.5).astype(np.float32)


def climate_prior(scenes: Scenes, climatology: Regimes | None = None) -> Prior:
    """The mean and covariance of the air at each scene's place, season and hour, over all the (built-in) regimes."""
    climatology = climatology or site_regimes()
    features = site_features(scenes, scenes.surface_pressure_hpa, scenes.land_fraction)
    probability, means = softmax(climatology.log_probability(features)), climatology.means(features)
    mean = (probability[:, None] @ means)[:, 0]
    between = ((means - mean[:, None]) * np.sqrt(probability)[:, :, None]).astype(np.float32)
    covariance = (probability.astype(np.float32) @ _flat_covariances(climatology)).reshape(-1, STATE_SIZE, STATE_SIZE)
    covariance += between.swapaxes(1, 2).copy() @ between
    return Prior(mean, covariance)


def climate_profiles(scenes: Scenes) -> Profiles:
    """The mean alone."""
    features = site_features(scenes, scenes.surface_pressure_hpa, scenes.land_fraction)
    return profiles_from_state(site_regimes().expected(features), scenes.surface_pressure_hpa)


def guess_prior(scenes: Scenes, guess: FirstGuess | None) -> Prior:
    """The first guess, with an error that grows with its age and distance; or the climatology if there is none."""
    climate = climate_prior(scenes)
    if guess is None:
        return with_boundary_layer(scenes, climate, climate.mean)
    if guess.is_of_kind("forecast").all():
        prior = with_boundary_layer(scenes, climate, state_from_profiles(guess.profiles))
        return with_forecast(prior, climate.covariance.copy(), guess)[0]
    correlation = persistence(guess.distance_km, guess.age_s, guess.lead_s)
    share = 2 * (1 - correlation[:, None]).clip(0)
    is_guess = ~guess.is_of_kind("climatology")
    scale = np.sqrt(np.where(guess.known_state(), share, 1), dtype=np.float32)
    covariance = climate.covariance * scale[:, :, None] * scale[:, None, :]
    covariance[is_guess] += _FRESH_COVARIANCE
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
