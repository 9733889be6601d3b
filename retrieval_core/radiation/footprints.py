"""Which fields of view of a scanning sounder lie inside those of another on the same satellite."""

from dataclasses import dataclass

import numpy as np

from retrieval_core.arrays import Array, IntArray
from retrieval_core.atmosphere.geography import EARTH_RADIUS_KM, Positions, unit_vectors
from retrieval_core.radiation.instruments import Instrument

_SCAN_WIDTH_DEG = 100.0  # of every cross-track sounder, near enough
_SAME_PASS_S, _KM_PER_S = 60.0, 0.2
_REACH = 0.85  # in mean widths of a footprint: to the corners of the cell that it stands for, even at the scan's end


@dataclass(frozen=True)
class Footprints(Positions):
    """Their centres."""

    zenith_deg: Array


def enclosing(
    wide: Footprints, narrow: Footprints, instrument: Instrument, scan_positions: int
) -> tuple[IntArray, Array]:
    """For each narrow one, the index of the nearest wide one of its pass and the km to it; or -1 and infinity."""
    from scipy.spatial import KDTree

    if not len(wide) or not len(narrow):
        return np.full(len(narrow), -1), np.full(len(narrow), np.inf)
    outer, inner = _points_km(wide), _points_km(narrow)
    index = KDTree(outer).query(inner)[1]
    away_km = np.linalg.norm((outer[index] - inner)[:, :3], axis=1)
    is_inside = away_km <= _REACH * _width_km(wide, instrument, scan_positions)[index]
    is_inside &= np.abs(wide.time_s[index] - narrow.time_s) <= _SAME_PASS_S
    return np.where(is_inside, index, -1), np.where(is_inside, away_km, np.inf)


def _points_km(footprints: Footprints) -> Array:
    """In space, with a fourth axis along which the satellite's passes lie far apart."""
    on_earth = EARTH_RADIUS_KM * unit_vectors(footprints.latitude, footprints.longitude)
    return np.column_stack([on_earth, footprints.time_s * _KM_PER_S])


def _width_km(footprints: Footprints, instrument: Instrument, scan_positions: int) -> Array:
    """The geometric mean of its widths along the track and across it."""
    cosine = np.cos(np.radians(footprints.zenith_deg))
    range_km = EARTH_RADIUS_KM * (np.sqrt(instrument.orbit_radii**2 - 1 + cosine**2) - cosine)
    return np.asarray(np.radians(_SCAN_WIDTH_DEG / scan_positions) * range_km / np.sqrt(cosine))
