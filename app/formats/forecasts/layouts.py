"""From the order in which a file holds its points to a `Grid`."""

from dataclasses import dataclass

import numpy as np

from app.errors import InvalidInput
from retrieval_core.arrays import Array, IntArray, Single
from retrieval_core.atmosphere.geography import signed_longitude
from retrieval_core.forecasts.grids import Grid

MOST_POINTS = 30_000_000  # Compression lets a small file declare any number
SPHERE_M = 6_371_229  # the radius of NCEP's and ECMWF's models
REGRID = "Interpolate it to a regular grid of latitude and longitude"

_SAME_MERIDIAN_DEG = 1e-3


@dataclass(frozen=True)
class Layout:
    grid: Grid
    rows: IntArray  # the file's row for each of the grid's
    columns: IntArray

    def arrange(self, values: Single) -> Single:
        """`values` has the file's rows and columns."""
        return values.take(self.rows, axis=0).take(self.columns, axis=1)


def check_size(row_count: int, column_count: int) -> None:
    size = f"The grid has {row_count:,} rows of {column_count:,} points"
    if row_count * column_count > MOST_POINTS:
        raise InvalidInput(f"{size}, over the limit of {MOST_POINTS:,} in all. Send a region or a coarser grid.")
    if min(row_count, column_count) < 1:
        raise InvalidInput(f"{size}. Download it again.")


def layout_of(x: Array, y: Array, projection: str | None = None) -> Layout:
    """The axes are in the file's order: degrees east and north, or metres on a projection."""
    check_size(len(y), len(x))
    if not (np.isfinite(x).all() and np.isfinite(y).all()):
        raise InvalidInput("Some of the grid's coordinates are missing. Write the file with all of them.")
    if not projection and (np.abs(y).max() > 90.001 or np.abs(x).max() > 720):
        reach = f"latitude {np.abs(y).max():g} and longitude {np.abs(x).max():g}"
        raise InvalidInput(f"The grid reaches {reach}, which is not on Earth. Give its coordinates in degrees.")
    y, rows = np.unique(y if projection else y.clip(-90, 90), return_index=True)
    x, columns = np.unique(x, return_index=True) if projection else _eastward(x)
    return Layout(Grid(x, y, projection), rows, columns)


def rotated_pole_layout(longitude: Array, latitude: Array, pole_latitude: float, pole_longitude: float) -> Layout:
    """For a grid whose north pole is at that place. Its x and y are the rotated angles, as metres on the sphere."""
    centre = signed_longitude(np.array(pole_longitude + 180))
    projection = f"+proj=ob_tran +o_proj=eqc +o_lat_p={pole_latitude:.9g} +o_lon_p=0 +lon_0={centre:.9g} +R={SPHERE_M}"
    x, y = np.radians(signed_longitude(longitude)) * SPHERE_M, np.radians(latitude) * SPHERE_M
    return layout_of(x, y, projection)


def _eastward(longitude: Array) -> tuple[Array, IntArray]:
    """Each meridian once. A region starts after its widest gap, and the globe at Greenwich, however it was written."""
    east, columns = np.unique((longitude + _SAME_MERIDIAN_DEG) % 360, return_index=True)
    distinct = np.diff(east, prepend=-1) > _SAME_MERIDIAN_DEG / 10
    east, columns = east[distinct] - _SAME_MERIDIAN_DEG, columns[distinct]
    gaps = np.diff(east, prepend=east[-1] - 360)
    if len(east) > 2 and gaps.max() < 1.5 * np.median(gaps):
        return east.round(6) + 0.0, columns
    first = int(gaps.argmax())
    east = np.concatenate([east[first:], east[:first] + 360])
    return (east - 360 * (east[0] >= 180)).round(6) + 0.0, np.roll(columns, -first)
