"""The names and units under which tables, JSON and netCDF give a sounding's quantities."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from app.formats.soundings.reported import Kind
from app.formats.tables import columns
from app.formats.tables.cells import FILL_VALUES
from app.formats.tables.columns import CELSIUS, PASCAL, SAME, Meaning, Quantity, Unit, heading_key
from retrieval_core.arrays import Array
from retrieval_core.atmosphere.cleaning.levels import ReportedLevels
from retrieval_core.atmosphere.heights import geopotential_height_m

_LEVEL_QUANTITIES = (
    Quantity("pressure_hpa", "pressure airpressure pres press prs p plev pressurelevel level", columns.PRESSURE),
    Quantity(
        "height_m",
        "height geopotentialheight hght hgt gph gh heightmsl z altitude alt geometricheight geopot geopoalt",
        columns.HEIGHT,
    ),
    Quantity("geometric_height_m", "gpsheightmsl gpsaltitude gpsheight gpsalt", columns.HEIGHT),
    Quantity("temperature_k", "temperature airtemperature temp airtemp tmp tdry ta t", columns.TEMPERATURE),
    Quantity(
        "dewpoint_k",
        "dewpoint dewpointtemperature dewpointtemp dwpt dewpt dewp dwp dpt tdew td dp dew",
        columns.TEMPERATURE,
    ),
    Quantity("depression_k", "dewpointdepression depression dpdp dpd", columns.TEMPERATURE_DIFFERENCE),
    Quantity("relative_humidity_percent", "relativehumidity relhumidity relhum relh rh humidity", columns.PERCENT),
    Quantity("mixing_ratio_gkg", "mixingratio humiditymixingratio watervapormixingratio mixr mr", columns.MASS_RATIO),
    Quantity("specific_humidity_gkg", "specifichumidity spfh q", columns.MASS_RATIO),
    Quantity(
        "wind_direction_deg", "winddirection windfromdirection winddir wdir drct direction deg dir", columns.DEGREES
    ),
    Quantity("wind_speed_m_s", "windspeed wspd sped speed windspd wspeed spd", columns.SPEED),
    Quantity("eastward_wind_m_s", "eastwardwind uwind ucmp", columns.SPEED),
    Quantity("northward_wind_m_s", "northwardwind vwind vcmp", columns.SPEED),
)
LEVEL_FIELDS = tuple(quantity.field for quantity in _LEVEL_QUANTITIES)
UNITS_OF = {quantity.field: quantity.units for quantity in _LEVEL_QUANTITIES}
_WINDS = ("wind_speed_m_s", "eastward_wind_m_s", "northward_wind_m_s")
# Each of these is needed only where the file lacks the other.
_STANDS_IN_FOR = {
    "geometric_height_m": "height_m",
    "depression_k": "dewpoint_k",
    "specific_humidity_gkg": "mixing_ratio_gkg",
    "eastward_wind_m_s": "wind_direction_deg",
    "northward_wind_m_s": "wind_direction_deg",
}
_MEANINGS = columns.vocabulary(
    Quantity("elapsed_s", "elapsedtime elapsed flighttime time", columns.SECONDS | {"mmss": SAME, "mins": SAME}),
    Quantity("balloon_angle_deg", "elevation elev", columns.DEGREES),
    *columns.TIME_AND_PLACE,
    *_LEVEL_QUANTITIES,
    Quantity("station_name", "stationname"),
    Quantity("elevation_m", "elevation stationelevation surfaceelevation elev", columns.HEIGHT),
    Quantity("kind", "kind"),
) | {
    "sknt": Meaning("wind_speed_m_s", columns.KNOT),
    **{name + zone: Meaning("time", None, 99) for name in ("launchtime", "releasetime") for zone in ("", "utc")},
}
# The least that a sounding's largest value can be, the most that its median can be, and the two usual units.
_HUMIDITY_SCALES = {
    "relative_humidity_percent": (1.2, 200.0, "% or a fraction"),
    **dict.fromkeys(("mixing_ratio_gkg", "specific_humidity_gkg"), (0.05, 60.0, "g/kg or kg/kg")),
}
_FILLS = np.array(sorted(FILL_VALUES))
_KINDS: dict[str, Kind] = {"radiosonde": "radiosonde", "model": "model"}


class Series(NamedTuple):
    """One quantity's numbers as they were written."""

    heading: str
    unit: Unit | None
    values: Array


def interpret(heading: str) -> Meaning | None:
    key = heading_key(heading).removeprefix("filtered")
    return (_MEANINGS.get(key + "deg") if "°" in heading else None) or _MEANINGS.get(key)


def is_launch_heading(heading: str) -> bool:
    return heading_key(heading).startswith(("launch", "release"))


def levels_from(
    series: Mapping[str, Series], unknown: Sequence[str] = (), latitude: float | None = None
) -> tuple[ReportedLevels, list[str]]:
    """The levels in Upwell's units, and what was assumed or ignored. Raises ValueError if a unit cannot be told."""
    notes, found, unused = list[str](), dict[str, Array](), list(unknown)
    filled = dict[float, list[str]]()
    for field in filter(series.__contains__, LEVEL_FIELDS):
        heading, unit, written = series[field]
        values = written
        if (written <= _FILLS[-1]).any() and (fills := np.isin(written, _FILLS)).any():
            values = np.where(fills, np.nan, written)
            filled.setdefault(float(written[fills][0]), []).append(repr(heading))
        if (preferred := series.get(_STANDS_IN_FOR.get(field, ""))) and not np.isnan(preferred.values).all():
            unused.append(heading)
        elif unit := unit or _evident_unit(field, heading, values[np.isfinite(values)], notes):
            with np.errstate(over="ignore"):
                found[field] = values if unit == SAME else np.round(unit.convert(values), 9)
    notes += [f"Took {fill:g} in {', '.join(headings)} as missing." for fill, headings in filled.items()]
    ReportedLevels.check_lengths(found)
    for field in _misscaled_humidities(series, found):
        del found[field]
        unused.append(series[field].heading)
    with np.errstate(all="ignore"):  # impossible values are for the cleaning step to report
        _convert_stand_ins(found, latitude)
    return ReportedLevels.of(**found), notes + columns.ignored(unused)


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


def falls(pressure: Array) -> bool:
    """Whether pressures, in order of time, are those of a sonde that starts at its top and goes down."""
    known = pressure[pressure > 0]
    return bool(len(known) and known[0] < 1.1 * known.min() < known[-1])


def known(value: float) -> float | None:
    return float(value) if math.isfinite(value) and value not in FILL_VALUES else None


def kind_from(text: str) -> Kind | None:
    if text and text.lower() not in _KINDS:
        raise ValueError(f"the kind {text[:40]!r} is neither radiosonde nor model")
    return _KINDS.get(text.lower())


def _evident_unit(field: str, heading: str, values: Array, notes: list[str]) -> Unit | None:
    """The unit of a quantity that states none, from its size. None if the quantity is to be left out."""
    if not len(values):
        return SAME
    if field in _WINDS:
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
    return SAME


def _misscaled_humidities(series: Mapping[str, Series], found: Mapping[str, Array]) -> Iterator[str]:
    """Those whose size belies their unit. That is an error, unless a dewpoint makes them spare."""
    # Only very cold air, or the stratosphere's, is truly so dry.
    is_mild = np.any((found.get("pressure_hpa", np.nan) > 400) & (found.get("temperature_k", np.nan) > 250))
    for field, (smallest, largest, either) in _HUMIDITY_SCALES.items():
        values = found.get(field, np.empty(0))
        if not len(values := values[values > 0]):
            continue
        heading, unit, written = series[field]
        if (values.max() < smallest and (is_mild or unit is None)) or np.median(values) > largest:
            if np.isnan(found.get("dewpoint_k", np.nan)).all():
                remedy = "Add the unit to its name" if unit is None else "The unit that it states does not fit"
                raise ValueError(f"{heading!r} is at most {np.nanmax(written):g}, and could be {either}. {remedy}")
            yield field


def _convert_stand_ins(found: dict[str, Array], latitude: float | None) -> None:
    if (depression_k := found.pop("depression_k", None)) is not None:
        found["dewpoint_k"] = found.get("temperature_k", np.nan) - depression_k
    if (specific_gkg := found.pop("specific_humidity_gkg", None)) is not None:
        found["mixing_ratio_gkg"] = specific_gkg / (1 - specific_gkg / 1000)
    if (geometric_m := found.pop("geometric_height_m", None)) is not None:
        found["height_m"] = geopotential_height_m(geometric_m, 45.0 if latitude is None else latitude).round(1)
    east, north = found.pop("eastward_wind_m_s", None), found.pop("northward_wind_m_s", None)
    if east is not None and north is not None:
        found["wind_speed_m_s"] = np.hypot(east, north).round(2)
        found["wind_direction_deg"] = np.degrees(np.arctan2(-east, -north)).round(1) % 360
