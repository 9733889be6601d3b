"""A calibration from the running departures from forecasts, anchored by radiosondes where there are enough."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from retrieval_core.arrays import Array
from retrieval_core.atmosphere.geography import DAY_S
from retrieval_core.calibration.built_in import built_in_at, likely_bias_covariance
from retrieval_core.calibration.departures import ANGLES_DEG, Departures
from retrieval_core.calibration.fit import LEAST_PAIRS
from retrieval_core.calibration.model import Calibration
from retrieval_core.calibration.pairs import compare, instrument_pairs
from retrieval_core.gaussian import gain_matrix, matern, mean_of_known
from retrieval_core.library import Library
from retrieval_core.radiation.instruments import Instrument
from retrieval_core.scenes import RadianceKind

MEMORY_DAYS = 2.0  # an older day's weight falls by e in this time
REMEMBERED_DAYS = 14
LEAST_INDEPENDENT = 10
FREEDOM_FOR_NOISE = 100

# How a bias varies across the scan (assumed): mostly over tens of degrees, and a little from one position to the next.
_SCAN_SHARE, _SCAN_DEG, _ROUGH_K = 0.8, 50.0, 0.04
_RADIOSONDE_BIAS_SHARE, _MOST_RADIOSONDE_BIAS_K = 0.5, 0.25  # of a forecast's (assumed)

Days = Mapping[int, Departures]
"""By the number of the day since 1970."""


@dataclass(frozen=True)
class Anchor:
    """What radiosondes say must be added to the bias against forecasts, shape (channel,)."""

    shift_k: Array
    weight: Array  # its inverse variance; 0 where they say nothing
    pairs: int


def running(days: Days) -> Departures:
    """Each channel's sums, weighted by their age against its own latest day."""
    numbers = np.array(list(days))[:, None]
    has_data = np.array([day.count.any(axis=0) for day in days.values()])
    latest = np.where(has_data, numbers, numbers.min()).max(axis=0)
    weights = np.exp(np.minimum(numbers - latest, 0) / MEMORY_DAYS)
    return Departures(*np.einsum("dsac,dc->sac", [day.stacked for day in days.values()], weights))


def learned_calibration(
    instrument: Instrument, kind: RadianceKind, days: Days, anchor: Anchor | None = None
) -> Calibration | None:
    """The built-in calibration, with the bias that is left added to its offsets. None while the scenes are too few."""
    sums = running(days)
    if sums.independent.sum(axis=0).max() < LEAST_INDEPENDENT:
        return None
    base, every = built_in_at(instrument, kind, max(days) * DAY_S), np.arange(len(instrument.channels))
    seen = np.flatnonzero(sums.count.any(axis=1))
    angles = slice(seen[0], seen[-1] + 1)
    bias_k, variance = bias_by_angle(instrument, sums, anchor)
    noise_variance = np.where(sums.freedom > FREEDOM_FOR_NOISE, sums.noise_variance, 0)
    return replace(
        base,
        form="offset",
        id=None,
        details={},
        angle_deg=ANGLES_DEG[angles],
        offset_k=base.offset_at_k(ANGLES_DEG[angles], every) - bias_k[angles],
        error_covariance=np.diag(np.maximum(np.diag(base.error_covariance), noise_variance)),
        bias_covariance=np.diag(variance[seen].mean(axis=0)),
    )


def bias_by_angle(instrument: Instrument, sums: Departures, anchor: Anchor | None = None) -> tuple[Array, Array]:
    """The most probable bias and its variance, shape (angle, channel): a Gaussian process along the scan.

    The forecast's own bias is an error that all angles share. So a channel that sees far above the forecast's top
    keeps its mean, and only the shape of its bias is learned.
    """
    mean_k, doubt = np.nan_to_num(sums.overall(sums.d)), np.nan_to_num(sums.overall(sums.doubt)) ** 2
    shift_k = np.zeros(len(doubt))
    if anchor:
        # Radiosondes that plainly disagree with the forecast show that it is worse than was assumed.
        doubt += np.maximum(anchor.shift_k**2 - 4 / np.maximum(anchor.weight, 1e-9), 0)
        doubt = doubt / (1 + doubt * anchor.weight)
        shift_k = doubt * anchor.weight * anchor.shift_k
    likely = np.diag(likely_bias_covariance(instrument, RadianceKind.BRIGHTNESS))
    level = likely + np.maximum((mean_k + shift_k) ** 2 - 4 * doubt, 0)
    along = matern(np.abs(ANGLES_DEG[:, None] - ANGLES_DEG) / _SCAN_DEG)
    prior = level[:, None, None] + _SCAN_SHARE * likely[:, None, None] * along + _ROUGH_K**2 * np.eye(len(along))

    noise = np.fmax(sums.noise_variance, instrument.noise_k**2)
    from_forecast = np.fmax(sums.variance - noise, np.where(sums.freedom > 0, 0, 1))
    per_scene = noise + from_forecast * sums.count.sum(axis=0) / np.maximum(sums.independent.sum(axis=0), 1e-12)
    sampling = (per_scene / np.maximum(sums.count, 1e-12)).T[:, :, None] * np.eye(len(along))
    gain = gain_matrix(prior, prior + sampling + doubt[:, None, None], used=sums.count.T > 0)
    bias_k = np.einsum("cmn,mc->nc", gain, sums.mean(sums.d) + shift_k)
    return bias_k, np.einsum("cnn->nc", prior) - np.einsum("cmn,cmn->nc", gain, prior)


def radiosonde_anchor(library: Library, instrument: Instrument, kind: RadianceKind, days: Days) -> Anchor | None:
    """From the collocations of those days. Each is set against its own day's bias, so a drift does not disturb it."""
    library = library.of_kind(kind)
    pairs = instrument_pairs(library, instrument)
    day = (pairs.scenes.time_s // DAY_S).astype(int)
    counts = np.isin(day, list(days)) & library.soundings.is_radiosonde[pairs.sounding_row]
    if len(np.unique(pairs.sounding_row[counts])) < LEAST_PAIRS:
        return None
    found = library.fits.get((compare, instrument.id), lambda: compare(library, instrument))
    pair_count = int(counts.sum())
    day, counts = (np.tile(each, len(pairs.scenes.observations)) for each in (day, counts))
    sums, every = running(days), np.arange(len(instrument.channels))
    by_angle_k = bias_by_angle(instrument, sums)[0]
    at_angle = np.abs(found.angle_deg[:, None] - ANGLES_DEG).argmin(axis=1)
    left_k = np.full(found.measured_k.shape, np.nan)
    for number in np.unique(day[counts]).tolist():
        own, rows, base = days[number], counts & (day == number), built_in_at(instrument, kind, number * DAY_S)
        of_day_k = by_angle_k[at_angle[rows]] + own.overall(own.d - own.count * by_angle_k)
        corrected_k = base.corrected_k(found.measured_k[rows], found.angle_deg[rows], every)
        left_k[rows] = np.where(found.usable[rows], corrected_k - found.calculated_k[rows] - of_day_k, np.nan)
    shift_k = mean_of_known(left_k)
    soundings = np.array([len(np.unique(found.sounding_row[known])) for known in np.isfinite(left_k).T])
    sampling = mean_of_known((left_k - shift_k) ** 2) / np.maximum(soundings - 1, 1)
    own_bias_k = np.fmin(_RADIOSONDE_BIAS_SHARE * sums.overall(sums.doubt), _MOST_RADIOSONDE_BIAS_K)
    return Anchor(shift_k, (soundings >= LEAST_PAIRS) / (sampling + own_bias_k**2 + 1e-6), pair_count)
