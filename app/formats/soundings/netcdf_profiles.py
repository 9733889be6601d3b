"""The variables of a netCDF file that describe profiles, found by CF standard name or else by their own names."""

import math
from datetime import UTC, datetime
from typing import Any

import numpy as np

from app.formats.soundings import quantities
from app.formats.soundings.quantities import LEVEL_FIELDS, Series
from app.formats.soundings.reported import MOST_LEVELS
from app.formats.tables.columns import HEIGHT, SAME, Unit, heading_key
from retrieval_core.arrays import Array
from retrieval_core.atmosphere.thermodynamics import GRAVITY_M_S2

MOST_VALUES = 5_000_000  # of one variable. Compression lets a small file declare any number

_STANDARD_NAMES = {
    "air_pressure": "pressure_hpa",
    "geopotential_height": "height_m",
    "geopotential": "height_m",
    "altitude": "geometric_height_m",
    "height_above_mean_sea_level": "geometric_height_m",
    "air_temperature": "temperature_k",
    "dew_point_temperature": "dewpoint_k",
    "dew_point_depression": "depression_k",
    "relative_humidity": "relative_humidity_percent",
    "humidity_mixing_ratio": "mixing_ratio_gkg",
    "specific_humidity": "specific_humidity_gkg",
    "wind_from_direction": "wind_direction_deg",
    "wind_speed": "wind_speed_m_s",
    "eastward_wind": "eastward_wind_m_s",
    "northward_wind": "northward_wind_m_s",
}
_DIMENSIONLESS = {"relative_humidity_percent": 100, "mixing_ratio_gkg": 1000, "specific_humidity_gkg": 1000}
# For each, its standard name and then its usual names.
_FACTS = {
    "launch_time": ("", "launch_time"),
    "time": ("time", "time", "flight_time"),
    "latitude": ("latitude", "lat", "latitude"),
    "longitude": ("longitude", "lon", "longitude"),
    "elevation": ("surface_altitude", "elevation"),
}
_TEXTS = ("station_id", "station_name", "kind", "method", "label")


class Profiles:
    """All is copied out, so that the file can be closed. Raises ValueError."""

    def __init__(self, dataset: Any) -> None:
        self._variables: dict[str, Any] = dataset.variables
        self.attributes = {name: _printable(dataset.getncattr(name)) for name in dataset.ncattrs()}
        self._used, self._slices = set[str](), list[slice]()
        chosen = self._level_variables()
        self._level, self._profile = self._dimensions(chosen["temperature_k"], chosen["pressure_hpa"])
        self._slices = self._ragged_slices()
        self._count = len(self._slices) or math.prod(len(dataset.dimensions[name]) for name in self._profile)
        is_arm = "facility_id" in self.attributes
        self._series = {
            field: Series(one.name, _unit(field, one), self._table(one).round(3) if is_arm else _tidy(self._table(one)))
            for field, one in chosen.items()
            if self._level in one.dimensions and self._fits(one)
        }
        self._numbers = {fact: self._fact(fact, *names) for fact, names in _FACTS.items()}
        self._texts = {name: self._text(self._variables[name]) for name in _TEXTS if name in self._variables}
        if (flag := self._variables.get("quality_flag")) is not None and self._level not in flag.dimensions:
            meanings = dict[float, str](enumerate(str(getattr(flag, "flag_meanings", "")).split()))
            self._texts["quality_flag"] = [meanings.get(code, "") for code in self._table(flag).ravel().tolist()]
        self.unused = [name for name in self._variables if name not in self._used]

    def __len__(self) -> int:
        return self._count

    def series(self, number: int) -> dict[str, Series]:
        """Without the levels that only pad a short profile."""
        rows = {field: one._replace(values=self._row(one.values, number)) for field, one in self._series.items()}
        return {field: one._replace(values=one.values[: self._length(number)]) for field, one in rows.items()}

    def numbers(self, fact: str, number: int) -> Array:
        """One value, one for each level, or none. Times are in seconds since 1970."""
        return self._row(self._numbers[fact], number)[: max(1, self._length(number))]

    def text(self, name: str, number: int) -> str | None:
        texts = self._texts.get(name, ())
        return (texts[number % len(texts)] or None) if len(texts) in (1, self._count) else None

    def _row(self, table: Array, number: int) -> Array:
        row: Array = table[number % len(table)]
        return row[self._slices[number]] if self._slices and len(row) > 1 else row

    def _length(self, number: int) -> int:
        rows = [self._row(self._series[field].values, number) for field in ("pressure_hpa", "temperature_k")]
        filled = np.flatnonzero(np.isfinite(rows).any(axis=0))
        return len(rows[0]) if self._count == 1 else int(filled.max(initial=-1)) + 1

    def _level_variables(self) -> dict[str, Any]:
        ranked = []
        for order, (name, variable) in enumerate(self._variables.items()):
            standard = _STANDARD_NAMES.get(str(getattr(variable, "standard_name", "")).strip())
            own = quantities.interpret(name)
            # ARM calls its geopotential heights "altitude", so a variable's own name counts where both say height.
            is_height = own and own.field == "height_m" and "facility_id" in self.attributes
            field = own.field if own and (is_height or not hasattr(variable, "standard_name")) else standard
            if field in LEVEL_FIELDS and variable.size > 1 and np.dtype(variable.dtype).kind in "fiu":
                ranked.append((variable.size, standard is not None, bool(own), -order, field, name))
        chosen = {field: self._variables[name] for *_, field, name in sorted(ranked)}  # the best comes last
        for field, standard in (("pressure_hpa", "air_pressure"), ("temperature_k", "air_temperature")):
            if field not in chosen:
                names = ", ".join(map(_printable, list(self._variables)[:20])) or "groups"
                raise ValueError(f"it has no variable with the standard name {standard}, only {names}")
        return chosen

    def _dimensions(self, temperature: Any, pressure: Any) -> tuple[str, tuple[str, ...]]:
        """That of the levels, and that of the profiles if there are several."""
        long = _long_dimensions(temperature)
        if len(long) > 2:
            raise ValueError("it holds a grid. Extract the columns that you want, with one dimension of profiles")
        shared = [name for name in long if name in pressure.dimensions]
        if not shared or not set(_long_dimensions(pressure)) <= set(long):
            raise ValueError(f"{pressure.name!r} does not give the pressures of {temperature.name!r}")
        timed = [
            _long_dimensions(one) for one in self._variables.values() if " since " in str(getattr(one, "units", ""))
        ]
        level = next((name for name in reversed(shared) if [name] not in timed), shared[-1])
        return level, tuple(name for name in long if name != level)

    def _ragged_slices(self) -> list[slice]:
        """CF lets profiles stand end to end, with a variable that counts the levels of each."""
        for variable in self._variables.values():
            if hasattr(variable, "instance_dimension") and self._level in variable.dimensions:
                raise ValueError("its profiles are an indexed ragged array. Save them as a contiguous one")
            if getattr(variable, "sample_dimension", None) == self._level:
                self._profile = variable.dimensions
                counts = self._table(variable).ravel().astype(int)
                return [slice(end - count, end) for count, end in zip(counts, np.cumsum(counts), strict=True)]
        return []

    def _fits(self, variable: Any) -> bool:
        return set(_long_dimensions(variable)) <= {self._level, *self._profile}

    def _table(self, variable: Any) -> Array:
        """Shape (profile or 1, level or 1). netCDF4 masks what is missing or outside the valid range."""
        sizes = dict(zip(variable.dimensions, variable.shape, strict=True))
        level_count = sizes.get(self._level, 1)
        if variable.size > MOST_VALUES or (level_count > MOST_LEVELS and not self._slices):
            raise ValueError(f"{variable.name!r} has {variable.size:,} values. Send the file in parts")
        self._used.add(variable.name)
        with np.errstate(all="ignore"):
            values: Array = np.ma.filled(np.ma.asarray(variable[...], float), np.nan)
        if self._level in sizes:
            values = np.moveaxis(values, variable.dimensions.index(self._level), -1)
        return np.asarray(np.where(np.abs(values) < 1e30, values, np.nan).reshape(-1, level_count))

    def _fact(self, fact: str, standard_name: str, *names: str) -> Array:
        if fact == "time" and self._variables.keys() >= {"base_time", "time_offset"}:  # ARM's
            return self._table(self._variables["base_time"]) + self._table(self._variables["time_offset"])
        standard = [
            name for name, one in self._variables.items() if getattr(one, "standard_name", None) == standard_name
        ]
        found = (self._variables[name] for name in (*names, *standard) if name in self._variables)
        for variable in found:
            unit = str(getattr(variable, "units", ""))
            if not (variable.size and self._fits(variable) and np.dtype(variable.dtype).kind in "fiu"):
                continue
            if fact == "elevation" and (self._level in variable.dimensions or heading_key(unit) not in HEIGHT):
                continue
            if not fact.endswith("time"):
                return HEIGHT.get(heading_key(unit), SAME).convert(self._table(variable))
            if " since " in unit:
                return _epoch_s(self._table(variable), unit, str(getattr(variable, "calendar", "standard")))
        return np.empty((1, 0))

    def _text(self, variable: Any) -> list[str]:
        import netCDF4

        if variable.size > MOST_VALUES:
            return []
        self._used.add(variable.name)
        values = np.ma.filled(variable[...]) if variable.dtype is not str else np.array(variable[...], object)
        if values.dtype == "S1" and values.ndim:
            values = netCDF4.chartostring(values)
        return [_printable(value) for value in np.ravel(values)]


def _tidy(values: Array) -> Array:
    """To seven digits, so that single precision's 1002.400024 is 1002.4."""
    scale = 10 ** (6 - np.floor(np.log10(np.maximum(np.abs(values), 1e-12))))
    return np.asarray(np.round(values * scale) / scale)


def _long_dimensions(variable: Any) -> list[str]:
    return [name for name, size in zip(variable.dimensions, variable.shape, strict=True) if size > 1]


def _unit(field: str, variable: Any) -> Unit | None:
    stated = str(getattr(variable, "units", "")).lower().removesuffix("above mean sea level").strip()
    if not stated:
        return None
    if stated == "1" and field in _DIMENSIONLESS:
        return Unit(_DIMENSIONLESS[field])
    if field == "height_m" and heading_key(stated) == "m2s2":
        return Unit(1 / GRAVITY_M_S2)
    if (unit := quantities.UNITS_OF[field].get(heading_key(stated))) is None:
        raise ValueError(f"the unit {_printable(stated)!r} of {variable.name!r} is not known")
    return unit


def _epoch_s(values: Array, unit: str, calendar: str) -> Array:
    import netCDF4

    try:
        times: Any = netCDF4.num2date([0, 1000], unit, calendar, only_use_cftime_datetimes=False)
        start, later = (datetime.combine(time.date(), time.time(), UTC) for time in times)
    except (ValueError, AttributeError):
        raise ValueError(f"the time's unit {_printable(unit)!r} or its calendar is not one of real dates") from None
    return start.timestamp() + values * (later - start).total_seconds() / 1000


def _printable(value: object) -> str:
    return "".join(filter(str.isprintable, str(value)[:200])).strip()
