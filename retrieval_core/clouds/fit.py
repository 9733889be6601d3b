"""The cloud top and fraction that best explain the infrared channels, found together with the air under them."""

from dataclasses import dataclass, replace

import numpy as np

from retrieval_core.arrays import Array, IntArray
from retrieval_core.atmosphere.grid import LEVEL_DEPTH
from retrieval_core.atmosphere.state import STATE_SIZE, TEMPERATURE
from retrieval_core.clouds.background import Background
from retrieval_core.clouds.contrast import Contrast, with_contrast
from retrieval_core.clouds.linearisation import TOP_FROM_LEVELS, CloudLinearisation, linearise, tops_hpa
from retrieval_core.clouds.outliers import without_outlier
from retrieval_core.clouds.posterior import CloudCandidates, CloudPosterior, weigh
from retrieval_core.estimation.problem import AIR, AIR_TEMPERATURE, EXTRAS, Unknowns
from retrieval_core.gaussian import gain_matrix, variance_removed

HARM_K = 2.0
"""A cloud does harm if, unnoticed, it would cool the lowest 3 km of a retrieval by this much."""

LOWER_AIR = np.gradient(LEVEL_DEPTH) * (LEVEL_DEPTH < 0.37)
LOWER_AIR /= LOWER_AIR.sum()
_ITERATIONS = 3
_TROPOPAUSE_LAPSE_K = 7.0  # for each unit of ln p: about 1 K/km
_STRATOSPHERE_ODDS = 0.01
_LONGEST_STEP = np.append(AIR.longest_step, np.minimum(EXTRAS.longest_step, AIR_TEMPERATURE.longest_step))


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

    @property
    def explained_variance(self) -> Array:
        """Of temperature, shape (scene, level)."""
        return variance_removed(self.gain[:, :, TEMPERATURE], self.linear.cross_covariance[:, :, TEMPERATURE])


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
    nought = np.zeros(len(background.scenes))
    return _solve(background, linearise(background, background.mean, nought.astype(np.int64), nought), contrast)


def fit_cloud(
    background: Background, first: CloudStep, contrast: Contrast | None = None, *, quick: bool = False
) -> Cloud:
    """Iterate from the first step, each time about the likeliest cloud and the air that goes with it."""
    step = first
    for _ in range(1 if quick else _ITERATIONS):
        step = _solve(background, linearise(background, *_likeliest(background, step)), contrast)

    probability, (fraction, variance) = step.posterior.top_probability, step.posterior.fraction_moments()
    square, full_k = fraction**2 + variance, step.linear.signal_k[:, : background.mean.emissivity.shape[1]]

    def expected(values: Array) -> Array:
        return np.asarray(np.einsum("st,s...t->s...", probability, values))

    # Amended only now: within the iteration, the air's own adjustment would correct the same error a second time.
    signal_k = expected((full_k + step.amendment_k) * fraction[:, None])
    response_k = step.gain[:, :, TEMPERATURE].swapaxes(1, 2) @ step.linear.signal_k
    doubt = expected(response_k**2 * square[:, None]) - expected(response_k * fraction[:, None]) ** 2
    return Cloud(
        top_hpa=expected(tops_hpa(background.scenes)),
        fraction=expected(fraction),
        fraction_error=np.sqrt(np.maximum(expected(square) - expected(fraction) ** 2, 0)),
        signal_radiance=signal_k * step.linear.radiance_per_k,
        signal_k=signal_k,
        reach_k=np.sqrt(expected(full_k**2 * square[:, None])),
        temperature_variance=np.maximum(doubt + first.explained_variance - step.explained_variance, 0),
    )


def _solve(background: Background, linear: CloudLinearisation, contrast: Contrast | None) -> CloudStep:
    log_odds = _top_log_probability(background)
    alone = CloudCandidates(log_odds, np.zeros_like(log_odds), np.ones_like(log_odds))
    candidates, amendment_k = (alone, 0.0) if contrast is None else with_contrast(alone, contrast, linear)
    precision = gain_matrix(np.eye(linear.covariance.shape[1]), linear.covariance, np.isfinite(linear.innovation_k))
    precision = without_outlier(linear.innovation_k, linear.signal_k, precision, background.mean.emissivity.shape[1])
    posterior = weigh(linear.innovation_k, linear.signal_k, precision, candidates)
    return CloudStep(linear, posterior, precision.astype(np.float32) @ linear.cross_covariance, amendment_k)


def _top_log_probability(background: Background) -> Array:
    """Cloud is as likely as not, and equally so at any pressure up to the tropopause."""
    top_hpa, top_k = tops_hpa(background.scenes), background.mean.air[:, TEMPERATURE] @ TOP_FROM_LEVELS
    lapse_k = np.gradient(top_k, axis=1) / np.gradient(np.log(top_hpa), axis=1)
    stratosphere = np.logical_or.accumulate((top_hpa < 400) & (lapse_k < _TROPOPAUSE_LAPSE_K), axis=1)
    weight = -np.gradient(top_hpa, axis=1) * np.where(stratosphere, _STRATOSPHERE_ODDS, 1)
    return np.asarray(np.log(weight / weight.sum(axis=1, keepdims=True)))


def _likeliest(background: Background, step: CloudStep) -> tuple[Unknowns, IntArray, Array]:
    top = step.posterior.log_odds.argmax(axis=1)
    rows = np.arange(len(top))
    fraction = step.posterior.fraction_moments()[0][rows, top]
    left_k = np.nan_to_num(step.linear.innovation_k) - fraction[:, None] * step.linear.signal_k[rows, :, top]
    change = np.clip(np.einsum("sm,smu->su", left_k, step.gain), -_LONGEST_STEP, _LONGEST_STEP)
    mean, (air, extras) = background.mean, np.split(change, [STATE_SIZE], axis=1)
    return replace(mean, air=mean.air + air, extras=mean.extras + extras), top, np.minimum(fraction, 1)
