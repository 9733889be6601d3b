"""A coarse built-in map of ground height and land, for requests that give only a position."""

from functools import cache

import numpy as np

from retrieval_core.arrays import Array, built_in_arrays
from retrieval_core.atmosphere.heights import standard_elevation_m

CELLS_PER_DEGREE = 4
HEIGHT_STEP_M = 28.0
LAND_STEPS = 9  # a cell is made of 3 x 3 cells of the source

# Weather moves the pressure-based height by about this much; beyond it the map must be wrong for this spot.
_WEATHER_M = 300.0


def elevation_and_land_fraction(latitude: Array, longitude: Array) -> tuple[Array, Array]:
    """Mean ground height in metres and share of land of the quarter-degree cell at each position."""
    height_steps, land_steps = _grids()
    rows, columns = height_steps.shape
    row = np.clip(((90 - latitude) * CELLS_PER_DEGREE).astype(int), 0, rows - 1)
    column = ((longitude + 180) * CELLS_PER_DEGREE).astype(int) % columns
    return height_steps[row, column] * HEIGHT_STEP_M, land_steps[row, column] / LAND_STEPS


def reconcile_elevation_m(map_m: Array, surface_pressure_hpa: Array) -> Array:
    """The map's height, unless a measured pressure shows a valley or a peak that the map is too coarse for."""
    from_pressure_m = standard_elevation_m(surface_pressure_hpa)
    at_sea = (map_m == 0) & (from_pressure_m < 3 * _WEATHER_M)  # deep cyclones are not mountains
    return np.where((np.abs(from_pressure_m - map_m) > _WEATHER_M) & ~at_sea, from_pressure_m, map_m)


def elevation_error_m(elevation_m: Array, land_fraction: Array) -> Array:
    """How far a spot may be from that: round figures for the reference radiosondes' stations."""
    return np.asarray((land_fraction > 0) * np.minimum(50 + 0.15 * np.abs(elevation_m), _WEATHER_M / 2))


@cache
def _grids() -> tuple[Array, Array]:
    grids = built_in_arrays("terrain.npz")
    return grids["height_steps"], grids["land_steps"]
