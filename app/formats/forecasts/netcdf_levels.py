"""Where in the vertical each field of a netCDF variable stands."""

import re
from typing import Any

import numpy as np

from app.formats.forecasts.decoded import AT_THE_SURFACE, Key, is_screen_height
from app.formats.forecasts.netcdf_file import is_numeric, numbers, text
from app.formats.forecasts.netcdf_names import Meaning
from app.formats.tables.columns import HEIGHT, PASCAL, PRESSURE, SAME, heading_key
from retrieval_core.arrays import Array
from retrieval_core.forecasts.fields import Quantity

MOST_LEVELS = 1000

_PRESSURE_NAME = re.compile(r"(?i)(p?lev(el)?s?|pressure(_?levels?)?|isobaric\w*)\d*")
_OTHER_LEVELS = re.compile(r"(?i)hybrid|sigma|model.?level|layer|difference|depth|eta\b")


def levels_of(variable: Any, meaning: Meaning, coordinates: list[Any]) -> list[tuple[Key, dict[str, int]]]:
    """Each wanted field, with its index along the vertical dimension."""
    quantity, place = meaning
    if isinstance(place, float):
        return [(Key(quantity, place), {})]
    if place:
        return [(Key(quantity), {})]
    level_type = text(variable, "GRIB_typeOfLevel")
    if level_type == "surface" and "isobaricInhPa" not in variable.dimensions:
        return [(Key(AT_THE_SURFACE[quantity]), {})] if quantity in AT_THE_SURFACE else []
    for axis in (one for one in coordinates if one.ndim <= 1 and one.size <= MOST_LEVELS and is_numeric(one)):
        if (pressure_hpa := _pressures_hpa(axis)) is not None:
            levels = enumerate(pressure_hpa.tolist())
            return [(Key(quantity, round(level, 6)), _along(axis, index)) for index, level in levels if level > 0]
        if "height" in (axis.name.lower()[:6], text(axis, "standard_name")) and text(axis, "units") in HEIGHT:
            heights = enumerate(numbers(axis).ravel())
            return [
                (Key(quantity), _along(axis, at)) for at, height_m in heights if is_screen_height(quantity, height_m)
            ]
    # NOAA's reanalyses name the level in words.
    stated = re.search(r"\b(2|10) ?m\b", f"{text(variable, 'level_desc')} {text(variable, 'long_name')}")
    if stated and is_screen_height(quantity, int(stated[1])):
        return [(Key(quantity), {})]
    is_aloft = level_type or any(_OTHER_LEVELS.search(_description(one)) for one in coordinates)
    return [(Key(Quantity.ELEVATION), {})] if quantity == Quantity.HEIGHT and not is_aloft else []


def _along(axis: Any, index: int) -> dict[str, int]:
    return dict.fromkeys(axis.dimensions, index)


def _description(axis: Any) -> str:
    return " ".join([axis.name, text(axis, "standard_name"), text(axis, "long_name")])


def _pressures_hpa(axis: Any) -> Array | None:
    """None if it is another kind of axis."""
    stated = heading_key(text(axis, "units"))
    is_named = text(axis, "standard_name") == "air_pressure" or _PRESSURE_NAME.fullmatch(axis.name)
    if _OTHER_LEVELS.search(_description(axis)) or text(axis, "formula_terms"):
        return None
    if not (stated in PRESSURE if stated else is_named) or not (is_named or axis.ndim):
        return None
    values = numbers(axis).ravel()
    highest = np.fmax.reduce(values, initial=0)
    if not stated and highest < 200:  # the numbers of a model's own levels
        return None
    pressure_hpa = PRESSURE.get(stated, PASCAL if highest > 1100 else SAME).convert(values)
    if (pressure_hpa > 1100).any():
        raise ValueError(f"the levels of {axis.name!r} reach {np.nanmax(pressure_hpa):g} hPa. Correct their units")
    return pressure_hpa
