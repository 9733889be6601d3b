"""The cloud top and fraction that best explain the infrared channels, found together with the air under them."""

from dataclasses import dataclass

import numpy as np

from retrieval_core.arrays import Array
from retrieval_core.atmosphere.grid import native_pressure_hpa
from retrieval_core.atmosphere.state import HUMIDITY, STATE_SIZE, TEMPERATURE
from retrieval_core.clouds.background import Background
from retrieval_core.clouds.belief import Belief, Candidates, weigh
from retrieval_core.clouds.linear import (
    LOG_OZONE,
    TOP_FROM_LEVELS,
    Linear,
    State,
    first_state,
    linearise,
    noise_radiance,
    tops_hpa,
)

_ITERATIONS = 3
# How far a real cloud's signal is from the model's: a share of itself, and of the strongest channel's.
_SIGNAL_ERROR, _SIGNAL_FLOOR = 0.08, 0.01
_STRATOSPHERE_ODDS = 0.01
_LEAST_FRACTION_RANGE = 0.02
# Keeps impossible radiances from driving the forward model out of its tables.
_FARTHEST = np.full(STATE_SIZE + 2, 50.0)
_FARTHEST[HUMIDITY], _FARTHEST[LOG_OZONE] = 2.0, 1.0


@dataclass(frozen=True)
class Contrast:
    """How a group's coldest field of view differs from its warmest."""

    radiance: Array  # (scene, column); NaN where it is not known
    position: Array  # (scene,): where the group's mean lies, from 0 at the warmest to 1 at the coldest


@dataclass(frozen=True)
class Step:
    """The solution of one linear problem."""

    linear: Linear
    belief: Belief
    gain: Array  # (scene, measurement, unknown): the change in the unknowns for each kelvin of departure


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
    log_odds: Array  # against a clear sky


def first_step(known: Background, contrast: Contrast | None = None) -> Step:
    """Weigh the clouds against the background alone: the test for cloud."""
    return _solve(known, linearise(known, first_state(known), far=True), contrast)


def fit_cloud(known: Background, first: Step, contrast: Contrast | None = None) -> Cloud:
    """Iterate from the first step, each time about the likeliest cloud and the air that goes with it."""
    step = first
    for _ in range(_ITERATIONS):
        step = _solve(known, linearise(known, _likeliest(known, step), far=False), contrast)

    belief, width = step.belief, known.emissivity.shape[1]
    probability, (fraction, variance) = belief.top_probability, belief.fraction_moments()

    def expected(values: Array) -> Array:
        return np.asarray(np.einsum("st,s...t->s...", probability, values))

    signal_k = expected(belief.candidates.signal_k * fraction[:, None])[:, :width]
    response_k = step.gain[:, :, TEMPERATURE].swapaxes(1, 2) @ belief.candidates.signal_k
    doubt = expected(response_k**2 * (fraction**2 + variance)[:, None]) - expected(response_k * fraction[:, None]) ** 2
    hidden = _explained_variance(first) - _explained_variance(step)
    return Cloud(
        top_hpa=expected(tops_hpa(native_pressure_hpa(known.scenes.surface_pressure_hpa))),
        fraction=expected(fraction),
        fraction_error=np.sqrt(np.maximum(expected(fraction**2 + variance) - expected(fraction) ** 2, 0)),
        signal_radiance=signal_k * step.linear.radiance_per_k,
        signal_k=signal_k,
        reach_k=np.sqrt(expected(belief.candidates.signal_k**2 * (fraction**2 + variance)[:, None]))[:, :width],
        temperature_variance=np.maximum(doubt + hidden, 0),
        log_odds=first.belief.cloud_log_odds,
    )


def _solve(known: Background, linear: Linear, contrast: Contrast | None) -> Step:
    log_odds = _top_log_probability(known)
    candidates = Candidates(log_odds, linear.signal_k, np.zeros_like(log_odds), np.ones_like(log_odds))
    if contrast is not None:
        candidates = _with_contrast(candidates, contrast, linear, noise_radiance(known.scenes))
    measured = np.isfinite(linear.departure_k)
    both = measured[:, :, None] & measured[:, None]
    precision = np.linalg.inv(np.where(both, linear.covariance, np.eye(both.shape[1]))) * both
    return Step(linear, weigh(linear.departure_k, precision, candidates), precision.astype(np.float32) @ linear.spread)


def _top_log_probability(known: Background) -> Array:
    """Cloud is as likely as not, and equally so at any pressure up to the tropopause."""
    top_hpa = tops_hpa(native_pressure_hpa(known.scenes.surface_pressure_hpa))
    cooling_k = np.gradient(known.air.mean[:, TEMPERATURE] @ TOP_FROM_LEVELS, axis=1) / np.gradient(
        np.log(top_hpa), axis=1
    )
    stratosphere = np.logical_or.accumulate((top_hpa < 400) & (cooling_k < 7), axis=1)  # K per unit ln p: 1 K/km
    weight = -np.gradient(top_hpa, axis=1) * np.where(stratosphere, _STRATOSPHERE_ODDS, 1)
    return np.asarray(np.log(weight / weight.sum(axis=1, keepdims=True)))


def _with_contrast(candidates: Candidates, contrast: Contrast, linear: Linear, noise: Array) -> Candidates:
    """Two fields of view differ by dn (R_overcast - R_clear), so only below the top: there the paper's profiles part.

    The difference weighs each top, bounds the fraction, and corrects the modelled signal where it stands above the noise.
    """
    width = contrast.radiance.shape[1]
    measured = np.isfinite(contrast.radiance)[:, :, None]
    contrast_k = np.nan_to_num(contrast.radiance / linear.radiance_per_k)[:, :, None]
    signal_k = candidates.signal_k[:, :width]
    model_variance = (_SIGNAL_ERROR * contrast_k) ** 2 + (
        _SIGNAL_FLOOR * np.abs(contrast_k).max(axis=1, keepdims=True)
    ) ** 2
    weight = measured / (model_variance + 2 * (noise / linear.radiance_per_k)[:, :, None] ** 2)

    step = np.clip(np.sum(weight * signal_k * contrast_k, axis=1) / (np.sum(weight * signal_k**2, axis=1) + 1), -1, 1)
    residual_k = contrast_k - step[:, None] * signal_k
    evidence = np.sum(weight * (contrast_k**2 - residual_k**2), axis=1) / 2
    corrected_k = candidates.signal_k.copy()
    corrected_k[:, :width] += weight * model_variance * residual_k * (step / (step**2 + 1e-3))[:, None]

    to_warmest, to_coldest = -contrast.position[:, None] * step, (1 - contrast.position[:, None]) * step
    least = np.minimum(-np.minimum(to_warmest, to_coldest), 1 - _LEAST_FRACTION_RANGE)
    most = np.maximum(1 - np.maximum(to_warmest, to_coldest), least + _LEAST_FRACTION_RANGE)
    return Candidates(candidates.log_odds + evidence, corrected_k, least, most)


def _likeliest(known: Background, step: Step) -> State:
    top = step.belief.log_odds.argmax(axis=1)
    rows = np.arange(len(top))
    fraction = step.belief.fraction_moments()[0][rows, top]
    left_k = np.nan_to_num(step.linear.departure_k) - fraction[:, None] * step.belief.candidates.signal_k[rows, :, top]
    change = np.clip(np.einsum("sm,smu->su", left_k, step.gain), -_FARTHEST, _FARTHEST)
    return State(first_state(known).unknowns + change, top, np.minimum(fraction, 1))


def _explained_variance(step: Step) -> Array:
    return np.asarray(np.einsum("sml,sml->sl", step.gain[:, :, TEMPERATURE], step.linear.spread[:, :, TEMPERATURE]))
