"""Errors of a statistical method, measured on soundings that its fit had not seen."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from retrieval_core.arrays import Array, BoolArray, IntArray, take
from retrieval_core.atmosphere.climatology import regimes
from retrieval_core.atmosphere.geography import DAY_S
from retrieval_core.atmosphere.grid import native_pressure_hpa
from retrieval_core.atmosphere.state import HUMIDITY_LEVELS
from retrieval_core.library import Soundings
from retrieval_core.methods.mcmillin.training import Predictors, TrainingSet

Predict = Callable[[Predictors], Array]

FOLDS = 5
_MOST_TESTED = 1000
_ENOUGH_RADIOSONDES = 50
_BAND_LATITUDES = np.array([15.0, 45.0, 70.0])
_BAND_WIDTH = 15.0
_GLOBAL_WEIGHT = 10.0  # in soundings: how firmly a thinly sampled band of latitude leans on the rest
_CLIMATE_WEIGHT = 0.5  # likewise, how firmly a level that few soundings reached leans on the climatology's spread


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


def folds(soundings: Soundings, rows: IntArray) -> IntArray:
    """A fold for each of those soundings. One station's week stays together, since its weather persists."""
    station = np.unique([soundings.station_id[row] or "" for row in rows], return_inverse=True)[1]
    week = (soundings.time_s[rows] // (7 * DAY_S)).astype(np.int64)
    group = np.unique(np.stack([station, week], axis=1), axis=0, return_inverse=True)[1].ravel()
    if group.max() < 2 * FOLDS:  # too few weeks to share out evenly, so take stretches of time
        return np.asarray(np.argsort(np.argsort(soundings.time_s[rows], kind="stable")) * FOLDS // len(rows))
    return np.asarray(group % FOLDS)


def measured_levels(soundings: Soundings, rows: IntArray) -> BoolArray:
    """Which parts of each sounding's state were measured rather than filled in, shape (sounding, STATE_SIZE)."""
    pressure_hpa = native_pressure_hpa(soundings.profiles.surface_pressure_hpa[rows])
    moist = pressure_hpa[:, :HUMIDITY_LEVELS] >= soundings.humidity_top_hpa[rows, None]
    return np.concatenate([pressure_hpa >= soundings.measured_top_hpa[rows, None], moist], axis=1)


def error_from_residuals(residuals: Array, measured: BoolArray, weights: Array) -> Array:
    """The weighted RMS over what was measured. Where no sounding reaches, it is the spread of the climatology."""
    total = weights @ (residuals**2 * measured) + _CLIMATE_WEIGHT * _climate_variance()
    return np.asarray(np.sqrt(total / (weights @ measured + _CLIMATE_WEIGHT)))


def held_out_errors(training: TrainingSet, fit: Callable[[TrainingSet], Predict]) -> HeldOut:
    """Refit without each fold in turn. Radiosondes judge where there are enough, since model columns are smoother."""
    soundings, rows = training.library.soundings, training.sounding_row
    real = soundings.is_radiosonde[rows]
    tested = np.flatnonzero(real) if real.sum() >= _ENOUGH_RADIOSONDES else np.arange(len(rows))
    tested = tested[:: 1 + (len(tested) - 1) // _MOST_TESTED]
    fold, residuals = folds(soundings, rows), -training.states(tested)
    for each in np.unique(fold[tested]):
        held = fold[tested] == each
        residuals[held] += fit(take(training, fold != each))(take(training.samples, tested[held]))

    # A station with many soundings would otherwise speak for the whole world.
    stations = [soundings.station_id[row] or "" for row in rows[tested]]
    _, station, counts = np.unique(stations, return_inverse=True, return_counts=True)
    weights = counts[station] ** -0.5
    weights *= len(weights) / weights.sum()
    weights = weights * (band_shares(training.samples.latitude[tested]).T + _GLOBAL_WEIGHT / len(weights))
    measured = measured_levels(soundings, rows[tested])
    error = error_from_residuals(residuals, measured, weights.astype(float))
    return HeldOut(residuals * measured, weights / weights.sum(axis=1, keepdims=True), error)


@cache
def _climate_variance() -> Array:
    return np.asarray(regimes().share @ np.diagonal(regimes().covariance, axis1=1, axis2=2))
