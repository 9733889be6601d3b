"""The minimum-information coefficients F(k,j), and their adjustment to G(k,j) (Fritz, appendices A and B)."""

import numpy as np

from retrieval_core.arrays import Array, BoolArray
from retrieval_core.errors import InputError
from retrieval_core.gaussian import gain_matrix
from retrieval_core.methods.fritz.response import PAPER_LAYERS, Response
from retrieval_core.methods.fritz.settings import Adjustment, InversionSettings
from retrieval_core.scenes import Scenes

_TINY = 1e-9  # stands in for a denominator of nought; the huge G that follows marks its level as unstable


def assumed_noise(scenes: Scenes, response: Response, settings: InversionSettings) -> Array:
    """The covariance that F allows for, shape (scene, column, column)."""
    usual = response.noise + response.interference
    if settings.noise is None:
        return usual
    if isinstance(settings.noise, dict):
        instruments = {view.instrument.id: view.instrument.channel_numbers for view in scenes.observations}
        known = {f"{name}:{channel}" for name, channels in instruments.items() for channel in channels}
        if unknown := sorted(set(settings.noise) - known):
            example = scenes.column_names[0]
            raise InputError(f"noise names {unknown[0]!r}, which is no channel here; write them as in {example!r}.")
        given = np.array([settings.noise.get(name, 0) for name in scenes.column_names])
    else:
        given = np.full(usual.shape[-1], settings.noise)
    return np.asarray(usual * np.outer(given == 0, given == 0) + np.diag(given**2))


def minimum_information(weights: Array, noise: Array, variance: float, used: BoolArray) -> Array:
    """F = S A' (A S A' + noise)^-1, shape (scene, level, column), and nought in the columns that are not used.

    Eq. 4 has S = variance x I on its own levels. The same white spectrum gives a thinner layer more variance.
    """
    cross_covariance = weights * (variance / PAPER_LAYERS)
    return gain_matrix(cross_covariance, cross_covariance @ weights.swapaxes(1, 2) + noise, used).swapaxes(1, 2)


def adjust(plain: Array, radiance_change: Array, true_change: Array, adjustment: Adjustment) -> Array:
    """G (level, channel) from F, such that G dR = dB at each anchor. dR is (anchor, channel), dB (anchor, level)."""
    _check(radiance_change, adjustment)
    shortfall = true_change - radiance_change @ plain.T
    if adjustment == "least_change":
        return np.asarray(plain + (np.linalg.pinv(radiance_change) @ shortfall).T)

    change, levels, adjusted = radiance_change[0], np.arange(len(plain)), plain.copy()
    if adjustment == 2:
        return np.asarray(plain * (true_change[0] / _nonzero(plain @ change))[:, None])
    ranked = np.argsort(-np.abs(plain), axis=1, kind="stable")
    first = ranked[:, 0]
    if adjustment == 1:
        adjusted[levels, first] += shortfall[0] / _nonzero(change[first])
        return adjusted

    second = ranked[:, 1] if adjustment == 3 else np.abs(change[first, None] - change).argmax(axis=1)
    missing_sum = 1 - plain.sum(axis=1)
    step = (shortfall[0] - missing_sum * change[second]) / _nonzero(change[first] - change[second])
    adjusted[levels, first] += step
    adjusted[levels, second] += missing_sum - step
    return adjusted


def smooth(coefficients: Array, levels: int) -> Array:
    """The running mean of (level, channel) coefficients over an odd number of levels, or fewer at the ends."""
    position = np.arange(len(coefficients))
    near = np.abs(position[:, None] - position) <= levels // 2
    return np.asarray(near @ coefficients / near.sum(axis=1, keepdims=True))


def _check(radiance_change: Array, adjustment: Adjustment) -> None:
    anchors, channels = radiance_change.shape
    if anchors > 1 and adjustment != "least_change":
        raise InputError(f"Adjustment {adjustment} takes one anchor, not {anchors}. Only 'least_change' takes several.")
    if channels < (needed := 2 if adjustment in (3, 4) else anchors):
        raise InputError(
            f"Adjustment {adjustment} needs {needed} or more temperature channels that both the anchor and the "
            f"observation have; they share {channels}."
        )
    if anchors > 1 and np.linalg.matrix_rank(radiance_change, rtol=1e-6) < anchors:
        raise InputError("The anchors' radiances repeat one another, so G cannot be exact at all. Leave one out.")


def _nonzero(denominator: Array) -> Array:
    return np.where(np.abs(denominator) < _TINY, _TINY, denominator)
