"""Which channels of a satellite's sounder are dead or noisy, judged from a run of its measurements and nothing else.

Channels overlap, so each can be predicted from the others. What is left over is its noise, and a little weather.
"""

import numpy as np

from retrieval_core.arrays import Array, BoolArray, take
from retrieval_core.atmosphere.geography import distance_km
from retrieval_core.gaussian import SD_PER_MEDIAN_DEVIATION
from retrieval_core.radiation.footprints import Footprints
from retrieval_core.radiation.instruments import ChannelTraits

_FEWEST_VIEWS_FOR_DEATH, _DEAD_SHARE = 10, 0.95
_FEWEST_VIEWS, _VIEWS_PER_CHANNEL, _LEAST_PRESENT_SHARE = 60, 4, 0.7
# A channel is noisy beyond three times its stated noise, and beyond what weather leaves in a healthy one. In the
# measured files that is up to 0.5 K in a full set of oxygen channels. Other channels are judged by the change from one
# view to the next, which leaves up to 0.7 K around 183 GHz, and 1.8 K in the windows.
_NOISE_MULTIPLE = 3.0
_OXYGEN_GHZ, _FULL_OXYGEN_SET, _OXYGEN_LIMIT_K = (52.5, 66.0), 8, 0.9
_VAPOUR_GHZ, _VAPOUR_LIMIT_K, _OTHER_LIMIT_K = (175.0, 192.0), 2.0, 4.0
_FEWEST_CHANNELS, _ADJACENT_KM, _ADJACENT_S = 3, 150.0, 30.0


def dead_channels(measured_k: Array, is_faulty: BoolArray) -> BoolArray:
    """Those that are nearly always faulty, or stuck at one value. Both arrays are (view, channel).

    If half of the channels seem dead, the cause lies elsewhere, as in a wrong unit or rows that repeat.
    """
    if len(measured_k) < _FEWEST_VIEWS_FOR_DEATH:
        return np.zeros(measured_k.shape[1], bool)
    dead = is_faulty.mean(axis=0) >= _DEAD_SHARE
    if len(measured_k) >= _FEWEST_VIEWS:
        dead |= (np.diff(measured_k, axis=0) == 0).mean(axis=0) >= _DEAD_SHARE
    return np.asarray(dead & (dead.mean() < 0.5))


def excess_noise_k(measured_k: Array, traits: ChannelTraits, views: Footprints) -> Array:
    """The noise of each channel that has far more than its definition allows for, and nought for the others."""
    found_k = np.zeros(measured_k.shape[1])
    present = np.isfinite(measured_k).mean(axis=0) >= _LEAST_PRESENT_SHARE
    rows = np.isfinite(measured_k[:, present]).all(axis=1) & (np.abs(views.zenith_deg) < 85)
    if present.sum() < _FEWEST_CHANNELS or rows.sum() < _FEWEST_VIEWS + _VIEWS_PER_CHANNEL * present.sum():
        return found_k
    traits, secant = take(traits, present), 1 / np.cos(np.radians(views.zenith_deg[rows]))
    values = np.column_stack([measured_k[rows][:, present], secant, secant**2])
    noise_k, limit_k = np.zeros(present.sum()), np.full(present.sum(), _OTHER_LIMIT_K)
    if _are_adjacent(take(views, rows)):
        noise_k = _unexplained(np.diff(values, axis=0))[:-2] / np.sqrt(2)
        limit_k[_within(traits, _VAPOUR_GHZ)] = _VAPOUR_LIMIT_K
    if (oxygen := _within(traits, _OXYGEN_GHZ)).sum() >= _FULL_OXYGEN_SET:
        # Not by the change between views, since a failing channel's error often lasts for a whole scan.
        noise_k[oxygen], limit_k[oxygen] = _unexplained(values)[:-2][oxygen], _OXYGEN_LIMIT_K
    limit_k = np.max([limit_k, _NOISE_MULTIPLE * traits.noise_k, 1.5 * traits.degraded_noise_k], axis=0)
    found_k[present] = np.where(noise_k > limit_k, noise_k, 0)
    return found_k


def _are_adjacent(views: Footprints) -> bool:
    """As along a scan, and unlike thinned views or the passes over one station."""
    step_km = distance_km(views.latitude[1:], views.longitude[1:], views.latitude[:-1], views.longitude[:-1])
    return bool(np.mean((step_km < _ADJACENT_KM) & (np.abs(np.diff(views.time_s)) < _ADJACENT_S)) > 0.8)


def _within(traits: ChannelTraits, band_ghz: tuple[float, float]) -> BoolArray:
    return (traits.frequency_ghz > band_ghz[0]) & (traits.frequency_ghz < band_ghz[1])


def _unexplained(values: Array) -> Array:
    """The scatter of each column about its regression on all the others, by a measure that rain does not sway."""
    values = values - values.mean(axis=0)
    count, width = values.shape
    precision = np.linalg.inv(values.T @ values / count + 1e-6 * np.eye(width))
    residual = values @ precision / np.diag(precision)
    deviation = np.median(np.abs(residual - np.median(residual, axis=0)), axis=0)
    return np.asarray(SD_PER_MEDIAN_DEVIATION * deviation * np.sqrt(count / (count - width)))
