"""Where a forecast's columns stand, and which four of them surround a place."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from retrieval_core.arrays import Array, BoolArray, IntArray
from retrieval_core.atmosphere.geography import signed_longitude

_EDGE = 1e-3  # of a cell: files round their coordinates


@dataclass(frozen=True)
class Corners:
    """For bilinear interpolation. Shape (place, corner)."""

    row: IntArray
    column: IntArray
    weight: Array
    inside: BoolArray  # (place,)


@dataclass(frozen=True, eq=False)
class Grid:
    """Rows and columns along two rising axes, which need not be evenly spaced. A field has the shape (y, x).

    Without a projection, x is degrees east and y degrees north. The longitudes run on through the date line and the
    prime meridian, as from 170 to 190, and span less than 360. With one, both are metres.
    """

    x: Array
    y: Array
    projection: str | None = None  # as PROJ spells it

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return len(self.y), len(self.x)

    @cached_property
    def wraps(self) -> bool:
        """Whether the first column follows the last, around the globe."""
        if self.projection or len(self.x) < 3:
            return False
        return bool(self.x[0] + 360 - self.x[-1] < 1.5 * np.diff(self.x).max())

    @cached_property
    def spacing_km(self) -> float:
        """Between rows."""
        step = float(np.ptp(self.y)) / max(len(self.y) - 1, 1)
        return step / 1000 if self.projection else step * 111.2

    def positions(self) -> tuple[Array, Array]:
        """The latitude and longitude of every column, each of shape (y, x)."""
        x, y = np.meshgrid(self.x, self.y)
        longitude, latitude = self.proj(x, y, inverse=True) if self.projection else (x, y)
        return latitude, signed_longitude(longitude)

    def corners(self, latitude: Array, longitude: Array) -> Corners:
        """The columns around each place."""
        if self.projection:
            x, y = self.proj(longitude, latitude)
        else:
            west = self.x[0] - (0 if self.wraps else _EDGE * self.spacing_km / 111.2)
            x, y = west + (longitude - west) % 360, latitude
        # A global grid may stop short of the poles, as Gaussian ones do. Its last row then serves the cap.
        if self.wraps and len(self.y) > 1:
            reach = 1.01 * np.diff(self.y).max()
            y = np.maximum(y, self.y[0]) if self.y[0] - reach <= -90 else y
            y = np.minimum(y, self.y[-1]) if self.y[-1] + reach >= 90 else y
        rows, row_weights, in_rows = _bracket(self.y, y)
        columns, column_weights, in_columns = _bracket(np.append(self.x, self.x[0] + 360) if self.wraps else self.x, x)
        weight = (row_weights[:, :, None] * column_weights[:, None, :]).reshape(-1, 4)
        return Corners(np.repeat(rows, 2, axis=1), np.tile(columns % len(self.x), 2), weight, in_rows & in_columns)

    @cached_property
    def proj(self) -> Any:
        """From longitude and latitude to x and y."""
        from pyproj import Proj

        return Proj(self.projection)


def _bracket(axis: Array, values: Array) -> tuple[IntArray, Array, BoolArray]:
    """The two neighbours of each value, their weights, and whether it lies between them."""
    margin = _EDGE * np.ptp(axis) / max(len(axis) - 1, 1) + 1e-6
    inside = (values >= axis[0] - margin) & (values <= axis[-1] + margin)
    position = np.interp(np.where(inside, values, axis[0]), axis, np.arange(len(axis)))
    lower = position.astype(np.int64)
    share = position - lower
    return np.column_stack([lower, np.minimum(lower + 1, len(axis) - 1)]), np.column_stack([1 - share, share]), inside
