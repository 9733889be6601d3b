"""Fit an instrument's calibration from the library, and judge it on pairs that it was not fitted on."""

from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np

from retrieval_core.arrays import Array, BoolArray, IntArray, take
from retrieval_core.calibration.absorption import TRIAL_SCALE, absorption_scale
from retrieval_core.calibration.forms import CalibrationForm, angle_knots_deg, fit_form
from retrieval_core.calibration.model import Calibration
from retrieval_core.calibration.pairs import Comparison, compare, instrument_pairs
from retrieval_core.errors import InputError
from retrieval_core.gaussian import at_least, mean_of_known
from retrieval_core.library import Library
from retrieval_core.radiation.instruments import Instrument
from retrieval_core.scenes import RadianceKind

FormChoice = Literal[CalibrationForm, "auto"]

LEAST_PAIRS = 10
# What a form must gain over the best simpler one. Mixing channels costs most: a fault in one then reaches the others.
_REQUIRED_GAIN: dict[CalibrationForm, float] = {"rotated": 0.10}
_REQUIRED_GAIN_OF_A_SLOPE = 0.02
# Window channels have no say in the form, since their misfit is mostly that of the fitted surface.
_WINDOW_SHARE = 0.3
# The uncalibrated error counts as this many pairs, which steadies the variance of a small sample.
_PRIOR_PAIRS = 5


@dataclass(frozen=True)
class Misfit:
    """Measured minus calculated on held-out pairs, for each channel; NaN for one that was left uncalibrated."""

    pairs: IntArray
    outliers: IntArray
    bias_before_k: Array
    rms_before_k: Array
    bias_after_k: Array
    rms_after_k: Array


@dataclass(frozen=True)
class CalibrationFit:
    """A calibration and the evidence for it."""

    calibration: Calibration
    pair_count: int
    misfit: Misfit
    scores: dict[str, float]  # each form's held-out RMS misfit, in units of the channels' expected scatter


def fit_calibration(
    library: Library,
    instrument: Instrument,
    form: FormChoice = "auto",
    optical_depth_scale: Array | None = None,
    kind: RadianceKind | None = None,
) -> CalibrationFit:
    """Fit on the newest pairs of one kind, by default the instrument's usual one.

    `auto` takes the simplest form that no other clearly beats on held-out pairs. Without a tuning, it first corrects
    the absorption of any channel that clearly needs it.
    """
    if form != "auto" and form not in _forms(instrument):
        raise InputError(f"{instrument.id} has too many channels for the form '{form}', which mixes them all.")
    kind = library.usual_kind(instrument) if kind is None else kind
    library = library.of_kind(kind)
    comparison = _enough_pairs(library, instrument, optical_depth_scale)
    knots_deg = angle_knots_deg(instrument, comparison.angle_deg[comparison.usable.any(axis=1)])
    calibrated = np.asarray(comparison.usable.any(axis=0))
    sounding = calibrated & (_surface_share(comparison) < _WINDOW_SHARE)
    before_k = np.where(comparison.usable, comparison.measured_k - comparison.calculated_k, np.nan)
    judged = sounding if sounding.any() else calibrated
    trials, scores = _try_forms(instrument, comparison, knots_deg, judged)
    if form == "auto" and optical_depth_scale is None:
        thicker = compare(library, instrument, np.full(len(calibrated), TRIAL_SCALE))
        if (scale := absorption_scale(comparison, thicker, knots_deg, sounding)) is not None:
            scaled = replace(comparison, calculated_k=compare(library, instrument, scale).calculated_k)
            scaled_trials, scaled_scores = _try_forms(instrument, scaled, knots_deg, judged)
            if scaled_scores[_simplest_good_form(scaled_scores)] < scores[_simplest_good_form(scores)]:
                comparison, trials, scores, optical_depth_scale = scaled, scaled_trials, scaled_scores, scale
    chosen = _simplest_good_form(scores) if form == "auto" else form
    after_k = trials[chosen]

    def by_channel(values: Array) -> Array:
        return np.where(calibrated, mean_of_known(values), np.nan)

    return CalibrationFit(
        replace(
            fit_form(instrument, comparison, chosen, knots_deg),
            error_covariance=_error_covariance(instrument, comparison, after_k),
            optical_depth_scale=optical_depth_scale,
            radiance_kind=kind,
        ),
        pair_count=len(instrument_pairs(library, instrument)),
        misfit=Misfit(
            comparison.usable.sum(axis=0),
            comparison.outlier.sum(axis=0),
            *(by_channel(before_k), np.sqrt(by_channel(before_k**2))),
            *(by_channel(after_k), np.sqrt(by_channel(after_k**2))),
        ),
        scores=scores,
    )


def _enough_pairs(library: Library, instrument: Instrument, optical_depth_scale: Array | None) -> Comparison:
    """The comparison, without the channels that too few soundings can judge."""
    count = len(instrument_pairs(library, instrument))
    if count < LEAST_PAIRS:
        raise InputError(f"Calibrating {instrument.id} needs {LEAST_PAIRS} collocations; the library has {count}.")
    comparison = compare(library, instrument, optical_depth_scale)
    soundings = np.array([len(np.unique(comparison.sounding_row[rows])) for rows in comparison.usable.T])
    if soundings.max() < LEAST_PAIRS:
        raise InputError(
            f"Calibrating {instrument.id} needs {LEAST_PAIRS} soundings that measured the layers which a channel sees; "
            f"its {count} collocations give at most {soundings.max()}."
        )
    return replace(comparison, fair=comparison.fair & (soundings >= LEAST_PAIRS))


def _forms(instrument: Instrument) -> list[CalibrationForm]:
    return [form for form in get_args(CalibrationForm) if form != "rotated" or not instrument.is_hyperspectral]


def _try_forms(
    instrument: Instrument, comparison: Comparison, knots_deg: Array, judged: BoolArray
) -> tuple[dict[str, Array], dict[str, float]]:
    """Each form's held-out residuals, and its score over the judged channels."""
    residuals_k, scores = dict[str, Array](), dict[str, float]()
    for form in _forms(instrument):
        residuals_k[form], as_measured_k = _held_out(instrument, comparison, form, knots_deg)
        scores[form] = float(np.sqrt(np.mean((mean_of_known(as_measured_k**2) / _scatter_k(instrument) ** 2)[judged])))
    return residuals_k, scores


def _held_out(
    instrument: Instrument, comparison: Comparison, form: CalibrationForm, knots_deg: Array
) -> tuple[Array, Array]:
    """Each pair's misfit under a fit to the others: corrected minus calculated, and measured minus predicted.

    Forms are compared on the second. On the first, a form could win by shrinking signal and noise alike.
    """
    channels = np.arange(len(instrument.channels))
    measured_k = np.where(comparison.usable, comparison.measured_k, np.nan)
    corrected_k, predicted_k = np.empty_like(measured_k), np.empty_like(measured_k)
    for held in (comparison.fold == each for each in np.unique(comparison.fold)):
        calibration = fit_form(instrument, take(comparison, ~held), form, knots_deg)
        angle_deg = comparison.angle_deg[held]
        corrected_k[held] = calibration.corrected_k(measured_k[held], angle_deg, channels)
        predicted_k[held] = calibration.measured_k(comparison.calculated_k[held], angle_deg, channels)
    return corrected_k - comparison.calculated_k, measured_k - predicted_k


def _simplest_good_form(scores: dict[str, float]) -> CalibrationForm:
    best: CalibrationForm = "offset"
    for form in get_args(CalibrationForm):
        if scores.get(form, np.inf) < scores[best] * (1 - _REQUIRED_GAIN.get(form, _REQUIRED_GAIN_OF_A_SLOPE)):
            best = form
    return best


def _error_covariance(instrument: Instrument, comparison: Comparison, residual_k: Array) -> Array:
    """The covariance of the residuals (Westwater et al. 1985, section 3), never below the instrument's noise."""
    known, residual_k = np.isfinite(residual_k).astype(float), np.nan_to_num(residual_k)
    together = known.T @ known
    prior = _PRIOR_PAIRS * np.diag(_scatter_k(instrument) ** 2)
    # A correlation takes more pairs to establish than a variance, the more so the more channels there are.
    doubt = np.where(np.eye(len(together)), _PRIOR_PAIRS, len(together) + _PRIOR_PAIRS)
    covariance = (residual_k.T @ residual_k + prior) / (together + doubt)
    # The surface was fitted to the channels that see it, so their small residuals say nothing of the model's error.
    return at_least(covariance, np.hypot(instrument.noise_k, _surface_share(comparison) * instrument.model_error_k))


def _scatter_k(instrument: Instrument) -> Array:
    """The uncalibrated error, less what must be bias: any beyond twice the noise, which every form removes."""
    return np.asarray(np.minimum(instrument.error_k, 2 * instrument.noise_k))


def _surface_share(comparison: Comparison) -> Array:
    return mean_of_known(np.where(comparison.usable, comparison.surface_share, np.nan))
