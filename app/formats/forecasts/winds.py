"""Winds along a grid's axes, turned to east and north."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from app.formats.forecasts.decoded import Decoder, Key, Raw
from retrieval_core.arrays import Single
from retrieval_core.atmosphere.geography import signed_longitude
from retrieval_core.forecasts.fields import Quantity
from retrieval_core.forecasts.grids import Grid

_STEP_M = 10.0


def y_axis_bearing_rad(grid: Grid) -> Single:
    """Clockwise from north, at every column."""
    x, y = np.meshgrid(grid.x, grid.y)
    longitude, latitude = grid.proj(x, y, inverse=True)
    next_longitude, next_latitude = grid.proj(x, y + _STEP_M, inverse=True)
    # The great circle's first bearing, which holds at a pole too.
    apart, here, there = np.radians([signed_longitude(next_longitude - longitude), latitude, next_latitude])
    north = np.cos(here) * np.sin(there) - np.sin(here) * np.cos(there) * np.cos(apart)
    return np.asarray(np.arctan2(np.sin(apart) * np.cos(there), north), np.float32)


def turned_winds(fields: Mapping[Key, Decoder], bearing_rad: Decoder) -> tuple[dict[Key, Decoder], list[str]]:
    """The turned fields, and notes."""
    turned, notes = dict[Key, Decoder](), list[str]()
    for level in dict.fromkeys(key.pressure_hpa for key in fields if key.quantity in (Raw.X_WIND, Raw.Y_WIND)):
        along_x, along_y = fields.get(Key(Raw.X_WIND, level)), fields.get(Key(Raw.Y_WIND, level))
        if along_x and along_y:
            turned[Key(Quantity.EASTWARD_WIND, level)] = partial(_component, along_x, along_y, bearing_rad, np.add)
            turned[Key(Quantity.NORTHWARD_WIND, level)] = partial(
                _component, along_y, along_x, bearing_rad, np.subtract
            )
            notes.append("Winds along the grid's axes were turned to east and north.")
        else:
            notes.append("Ignored a wind along one of the grid's axes. Send both components together.")
    return turned, notes


def _component(along: Decoder, across: Decoder, bearing_rad: Decoder, join: Callable[..., Single]) -> Single:
    return join(along() * np.cos(bearing_rad()), across() * np.sin(bearing_rad()))
