"""One linear update in measurement space, for a prior that is a mixture over surfaces, cloud and bad channels.

With d the measurement minus the prior's prediction and C = K Sa K' + Se its covariance, the solution is
x = xa + Sa K' C^-1 d (Rodgers eq. 5.10). Only C is ever factorised, so the prior may have any rank.
"""

from typing import NamedTuple

import numpy as np

from retrieval_core.arrays import Array, BoolArray, IntArray, compiled
from retrieval_core.estimation.problem import LIQUID, LOG_OZONE, SKIN_OFFSET, Single
from retrieval_core.numerics import factorise, forward_substitute, inverse, subtract_outer, times

_LOG_OZONE_SD = 0.25
_CLOUD_MM, _CLOUD_SD_MM, _CLOUD_LOG_ODDS = 0.05, 0.25, -0.5
# A channel is wild when a 10 K error explains it better than chance would, at prior odds of 1 in 3,000.
_WILD_VARIANCE, _WILD_LOG_ODDS = 100.0, -8.0
_MOST_WILD_SHARE = 0.2
_DEGRADED_LOG_ODDS = 0.0


class Inputs(NamedTuple):
    """Fields are those of `InverseProblem`, `Surfaces` and `Linearisation`, with a leading scene axis unless shared."""

    departure: Array  # y - F(x) + K (x - xa), for the air alone; NaN where nothing was measured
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
    skin_offset_k: Array
    skin_sd_k: Array


class Update(NamedTuple):
    """Rows and columns of unused measurements are zero."""

    weights: Array  # C^-1 d
    precision: Array  # C^-1
    extras: Array
    emissivity: Array
    kind: IntArray
    rejected: BoolArray  # (scene, measurement)
    cost: Array  # d' C^-1 d: the cost function at its minimum (Rodgers eq. 12.4)
    log_evidence: Array


def update(inputs: Inputs) -> Update:
    """Choose the likeliest surface and cloud for each scene, drop wild channels, and solve."""
    count, size = inputs.departure.shape
    result = Update(
        np.zeros((count, size)),
        np.zeros((count, size, size)),
        np.zeros((count, 3)),
        np.empty_like(inputs.emissivity),
        np.zeros(count, np.int64),
        np.zeros((count, size), bool),
        np.zeros(count),
        np.zeros(count),
    )
    _update_scenes(inputs, result)
    return result


@compiled
def _update_scenes(inputs: Inputs, result: Update) -> None:
    width = inputs.emissivity.shape[1]
    for scene in range(len(inputs.departure)):
        rows = np.flatnonzero(~np.isnan(inputs.departure[scene]))
        per_liquid = inputs.per_extra[scene, :, LIQUID][rows]
        kind, cloudy, factor, departure = _likeliest(inputs, scene, rows, per_liquid, result.log_evidence)
        precision = inverse(factor)
        if cloudy:
            departure = departure - _CLOUD_MM * per_liquid
            weighted_signal = times(precision, per_liquid)
            subtract_outer(
                precision,
                weighted_signal,
                _CLOUD_SD_MM**2 / (1 + _CLOUD_SD_MM**2 * np.sum(weighted_signal * per_liquid)),
            )
        _discount_channels(precision, departure, rows, inputs.degraded_variance, result.rejected[scene])
        weights = times(precision, departure)

        result.kind[scene], result.cost[scene] = kind, np.sum(weights * departure)
        extras, emissivity = result.extras[scene], result.emissivity[scene]
        extras[SKIN_OFFSET], extras[LIQUID] = inputs.skin_offset_k[scene, kind], _CLOUD_MM * cloudy
        variances = (inputs.skin_sd_k[scene, kind] ** 2, _LOG_OZONE_SD**2, _CLOUD_SD_MM**2 * cloudy)
        emissivity[:] = inputs.prior_emissivity[scene, kind]
        common = inputs.common[scene, kind]
        for a, row in enumerate(rows):
            result.weights[scene, row] = weights[a]
            for b, other in enumerate(rows):
                result.precision[scene, row, other] = precision[a, b]
            for extra in range(3):
                extras[extra] += variances[extra] * inputs.per_extra[scene, row, extra] * weights[a]
            if row < width:
                pull = inputs.per_emissivity[scene, row] * weights[a]
                for column in range(width):
                    emissivity[column] += pull * (common[row] * common[column] + inputs.spectral[kind, row, column])


@compiled
def _likeliest(
    inputs: Inputs, scene: int, rows: IntArray, per_liquid: Array, log_evidence: Array
) -> tuple[int, bool, Array, Array]:
    """The surface and cloud with the greatest evidence, and that surface's clear-sky factor of C and departure."""
    size = len(rows)
    best_kind, best_cloudy, best = 0, False, -1e300
    best_factor, best_departure = np.eye(size), np.zeros(size)
    factor, departure = np.empty((size, size)), np.empty(size)
    for kind in range(inputs.log_probability.shape[1]):
        if inputs.log_probability[scene, kind] < -30:
            continue
        _fill(inputs, scene, kind, rows, factor, departure)
        log_determinant = factorise(factor)
        clear, liquid = forward_substitute(factor, departure), forward_substitute(factor, per_liquid)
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
            factor, best_factor, departure, best_departure = best_factor, factor, best_departure, departure
    log_evidence[scene] = best
    return best_kind, best_cloudy, best_factor, best_departure


@compiled
def _fill(inputs: Inputs, scene: int, kind: int, rows: IntArray, covariance: Array, departure: Array) -> None:
    """The lower triangle of C, and d, under one kind of surface and a clear sky."""
    size, width = len(rows), inputs.emissivity.shape[1]
    per_extra, extras = inputs.per_extra[scene], inputs.extras[scene]
    skin, ozone, common, per_emissivity = np.empty(size), np.empty(size), np.zeros(size), np.zeros(size)
    air, error, spectral = inputs.air_covariance[scene], inputs.error_covariance, inputs.spectral[kind]
    for a, row in enumerate(rows):
        skin[a] = per_extra[row, SKIN_OFFSET] * inputs.skin_sd_k[scene, kind]
        ozone[a] = per_extra[row, LOG_OZONE] * _LOG_OZONE_SD
        departure[a] = (
            inputs.departure[scene, row]
            + per_extra[row, SKIN_OFFSET] * (extras[SKIN_OFFSET] - inputs.skin_offset_k[scene, kind])
            + per_extra[row, LOG_OZONE] * extras[LOG_OZONE]
            + per_extra[row, LIQUID] * extras[LIQUID]
        )
        if row < width:
            per_emissivity[a] = inputs.per_emissivity[scene, row]
            common[a] = per_emissivity[a] * inputs.common[scene, kind, row]
            change = inputs.emissivity[scene, row] - inputs.prior_emissivity[scene, kind, row]
            departure[a] += per_emissivity[a] * change
        for b in range(a + 1):
            other = rows[b]
            value = air[row, other] + error[row, other] + skin[a] * skin[b] + ozone[a] * ozone[b]
            if row < width:
                value += common[a] * common[b] + per_emissivity[a] * per_emissivity[b] * spectral[row, other]
            covariance[a, b] = value


@compiled
def _discount_channels(precision: Array, departure: Array, rows: IntArray, degraded: Array, wild: BoolArray) -> None:
    """Judge each channel by what the others predict for it, and take from C^-1 what it does not deserve."""
    for a, row in enumerate(rows):
        if row < len(degraded) and degraded[row] > 0:
            weight = np.sum(precision[a] * departure)
            log_odds = _DEGRADED_LOG_ODDS + _log_bayes_factor(weight, precision[a, a], degraded[row])
            share = degraded[row] / (1 + degraded[row] * precision[a, a]) / (1 + np.exp(-log_odds))
            subtract_outer(precision, precision[a].copy(), share)
    for _ in range(max(int(_MOST_WILD_SHARE * len(rows)), 1 if len(rows) > 2 else 0)):
        weights, worst, worst_log_odds = times(precision, departure), -1, 0.0
        for a, row in enumerate(rows):
            if not wild[row]:
                log_odds = _WILD_LOG_ODDS + _log_bayes_factor(weights[a], precision[a, a], _WILD_VARIANCE, True)
                if log_odds > worst_log_odds:
                    worst, worst_log_odds = a, log_odds
        if worst < 0:
            return
        wild[rows[worst]] = True
        subtract_outer(precision, precision[worst].copy(), 1 / precision[worst, worst])
        precision[worst, :] = precision[:, worst] = 0


@compiled
def _log_bayes_factor(weight: float, precision: float, variance: float, unbounded: bool = False) -> float:
    """How much likelier the measurements become if one of them has this much more error variance.

    A wild value may be of any size, so with `unbounded` it is not blamed for being far beyond that variance.
    """
    gain = 1 / precision if unbounded else variance / (1 + variance * precision)
    return float(weight**2 * gain - np.log1p(variance * precision)) / 2
