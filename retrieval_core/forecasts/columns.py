"""A forecast's fields at some places: bilinear in space and linear in time, and never from below the model's ground."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from retrieval_core.arrays import Array, BoolArray, IntArray, Single, compiled
from retrieval_core.forecasts.choice import Forecast, Placement
from retrieval_core.forecasts.fields import Field, Quantity

_OF_LIKE_SURFACE = (Quantity.SKIN_TEMPERATURE, Quantity.SEA_ICE_FRACTION)
_LEAST_WEIGHT = 1e-9  # so that a corner of no weight still stands in for one that has no value


@dataclass(frozen=True)
class Columns:
    """What the forecast lacks is NaN."""

    values: Array  # (place, field), and a last column of NaN
    layout: "_Layout"

    @property
    def pressure_hpa(self) -> Array:
        """Of the levels, from the lowest up."""
        return self.layout.levels_hpa

    def aloft(self, quantity: Quantity) -> Array:
        """Shape (place, level)."""
        return self.values[:, self.layout.on_levels(quantity)]

    def at_ground(self, quantity: Quantity) -> Array:
        """Shape (place,)."""
        return self.values[:, self.layout.at_ground(quantity)]


def columns_at(placement: Placement, at_sea: BoolArray) -> Columns:
    """Skin and sea ice come from the corners that are land or sea as the place is, so a coast does not mix the two."""
    layout = _layout(*(forecast.fields for forecast in placement.pair))
    sums = np.zeros((2, len(at_sea), len(layout.fields) + 1))
    shares = 1 - placement.later_share, placement.later_share
    for forecast, share in list(zip(placement.pair, shares, strict=True))[: len(set(placement.pair))]:
        _add_corners(sums, layout, forecast, placement, share, at_sea)
    with np.errstate(invalid="ignore"):
        return Columns(sums[0] / sums[1], layout)


class _Layout:
    """Where each field stands among those of one or two forecasts; -1 if in neither."""

    def __init__(self, *fields: tuple[Field, ...]) -> None:
        self.fields = list(dict.fromkeys(field for some in fields for field in some))
        self._column = {field: column for column, field in enumerate(self.fields)}
        self.levels_hpa = np.array(sorted({hpa for _, hpa in self.fields if hpa is not None}, reverse=True))
        self.columns_of = lru_cache(None)(lambda some: np.array([self._column[field] for field in some]))
        self.on_levels = lru_cache(None)(
            lambda quantity: np.array([self._column.get(Field(quantity, hpa), -1) for hpa in self.levels_hpa.tolist()])
        )
        self.pressure_hpa = np.array([hpa or 0.0 for _, hpa in self.fields])
        self.of_like_surface = np.array([quantity in _OF_LIKE_SURFACE for quantity, _ in self.fields])

    def at_ground(self, quantity: Quantity) -> int:
        return self._column.get(Field(quantity), -1)


_layout = lru_cache(64)(_Layout)


def _add_corners(
    sums: Array, layout: _Layout, forecast: Forecast, placement: Placement, share: Array, at_sea: BoolArray
) -> None:
    corners, columns = placement.corners, layout.columns_of(forecast.fields)
    values = forecast.read(corners.row.ravel(), corners.column.ravel()).reshape(*corners.row.shape, -1)

    def of_corners(quantity: Quantity) -> Array:
        found = np.flatnonzero(columns == layout.at_ground(quantity))
        return values[:, :, found[0]].astype(float) if len(found) else np.full(corners.row.shape, np.nan)

    land = of_corners(Quantity.LAND_FRACTION)
    unlike = np.where(at_sea[:, None], land >= 0.5, land < 0.5)
    weight = np.maximum(corners.weight * share[:, None], _LEAST_WEIGHT)
    ground_hpa = of_corners(Quantity.SURFACE_PRESSURE)
    _accumulate(sums, values, columns, weight, ground_hpa, unlike, layout.pressure_hpa, layout.of_like_surface)


@compiled
def _accumulate(
    sums: Array,
    values: Single,
    columns: IntArray,
    weight: Array,
    ground_hpa: Array,
    unlike: BoolArray,
    pressure_hpa: Array,
    of_like_surface: BoolArray,
) -> None:
    for place, corner in np.ndindex(weight.shape):
        for own, column in enumerate(columns):
            value = values[place, corner, own]
            is_buried = pressure_hpa[column] > ground_hpa[place, corner]
            if not (np.isnan(value) or is_buried or (unlike[place, corner] and of_like_surface[column])):
                sums[0, place, column] += weight[place, corner] * value
                sums[1, place, column] += weight[place, corner]
