"""From antenna temperature to brightness temperature: the side lobes see cold space, most at the ends of a scan.

The share that they take is a polynomial in the scan angle, fitted to JCSDA's efficiencies by tools/fit_antenna.py.
"""

from functools import cache

import numpy as np

from retrieval_core.arrays import Array, built_in_arrays
from retrieval_core.radiation.forward import View
from retrieval_core.radiation.instruments import Instrument

LAST_SCAN_ANGLE_DEG = 48.33  # of AMSU-A, whose patterns these are


def has_antenna_pattern(instrument: Instrument) -> bool:
    """Whether antenna temperatures can be corrected."""
    return _pattern(instrument) is not None


def space_share(view: View) -> Array:
    """The share of each measurement that comes from cold space, shape (scene, channel); nought without a pattern."""
    if (pattern := _pattern(view.instrument)) is None:
        return np.zeros((len(view.angle_deg), len(view.channels)))
    position = np.clip(view.scan_angle_deg / LAST_SCAN_ANGLE_DEG, -1, 1)
    return np.asarray(np.polynomial.chebyshev.chebval(position, pattern[:, view.index]).T)


def _pattern(instrument: Instrument) -> Array | None:
    """Its own, else that of the one it is like. An operator's may have a built-in id, and other channels."""
    pattern = _patterns().get(instrument.id, _patterns().get(instrument.like or ""))
    return pattern if pattern is not None and pattern.shape[1] == len(instrument.channels) else None


@cache
def _patterns() -> dict[str, Array]:
    return built_in_arrays("antenna.npz")
