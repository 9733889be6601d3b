"""Forecast fields as small compressed squares of columns, so that a retrieval loads only those around it."""

import zlib
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from retrieval_core.arrays import IntArray, Single
from retrieval_core.forecasts.fields import Field, Quantity

Packed = NDArray[np.int16]

# These three are part of the stored format.
TILE = 8  # columns on a side
_MISSING = -32768
# A value is kept as a whole number of steps from an origin. For humidity that is in ln(g/kg).
_ORIGIN_AND_STEP = {
    Quantity.TEMPERATURE: (250, 0.01),
    Quantity.MIXING_RATIO: (0, 0.001),
    Quantity.HEIGHT: (4500, 0.25),
    Quantity.EASTWARD_WIND: (0, 0.05),
    Quantity.NORTHWARD_WIND: (0, 0.05),
    Quantity.SURFACE_PRESSURE: (700, 0.02),
    Quantity.ELEVATION: (4500, 0.25),
    Quantity.SKIN_TEMPERATURE: (250, 0.01),
    Quantity.AIR_TEMPERATURE: (250, 0.01),
    Quantity.DEWPOINT: (250, 0.01),
    Quantity.EASTWARD_WIND_10M: (0, 0.05),
    Quantity.NORTHWARD_WIND_10M: (0, 0.05),
    Quantity.LAND_FRACTION: (0, 0.001),
    Quantity.SEA_ICE_FRACTION: (0, 0.001),
}
_LEAST_GKG = 1e-6


def packed(quantity: Quantity, values: Single) -> Packed:
    origin, step = _ORIGIN_AND_STEP[quantity]
    if quantity == Quantity.MIXING_RATIO:
        values = np.log(np.maximum(values, _LEAST_GKG))
    steps = np.clip(np.rint((values - origin) / step), _MISSING + 1, -_MISSING - 1)
    return np.where(np.isnan(steps), _MISSING, steps).astype(np.int16)


def unpacked(fields: tuple[Field, ...], steps: Packed) -> Single:
    """The inverse, for (point, field) values."""
    origin, step, is_logarithm = _scales(fields)
    values = steps * step + origin
    values[:, is_logarithm] = np.exp(values[:, is_logarithm])
    values[steps == _MISSING] = np.nan
    return np.asarray(values)


def tiles_of(planes: Sequence[Packed]) -> Iterator[bytes]:
    """Every tile of some fields, in the order of `tile_numbers`."""
    rows, columns = planes[0].shape
    for first in range(0, rows, TILE):
        band = np.stack([plane[first : first + TILE] for plane in planes])
        band = np.pad(band, ((0, 0), (0, TILE - band.shape[1]), (0, -columns % TILE)), mode="edge")
        tiles = band.reshape(len(planes), TILE, -1, TILE).transpose(2, 1, 3, 0).reshape(-1, TILE * TILE, len(planes))
        # Neighbours differ little, so the high bytes of their differences compress to almost nothing.
        changes = np.diff(tiles, axis=1, prepend=np.int16(0)).astype("<i2")
        folded = ((changes << 1) ^ (changes >> 15)).reshape(len(tiles), -1).view(np.uint8)
        for tile in folded:
            low, high = tile[::2].tobytes(), tile[1::2].tobytes()
            yield low + zlib.compress(high, 1)


def tile_from(blob: bytes, field_count: int) -> Packed:
    """Shape (column of the tile, field)."""
    size = TILE * TILE * field_count
    folded = np.frombuffer(zlib.decompress(blob[size:]), np.uint8).astype(np.uint16) << 8
    folded |= np.frombuffer(blob, np.uint8, size)
    changes = (folded >> 1).astype(np.int16) ^ -(folded & 1).astype(np.int16)
    return np.cumsum(changes.reshape(-1, field_count), axis=0, dtype=np.int16)


def tile_numbers(rows: IntArray, columns: IntArray, column_count: int) -> tuple[IntArray, IntArray]:
    """The tile of each point of a grid, and its place in that tile."""
    return rows // TILE * -(-column_count // TILE) + columns // TILE, rows % TILE * TILE + columns % TILE


@lru_cache(maxsize=64)
def _scales(fields: tuple[Field, ...]) -> tuple[Single, Single, IntArray]:
    origin, step = np.array([_ORIGIN_AND_STEP[field.quantity] for field in fields], np.float32).T
    return origin, step, np.flatnonzero([field.quantity == Quantity.MIXING_RATIO for field in fields])
