"""Single infrared fields of view: test for cloud, and where there is some, use only the channels above it."""

from dataclasses import dataclass

import numpy as np

from retrieval_core.arrays import Array, BoolArray, concatenate, take
from retrieval_core.clouds.background import background, infrared_columns
from retrieval_core.clouds.fit import first_step, fit_cloud
from retrieval_core.clouds.results import Solve, chunks, unseen_cloud_reasons, with_cloud
from retrieval_core.methods.base import Context, Reason, Retrievals, Severity
from retrieval_core.scenes import Scenes

# Set on the reference library's collocations, which are clear. Without microwave channels a false alarm costs the
# whole troposphere, so more evidence is asked for, and a doubtful scene keeps its channels and is flagged instead.
_CLOUD_LOG_ODDS, _INFRARED_ONLY_LOG_ODDS = 1.0, 6.0
# A channel is above the cloud if that changes it by less than this share of its error.
_MOST_SIGNAL = 0.5


@dataclass(frozen=True)
class Detection:
    """The outcome of the test. The top and the fraction mean something only where it found cloud."""

    cloudy: BoolArray
    risk: Array  # the probability of a cloud that would make a clear-sky retrieval too cold
    top_hpa: Array
    fraction: Array
    obscured: BoolArray  # (scene, column)


def retrieve_through_cloud(scenes: Scenes, context: Context, solve: Solve) -> Retrievals:
    """Retrieve from the channels that cloud leaves alone, and say where cloud was found or cannot be ruled out."""
    if context.cloud_cleared or not infrared_columns(scenes).any():
        return solve(scenes, context)
    found = detect(scenes, context)
    result = solve(scenes.with_measured(np.where(found.obscured, np.nan, scenes.measured_k)), context)
    sees_through = np.any(result.used & ~infrared_columns(scenes), axis=1)
    reasons: list[list[Reason]] = [[] for _ in range(len(scenes))]
    names = np.array(scenes.column_names)
    for row in np.flatnonzero(found.cloudy):
        text = f"about {found.fraction[row]:.2f} cover with its top near {found.top_hpa[row]:.0f} hPa"
        text += f"; left out: {', '.join(names[found.obscured[row]]) or 'nothing'}"
        if not sees_through[row]:
            text += "; nothing was measured below the cloud"
        reasons[row].append(Reason(Severity.GOOD if sees_through[row] else Severity.SUSPECT, "cloud_detected", text))
    for row in np.flatnonzero(~found.cloudy):
        reasons[row] = unseen_cloud_reasons(found.risk[row])
    return with_cloud(result, found.cloudy, found.top_hpa, found.fraction, reasons)


def detect(scenes: Scenes, context: Context) -> Detection:
    """Test each scene's infrared channels against all else that is known of it."""
    return concatenate([_detect(*take((scenes, context), rows)) for rows in chunks(len(scenes))])


def _detect(scenes: Scenes, context: Context) -> Detection:
    known = background(scenes, context)
    first = first_step(known)
    has_others = np.isfinite(scenes.measured_k[:, ~infrared_columns(scenes)]).any(axis=1)
    cloudy = first.belief.cloud_log_odds > np.where(has_others, _CLOUD_LOG_ODDS, _INFRARED_ONLY_LOG_ODDS)
    top_hpa, fraction = np.full((2, len(scenes)), np.nan)
    obscured = np.zeros(scenes.measured_k.shape, bool)
    if cloudy.any():
        cloud = fit_cloud(*take((known, first), cloudy))
        top_hpa[cloudy], fraction[cloudy] = cloud.top_hpa, cloud.fraction
        limit_k = _MOST_SIGNAL * np.sqrt(np.diag(known.scenes.error_covariance))
        obscured[np.ix_(cloudy, infrared_columns(scenes))] = cloud.reach_k > limit_k
    return Detection(cloudy, first.risk, top_hpa, fraction, obscured & np.isfinite(scenes.measured_k))
