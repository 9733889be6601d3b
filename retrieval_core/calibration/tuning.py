"""Transmittance tuning (Jastrow and Halem 1973, sections 6 and 8): each channel's optical depth is scaled by 1 + e.

A tuning curve is the mean response of the retrieved profile to one channel's e. Least squares finds the sum of curves
that cancels the mean error against the soundings, by level and latitude. Each retrieval is linear, with its own
sounding as first guess, so that all of its mean error comes from the radiances.
"""

from dataclasses import dataclass, replace

import numpy as np

from retrieval_core.arrays import Array, Single, in_chunks, in_order, take
from retrieval_core.atmosphere.grid import REFERENCE_LEVELS_HPA
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.state import STATE_SIZE, TEMPERATURE, by_element, state_from_profiles
from retrieval_core.calibration.pairs import MOST_PAIRS, compare, instrument_pairs
from retrieval_core.errors import InputError
from retrieval_core.estimation.problem import Prior
from retrieval_core.estimation.selection import selections, widened
from retrieval_core.estimation.simulation import simulate_scenes
from retrieval_core.estimation.solver import invert
from retrieval_core.library import Collocations, Library
from retrieval_core.priors.climatology import climate_prior
from retrieval_core.radiation.instruments import Instrument
from retrieval_core.scenes import Scenes

LEAST_SOUNDINGS = 20
LARGEST_CHANGE = 0.1
LEVELS_HPA = REFERENCE_LEVELS_HPA[REFERENCE_LEVELS_HPA > 1]

_FOLDS = 4
_ITERATIONS = 2  # the surface under each pair is fitted afresh for each trial
_PERCENT = 0.01
# Humidity counts too, 10% like 1 K, or the water channels would be bent to mend the temperature.
_WEIGHT = (np.arange(STATE_SIZE) < len(LEVELS_HPA)) + by_element(0, 10)
# A channel whose curve is fainter than this could not fix its e: it would take up biases that have other causes.
_FAINTEST_CURVE_K = 0.003
_ZONE_DEG = 15


@dataclass(frozen=True)
class TuningResult:
    """Profiles are on `LEVELS_HPA`. Errors are retrieval minus sounding, averaged over pairs that were held out."""

    optical_depth_scale: Array  # (channel,)
    curves_k: Array  # (channel, level): the response to e = 0.01
    mean_error_before_k: Array
    mean_error_after_k: Array
    pairs: int
    held_out_pairs: int
    first_time_s: float
    last_time_s: float


def tune(library: Library, instrument: Instrument, start_s: float = -np.inf, end_s: float = np.inf) -> TuningResult:
    """Fit on three quarters of the period's soundings, judge on the rest, and then fit on all."""
    library = _period(library, instrument, start_s, end_s)
    pairs, channels = instrument_pairs(library, instrument), len(instrument.channels)
    held_out = take(library.soundings, pairs.sounding_row).folds(_FOLDS) == 0
    views, untuned = len(pairs.scenes.observations), compare(library, instrument)

    def by_pair(values: Array) -> Array:
        return np.concatenate(np.split(values, views), axis=1)

    usable = by_pair(untuned.usable.astype(float)) > 0
    if not usable[~held_out].any():
        raise InputError(f"No sounding of the period measured the layers that a channel of {instrument.id} sees.")
    scenes = pairs.scenes.with_measured(np.where(usable, pairs.scenes.measured_k, np.nan))
    gain, per_percent_k = _responses(library, replace(pairs, scenes=scenes))

    def errors(calculated_k: Array) -> Array:
        misfit_k = np.where(usable, by_pair(untuned.measured_k - calculated_k), 0)
        return np.asarray(np.einsum("pc,pcs->ps", misfit_k, gain))

    curves = -(per_percent_k[:, :, None] * gain).reshape(len(pairs), views, channels, STATE_SIZE).sum(axis=1)
    # No sounding knows the skin temperature. A bias in that is solved for too, so that no channel takes the blame.
    causes = np.concatenate([curves, by_pair(untuned.surface_share)[:, None] @ gain], axis=1)
    zone = np.abs(scenes.latitude) // _ZONE_DEG
    before = after = errors(untuned.calculated_k)
    percent = np.zeros(channels)
    for _ in range(_ITERATIONS):
        percent = _cancelling_percent(*take((causes, after - percent @ curves, zone), ~held_out))[:-1]
        after = errors(compare(library, instrument, 1 + _PERCENT * percent).calculated_k)
    percent = _cancelling_percent(causes, after - percent @ curves, zone)[:-1]

    levels = slice(TEMPERATURE.start, len(LEVELS_HPA))
    return TuningResult(
        optical_depth_scale=1 + _PERCENT * percent,
        curves_k=curves[:, :, levels].mean(axis=0),
        mean_error_before_k=before[held_out, levels].mean(axis=0),
        mean_error_after_k=after[held_out, levels].mean(axis=0),
        pairs=len(pairs),
        held_out_pairs=int(np.sum(held_out)),
        first_time_s=float(scenes.time_s.min()),
        last_time_s=float(scenes.time_s.max()),
    )


def _cancelling_percent(curves: Array, errors: Array, zone: Array) -> Array:
    """From each pair's curves and errors. Zones are kept apart, as a curve can change sign from one to the next."""
    from scipy.optimize import lsq_linear

    members, count = zone == np.unique(zone)[:, None], curves.shape[1]
    weighted_mean = members / np.sqrt(members.sum(axis=1, keepdims=True) * len(zone))
    system = np.tensordot(weighted_mean, curves * _WEIGHT, 1).swapaxes(1, 2).reshape(-1, count)
    wanted = -(weighted_mean @ errors * _WEIGHT).ravel()
    restraint, limit = _FAINTEST_CURVE_K * np.sqrt(len(LEVELS_HPA)) * np.eye(count), LARGEST_CHANGE / _PERCENT
    return np.asarray(lsq_linear(np.vstack([system, restraint]), np.pad(wanted, (0, count)), (-limit, limit), "bvls").x)


def _period(library: Library, instrument: Instrument, start_s: float, end_s: float) -> Library:
    """The library with only the instrument's pairs of that period, thinned evenly."""
    pairs = instrument_pairs(library, instrument, most=len(library.collocations))
    rows = np.flatnonzero((pairs.scenes.time_s >= start_s) & (pairs.scenes.time_s <= end_s))
    pairs = take(pairs, rows[np.linspace(0, len(rows) - 1, min(len(rows), MOST_PAIRS)).astype(np.int64)])
    if (count := len(np.unique(pairs.sounding_row))) < LEAST_SOUNDINGS:
        raise InputError(
            f"Tuning {instrument.id} needs collocations with {LEAST_SOUNDINGS} soundings; the period has {count}."
        )
    return Library(library.revision, library.soundings, pairs)


def _responses(library: Library, pairs: Collocations) -> tuple[Array, Array]:
    """Each pair's retrieval gain (pair, column, state), and each column's response to 1% more absorption."""
    scenes, truth = pairs.scenes, library.truth(pairs)

    def gain(some: Scenes, air: Profiles) -> Single:
        prior, groups = Prior(state_from_profiles(air), climate_prior(some).covariance), []
        for rows, chosen in selections(some):
            found = invert(take(some, rows).with_columns(chosen), take(prior, rows), max_iterations=1).estimate
            groups.append((rows, widened(found.gain[:, : chosen.sum()], chosen, 0)))
        return in_order(groups)

    plain_k, thicker_k = (
        simulate_scenes(_scaled(scenes, scale), truth).brightness_temperature_k for scale in (1, 1 + _PERCENT)
    )
    return in_chunks(gain, scenes, truth).astype(float), thicker_k - plain_k


def _scaled(scenes: Scenes, scale: float) -> Scenes:
    views = (replace(view, optical_depth_scale=np.full(len(view.channels), scale)) for view in scenes.observations)
    return replace(scenes, observations=tuple(views))
