"""One linear update in measurement space, for a prior that is a mixture over surfaces, cloud and bad channels.

The solution is x = xa + Sa K' C^-1 d (Rodgers eq. 5.10), in the notation of `gaussian`.
"""

from typing import NamedTuple

import numpy as np

from retrieval_core.arrays import Array, BoolArray, IntArray, Single, compiled
from retrieval_core.estimation.liquid import HIGH_CLOUD_LEVEL
from retrieval_core.estimation.problem import (
    EXTRAS,
    HIGH_LIQUID,
    LOW_LIQUID,
    SKIN_OFFSET,
    InverseProblem,
    Linearisation,
)
from retrieval_core.estimation.spectral_noise import scene_variance
from retrieval_core.gaussian import dot, factorise, forward_substitute, inverse, reject_outliers, subtract_outer, times

# The clouds that are weighed against a clear sky, low and high. All of these numbers are assumed.
_CLOUD_EXTRA = np.array([LOW_LIQUID, HIGH_LIQUID])
_CLOUD_MM, _CLOUD_SD_MM = np.array([0.05, 0.05]), np.array([0.25, 0.4])
_LOG_ODDS_FROM_ORBIT = np.array([-0.5, -2.5])
# From the ground even thin cloud shows, so there is always some unless the fit asks for less than none.
_LOG_ODDS_FROM_GROUND = np.array([5.0, -100])
_COLDEST_HIGH_CLOUD_K = 258.0


class Inputs(NamedTuple):
    """Fields are those of `InverseProblem`, `Surfaces` and `Linearisation`, with a leading scene axis unless shared."""

    innovation: Array  # y - F(x) + K (x - xa), for the air alone; NaN where nothing was measured
    air_covariance: Single  # K Sa K'
    error_covariance: Array
    degraded_variance: Array
    per_extra: Array
    per_emissivity: Array
    extras: Array
    emissivity: Array
    log_probability: Array
    prior_emissivity: Array
    common: Array
    spectral: Array
    extra_mean: Array  # (scene, kind, extra), under a clear sky
    extra_sd: Array
    cloud_log_odds: Array  # (scene, cloud)
    suspected_row: IntArray  # a radiometer's thermometer, which the sun or the mast often warms; else -1


class Update(NamedTuple):
    """Rows and columns of unused measurements are zero."""

    weights: Array  # C^-1 d
    precision: Array  # C^-1
    kind: IntArray
    cloud: IntArray  # -1 for none
    liquid_error_mm: Array
    rejected: BoolArray  # (scene, measurement)
    cost: Array  # d' C^-1 d: the cost function at its minimum (Rodgers eq. 12.4)


def update(
    problem: InverseProblem, at: Linearisation, innovation: Array, air_covariance: Single, share: Array
) -> tuple[Inputs, Update]:
    """Choose the likeliest surface and cloud for each scene, reject outliers, and solve for the weights.

    `share` is that of the prior's variance which damping leaves.
    """
    surfaces, (count, size) = problem.surfaces, innovation.shape
    sd = problem.extras.sd
    extra_mean, extra_sd = (np.full((*surfaces.skin_sd_k.shape, len(sd)), each) for each in (0.0, sd))
    extra_mean[:, :, SKIN_OFFSET], extra_sd[:, :, SKIN_OFFSET] = surfaces.skin_offset_k, surfaces.skin_sd_k
    further = slice(len(EXTRAS.sd), None)  # the others are as good as linear, and need no damping
    extra_mean[:, :, further] = ((1 - share[:, None]) * at.unknowns.extras[:, further])[:, None]
    extra_sd[:, :, further] *= np.where(problem.extras.highest[further] > 0, np.sqrt(share)[:, None, None], 1)
    looks_up = problem.scenes.looks_up
    from_ground = np.isfinite(innovation[:, : len(looks_up)][:, looks_up]).any(axis=1, keepdims=True)
    cloud_log_odds = np.where(from_ground, _LOG_ODDS_FROM_GROUND, _LOG_ODDS_FROM_ORBIT)
    cloud_log_odds[at.unknowns.air[:, HIGH_CLOUD_LEVEL] < _COLDEST_HIGH_CLOUD_K, -1] = -100
    cloud_log_odds -= 200 * (not problem.chooses_cloud)
    if any(view.instrument.is_hyperspectral for view in problem.scenes.observations):
        skin_k, channels = at.unknowns.air[:, 0] + at.unknowns.extras[:, SKIN_OFFSET], np.arange(len(looks_up))
        added = scene_variance(problem.scenes, at.simulated, at.per_extra[:, :, SKIN_OFFSET], skin_k)
        air_covariance[:, channels, channels] += added
    fields = (
        *(innovation, air_covariance, problem.error_covariance, problem.degraded_variance),
        *(at.per_extra, at.per_emissivity, at.unknowns.extras, at.unknowns.emissivity),
        *(surfaces.log_probability, surfaces.emissivity, surfaces.common, surfaces.spectral, extra_mean, extra_sd),
        cloud_log_odds,
        np.where(from_ground, len(looks_up), -1).ravel(),
    )
    inputs = Inputs._make(np.ascontiguousarray(values) for values in fields)
    result = Update(
        np.zeros((count, size)),
        np.zeros((count, size, size)),
        np.zeros(count, np.int64),
        np.zeros(count, np.int64),
        np.zeros(count),
        np.zeros((count, size), bool),
        np.zeros(count),
    )
    _update_scenes(inputs, result)
    return inputs, result


@compiled
def extras_and_emissivity(inputs: Inputs, solved: Update) -> tuple[Array, Array]:
    """The unknowns besides the air, from the weights."""
    all_extras, all_emissivity = np.empty(inputs.extras.shape), np.empty(inputs.emissivity.shape)
    for scene in range(len(all_extras)):
        kind = solved.kind[scene]
        extras, emissivity, common = all_extras[scene], all_emissivity[scene], inputs.common[scene, kind]
        variances = np.empty(len(extras))
        for extra in range(len(extras)):
            extras[extra], variances[extra] = (
                inputs.extra_mean[scene, kind, extra],
                inputs.extra_sd[scene, kind, extra] ** 2,
            )
        for column in range(len(emissivity)):
            emissivity[column] = inputs.prior_emissivity[scene, kind, column]
        cloud = solved.cloud[scene]
        if cloud >= 0:
            extras[_CLOUD_EXTRA[cloud]] = _CLOUD_MM[cloud]
            variances[_CLOUD_EXTRA[cloud]] = _CLOUD_SD_MM[cloud] ** 2
        for row, weight in enumerate(solved.weights[scene]):
            for extra in range(len(extras)):
                extras[extra] += variances[extra] * inputs.per_extra[scene, row, extra] * weight
            if row < len(emissivity):
                pull = inputs.per_emissivity[scene, row] * weight
                for column in range(len(emissivity)):
                    emissivity[column] += pull * (common[row] * common[column] + inputs.spectral[kind, row, column])
    return all_extras, all_emissivity


@compiled
def _update_scenes(inputs: Inputs, result: Update) -> None:
    for scene in range(len(inputs.innovation)):
        rows, count, suspected = np.empty(inputs.innovation.shape[1], np.int64), 0, -1
        for place in range(len(rows)):
            if not np.isnan(inputs.innovation[scene, place]):
                suspected = count if place == inputs.suspected_row[scene] else suspected
                rows[count] = place
                count += 1
        rows = rows[:count]
        kind, cloud, factor, innovation = _likeliest(inputs, scene, rows)
        precision = inverse(factor)
        # A clear sky still has the error that the commonest cloud would leave.
        per_liquid = _per_liquid(inputs, scene, max(cloud, 0), rows)
        weighted_signal = times(precision, per_liquid)
        liquid_variance = 1 / (_CLOUD_SD_MM[max(cloud, 0)] ** -2 + dot(weighted_signal, per_liquid))
        if cloud >= 0:
            for a in range(count):
                innovation[a] -= _CLOUD_MM[cloud] * per_liquid[a]
            subtract_outer(precision, weighted_signal, liquid_variance)
        _discount_ailing_channels(precision, innovation, rows, inputs.degraded_variance)
        rejected = reject_outliers(precision, innovation, len(rows), suspected)
        weights = times(precision, innovation)

        result.kind[scene], result.cloud[scene], result.cost[scene] = kind, cloud, dot(weights, innovation)
        result.liquid_error_mm[scene] = np.sqrt(liquid_variance)
        for a, row in enumerate(rows):
            result.weights[scene, row], result.rejected[scene, row] = weights[a], rejected[a]
            for b, other in enumerate(rows):
                result.precision[scene, row, other] = precision[a, b]


@compiled
def _likeliest(inputs: Inputs, scene: int, rows: IntArray) -> tuple[int, int, Array, Array]:
    """The surface and cloud with the greatest evidence, and that surface's clear-sky factor of C and innovation."""
    size = len(rows)
    best_kind, best_cloud, best = 0, -1, -np.inf
    best_factor, best_innovation = np.zeros((size, size)), np.zeros(size)
    factor, innovation = np.empty((size, size)), np.empty(size)
    for kind in range(inputs.log_probability.shape[1]):
        if inputs.log_probability[scene, kind] < -30:
            continue
        _fill(inputs, scene, kind, rows, factor, innovation)
        log_determinant = factorise(factor)
        clear = forward_substitute(factor, innovation)
        cloud, gain = _likeliest_cloud(inputs, scene, rows, factor, clear)
        evidence = inputs.log_probability[scene, kind] - (log_determinant + dot(clear, clear)) / 2 + gain
        if evidence > best or best == -np.inf:
            best_kind, best_cloud, best = kind, cloud, evidence
            factor, best_factor, innovation, best_innovation = best_factor, factor, best_innovation, innovation
    return best_kind, best_cloud, best_factor, best_innovation


@compiled
def _likeliest_cloud(inputs: Inputs, scene: int, rows: IntArray, factor: Array, clear: Array) -> tuple[int, float]:
    """And its gain in ln(evidence). Cloud adds one rank to C, so that follows from the clear sky's factor."""
    best_cloud, best_gain = -1, 0.0
    for cloud, log_odds in enumerate(inputs.cloud_log_odds[scene]):
        if log_odds > -30:
            liquid = forward_substitute(factor, _per_liquid(inputs, scene, cloud, rows))
            mean_mm, sd_mm = _CLOUD_MM[cloud], _CLOUD_SD_MM[cloud]
            information = dot(liquid, liquid) + sd_mm**-2
            liquid_mm = (dot(liquid, clear) + mean_mm / sd_mm**2) / information
            gain = (information * liquid_mm**2 - (mean_mm / sd_mm) ** 2 - np.log(information * sd_mm**2)) / 2 + log_odds
            if liquid_mm > 0 and gain > best_gain:
                best_cloud, best_gain = cloud, gain
    return best_cloud, best_gain


@compiled
def _per_liquid(inputs: Inputs, scene: int, cloud: int, rows: IntArray) -> Array:
    per_liquid = np.empty(len(rows))
    for a in range(len(rows)):
        per_liquid[a] = inputs.per_extra[scene, rows[a], _CLOUD_EXTRA[cloud]]
    return per_liquid


@compiled
def _fill(inputs: Inputs, scene: int, kind: int, rows: IntArray, covariance: Array, innovation: Array) -> None:
    """The lower triangle of C, and d, under one kind of surface and a clear sky."""
    size, width = len(rows), inputs.emissivity.shape[1]
    per_extra, extras = inputs.per_extra[scene], inputs.extras[scene]
    mean, sd = inputs.extra_mean[scene, kind], inputs.extra_sd[scene, kind]
    common, per_emissivity = np.zeros(size), np.zeros(size)
    air, error, spectral = inputs.air_covariance[scene], inputs.error_covariance, inputs.spectral[kind]
    for a, row in enumerate(rows):
        innovation[a] = inputs.innovation[scene, row]
        for extra in range(len(extras)):
            innovation[a] += per_extra[row, extra] * (extras[extra] - mean[extra])
        if row < width:
            per_emissivity[a] = inputs.per_emissivity[scene, row]
            common[a] = per_emissivity[a] * inputs.common[scene, kind, row]
            change = inputs.emissivity[scene, row] - inputs.prior_emissivity[scene, kind, row]
            innovation[a] += per_emissivity[a] * change
        for b in range(a + 1):
            other = rows[b]
            value = air[row, other] + error[row, other]
            if row < width:
                value += common[a] * common[b] + per_emissivity[a] * per_emissivity[b] * spectral[row, other]
            covariance[a, b] = value
    loading = np.empty(size)
    for extra in range(len(extras)):
        for a, row in enumerate(rows):
            loading[a] = per_extra[row, extra] * sd[extra]
            for b in range(a + 1 if loading[a] != 0 else 0):
                covariance[a, b] += loading[a] * loading[b]


@compiled
def _discount_ailing_channels(precision: Array, innovation: Array, rows: IntArray, degraded: Array) -> None:
    """Add each channel's degraded variance to C, as far as the others suggest that it has it; at even odds before."""
    for a, row in enumerate(rows):
        if row < len(degraded) and degraded[row] > 0:
            gain = degraded[row] / (1 + degraded[row] * precision[a, a])
            log_odds = (dot(precision[a], innovation) ** 2 * gain - np.log1p(degraded[row] * precision[a, a])) / 2
            subtract_outer(precision, precision[a].copy(), gain / (1 + np.exp(-log_odds)))
