"""Errors of a statistical method, measured on soundings that its fit had not seen."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from retrieval_core.arrays import Array, take
from retrieval_core.folds import station_blocks
from retrieval_core.methods.empirical.estimates import FOLDS, error_from_residuals
from retrieval_core.methods.mcmillin.training import Predictors, TrainingSet

Predict = Callable[[Predictors], Array]
Model = TypeVar("Model", bound=Any)

_MOST_TESTED = 1000
_ENOUGH_RADIOSONDES = 50
_BAND_LATITUDES = np.array([15.0, 45.0, 70.0])
_BAND_WIDTH = 15.0
_GLOBAL_WEIGHT = 10.0  # in soundings: how firmly a thinly sampled band of latitude leans on the rest


@dataclass(frozen=True)
class HeldOut:
    """Retrieved minus true state for some members, and the error that they imply in each band of latitude."""

    residuals: Array  # (member, STATE_SIZE); 0 above what the sounding measured
    weights: Array  # (band, member), summing to 1 in each band
    error: Array  # (band, STATE_SIZE)

    def error_at(self, latitude: Array) -> Array:
        """One standard deviation, shape (scene, STATE_SIZE)."""
        return band_shares(latitude) @ self.error


def band_shares(latitude: Array) -> Array:
    """How much each latitude belongs to the tropical, middle and polar band, shape (scene, band)."""
    closeness = np.exp(-0.5 * ((np.abs(latitude)[:, None] - _BAND_LATITUDES) / _BAND_WIDTH) ** 2)
    return np.asarray(closeness / closeness.sum(axis=1, keepdims=True))


def held_out_errors(training: TrainingSet, fit: Callable[[TrainingSet], Predict]) -> HeldOut:
    """Refit without each fold in turn. Radiosondes judge where there are enough, since model columns are smoother."""
    soundings = take(training.library.soundings, training.sounding_row)
    real = soundings.is_radiosonde
    tested = np.flatnonzero(real) if real.sum() >= _ENOUGH_RADIOSONDES else np.arange(len(real))
    tested = tested[:: 1 + (len(tested) - 1) // _MOST_TESTED]
    fold, residuals = soundings.folds(FOLDS), -training.states(tested)
    for each in np.unique(fold[tested]):
        held = fold[tested] == each
        residuals[held] += fit(take(training, fold != each))(take(training.samples, tested[held]))

    # A station with many soundings would otherwise speak for the whole world.
    station = station_blocks(take(soundings.station_id, tested))
    weights = np.bincount(station)[station] ** -0.5
    weights *= len(weights) / weights.sum()
    weights = weights * (band_shares(training.samples.latitude[tested]).T + _GLOBAL_WEIGHT / len(weights))
    measured = take(soundings, tested).measured_state()
    error = error_from_residuals(residuals, measured, weights.astype(float))
    return HeldOut(residuals * measured, weights / weights.sum(axis=1, keepdims=True), error)


def fit_with_errors(
    training: TrainingSet, options: Hashable, fit: Callable[[TrainingSet], Model]
) -> tuple[Model, HeldOut]:
    """A model of all the members, and its held-out errors; made once for each set of options."""
    return training.fits.get(
        options, lambda: (fit(training), held_out_errors(training, lambda rest: fit(rest).predict))
    )
