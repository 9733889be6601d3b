"""The names and units under which tables, JSON and netCDF give a sounding's quantities."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from app.formats.soundings.reported import Kind
from app.formats.tables import columns
from app.formats.tables.cells import FILL_VALUES
from app.formats.tables.columns import CELSIUS, PASCAL, SAME, Meaning, Quantity, Unit, heading_key
from retrieval_core.arrays import Array
from retrieval_core.atmosphere.cleaning.levels import ReportedLevels

_LEVEL_QUANTITIES = (
    Quantity("pressure_hpa", "pressure airpressure pres press prs p plev pressurelevel level", columns.PRESSURE),
    Quantity(
        "height_m", "height geopotentialheight hght hgt gph gh heightmsl z altitude alt geometricheight", columns.HEIGHT
    ),
    Quantity("temperature_k", "temperature airtemperature temp airtemp tmp tdry ta t", columns.TEMPERATURE),
    Quantity(
        "dewpoint_k",
        "dewpoint dewpointtemperature dewpointtemp dwpt dewpt dewp dwp dpt tdew td dp",
        columns.TEMPERATURE,
    ),
    Quantity("depression_k", "dewpointdepression depression dpdp dpd", columns.TEMPERATURE_DIFFERENCE),
    Quantity("relative_humidity_percent", "relativehumidity relhumidity relhum relh rh humidity", columns.PERCENT),
    Quantity("mixing_ratio_gkg", "mixingratio humiditymixingratio watervapormixingratio mixr mr", columns.MASS_RATIO),
    Quantity("specific_humidity_gkg", "specifichumidity spfh q", columns.MASS_RATIO),
    Quantity("wind_direction_deg", "winddirection windfromdirection winddir wdir drct direction deg", columns.DEGREES),
    Quantity("wind_speed_m_s", "windspeed wspd sped speed", columns.SPEED),
)
LEVEL_FIELDS = tuple(quantity.field for quantity in _LEVEL_QUANTITIES)
_HUMIDITY_FIELDS = {"dewpoint_k", "relative_humidity_percent", "mixing_ratio_gkg"}
_MEANINGS = columns.vocabulary(
    *columns.TIME_AND_PLACE,
    *_LEVEL_QUANTITIES,
    Quantity("station_name", "stationname"),
    Quantity("elevation_m", "elevation stationelevation surfaceelevation elev", columns.HEIGHT),
    Quantity("kind", "kind"),
) | {
    "sknt": Meaning("wind_speed_m_s", columns.KNOT),
    **{name + zone: Meaning("time", None, 99) for name in ("launchtime", "releasetime") for zone in ("", "utc")},
}
_FILLS = np.array(sorted(FILL_VALUES))
_KINDS: dict[str, Kind] = {"radiosonde": "radiosonde", "model": "model"}


class Series(NamedTuple):
    """One quantity's numbers as they were written."""

    heading: str
    unit: Unit | None
    values: Array


def interpret(heading: str) -> Meaning | None:
    return _MEANINGS.get(heading_key(heading))


def is_launch_heading(heading: str) -> bool:
    return heading_key(heading).startswith(("launch", "release"))


def levels_from(series: Mapping[str, Series], unknown: Sequence[str] = ()) -> tuple[ReportedLevels, list[str]]:
    """The levels in Upwell's units, and what had to be assumed. Raises ValueError if a unit cannot be told."""
    notes, found = [], {}
    for field, (heading, stated, written) in series.items():
        values = written
        if (written <= _FILLS[-1]).any() and (fills := np.isin(written, _FILLS)).any():
            values = np.where(fills, np.nan, written)
            notes.append(f"Took {written[fills][0]:g} in {heading!r} as missing.")
        unit = stated
        if unit is None:
            is_spare = "dewpoint_k" in series and field in ("relative_humidity_percent", "mixing_ratio_gkg")
            unit = _evident_unit(field, heading, values[np.isfinite(values)], is_spare, notes)
        if unit is not None:
            with np.errstate(over="ignore"):
                found[field] = values if unit == SAME else np.round(unit.convert(values), 9)
    with np.errstate(all="ignore"):  # impossible values are for the cleaning step to report
        if (depression_k := found.pop("depression_k", None)) is not None:
            found.setdefault("dewpoint_k", found.get("temperature_k", np.nan) - depression_k)
        if (specific_gkg := found.pop("specific_humidity_gkg", None)) is not None:
            found.setdefault("mixing_ratio_gkg", specific_gkg / (1 - specific_gkg / 1000))
    if unknown and not ("height_m" in found and found.keys() & _HUMIDITY_FIELDS):
        notes.append(f"Ignored {', '.join(map(repr, unknown[:10]))}: the name or the unit is not known.")
    return ReportedLevels.of(**found), notes


def position(latitude: float, longitude: float) -> tuple[float | None, float | None]:
    """None for what is missing. Raises ValueError for what is impossible."""
    if latitude in FILL_VALUES:
        return None, None
    if abs(latitude) > 90:
        raise ValueError(f"the latitude {latitude:g} is outside -90 to 90")
    if longitude in FILL_VALUES and longitude < -180:
        longitude = math.nan
    if longitude < -180 or longitude > 360:
        raise ValueError(f"the longitude {longitude:g} is outside -180 to 360")
    return known(latitude), None if math.isnan(longitude) else round(longitude - 360 * (longitude > 180), 9)


def known(value: float) -> float | None:
    return float(value) if math.isfinite(value) and value not in FILL_VALUES else None


def kind_from(text: str) -> Kind | None:
    if text and text.lower() not in _KINDS:
        raise ValueError(f"the kind {text[:40]!r} is neither radiosonde nor model")
    return _KINDS.get(text.lower())


def _evident_unit(field: str, heading: str, values: Array, is_spare: bool, notes: list[str]) -> Unit | None:
    """The unit of a quantity that states none, from its size. None if the quantity is to be left out."""
    if not len(values):
        return SAME
    if field == "wind_speed_m_s":
        notes.append(f"Ignored {heading!r}, which could be in knots or m/s.")
        return None
    if field == "pressure_hpa" and np.median(values) > 1100:
        notes.append(f"{heading!r} has no unit; read as Pa.")
        return PASCAL
    if field in ("temperature_k", "dewpoint_k") and np.median(values) < 110:
        if np.sum(values > 57) > 1:
            raise ValueError(f"{heading!r} reaches {values.max():g}, which fits neither K nor °C. Add the unit to it")
        notes.append(f"{heading!r} has no unit; read as °C.")
        return CELSIUS
    small, either = (1.2, "% or a fraction") if field == "relative_humidity_percent" else (0.05, "g/kg or kg/kg")
    if field.endswith(("_percent", "_gkg")) and 0 < values.max() < small:
        if is_spare:
            return None
        raise ValueError(f"{heading!r} is at most {values.max():g}, and could be {either}. Add the unit to its name")
    return SAME
