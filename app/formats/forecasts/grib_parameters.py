"""What a GRIB field holds. Numbers are used, since ecCodes' names vary with its version and with the centre."""

from app.formats.forecasts.decoded import (
    AT_THE_SURFACE,
    GEOPOTENTIAL,
    KG_PER_KG,
    Key,
    Raw,
    is_screen_height,
    screen_height_m,
)
from app.formats.forecasts.grib_messages import Message
from app.formats.tables.columns import PASCAL, SAME, Unit
from retrieval_core.forecasts.fields import Quantity

Parameter = tuple[Quantity | Raw, Unit]

# Each with its number in GRIB 2 (code table 4.2), in WMO's table 2 of GRIB 1, and in ECMWF's table 128.
_PARAMETERS: list[tuple[Parameter, tuple[int, int, int], int | None, int | None]] = [
    ((Quantity.TEMPERATURE, SAME), (0, 0, 0), 11, 130),
    ((Quantity.DEWPOINT, SAME), (0, 0, 6), 17, None),
    ((Quantity.SKIN_TEMPERATURE, SAME), (0, 0, 17), None, 235),
    ((Raw.SPECIFIC_HUMIDITY, KG_PER_KG), (0, 1, 0), 51, 133),
    ((Raw.RELATIVE_HUMIDITY, SAME), (0, 1, 1), 52, 157),
    ((Quantity.MIXING_RATIO, KG_PER_KG), (0, 1, 2), 53, None),
    ((Quantity.EASTWARD_WIND, SAME), (0, 2, 2), 33, 131),
    ((Quantity.NORTHWARD_WIND, SAME), (0, 2, 3), 34, 132),
    ((Quantity.SURFACE_PRESSURE, PASCAL), (0, 3, 0), 1, 134),
    ((Quantity.HEIGHT, GEOPOTENTIAL), (0, 3, 4), 6, 129),
    ((Quantity.HEIGHT, SAME), (0, 3, 5), 7, 156),
    ((Quantity.ELEVATION, SAME), (0, 3, 6), 8, None),
    ((Quantity.ELEVATION, SAME), (2, 0, 7), None, None),
    ((Quantity.LAND_FRACTION, SAME), (2, 0, 0), 81, 172),
    ((Quantity.SEA_ICE_FRACTION, SAME), (10, 2, 0), 91, 31),
]
_SECOND_EDITION = {code: parameter for parameter, code, _, _ in _PARAMETERS}
_WMO_TABLE = {code: parameter for parameter, _, code, _ in _PARAMETERS}
_ECMWF_TABLE = {code: parameter for parameter, _, _, code in _PARAMETERS}
# ECMWF's table gives these numbers of their own, and says that they are at the surface.
_ECMWF_SCREEN = {
    165: Quantity.EASTWARD_WIND,
    166: Quantity.NORTHWARD_WIND,
    167: Quantity.TEMPERATURE,
    168: Quantity.DEWPOINT,
}
_OF_THE_GROUND = (
    *AT_THE_SURFACE.values(),
    Quantity.SURFACE_PRESSURE,
    Quantity.LAND_FRACTION,
    Quantity.SEA_ICE_FRACTION,
)

_ECMWF = 98
_SURFACE, _ISOBARIC, _ABOVE_GROUND, _ICE_TOP, _NONE = 1, 100, 103, 174, 255  # code table 4.5
_INSTANT_TEMPLATES = (0, 1, 2, 60)  # a single run, a member, what is derived from members, and a reforecast
_ERROR_PROCESSES = (6, 7)  # code table 4.3


def field_of(message: Message) -> tuple[Key, Unit] | None:
    """None for a field that is not used, and for a mean, a sum or an extreme over a period."""
    found = _first_edition(message) if message.integer("edition") == 1 else _second_edition(message)
    if found is None:
        return None
    (quantity, unit), surface, level = found
    if surface in (_SURFACE, _ICE_TOP):
        quantity = AT_THE_SURFACE.get(quantity, quantity) if surface == _SURFACE else quantity
        is_wanted = quantity in _OF_THE_GROUND if surface == _SURFACE else quantity == Quantity.SEA_ICE_FRACTION
        return (Key(quantity), unit) if is_wanted else None
    if quantity in _OF_THE_GROUND:
        return None
    if surface == _ISOBARIC and 0 < level <= 110_000:
        return Key(quantity, round(level / 100, 6)), unit
    return (Key(quantity), unit) if surface == _ABOVE_GROUND and is_screen_height(quantity, level) else None


def _second_edition(message: Message) -> tuple[Parameter, int, float] | None:
    """With the kind of surface, and its value in Pa or m."""
    discipline, category, number = (
        message.integer(key) for key in ("discipline", "parameterCategory", "parameterNumber")
    )
    if (
        (parameter := _SECOND_EDITION.get((discipline, category, number))) is None
        or message.integer("productDefinitionTemplateNumber") not in _INSTANT_TEMPLATES
        or message.integer("derivedForecast", 0) > 1  # anything but a mean
        or message.integer("typeOfGeneratingProcess") in _ERROR_PROCESSES
    ):
        return None
    surface = message.integer("typeOfFirstFixedSurface")
    if surface != _SURFACE and message.integer("typeOfSecondFixedSurface") not in (_NONE, 0):  # a layer
        return None
    factor = message.integer("scaleFactorOfFirstFixedSurface", 0)
    return parameter, surface, message.integer("scaledValueOfFirstFixedSurface", 0) * 10.0**-factor


def _first_edition(message: Message) -> tuple[Parameter, int, float] | None:
    table, number = message.integer("table2Version"), message.integer("indicatorOfParameter")
    is_ecmwf = table == 128 and _ECMWF in (message.integer("centre"), message.integer("subCentre"))
    if message.text("stepType") != "instant":
        return None
    if is_ecmwf and number in _ECMWF_SCREEN:
        return (_ECMWF_SCREEN[number], SAME), _ABOVE_GROUND, screen_height_m(_ECMWF_SCREEN[number])
    # The Japanese reanalyses' table 200 keeps WMO's numbers.
    parameter = (
        _ECMWF_TABLE.get(number) if is_ecmwf else _WMO_TABLE.get(number) if table < 128 or table == 200 else None
    )
    surfaces = {1: (_SURFACE, 0), 100: (_ISOBARIC, 100), 105: (_ABOVE_GROUND, 1), 210: (_ISOBARIC, 1)}
    surface, scale = surfaces.get(message.integer("indicatorOfTypeOfLevel"), (_NONE, 0))
    return (parameter, surface, scale * message.number("level")) if parameter else None
