"""The usual names and units of columns."""

import dataclasses
import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeVar

from retrieval_core.arrays import Array
from retrieval_core.atmosphere.thermodynamics import ZERO_CELSIUS_K

Value = TypeVar("Value", float, Array)

_MOST_NAMED = 60


class Unit(NamedTuple):
    """How to reach the unit that a field's name carries."""

    scale: float = 1.0
    offset: float = 0.0

    def convert(self, value: Value) -> Value:
        return value * self.scale + self.offset


SAME = Unit()
CELSIUS = Unit(1, ZERO_CELSIUS_K)
PASCAL = Unit(0.01)
KNOT = Unit(1852 / 3600)


def _units(spellings: Mapping[str, Unit]) -> dict[str, Unit]:
    return {spelling: unit for words, unit in spellings.items() for spelling in words.split()}


PRESSURE = _units({"hpa mb mbar millibar millibars hectopascal": SAME, "pa pascal": PASCAL, "kpa": Unit(10)})
TEMPERATURE = _units(
    {
        "k degk kelvin degreek degreeskelvin": SAME,
        "c oc degc degreec degreesc celsius degreecelsius degreescelsius": CELSIUS,
        "f degf degreef degreesf fahrenheit": Unit(5 / 9, ZERO_CELSIUS_K - 32 * 5 / 9),
    }
)
TEMPERATURE_DIFFERENCE = {spelling: Unit(unit.scale) for spelling, unit in TEMPERATURE.items()}
HEIGHT = _units(
    {
        "m gpm masl mmsl mamsl meter meters metre metres": SAME,
        "km": Unit(1000),
        "dam": Unit(10),
        "ft feet": Unit(0.3048),
    }
)
PERCENT = _units({"percent pct": SAME, "fraction 01": Unit(100)})
MASS_RATIO = _units({"gkg gkg1 gperkg gramkg": SAME, "kgkg kgkg1 kgperkg gg": Unit(1000)})
SPEED = _units(
    {
        "ms ms1 mps msec metersecond meterssecond meterspersecond": SAME,
        "kt kts kn knot knots": KNOT,
        "kmh kph": Unit(1 / 3.6),
        "mph": Unit(0.44704),
    }
)
DEGREES = _units({"deg degree degrees degreetrue degreestrue": SAME})
SECONDS = _units({"s sec secs seconds": SAME, "min minutes": Unit(60)})
PPMV = _units({"ppm ppmv": SAME})
_NORTH = DEGREES | _units({"n degn degreen degreesn degreenorth degreesnorth": SAME, "s degs": Unit(-1)})
_EAST = DEGREES | _units({"e dege degreee degreese degreeeast degreeseast": SAME, "w degw degreeswest": Unit(-1)})
_UTC = _units({"utc z gmt iso": SAME})
UNITS = PRESSURE | TEMPERATURE | HEIGHT | DEGREES
"""A row that has any of these and no number is a row of units."""


@dataclasses.dataclass(frozen=True)
class Quantity:
    """What a column may hold. `names` are separated by spaces, the preferred one first; text has no `units`."""

    field: str
    names: str
    units: Mapping[str, Unit] = dataclasses.field(default_factory=dict)


class Meaning(NamedTuple):
    field: str
    unit: Unit | None  # None: the heading states none
    preference: int = 0  # of two columns for one field, the lower is used


TIME_AND_PLACE = (
    Quantity("time", "time datetime timestamp validtime valid validutc nominaltime obstime observationtime", _UTC),
    Quantity("date", "date", _UTC),
    Quantity("year", "year yyyy yr"),
    Quantity("month", "month mon"),
    Quantity("day", "day dy"),
    Quantity("hour", "hour hh hr", _UTC),
    Quantity("minute", "minute min"),
    Quantity("second", "second"),
    Quantity("half_of_day", "ampm meridiem"),
    Quantity("utc_offset", "utcoffset gmtoffset tzoffset offsetfromutc timezone tz", _units({"h hr hours": SAME})),
    Quantity("latitude", "latitude lat", _NORTH),
    Quantity("longitude", "longitude lon long lng", _EAST),
    Quantity("station_id", "stationid wmoid wmo wmonumber stationnumber stid stnid siteid station stn site"),
)


def heading_key(heading: str) -> str:
    """Letters and digits alone, so that case, punctuation and a degree sign in any code page do not count."""
    text = unicodedata.normalize("NFKC", heading).lower().replace("%", "percent")
    return re.sub(r"[^a-z0-9]", "", re.sub(r"\bin\b(?=.*\w)", "", text))


def vocabulary(*quantities: Quantity) -> dict[str, Meaning]:
    """The meaning of every name, alone and with each of its units, by `heading_key`."""
    meanings: dict[str, Meaning] = {}
    for quantity in quantities:
        for rank, name in enumerate(quantity.names.split()):
            meanings[name] = Meaning(quantity.field, None, rank)
            for spelling, unit in quantity.units.items():
                meanings.setdefault(name + spelling, Meaning(quantity.field, unit, rank))
    return meanings


def ignored(names: Sequence[str], why: str = "not needed, or not known by that name or unit") -> list[str]:
    """The remark for columns, fields or variables that were not used; none if there are none."""
    listed = ", ".join(repr(name[:40]) for name in names[:_MOST_NAMED])
    others = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return [f"Ignored {listed}{others}: {why}."] if names else []
