"""One faulty channel must not pass for a cloud, which would darken its neighbours too.

`gaussian.reject_outliers` cannot serve here: each channel has to be tried against the best of all cloud tops.
"""

import numpy as np

from retrieval_core.arrays import Array

# That test asks for about this fall in chi-square.
_LEAST_GAIN = 25.0
# Real cloud that the model fits badly leaves a misfit in many channels; a fault leaves it in one.
_LEAST_SHARE_OF_MISFIT = 0.5


def without_outlier(innovation_k: Array, signal_k: Array, precision: Array, columns: int) -> Array:
    """`precision`, less any one of the first `columns` measurements that no sky, clear or cloudy, can explain."""
    innovation_k, rows = np.nan_to_num(innovation_k), np.arange(len(precision))
    weight, weighted_signal = np.einsum("smn,sn->sm", precision, innovation_k), precision @ signal_k
    clear_cost = np.sum(weight * innovation_k, axis=1)
    match, information = (
        np.einsum("smt,sm->st", weighted_signal, innovation_k),
        np.einsum("smt,smt->st", weighted_signal, signal_k),
    )
    cost = clear_cost - _cloud_gain(match, information)

    # Leaving a measurement out is a rank-one change to the precision, so every one can be tried at once.
    weight, weighted_signal = weight[:, :columns, None], weighted_signal[:, :columns]
    own = np.maximum(np.einsum("smm->sm", precision)[:, :columns, None], 1e-12)
    gain = _cloud_gain(match[:, None] - weighted_signal * weight / own, information[:, None] - weighted_signal**2 / own)
    fall = cost[:, None] - (clear_cost[:, None] - (weight**2 / own)[:, :, 0] - gain)

    worst = fall.argmax(axis=1)
    is_outlier = fall[rows, worst] > np.maximum(_LEAST_GAIN, _LEAST_SHARE_OF_MISFIT * cost)
    taken = precision[rows, worst] * is_outlier[:, None]
    return np.asarray(precision - taken[:, :, None] * taken[:, None] / own[rows, worst, :, None])


def _cloud_gain(match: Array, information: Array) -> Array:
    """The fall in chi-square that the best top and fraction bring; tops are the last axis."""
    fraction = np.clip(match / np.maximum(information, 1e-9), 0, 1)
    return np.asarray(np.max(fraction * (2 * match - fraction * information), axis=-1))
