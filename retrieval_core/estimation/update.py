"""One linear update in measurement space, for a prior that is a mixture over surfaces, cloud and bad channels.

The solution is x = xa + Sa K' C^-1 d (Rodgers eq. 5.10), in the notation of `gaussian`.
"""

from typing import NamedTuple

import numpy as np

from retrieval_core.arrays import Array, BoolArray, IntArray, Single, compiled
from retrieval_core.estimation.problem import EXTRAS, LIQUID, SKIN_OFFSET, InverseProblem, Linearisation
from retrieval_core.gaussian import factorise, forward_substitute, inverse, reject_outliers, subtract_outer, times

_CLOUD_MM, _CLOUD_SD_MM, _CLOUD_LOG_ODDS = 0.05, 0.25, -0.5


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


class Update(NamedTuple):
    """Rows and columns of unused measurements are zero."""

    weights: Array  # C^-1 d
    precision: Array  # C^-1
    extras: Array
    emissivity: Array
    kind: IntArray
    rejected: BoolArray  # (scene, measurement)
    cost: Array  # d' C^-1 d: the cost function at its minimum (Rodgers eq. 12.4)


def update(problem: InverseProblem, at: Linearisation, innovation: Array, air_covariance: Single) -> Update:
    """Choose the likeliest surface and cloud for each scene, reject outliers, and solve."""
    surfaces, (count, size) = problem.surfaces, innovation.shape
    extra_mean, extra_sd = (np.full((*surfaces.skin_sd_k.shape, len(EXTRAS.sd)), each) for each in (0.0, EXTRAS.sd))
    extra_mean[:, :, SKIN_OFFSET], extra_sd[:, :, SKIN_OFFSET] = surfaces.skin_offset_k, surfaces.skin_sd_k
    fields = (
        *(innovation, air_covariance, problem.error_covariance, problem.degraded_variance),
        *(at.per_extra, at.per_emissivity, at.unknowns.extras, at.unknowns.emissivity),
        *(surfaces.log_probability, surfaces.emissivity, surfaces.common, surfaces.spectral, extra_mean, extra_sd),
    )
    inputs = Inputs._make(np.ascontiguousarray(values) for values in fields)
    result = Update(
        np.zeros((count, size)),
        np.zeros((count, size, size)),
        np.empty_like(inputs.extras),
        np.empty_like(inputs.emissivity),
        np.zeros(count, np.int64),
        np.zeros((count, size), bool),
        np.zeros(count),
    )
    _update_scenes(inputs, result)
    return result


@compiled
def _update_scenes(inputs: Inputs, result: Update) -> None:
    width = inputs.emissivity.shape[1]
    for scene in range(len(inputs.innovation)):
        rows = np.flatnonzero(~np.isnan(inputs.innovation[scene]))
        per_liquid = inputs.per_extra[scene, :, LIQUID][rows]
        kind, cloudy, factor, innovation = _likeliest(inputs, scene, rows, per_liquid)
        precision = inverse(factor)
        if cloudy:
            innovation = innovation - _CLOUD_MM * per_liquid
            weighted_signal = times(precision, per_liquid)
            subtract_outer(
                precision,
                weighted_signal,
                _CLOUD_SD_MM**2 / (1 + _CLOUD_SD_MM**2 * np.sum(weighted_signal * per_liquid)),
            )
        _discount_ailing_channels(precision, innovation, rows, inputs.degraded_variance)
        rejected = reject_outliers(precision, innovation, len(rows))
        weights = times(precision, innovation)

        result.kind[scene], result.cost[scene] = kind, np.sum(weights * innovation)
        extras, emissivity = result.extras[scene], result.emissivity[scene]
        extras[:], emissivity[:] = inputs.extra_mean[scene, kind], inputs.prior_emissivity[scene, kind]
        variances = inputs.extra_sd[scene, kind] ** 2
        if cloudy:
            extras[LIQUID], variances[LIQUID] = _CLOUD_MM, _CLOUD_SD_MM**2
        common = inputs.common[scene, kind]
        for a, row in enumerate(rows):
            result.weights[scene, row], result.rejected[scene, row] = weights[a], rejected[a]
            for b, other in enumerate(rows):
                result.precision[scene, row, other] = precision[a, b]
            for extra in range(len(extras)):
                extras[extra] += variances[extra] * inputs.per_extra[scene, row, extra] * weights[a]
            if row < width:
                pull = inputs.per_emissivity[scene, row] * weights[a]
                for column in range(width):
                    emissivity[column] += pull * (common[row] * common[column] + inputs.spectral[kind, row, column])


@compiled
def _likeliest(inputs: Inputs, scene: int, rows: IntArray, per_liquid: Array) -> tuple[int, bool, Array, Array]:
    """The surface and cloud with the greatest evidence, and that surface's clear-sky factor of C and innovation."""
    size = len(rows)
    best_kind, best_cloudy, best = 0, False, -1e300
    best_factor, best_innovation = np.eye(size), np.zeros(size)
    factor, innovation = np.empty((size, size)), np.empty(size)
    for kind in range(inputs.log_probability.shape[1]):
        if inputs.log_probability[scene, kind] < -30:
            continue
        _fill(inputs, scene, kind, rows, factor, innovation)
        log_determinant = factorise(factor)
        clear, liquid = forward_substitute(factor, innovation), forward_substitute(factor, per_liquid)
        evidence = inputs.log_probability[scene, kind] - (log_determinant + np.sum(clear * clear)) / 2
        # Cloud adds one rank to C, so its evidence follows from the same factor.
        signal, projection = np.sum(liquid * liquid), np.sum(liquid * clear)
        information = signal + _CLOUD_SD_MM**-2
        liquid_mm = (projection + _CLOUD_MM / _CLOUD_SD_MM**2) / information
        gain = information * liquid_mm**2 - (_CLOUD_MM / _CLOUD_SD_MM) ** 2 - np.log(information * _CLOUD_SD_MM**2)
        cloudy = liquid_mm > 0 and gain / 2 + _CLOUD_LOG_ODDS > 0
        if cloudy:
            evidence += gain / 2 + _CLOUD_LOG_ODDS
        if evidence > best:
            best_kind, best_cloudy, best = kind, bool(cloudy), evidence
            factor, best_factor, innovation, best_innovation = best_factor, factor, best_innovation, innovation
    return best_kind, best_cloudy, best_factor, best_innovation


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
            log_odds = (np.sum(precision[a] * innovation) ** 2 * gain - np.log1p(degraded[row] * precision[a, a])) / 2
            subtract_outer(precision, precision[a].copy(), gain / (1 + np.exp(-log_odds)))
