"""Yield: usable profiles per grid cell and day, by latitude (Jastrow and Halem 1973, Table 1)."""

from dataclasses import dataclass

import numpy as np

from retrieval_core.arrays import Array, BoolArray, IntArray
from retrieval_core.atmosphere.geography import EARTH_RADIUS_KM

CELL_KM = 400.0


@dataclass(frozen=True)
class Coverage:
    """One entry for each latitude band, from the south."""

    south_deg: Array
    north_deg: Array
    retrievals: IntArray
    usable: IntArray
    per_cell_per_day: Array


def band_edges_deg(width_deg: float, south_deg: float = -90, north_deg: float = 90) -> Array:
    """Bands counted from the equator, and cut off at the two limits."""
    multiples = width_deg * np.arange(-(90 // width_deg), 90 // width_deg + 1)
    return np.array([south_deg, *multiples[(multiples > south_deg) & (multiples < north_deg)], north_deg])


def band_of(values: Array, edges: Array) -> IntArray:
    """A band holds its lower edge, and the last band its upper edge too."""
    return np.searchsorted(edges[1:-1], values, side="right")


def coverage(latitude: Array, usable: BoolArray, edges_deg: Array, longitude_span_deg: float, days: float) -> Coverage:
    """Count retrievals against the number of 400 km cells that each band holds."""
    band, bands = band_of(latitude, edges_deg), len(edges_deg) - 1
    area_km2 = EARTH_RADIUS_KM**2 * np.radians(longitude_span_deg) * np.diff(np.sin(np.radians(edges_deg)))
    cell_days = area_km2 / CELL_KM**2 * days
    usable_count = np.bincount(band[usable], minlength=bands)
    rate = usable_count / np.where(cell_days > 0, cell_days, np.nan)
    return Coverage(edges_deg[:-1], edges_deg[1:], np.bincount(band, minlength=bands), usable_count, rate)
