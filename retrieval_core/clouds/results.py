"""What clearing and detection both do to a method's result."""

from dataclasses import replace

import numpy as np

from retrieval_core.arrays import Array, BoolArray
from retrieval_core.methods.base import Reason, Retrievals

SCENES_AT_ONCE = 96  # whose covariances fit in the processor's cache


def with_cloud(
    result: Retrievals, cloudy: BoolArray, top_hpa: Array, fraction: Array, reasons: list[list[Reason]]
) -> Retrievals:
    """A clear scene has a fraction of nought and no top."""
    return replace(
        result,
        cloud_top_hpa=np.where(cloudy, top_hpa, np.nan),
        cloud_fraction=np.where(cloudy, fraction, 0),
        reasons=[[*first, *own] for first, own in zip(reasons, result.reasons, strict=True)],
    )
