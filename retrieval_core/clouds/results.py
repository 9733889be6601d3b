"""What clearing and detection both do to a method's result."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from retrieval_core.arrays import Array, BoolArray
from retrieval_core.clouds.fit import HARM_K
from retrieval_core.methods.base import Context, Reason, Retrievals, Severity
from retrieval_core.scenes import Scenes

Solve = Callable[[Scenes, Context], Retrievals]

_SCENES_AT_ONCE = 96  # whose covariances fit in the processor's cache
MOST_RISK = 0.03


def chunks(count: int) -> list[slice]:
    """The rows of a batch, a few at a time."""
    return [slice(first, first + _SCENES_AT_ONCE) for first in range(0, count, _SCENES_AT_ONCE)]


def unseen_cloud_reasons(risk: float) -> list[Reason]:
    """For a scene in which no cloud was found: a warning, if a harmful one could have been missed."""
    if risk <= MOST_RISK:
        return []
    text = (
        f"there is a {risk:.0%} chance that unseen cloud made the lowest 3 km over {HARM_K:g} K too cold; "
        "microwave channels, a surface temperature or a forecast help to rule that out; "
        "for a scene that is known to be clear, set options.assume_clear"
    )
    return [Reason(Severity.SUSPECT, "cloud_possible", text)]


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
