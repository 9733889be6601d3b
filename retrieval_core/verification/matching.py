"""Which soundings lie within a window of distance and time around each retrieval."""

from typing import Protocol

import numpy as np

from retrieval_core.arrays import Array, IntArray
from retrieval_core.atmosphere.geography import EARTH_RADIUS_KM, distance_km, unit_vectors


class Placed(Protocol):
    """A batch of things that each have a time and a position."""

    @property
    def time_s(self) -> Array: ...
    @property
    def latitude(self) -> Array: ...
    @property
    def longitude(self) -> Array: ...


def within_window(
    retrievals: Placed, soundings: Placed, max_distance_km: float, max_time_gap_s: float
) -> tuple[IntArray, IntArray]:
    """The retrieval's row and the sounding's row of every pair in the window, its edges included.

    Pairs are in order of retrieval, nearest first, with distance and time each counted in widths of the window.
    """
    from scipy.spatial import KDTree

    def tree(places: Placed) -> KDTree:
        position = unit_vectors(places.latitude, places.longitude) * EARTH_RADIUS_KM / (max_distance_km + 1)
        return KDTree(np.column_stack([position, places.time_s / (max_time_gap_s + 1)]))

    # The unit box around a retrieval holds its window, and a little more.
    boxed = tree(retrievals).sparse_distance_matrix(tree(soundings), 1.0, p=np.inf, output_type="ndarray")
    row, other = boxed["i"].astype(np.int64), boxed["j"].astype(np.int64)
    gap_s = np.abs(retrievals.time_s[row] - soundings.time_s[other])
    apart_km = distance_km(
        retrievals.latitude[row], retrievals.longitude[row], soundings.latitude[other], soundings.longitude[other]
    )
    order = np.lexsort((other, np.hypot(apart_km / (max_distance_km + 1), gap_s / (max_time_gap_s + 1)), row))
    order = order[(apart_km[order] <= max_distance_km) & (gap_s[order] <= max_time_gap_s)]
    return row[order], other[order]
