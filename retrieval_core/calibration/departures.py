"""Measured less expected from a forecast, in clear scenes, summed by angle and channel so that sums can be added."""

from dataclasses import dataclass, fields, replace

import numpy as np

from retrieval_core.arrays import Array, BoolArray, concatenate, in_chunks, in_order, take
from retrieval_core.atmosphere.geography import EARTH_RADIUS_KM, HOUR_S, unit_vectors
from retrieval_core.atmosphere.state import HUMIDITY, TEMPERATURE, by_element
from retrieval_core.calibration.built_in import applicable, calibrated_alike, likely_bias_covariance
from retrieval_core.calibration.model import calibrate, calibration_angle_deg
from retrieval_core.calibration.pairs import EXTENSION_ERROR_K, EXTENSION_ERROR_LOG_HUMIDITY, outliers
from retrieval_core.clouds.detection import detect
from retrieval_core.estimation.problem import LIQUID
from retrieval_core.estimation.selection import selections, widened
from retrieval_core.estimation.simulation import simulate_scenes
from retrieval_core.estimation.solver import Estimate, invert
from retrieval_core.library import Soundings
from retrieval_core.priors.climatology import guess_prior
from retrieval_core.radiation.instruments import Instrument
from retrieval_core.results import FirstGuess
from retrieval_core.scenes import RadianceKind, Scenes

# Part of the stored format: the signed zenith angle looking down, the elevation looking up.
ANGLE_STEP_DEG = 5.0
ANGLES_DEG = np.arange(-90, 91, ANGLE_STEP_DEG)

_CLEAR_MM, _MOST_COST = 0.08, 3.0
# A model's own bias through deep layers, unless radiosondes say otherwise (assumed).
_FORECAST_BIAS = by_element(0.15, 0.03)
_EXTENSION_BIAS = by_element(EXTENSION_ERROR_K, EXTENSION_ERROR_LOG_HUMIDITY)
_CELL_KM, _CELL_S = 400.0, 3 * HOUR_S  # scenes this close share the forecast's error


@dataclass(frozen=True)
class Departures:
    """Sums over scenes, each of shape (angle, channel). d is measured less expected, after any built-in correction.

    r is the part of d that neither the other channels nor the forecast's usual errors explain. Its covariance with d
    is the channel's own noise and no other channel's (Desroziers et al. 2005).
    """

    count: Array
    independent: Array  # as a count, with each cell of one forecast error counted once
    d: Array
    d_squared: Array
    r: Array
    d_times_r: Array
    unexplained: Array  # the variance that r would have without noise
    built_in: Array  # that correction
    doubt: Array  # how biased the expected value may be

    @classmethod
    def nought(cls, channel_count: int) -> "Departures":
        """Of no scenes."""
        return cls(*np.zeros((len(fields(cls)), len(ANGLES_DEG), channel_count)))

    @property
    def stacked(self) -> Array:
        """Shape (sum, angle, channel); `Departures(*stacked)` is the inverse."""
        return np.stack(list(vars(self).values()))

    def __add__(self, other: "Departures") -> "Departures":
        return Departures(*(self.stacked + other.stacked))

    def scaled(self, weight: Array | BoolArray) -> "Departures":
        """By a weight for each channel."""
        return Departures(*(self.stacked * weight))

    def mean(self, sums: Array) -> Array:
        """At each angle; 0 with no scenes."""
        return np.asarray(sums / np.maximum(self.count, 1e-12))

    def overall(self, sums: Array) -> Array:
        """Over all angles; NaN with no scenes."""
        count = self.count.sum(axis=0)
        return np.asarray(sums.sum(axis=0) / np.where(count > 0, count, np.nan))

    @property
    def freedom(self) -> Array:
        """For a variance about each angle's own mean, shape (channel,)."""
        return np.asarray(np.maximum(self.count - 1, 0).sum(axis=0))

    @property
    def variance(self) -> Array:
        """Of d, about each angle's mean."""
        return np.asarray(np.maximum(self._about_means(self.d_squared - self.d * self.mean(self.d)), 0))

    @property
    def noise_variance(self) -> Array:
        """The channel's own, with the forward model's; it errs on the low side."""
        own = self._about_means(self.d_times_r - self.d * self.mean(self.r)) - self.overall(self.unexplained)
        return np.asarray(np.clip(own, 0, self.variance))

    def _about_means(self, sums: Array) -> Array:
        return np.asarray(sums.sum(axis=0) / np.where(self.freedom > 0, self.freedom, np.nan))


@dataclass(frozen=True)
class _Samples:
    """Shape (scene, column); d is NaN where there is no fair comparison."""

    d: Array
    r: Array
    unexplained: Array
    built_in: Array
    doubt: Array


def departures_from_forecast(scenes: Scenes, guess: FirstGuess) -> dict[Instrument, Departures]:
    """For scenes of one radiance kind, as they were sent.

    No stored calibration takes part, so the sums depend on nothing that was fed before.
    """
    groups = list(calibrated_alike(scenes))
    samples = concatenate([in_chunks(_samples, *take((scenes, guess), rows)) for rows in groups])
    scenes = take(scenes, np.concatenate(groups))
    position = unit_vectors(scenes.latitude, scenes.longitude) * EARTH_RADIUS_KM / _CELL_KM
    cells = np.floor(np.column_stack([position, scenes.time_s / _CELL_S]))
    cell = np.unique(cells, axis=0, return_inverse=True)[1]
    in_cell = cell == np.arange(cell.max() + 1)[:, None]
    found: dict[Instrument, Departures] = {}
    for view, columns in zip(scenes.observations, scenes.columns, strict=True):
        instrument = view.instrument
        d, r, unexplained, built_in, doubt = (values[:, columns] for values in vars(samples).values())
        kept = np.isfinite(d) & ~outliers(d, instrument.error_k[view.index])
        share = 1 / np.maximum(in_cell @ kept.astype(float), 1)[cell]
        terms = np.broadcast_arrays(1, share, d, d**2, r, d * r, unexplained, built_in, doubt)
        at_angle = np.rint(calibration_angle_deg(view) / ANGLE_STEP_DEG) * ANGLE_STEP_DEG == ANGLES_DEG[:, None]
        sums = found.get(instrument, Departures.nought(len(instrument.channels))).stacked
        sums[:, :, view.index] += at_angle @ np.where(kept, terms, 0)
        found[instrument] = Departures(*sums)
    return found


def _samples(sent: Scenes, guess: FirstGuess) -> _Samples:
    """Of a hyperspectral sounder, only the channels that retrievals use are compared."""
    groups = []
    for rows, chosen in selections(sent.without(sent.sunlit)):
        found = _samples_of_chosen(take(sent, rows).with_columns(chosen), take(guess, rows))
        d, *others = vars(found).values()
        groups.append((rows, _Samples(widened(d, chosen, np.nan), *(widened(each, chosen, 0) for each in others))))
    return in_order(groups)


def _samples_of_chosen(sent: Scenes, guess: FirstGuess) -> _Samples:
    """The surface and any thin cloud come from a retrieval, since no forecast knows them well enough."""
    sent = sent.as_brightness()
    scenes = _allowing_for_bias(calibrate(sent, applicable(sent, {})))
    built_in, scenes = scenes.measured_k - sent.measured_k, scenes.without(scenes.sunlit)
    if scenes.traits.sees_cloud_top.any():
        scenes = scenes.without(detect(scenes, guess, Soundings.empty()).obscured)
    inversion = invert(scenes, guess_prior(scenes, guess), max_iterations=8)
    found, channels, air = inversion.estimate, slice(0, len(scenes.column_names)), guess.profiles
    retrieved = inversion.problem.profiles(found.unknowns)
    expected = replace(retrieved, temperature_k=air.temperature_k, mixing_ratio_gkg=air.mixing_ratio_gkg)
    d = scenes.measured_k - simulate_scenes(scenes, expected, found.unknowns.emissivity).brightness_temperature_k

    precision = np.einsum("smm->sm", found.precision)[:, channels]
    variance = 1 / np.where(fitted := precision > 0, precision, 1)
    misfit_k = (inversion.problem.measured - found.linearisation.simulated)[:, channels]
    r = np.where(fitted, found.weights[:, channels] * variance, misfit_k)
    unexplained = fitted * (variance - np.diag(scenes.error_covariance))
    d[~_is_clear(found)] = np.nan
    return _Samples(d, r, unexplained, built_in, _doubt_k(found, guess)[:, channels])


def _allowing_for_bias(scenes: Scenes) -> Scenes:
    """Even simulated radiances are fed in order to find one."""
    views = (
        replace(
            view, neighbours_k=None, bias_covariance=likely_bias_covariance(view.instrument, RadianceKind.BRIGHTNESS)
        )
        for view in scenes.observations
    )
    return replace(scenes, observations=tuple(views))


def _is_clear(found: Estimate) -> BoolArray:
    """Ice and rain spoil several channels at once. One or two that disagree may be the instrument's fault."""
    used = np.count_nonzero(np.einsum("smm->sm", found.precision), axis=1)
    fits = found.converged & (found.cost <= _MOST_COST * used) & (found.rejected.sum(axis=1) <= 2)
    return np.asarray(fits & (found.unknowns.extras[:, LIQUID].sum(axis=1) <= _CLEAR_MM))


def _doubt_k(found: Estimate, guess: FirstGuess) -> Array:
    """Above a forecast's top there is only the climatology, which on any one day may be far out."""
    bias = np.where(guess.known_state(), _FORECAST_BIAS, _EXTENSION_BIAS)
    response = np.abs(found.linearisation.per_air) * bias[:, None]
    return np.asarray(np.hypot(response[:, :, TEMPERATURE].sum(axis=2), response[:, :, HUMIDITY].sum(axis=2)))
