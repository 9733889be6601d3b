"""The algebra of Gaussian estimation, each equation once. Equation numbers are those of Rodgers (2000).

An estimate is x = xa + G d. The innovation d is the measurement less its prediction, C = K Sa K' + Se is the covariance
of d, and K Sa its cross-covariance with the state. Only C is ever factorised, so the prior may have any rank.
"""

from typing import Any

import numpy as np

from retrieval_core.arrays import Array, BoolArray, compiled, equal_rows

SD_PER_MEDIAN_DEVIATION = 1.4826
# A measurement is an outlier when a 10 K error explains it better than chance would, at prior odds of 1 in 3,000.
_OUTLIER_VARIANCE, _OUTLIER_LOG_ODDS = 100.0, -8.0
_SUSPECTED_LOG_ODDS = -3.0  # 1 in 20, for a sensor that often errs
_MOST_OUTLIER_SHARE = 0.2


def gain_matrix(cross_covariance: Array, innovation_covariance: Array, used: BoolArray | None = None) -> Array:
    """The transpose of G = Sa K' C^-1 (eq. 2.45), shape (..., measurement, state). What is not `used` gets no gain."""
    if used is not None:
        both = used[..., None] & used[..., None, :]
        innovation_covariance = np.where(both, innovation_covariance, np.eye(used.shape[-1]))
        cross_covariance = cross_covariance * used[..., None]
    return np.asarray(np.linalg.solve(innovation_covariance, cross_covariance), float)


def variance_removed(gain: Any, cross_covariance: Any, innovation_covariance: Array | None = None) -> Array:
    """What a gain takes from the prior's variance: the diagonal of 2 G K Sa - G C G' (eq. 3.18 and 3.19 together).

    For the optimal gain that is the diagonal of G K Sa (eq. 4.7), and C need not be given.
    """
    if innovation_covariance is not None:
        cross_covariance = 2 * cross_covariance - innovation_covariance @ gain
    return np.asarray(np.einsum("...mn,...mn->...n", gain, cross_covariance))


@compiled
def reject_outliers(precision: Array, innovation: Array, candidates: int, suspected: int = -1) -> BoolArray:
    """Which of the first `candidates` measurements the others contradict. They are taken out of C^-1, in place."""
    rejected = np.zeros(len(innovation), np.bool_)
    for _ in range(max(int(_MOST_OUTLIER_SHARE * candidates), 1 if candidates > 2 else 0)):
        weights, worst, worst_log_odds = times(precision, innovation), -1, 0.0
        for a in range(candidates):
            if precision[a, a] > 0:
                # An outlier may be of any size, so it is not blamed for being far beyond that variance.
                surprise = weights[a] ** 2 / precision[a, a] - np.log1p(_OUTLIER_VARIANCE * precision[a, a])
                log_odds = (_SUSPECTED_LOG_ODDS if a == suspected else _OUTLIER_LOG_ODDS) + surprise / 2
                if log_odds > worst_log_odds:
                    worst, worst_log_odds = a, log_odds
        if worst < 0:
            break
        rejected[worst] = True
        subtract_outer(precision, precision[worst].copy(), 1 / precision[worst, worst])
        for a in range(len(precision)):
            precision[worst, a] = precision[a, worst] = 0
    return rejected


def softmax(log_weight: Array) -> Array:
    """Weights that sum to 1 along the last axis. Importing scipy's would add a tenth to the service's start."""
    weight = np.exp(log_weight - log_weight.max(axis=-1, keepdims=True))
    return np.asarray(weight / weight.sum(axis=-1, keepdims=True))


def matern(separation: Array) -> Array:
    """The Matern 3/2 correlation, at a separation in units of its length scale."""
    return np.asarray((1 + np.sqrt(3) * separation) * np.exp(-np.sqrt(3) * separation))


def square_root(covariance: Array) -> Array:
    """R with R' R = covariance, so that `normal @ R` has that covariance. Unlike Cholesky's, it allows any rank."""
    variances, vectors = np.linalg.eigh(covariance)
    return np.asarray(np.sqrt(np.maximum(variances, 0))[..., None] * vectors.swapaxes(-1, -2))


def fill_missing(departures: Array, covariance: Array) -> Array:
    """Replace each NaN by its expectation given the rest of its row. Departures are from the mean."""
    missing = np.isnan(departures)
    if not missing.any():
        return departures
    filled = np.where(missing, 0.0, departures)
    for rows in equal_rows(missing):
        lacking = missing[rows[0]]
        if lacking.any() and not lacking.all():
            gain = gain_matrix(covariance[np.ix_(~lacking, lacking)], covariance[np.ix_(~lacking, ~lacking)])
            filled[np.ix_(rows, lacking)] = filled[np.ix_(rows, ~lacking)] @ gain
    return filled


def mean_of_known(values: Array) -> Array:
    """Each column's mean over the values that are not NaN; 0 for a column with none."""
    return np.asarray(np.nansum(values, axis=0) / np.maximum(np.isfinite(values).sum(axis=0), 1))


def covariance_with_gaps(departures: Array, least_sd: Array, rounds: int = 6) -> Array:
    """The covariance of (row, column) departures with NaN among them, by a few rounds of filling and measuring."""
    missing = np.isnan(departures)
    filled = np.where(missing, 0.0, departures)
    for _ in range(rounds if missing.any() else 0):
        filled = fill_missing(departures, at_least(filled.T @ filled / len(filled), least_sd))
    return at_least(filled.T @ filled / len(filled), least_sd)


def at_least(covariance: Array, least_sd: Array) -> Array:
    """Raise a covariance until no combination of its variables varies less than under independent `least_sd`."""
    scale = np.outer(least_sd, least_sd)
    variances, vectors = np.linalg.eigh(covariance / scale)
    return np.asarray((vectors * np.maximum(variances, 1)) @ vectors.T * scale)


# At the sizes of one scene, a call to LAPACK costs more than the work, so compiled loops use the following.


@compiled
def factorise(matrix: Array) -> float:
    """Cholesky's factor, in place in the lower triangle. Returns ln(determinant)."""
    determinant_root, log_determinant = 1.0, 0.0
    for a in range(len(matrix)):
        own = matrix[a]
        for b in range(a + 1):
            other, total = matrix[b], own[b]
            for k in range(b):
                total -= own[k] * other[k]
            own[b] = total / other[b] if b < a else np.sqrt(max(total, 1e-6))
        determinant_root *= own[a]
        if a % 16 == 15 or a == len(matrix) - 1:
            determinant_root, log_determinant = 1.0, log_determinant + 2 * np.log(determinant_root)
    return log_determinant


@compiled
def forward_substitute(factor: Array, vector: Array) -> Array:
    """L^-1 v."""
    solution = np.empty(len(vector))
    for a in range(len(vector)):
        total = vector[a]
        for b in range(a):
            total -= factor[a, b] * solution[b]
        solution[a] = total / factor[a, a]
    return solution


@compiled
def back_substitute(factor: Array, vector: Array) -> Array:
    """L'^-1 v."""
    solution = vector.copy()
    for a in range(len(vector) - 1, -1, -1):
        solution[a] /= factor[a, a]
        for b in range(a):
            solution[b] -= factor[a, b] * solution[a]
    return solution


@compiled
def inverse(factor: Array) -> Array:
    """(L L')^-1, from the factor L."""
    size = len(factor)
    root, product = np.zeros((size, size)), np.zeros((size, size))
    for a in range(size):
        own = root[a]
        own[a] = 1.0
        for b in range(a):
            scale, other = factor[a, b], root[b]
            for k in range(size):
                own[k] -= scale * other[k]
        for k in range(size):
            own[k] /= factor[a, a]
        for b in range(a + 1):
            scale, target = own[b], product[b]
            for k in range(size):
                target[k] += scale * own[k]
    return product


@compiled
def dot(one: Array, other: Array) -> float:
    """u' v."""
    total = 0.0
    for a in range(len(one)):
        total += one[a] * other[a]
    return total


@compiled
def times(matrix: Array, vector: Array) -> Array:
    """M v."""
    product = np.zeros(len(matrix))
    for a in range(len(matrix)):
        total = 0.0
        for b in range(len(vector)):
            total += matrix[a, b] * vector[b]
        product[a] = total
    return product


@compiled
def subtract_outer(matrix: Array, vector: Array, scale: float) -> None:
    """M -= scale v v', in place."""
    for a in range(len(vector)):
        for b in range(len(vector)):
            matrix[a, b] -= scale * vector[a] * vector[b]
