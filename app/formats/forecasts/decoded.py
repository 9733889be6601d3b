"""What the GRIB and netCDF readers find, before humidity and winds are converted."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from app.errors import InvalidInput
from app.formats.forecasts.origins import Origin
from app.formats.tables.columns import Unit
from retrieval_core.arrays import Single
from retrieval_core.atmosphere.thermodynamics import GRAVITY_M_S2
from retrieval_core.forecasts.fields import Quantity
from retrieval_core.forecasts.grids import Grid

Decoder = Callable[[], Single]

MOST_FIELDS = 500_000  # in one file
GEOPOTENTIAL = Unit(1 / GRAVITY_M_S2)
KG_PER_KG = Unit(1000)

_MOST_NAMED = 12


class Raw(StrEnum):
    """Quantities that are not kept as they come. Without a pressure, humidity is at 2 m and wind at 10 m."""

    SPECIFIC_HUMIDITY = "specific_humidity_gkg"
    RELATIVE_HUMIDITY = "relative_humidity_percent"
    X_WIND = "x_wind_m_s"  # along the grid's axes
    Y_WIND = "y_wind_m_s"


class Key(NamedTuple):
    """Like a `Field`, except that what is measured in the air has one name, on levels and just above the ground."""

    quantity: Quantity | Raw
    pressure_hpa: float | None = None

    def __str__(self) -> str:
        return self.quantity.value + (f" at {self.pressure_hpa:g} hPa" if self.pressure_hpa else "")


AT_THE_SURFACE: dict[Quantity | Raw, Quantity] = {
    Quantity.TEMPERATURE: Quantity.SKIN_TEMPERATURE,
    Quantity.HEIGHT: Quantity.ELEVATION,
}
ALONG_GRID: dict[Quantity | Raw, Raw] = {Quantity.EASTWARD_WIND: Raw.X_WIND, Quantity.NORTHWARD_WIND: Raw.Y_WIND}


@dataclass
class DecodedStep:
    origin: Origin
    valid_time: datetime
    reference_time: datetime | None
    grid: Grid
    fields: dict[Key, Decoder] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def converted(values: Single, unit: Unit) -> Single:
    with np.errstate(over="ignore"):
        return values * np.float32(unit.scale) + np.float32(unit.offset)


def screen_height_m(quantity: Quantity | Raw) -> float:
    """How far above the ground a quantity of the air is wanted."""
    return 10 if quantity in ALONG_GRID else 2


def is_screen_height(quantity: Quantity | Raw, height_m: float) -> bool:
    """The Met Office gives temperature and humidity at 1.5 m."""
    return quantity != Quantity.HEIGHT and abs(height_m - screen_height_m(quantity)) <= 0.5


def unused(names: Sequence[str]) -> list[str]:
    """The note on fields that were left out; none if there are none."""
    return [f"Not used: {_listed(names)}."] if names else []


def no_known_field(names: Sequence[str]) -> InvalidInput:
    return InvalidInput(
        f"The file has no field that Upwell uses, only {_listed(names)}. Send temperature and humidity on pressure "
        "levels, or fields at the surface. A model's own levels, and means over a period, cannot be used."
    )


def _listed(names: Sequence[str]) -> str:
    names = list(dict.fromkeys(names))
    others = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(name[:60] for name in names[:_MOST_NAMED]) + others
