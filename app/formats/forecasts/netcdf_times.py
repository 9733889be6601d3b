"""The run and the valid time of each field of a netCDF variable."""

from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from app.errors import InvalidInput
from app.formats.forecasts.netcdf_file import is_numeric, numbers, text
from app.formats.times import YEARS
from retrieval_core.arrays import Array

MOST_TIMES = 10_000

Times = tuple[datetime | None, datetime]  # the run's, and the valid one

_REAL_CALENDARS = ("", "standard", "gregorian", "proleptic_gregorian")
_RUN_NAMES = ("forecast_reference_time", "reftime", "reference_time", "initial_time", "init_time")
_LEAD_NAMES = ("forecast_period", "step", "lead_time", "leadtime", "prediction_timedelta", "forecast_time")
_SECONDS = {"d": 86400, "day": 86400, "h": 3600, "hr": 3600, "hour": 3600, "min": 60, "minute": 60, "second": 1, "": 1}


def times_of(variable: Any, coordinates: list[Any]) -> list[tuple[Times, Mapping[str, int]]]:
    """Each with its index along the dimensions of time. Empty for a variable that has no time."""
    dated = [one for one in coordinates if is_numeric(one) and " since " in text(one, "units")]
    run = next((one for one in dated if _is_named(one, _RUN_NAMES)), None)
    others = (one for one in dated if not _is_named(one, _RUN_NAMES))
    valid = max(others, key=lambda one: (one.name == "valid_time", one.ndim), default=None)
    lead = next((one for one in coordinates if _is_named(one, _LEAD_NAMES) and one not in dated), None)
    if run is None and valid is not None:
        if valid.name == "valid_time":
            run = next((one for one in dated if one.name == "time"), None) if lead is not None else None
        elif lead is not None and not set(lead.dimensions) <= set(valid.dimensions):
            run, valid = valid, None
    if run is None and valid is None:
        return []
    used = {name for one in (run, valid, lead) if one is not None for name in one.dimensions}
    sizes = {name: size for name, size in zip(variable.dimensions, variable.shape, strict=True) if name in used}
    if np.prod(list(sizes.values()), dtype=float) > MOST_TIMES:
        raise InvalidInput(f"The file has more than {MOST_TIMES:,} times. Send it in parts.")
    run_s, valid_s = (_spread(one, since_1970_s, sizes) for one in (run, valid))
    lead_s = _spread(lead, _lead_s, sizes)
    if valid is None:
        valid_s = run_s if lead is None else run_s + lead_s
    if run is None:
        run_s = valid_s - lead_s
    return [
        (
            (_time(run_s.item(index)) if np.isfinite(run_s[index]) else None, _time(valid_s.item(index))),
            dict(zip(sizes, index, strict=True)),
        )
        for index in np.ndindex(valid_s.shape)
        if np.isfinite(valid_s[index])
    ]


def _is_named(variable: Any, names: tuple[str, ...]) -> bool:
    return variable.name.rstrip("0123456789") in names or text(variable, "standard_name") == names[0]


def _spread(coordinate: Any, read: Any, sizes: dict[str, int]) -> Array:
    """Over all the dimensions of time. NaN if there is no such coordinate."""
    if coordinate is None:
        return np.full(tuple(sizes.values()), np.nan)
    values = read(coordinate).transpose(
        [coordinate.dimensions.index(name) for name in sizes if name in coordinate.dimensions]
    )
    shape = [size if name in coordinate.dimensions else 1 for name, size in sizes.items()]
    return np.broadcast_to(values.reshape(shape), tuple(sizes.values()))


def since_1970_s(coordinate: Any) -> Array:
    import netCDF4

    unit, calendar = text(coordinate, "units"), text(coordinate, "calendar").lower()
    if calendar not in _REAL_CALENDARS:
        raise InvalidInput(f"The calendar {calendar[:40]!r} is not one of real dates. Use the standard calendar.")
    # Only the epoch goes through the library, which knows that NCEP's year 1 is in the Julian calendar.
    epoch: Any = netCDF4.num2date([0], f"seconds since {unit.partition(' since ')[2]}", calendar or "standard")
    epoch_s: Any = netCDF4.date2num(epoch, "seconds since 1970-01-01", calendar or "standard")
    return np.asarray(float(epoch_s[0]) + _lead_s(coordinate))


def _lead_s(coordinate: Any) -> Array:
    unit = text(coordinate, "units").partition(" since ")[0].lower()
    seconds = (_SECONDS | {"nanosecond": 1e-9, "microsecond": 1e-6, "millisecond": 1e-3}).get(unit.removesuffix("s"))
    if not unit or seconds is None:
        raise ValueError(f"the unit {unit[:40]!r} of {coordinate.name!r} is not known. Use hours")
    return np.asarray(numbers(coordinate) * seconds)


def _time(epoch_s: float) -> datetime:
    if not YEARS[0] <= 1970 + epoch_s / (365.2425 * 86400) < YEARS[-1]:
        raise InvalidInput(f"A time is outside the years {YEARS[0]} to {YEARS[-1]}. Correct the units of time.")
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=round(float(epoch_s)))
