"""A forecast counts as a measurement of the air, on about as many levels as it has, with errors that go together."""

import numpy as np

from retrieval_core.arrays import Array, BoolArray, IntArray, Single, compiled
from retrieval_core.atmosphere.grid import LEVEL_DEPTH
from retrieval_core.atmosphere.state import STATE_LEVEL, by_element, state_from_profiles
from retrieval_core.estimation.problem import Prior
from retrieval_core.estimation.solver import within_bounds
from retrieval_core.estimation.uncertainties import (
    FORECAST_COVARIANCE,
    LOG_HUMIDITY_READING_SD,
    RADIOSONDE_SD_K,
    forecast_error_scale,
)
from retrieval_core.gaussian import factorise
from retrieval_core.interpolation.covariance import persistence, tropospheric_mean
from retrieval_core.results import FirstGuess

# In ln p: the ground and 25 hPa above it, every 50 hPa to about 500 hPa, and every kilometre or so from there.
_DEPTHS = np.concatenate([[0, 0.027], np.arange(0.08, 0.5, 0.085), np.arange(0.6, 3, 0.144), np.arange(3.1, 13, 0.4)])
_ELEMENTS = np.flatnonzero(np.isin(STATE_LEVEL, np.abs(LEVEL_DEPTH[:, None] - _DEPTHS).argmin(axis=0)))
# A model's layer is no more a point's value than a radiosonde's reading is the footprint's.
_ERROR = (FORECAST_COVARIANCE + np.diag(by_element(RADIOSONDE_SD_K, LOG_HUMIDITY_READING_SD) ** 2)).astype(np.float32)
_LEAST_CORRELATION = 0.1


def with_forecast(prior: Prior, climate_covariance: Single, guess: FirstGuess) -> tuple[Prior, Array]:
    """The prior after that measurement, and the share of its variance in the troposphere that the forecast took.

    A forecast that has the correlation r with the weather errs by a further 1 / r^2 - 1 of the climate's variance.
    The covariance is changed in place.
    """
    correlation = np.maximum(persistence(guess.distance_km, guess.age_s, guess.lead_s), _LEAST_CORRELATION)
    innovation = state_from_profiles(guess.profiles) - prior.mean
    known = guess.known_state()[:, _ELEMENTS]
    error = _ERROR, forecast_error_scale(guess.profiles, guess.lead_s), correlation**-2 - 1
    roots = _whitened(prior.covariance, climate_covariance, *error, innovation, _ELEMENTS, known)
    root, whitened = np.ascontiguousarray(roots[:, :, :-1]), roots[:, None, :, -1]
    before = np.einsum("snn->ns", prior.covariance).copy()
    prior.covariance[...] -= root.mT.copy() @ root
    taken = tropospheric_mean(1 - np.einsum("snn->ns", prior.covariance) / before)
    return Prior(within_bounds(prior.mean + (whitened @ root)[:, 0]), prior.covariance), taken


@compiled
def _whitened(
    covariance: Single,
    climate: Single,
    error: Single,
    scale: Array,
    lost: Array,
    innovation: Array,
    elements: IntArray,
    known: BoolArray,
) -> Single:
    """L^-1 [K Sa, d] for each scene, where L L' is the covariance of d. Elements that are not known give noughts."""
    size = covariance.shape[1]
    roots = np.zeros((len(covariance), len(elements), size + 1), np.float32)
    for scene in range(len(covariance)):
        own, root, count = np.empty(len(elements), np.int64), roots[scene], 0
        for place in range(len(elements)):
            own[count] = elements[place]
            count += known[scene, place]
        own = own[:count]
        factor = np.empty((len(own), len(own)))
        for a, row in enumerate(own):
            for b in range(a + 1):
                factor[a, b] = (
                    covariance[scene, row, own[b]] + error[row, own[b]] * scale[scene, row] * scale[scene, own[b]]
                )
                factor[a, b] += lost[scene] * climate[scene, row, own[b]]
        factorise(factor)
        for a, row in enumerate(own):
            target = root[a]
            for k in range(size):
                target[k] = covariance[scene, row, k]
            target[size] = innovation[scene, row]
            for b in range(a):
                share, other = np.float32(factor[a, b]), root[b]
                for k in range(size + 1):
                    target[k] -= share * other[k]
            for k in range(size + 1):
                target[k] *= np.float32(1 / factor[a, a])
    return roots
