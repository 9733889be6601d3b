"""Covariances of samples with gaps, and the conditional means that fill the gaps."""

from collections.abc import Iterator

import numpy as np

from retrieval_core.arrays import Array, IntArray


def equal_rows(keys: np.ndarray) -> Iterator[IntArray]:
    """The row numbers of each distinct row of a (row, column) array, in rising order."""
    if len(keys) and (keys == keys[0]).all():
        yield np.arange(len(keys))
    elif len(keys):
        as_bytes = np.ascontiguousarray(keys).view(f"V{keys.itemsize * keys.shape[1]}").ravel()
        _, group, counts = np.unique(as_bytes, return_inverse=True, return_counts=True)
        yield from np.split(np.argsort(group, kind="stable"), np.cumsum(counts)[:-1])


def fill_missing(departures: Array, covariance: Array) -> Array:
    """Replace each NaN by its expectation given the rest of its row. Departures are from the mean."""
    missing = np.isnan(departures)
    if not missing.any():
        return departures
    filled = np.where(missing, 0.0, departures)
    for rows in equal_rows(missing):
        lacking = missing[rows[0]]
        if lacking.any() and not lacking.all():
            gain = np.linalg.solve(covariance[np.ix_(~lacking, ~lacking)], covariance[np.ix_(~lacking, lacking)])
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
