"""The linear methods take infrared radiances to be those of a clear column. This says where they are not."""

import numpy as np

from retrieval_core.clouds.background import infrared_columns
from retrieval_core.clouds.detection import detect
from retrieval_core.methods.base import Context, Reason, Retrievals, Severity
from retrieval_core.scenes import Scenes


def warn_of_cloud(scenes: Scenes, context: Context, result: Retrievals) -> None:
    """Add a reason to each result that used a channel which cloud reaches."""
    if context.cloud_cleared or not infrared_columns(scenes).any():
        return
    found = detect(scenes, context)
    for row in np.flatnonzero(np.any(found.obscured & result.used, axis=1)):
        text = (
            f"the radiances suggest about {found.fraction[row]:.2f} cover near {found.top_hpa[row]:.0f} hPa, which "
            "this method takes for cold air; send neighbouring fields of view to have it cleared, or use auto"
        )
        result.reasons[row].append(Reason(Severity.SUSPECT, "cloud_detected", text))
