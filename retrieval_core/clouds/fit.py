"""The cloud top and fraction that best explain the infrared channels, found together with the air under them."""

from dataclasses import dataclass

import numpy as np

from retrieval_core.arrays import Array
from retrieval_core.atmosphere.grid import LEVEL_DEPTH, native_pressure_hpa
from retrieval_core.atmosphere.state import HUMIDITY, STATE_SIZE, TEMPERATURE
from retrieval_core.clouds.background import Background
from retrieval_core.clouds.contrast import Contrast, with_contrast
from retrieval_core.clouds.linearisation import (
    LOG_OZONE,
    TOP_FROM_LEVELS,
    CloudLinearisation,
    CloudState,
    first_state,
    linearise,
    tops_hpa,
)
from retrieval_core.clouds.outliers import without_wild_channel
from retrieval_core.clouds.posterior import CloudCandidates, CloudPosterior, weigh

HARM_K = 2.0
"""A cloud does harm if, unnoticed, it would cool the lowest 3 km of a retrieval by this much."""

LOWER_AIR = np.gradient(LEVEL_DEPTH) * (LEVEL_DEPTH < 0.37)
LOWER_AIR /= LOWER_AIR.sum()
_ITERATIONS = 3
_TROPOPAUSE_LAPSE_K = 7.0  # for each unit of ln p: about 1 K/km
_STRATOSPHERE_ODDS = 0.01
# Keeps impossible radiances from driving the forward model out of its tables.
_FARTHEST = np.full(STATE_SIZE + 2, 40.0)
_FARTHEST[HUMIDITY], _FARTHEST[LOG_OZONE] = 2.0, 1.0


@dataclass(frozen=True)
class CloudStep:
    """The solution of one linear problem."""

    linear: CloudLinearisation
    posterior: CloudPosterior
    gain: Array  # (scene, measurement, unknown): the change in the unknowns for each kelvin of departure
    amendment_k: Array | float  # to the modelled signal, from a group's contrast

    @property
    def risk(self) -> Array:
        """The probability of a cloud that does harm."""
        cooling_k = -np.einsum("sm,smt->st", self.gain[:, :, TEMPERATURE] @ LOWER_AIR, self.linear.signal_k)
        return self.posterior.probability_above(HARM_K / np.maximum(cooling_k, 1e-6))


@dataclass(frozen=True)
class Cloud:
    """The estimate, supposing that there is a cloud."""

    top_hpa: Array
    fraction: Array
    fraction_error: Array
    signal_radiance: Array  # (scene, column): what the cloud adds to the clear radiance
    signal_k: Array  # likewise
    reach_k: Array  # the root mean square of that, over all clouds that are possible
    temperature_variance: Array  # (scene, level): what the cloud adds to that of a retrieval


def first_step(background: Background, contrast: Contrast | None = None) -> CloudStep:
    """Weigh the clouds against the background alone: the test for cloud."""
    return _solve(background, linearise(background, first_state(background), far=True), contrast)


def fit_cloud(background: Background, first: CloudStep, contrast: Contrast | None = None) -> Cloud:
    """Iterate from the first step, each time about the likeliest cloud and the air that goes with it."""
    step = first
    for _ in range(_ITERATIONS):
        step = _solve(background, linearise(background, _likeliest(background, step), far=False), contrast)

    probability, (fraction, variance) = step.posterior.top_probability, step.posterior.fraction_moments()
    square, full_k = fraction**2 + variance, step.linear.signal_k[:, : background.emissivity.shape[1]]

    def expected(values: Array) -> Array:
        return np.asarray(np.einsum("st,s...t->s...", probability, values))

    # Amended only now: within the iteration, the air's own adjustment would correct the same error a second time.
    signal_k = expected((full_k + step.amendment_k) * fraction[:, None])
    response_k = step.gain[:, :, TEMPERATURE].swapaxes(1, 2) @ step.linear.signal_k
    doubt = expected(response_k**2 * square[:, None]) - expected(response_k * fraction[:, None]) ** 2
    return Cloud(
        top_hpa=expected(_tops_hpa(background)),
        fraction=expected(fraction),
        fraction_error=np.sqrt(np.maximum(expected(square) - expected(fraction) ** 2, 0)),
        signal_radiance=signal_k * step.linear.radiance_per_k,
        signal_k=signal_k,
        reach_k=np.sqrt(expected(full_k**2 * square[:, None])),
        temperature_variance=np.maximum(doubt + _explained_variance(first) - _explained_variance(step), 0),
    )


def _solve(background: Background, linear: CloudLinearisation, contrast: Contrast | None) -> CloudStep:
    log_odds = _top_log_probability(background)
    alone = CloudCandidates(log_odds, np.zeros_like(log_odds), np.ones_like(log_odds))
    candidates, amendment_k = (alone, 0.0) if contrast is None else with_contrast(alone, contrast, linear)
    measured = np.isfinite(linear.departure_k)
    both = measured[:, :, None] & measured[:, None]
    precision = np.linalg.inv(np.where(both, linear.covariance, np.eye(both.shape[1]))) * both
    precision = without_wild_channel(linear.departure_k, linear.signal_k, precision, background.emissivity.shape[1])
    posterior = weigh(linear.departure_k, linear.signal_k, precision, candidates)
    return CloudStep(linear, posterior, precision.astype(np.float32) @ linear.cross_covariance, amendment_k)


def _tops_hpa(background: Background) -> Array:
    return tops_hpa(native_pressure_hpa(background.scenes.surface_pressure_hpa))


def _top_log_probability(background: Background) -> Array:
    """Cloud is as likely as not, and equally so at any pressure up to the tropopause."""
    top_hpa, top_k = _tops_hpa(background), background.air.mean[:, TEMPERATURE] @ TOP_FROM_LEVELS
    lapse_k = np.gradient(top_k, axis=1) / np.gradient(np.log(top_hpa), axis=1)
    stratosphere = np.logical_or.accumulate((top_hpa < 400) & (lapse_k < _TROPOPAUSE_LAPSE_K), axis=1)
    weight = -np.gradient(top_hpa, axis=1) * np.where(stratosphere, _STRATOSPHERE_ODDS, 1)
    return np.asarray(np.log(weight / weight.sum(axis=1, keepdims=True)))


def _likeliest(background: Background, step: CloudStep) -> CloudState:
    top = step.posterior.log_odds.argmax(axis=1)
    rows = np.arange(len(top))
    fraction = step.posterior.fraction_moments()[0][rows, top]
    left_k = np.nan_to_num(step.linear.departure_k) - fraction[:, None] * step.linear.signal_k[rows, :, top]
    change = np.clip(np.einsum("sm,smu->su", left_k, step.gain), -_FARTHEST, _FARTHEST)
    return CloudState(first_state(background).unknowns + change, top, np.minimum(fraction, 1))


def _explained_variance(step: CloudStep) -> Array:
    return np.asarray(
        np.einsum("sml,sml->sl", step.gain[:, :, TEMPERATURE], step.linear.cross_covariance[:, :, TEMPERATURE])
    )
