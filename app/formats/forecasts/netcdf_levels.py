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

_OROGRAPHY_NAMES = ("z", "geopotential", "hgt")  # if they have no level
_PRESSURE_NAME = re.compile(r"(?i)(p?lev(el)?s?|pressure(_?levels?)?|isobaric\w*)\d*")
_OTHER_LEVELS = re.compile(r"(?i)hybrid|sigma|model.?level|layer|difference|depth|eta\b|pfull")


def levels_of(variable: Any, meaning: Meaning, coordinates: list[Any]) -> list[tuple[Key, dict[str, int]]]:
    """Each wanted field, with its index along the vertical dimension."""
    quantity, place = meaning
    if isinstance(place, float):
        return [(Key(quantity, place), {})]
    if place:
        return [(Key(quantity), {})]
    level_type = text(variable, "GRIB_typeOfLevel")
    if level_type == "surface":
        return [(Key(AT_THE_SURFACE[quantity]), {})] if quantity in AT_THE_SURFACE else []
    if any(_is_other_level(one) for one in coordinates if one.name in variable.dimensions):
        return []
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
    is_orography = variable.name.lower() in _OROGRAPHY_NAMES and not any(map(_is_other_level, coordinates))
    return [(Key(Quantity.ELEVATION), {})] if is_orography and not level_type else []


def _along(axis: Any, index: int) -> dict[str, int]:
    return dict.fromkeys(axis.dimensions, index)


def _is_other_level(axis: Any) -> bool:
    description = " ".join([axis.name, text(axis, "standard_name"), text(axis, "long_name")])
    return bool(_OTHER_LEVELS.search(description) or text(axis, "formula_terms"))


def _pressures_hpa(axis: Any) -> Array | None:
    """None if it is another kind of axis."""
    stated = heading_key(text(axis, "units"))
    is_named = text(axis, "standard_name") == "air_pressure" or _PRESSURE_NAME.fullmatch(axis.name)
    has_unit = stated in PRESSURE and (is_named or axis.name in axis.dimensions)
    if _is_other_level(axis) or not (has_unit if stated else is_named):
        return None
    values = numbers(axis).ravel()
    highest = np.fmax.reduce(values, initial=0)
    if not stated and highest < 200:  # the numbers of a model's own levels
        return None
    pressure_hpa = PRESSURE.get(stated, PASCAL if highest > 1100 else SAME).convert(values)
    if (pressure_hpa > 1100).any():
        raise ValueError(f"the levels of {axis.name!r} reach {np.nanmax(pressure_hpa):g} hPa. Correct their units")
    return pressure_hpa
