"""Find the channels that absorb more or less than the model says, as one does whose passband has shifted.

Such a channel senses the wrong height, so its misfit changes with the lapse rate, and no offset or gain removes it.
"""

import numpy as np

from retrieval_core.arrays import Array, BoolArray
from retrieval_core.calibration.model import angle_weights
from retrieval_core.calibration.pairs import Comparison

TRIAL_SCALE = 1.05
_LARGEST_CHANGE = 0.15
# A factor must stand this far clear of its standard error, and take this share off the misfit's spread.
_LEAST_SIGNIFICANCE, _LEAST_GAIN = 4.0, 0.02
_LEAST_PAIRS = 50


def absorption_scale(plain: Comparison, trial: Comparison, knots_deg: Array, channels: BoolArray) -> Array | None:
    """Each channel's factor on optical depth, or None if none needs one. `trial` was calculated at TRIAL_SCALE."""
    response_k = (trial.calculated_k - plain.calculated_k) / (TRIAL_SCALE - 1)
    offsets, change = angle_weights(plain.angle_deg, knots_deg), np.zeros(len(channels))
    for channel in np.flatnonzero(channels & (plain.usable.sum(axis=0) >= _LEAST_PAIRS)):
        rows = plain.usable[:, channel]
        calculated_k = plain.calculated_k[rows, channel]
        # Whatever an offset or a gain could explain is no evidence of absorption.
        others = np.column_stack([offsets[rows], calculated_k - calculated_k.mean()])
        both = np.column_stack([plain.measured_k[rows, channel] - calculated_k, response_k[rows, channel]])
        misfit, response = (both - others @ np.linalg.lstsq(others, both)[0]).T
        explained = (misfit @ response) ** 2 / max((misfit @ misfit) * (response @ response), 1e-12)
        if explained > max(2 * _LEAST_GAIN, _LEAST_SIGNIFICANCE**2 / (len(misfit) + _LEAST_SIGNIFICANCE**2)):
            change[channel] = (misfit @ response) / (response @ response)
    return 1 + change.clip(-_LARGEST_CHANGE, _LARGEST_CHANGE) if change.any() else None
