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
    """An operator's definition may have taken the id of a built-in one, with other channels."""
    return instrument.id in _patterns() and _patterns()[instrument.id].shape[1] == len(instrument.channels)


def space_share(view: View) -> Array:
    """The share of each measurement that comes from cold space, shape (scene, channel); nought without a pattern."""
    if not has_antenna_pattern(view.instrument):
        return np.zeros((len(view.angle_deg), len(view.channels)))
    position = np.clip(view.scan_angle_deg / LAST_SCAN_ANGLE_DEG, -1, 1)
    return np.asarray(np.polynomial.chebyshev.chebval(position, _patterns()[view.instrument.id][:, view.index]).T)


@cache
def _patterns() -> dict[str, Array]:
    return built_in_arrays("antenna.npz")
