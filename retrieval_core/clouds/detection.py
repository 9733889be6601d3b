"""Single infrared fields of view: test for cloud, and where there is some, use only the channels above it."""

from dataclasses import dataclass, replace

import numpy as np

from retrieval_core.arrays import Array, BoolArray, concatenate, take
from retrieval_core.clouds.background import Background, cloud_background, infrared_columns
from retrieval_core.clouds.fit import LOWER_AIR, first_step, fit_cloud
from retrieval_core.clouds.nearby import with_nearby_soundings
from retrieval_core.clouds.results import MOST_RISK, Solve, chunks, unseen_cloud_reasons, with_cloud
from retrieval_core.library import Library
from retrieval_core.methods.base import Context, Reason, Retrievals, Severity
from retrieval_core.scenes import Scenes

# Set on the reference library's collocations, which are clear. Without microwave channels a false alarm costs the
# whole troposphere, so more evidence is asked for, and a doubtful scene keeps its channels and is flagged instead.
_CLOUD_LOG_ODDS, _INFRARED_ONLY_LOG_ODDS = 1.0, 6.0
# A channel is above the cloud if that changes it by less than this share of its error.
_MOST_SIGNAL = 0.5
_CERTAIN_LOG_ODDS = 30.0
# In the lowest 3 km. A whole AMSU-A leaves less; the climatology, or channels that see only the stratosphere, more.
_MOST_ERROR_BELOW_K = 3.0


@dataclass(frozen=True)
class Detection:
    """The outcome of the test. The top and the fraction mean something only where it found cloud."""

    cloudy: BoolArray
    risk: Array  # the probability of a cloud that would make a clear-sky retrieval too cold
    top_hpa: Array
    fraction: Array
    signal_k: Array  # (scene, column): what the cloud adds to each channel
    obscured: BoolArray  # (scene, column)


def retrieve_through_cloud(scenes: Scenes, context: Context, solve: Solve) -> Retrievals:
    """Retrieve from the channels that cloud leaves alone, and say where cloud was found or cannot be ruled out."""
    if context.cloud_cleared or not infrared_columns(scenes).any():
        return solve(scenes, context)
    found = detect(scenes, context)
    result = solve(scenes.with_measured(np.where(found.obscured, np.nan, scenes.measured_k)), context)
    sees_through = np.any(result.used & ~infrared_columns(scenes), axis=1)
    sees_through &= result.temperature_error_k @ LOWER_AIR < _MOST_ERROR_BELOW_K
    reasons: list[list[Reason]] = [[] for _ in range(len(scenes))]
    names = np.array(scenes.column_names)
    for row in np.flatnonzero(found.cloudy):
        text = f"about {found.fraction[row]:.2f} cover with its top near {found.top_hpa[row]:.0f} hPa"
        text += f"; left out: {', '.join(names[found.obscured[row]]) or 'nothing'}"
        if not sees_through[row]:
            text += "; little or nothing was measured below the cloud"
        reasons[row].append(Reason(Severity.GOOD if sees_through[row] else Severity.SUSPECT, "cloud_detected", text))
    for row in np.flatnonzero(~found.cloudy):
        reasons[row] = unseen_cloud_reasons(found.risk[row])
    return with_cloud(result, found.cloudy, found.top_hpa, found.fraction, reasons)


def detect(scenes: Scenes, context: Context) -> Detection:
    """Test each scene's infrared channels against all else that is known of it.

    Interpolating between soundings is slow, so it is done only where the scene would otherwise be left in doubt.
    """
    return concatenate([_detect(*take((scenes, context), rows)) for rows in chunks(len(scenes))])


def _detect(scenes: Scenes, context: Context) -> Detection:
    background = cloud_background(scenes, context)
    first = first_step(background)
    has_others = np.isfinite(scenes.measured_k[:, ~infrared_columns(scenes)]).any(axis=1)
    doubtful = ~has_others & (first.risk > MOST_RISK) & (first.posterior.cloud_log_odds < _CERTAIN_LOG_ODDS)
    if (sharper := _sharpened(background, context.library, doubtful)) is not None:
        background, first = sharper, first_step(sharper)
    cloudy = first.posterior.cloud_log_odds > np.where(has_others, _CLOUD_LOG_ODDS, _INFRARED_ONLY_LOG_ODDS)
    top_hpa, fraction = np.full((2, len(scenes)), np.nan)
    signal_k, obscured = np.zeros(scenes.measured_k.shape), np.zeros(scenes.measured_k.shape, bool)
    if cloudy.any():
        cloud = fit_cloud(*take((background, first), cloudy))
        top_hpa[cloudy], fraction[cloudy] = cloud.top_hpa, cloud.fraction
        limit_k = _MOST_SIGNAL * np.sqrt(np.diag(background.scenes.error_covariance))
        cells = np.ix_(cloudy, infrared_columns(scenes))
        signal_k[cells], obscured[cells] = cloud.signal_k, cloud.reach_k > limit_k
    return Detection(cloudy, first.risk, top_hpa, fraction, signal_k, obscured & np.isfinite(scenes.measured_k))


def _sharpened(background: Background, library: Library, rows: BoolArray) -> Background | None:
    """The background with nearby soundings in those rows, or None if they have none."""
    if not rows.any() or not len(library.soundings):
        return None
    nearby, replaced = with_nearby_soundings(take(background.air, rows), take(background.scenes, rows), library)
    if not replaced.any():
        return None
    air = replace(background.air, mean=background.air.mean.copy(), covariance=background.air.covariance.copy())
    air.mean[rows], air.covariance[rows] = nearby.mean, nearby.covariance
    return replace(background, air=air)
