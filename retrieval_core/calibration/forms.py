"""Fit one form of calibration to a comparison of measured and calculated brightness temperatures."""

from dataclasses import replace
from typing import Literal

import numpy as np

from retrieval_core.arrays import Array
from retrieval_core.calibration import regressions
from retrieval_core.calibration.model import Calibration, angle_weights
from retrieval_core.calibration.pairs import Comparison
from retrieval_core.gaussian import covariance_with_gaps, fill_missing, mean_of_known
from retrieval_core.radiation.instruments import Instrument

CalibrationForm = Literal["offset", "measured_on_calculated", "errors_in_both", "calculated_on_measured", "rotated"]

_SLOPES = {
    "measured_on_calculated": regressions.slope_measured_on_calculated,
    "errors_in_both": regressions.slope_errors_in_both,
    "calculated_on_measured": regressions.slope_calculated_on_measured,
}
# A slope needs a signal: where the pairs vary little more than the noise, a channel keeps a slope of 1.
_LEAST_CORRELATION = 0.7

_ZENITH_STEP_DEG, _ELEVATION_STEP_DEG = 15.0, 5.0
# Neighbouring angles share an offset as firmly as this many pairs would say so.
_ANGLE_STIFFNESS = 10.0
# In units of each channel's error variance. Combinations of channels that vary less than this are left as they are,
# so that the rotated regression corrects the signal and does not mix noise from one channel into the next.
_RIDGE = 100.0


def angle_knots_deg(instrument: Instrument, angle_deg: Array) -> Array:
    """The angles at which the offset is fitted: steps across the scan, or the elevations that were used."""
    if instrument.looks_up:
        step = np.round(angle_deg / _ELEVATION_STEP_DEG)
        return np.array([np.median(angle_deg[step == each]) for each in np.unique(step)])
    return np.linspace(angle_deg.min(), angle_deg.max(), 1 + round(np.ptp(angle_deg) / _ZENITH_STEP_DEG))


def fit_form(instrument: Instrument, comparison: Comparison, form: CalibrationForm, knots_deg: Array) -> Calibration:
    """The offsets and the adjustment. A channel with no usable pair is left as it is measured."""
    usable = comparison.usable
    measured_k, calculated_k = (np.where(usable, k, np.nan) for k in (comparison.measured_k, comparison.calculated_k))
    weights, mean_k = angle_weights(comparison.angle_deg, knots_deg), mean_of_known(measured_k)
    fitted = replace(Calibration.neutral(instrument), form=form, mean_k=mean_k)
    if form != "offset":
        # Slopes come from what varies at one angle; what varies between angles belongs to the offsets.
        along_k = weights @ _by_angle(measured_k, weights)
        measured = measured_k - along_k
        calculated = calculated_k - along_k - weights @ _by_angle(calculated_k - measured_k, weights)
        if form == "rotated":
            covariance = covariance_with_gaps(measured_k - mean_k, instrument.noise_k)
            fitted = replace(fitted, covariance=covariance, adjustment=_rotated(instrument, measured, calculated))
        else:
            fitted = replace(fitted, adjustment=np.diag(_slopes(form, measured, calculated) - 1))
    every_channel = np.arange(len(mean_k))
    left_k = calculated_k - fitted.corrected_k(measured_k, comparison.angle_deg, every_channel)
    return replace(fitted, angle_deg=knots_deg, offset_k=_by_angle(left_k, weights))


def _by_angle(values: Array, weights: Array) -> Array:
    """Least-squares values (knot, channel) at the knots, from (row, channel) values with gaps."""
    knots = weights.shape[1]
    steps = np.diff(np.eye(knots), axis=0)
    products = (weights[:, :, None] * weights[:, None]).reshape(len(weights), -1)
    normal = (np.isfinite(values).T @ products).reshape(-1, knots, knots)
    normal += _ANGLE_STIFFNESS * steps.T @ steps + 1e-9 * np.eye(knots)
    return np.asarray(np.linalg.solve(normal, (np.nan_to_num(values).T @ weights)[..., None])[..., 0].T)


def _slopes(form: CalibrationForm, measured: Array, calculated: Array) -> Array:
    var_m, var_c, cov = (mean_of_known(v) for v in (measured**2, calculated**2, measured * calculated))
    telling = cov > _LEAST_CORRELATION * np.sqrt(var_m * var_c)
    slopes = np.ones(len(cov))
    slopes[telling] = _SLOPES[form](var_m[telling], var_c[telling], cov[telling])
    return slopes


def _rotated(instrument: Instrument, measured: Array, calculated: Array) -> Array:
    """G - I over the channels that most pairs have. A gap takes its expected value and no misfit."""
    counts = np.isfinite(measured).sum(axis=0)
    mixed = counts > counts.max() / 2
    measured, misfit = measured[:, mixed], np.nan_to_num(calculated - measured)[:, mixed]
    seen = np.isfinite(measured).any(axis=1)
    filled = fill_missing(measured[seen], covariance_with_gaps(measured[seen], instrument.noise_k[mixed]))
    gain = regressions.rotated_regression(filled, filled + misfit[seen], _RIDGE * instrument.error_k[mixed] ** 2)
    adjustment = np.zeros((len(counts), len(counts)))
    adjustment[np.ix_(mixed, mixed)] = gain - np.eye(len(gain))
    return adjustment
