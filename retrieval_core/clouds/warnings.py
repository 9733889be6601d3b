"""Every method but `auto` takes infrared radiances to be those of a clear column. This says where they are not."""

import numpy as np

from retrieval_core.clouds.background import infrared_columns
from retrieval_core.clouds.detection import detect
from retrieval_core.clouds.results import unseen_cloud_reasons, with_cloud
from retrieval_core.methods.base import Context, Reason, Retrievals, Severity
from retrieval_core.scenes import Scenes

# These methods are meant for clear skies, so they bear more doubt than `auto` does.
_MOST_RISK = 0.1
_RUINOUS_SIGNAL_K = 10.0


def with_cloud_warnings(scenes: Scenes, context: Context, result: Retrievals) -> Retrievals:
    """Flag each result that used a channel which cloud reaches. `scenes` must be calibrated."""
    infrared = infrared_columns(scenes)
    if context.cloud_cleared or result.cloud_fraction is not None or not infrared.any():
        return result
    found = detect(scenes, context)
    reasons: list[list[Reason]] = [[] for _ in range(len(scenes))]
    for row in np.flatnonzero(found.cloudy):
        text = f"the radiances suggest about {found.fraction[row]:.2f} cover near {found.top_hpa[row]:.0f} hPa, which "
        if (reached := found.obscured[row] & result.used[row]).any():
            text += "this method takes for cold air; send neighbouring fields of view to have it cleared, or use auto"
            ruined = np.abs(found.signal_k[row, reached]).max() > _RUINOUS_SIGNAL_K
            severity = Severity.BAD if ruined else Severity.SUSPECT
        else:
            text, severity = f"{text}reaches no channel that was used", Severity.GOOD
        reasons[row] = [Reason(severity, "cloud_detected", text)]
    for row in np.flatnonzero(~found.cloudy & (found.risk > _MOST_RISK) & result.used[:, infrared].any(axis=1)):
        reasons[row] = unseen_cloud_reasons(found.risk[row])
    return with_cloud(result, found.cloudy, found.top_hpa, found.fraction, reasons)
