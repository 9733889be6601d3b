"""Radiosondes of the US Department of Energy's ARM programme: netCDF, with one flight to a file."""

import math
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

import numpy as np

from app.errors import InvalidInput
from app.formats.decompression import Member
from app.formats.output.netcdf import LIBRARY_LOCK
from app.formats.soundings import quantities
from app.formats.soundings.quantities import Series
from app.formats.soundings.reported import MOST_LEVELS, Item, ReportedSounding, nominal_time
from app.settings import MEGABYTE
from retrieval_core.arrays import Array

MAX_BYTES = 64 * MEGABYTE  # a flight takes about one

_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_LEVEL_VARIABLES = ("pres", "alt", "tdry", "dp", "rh", "deg", "wspd")


def recognises(member: Member) -> bool:
    return member.head.startswith(_SIGNATURES)


def read(member: Member) -> Iterator[Item]:
    import netCDF4

    with member.open() as stream:
        content = stream.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise InvalidInput(f"The netCDF file is over {MAX_BYTES / MEGABYTE:g} MB, too large for one ARM radiosonde.")
    try:
        # From memory, a file that was cut short is an error; from disk, its lost values would read as zeros.
        with LIBRARY_LOCK, netCDF4.Dataset("upload", memory=content) as dataset:
            sounding = _sounding(dataset)
    except (OSError, RuntimeError) as error:
        raise InvalidInput("The netCDF file is damaged or cut short. Download it again.") from error
    except (ValueError, TypeError, OverflowError, AttributeError, IndexError) as error:
        raise InvalidInput(f"The netCDF file cannot be read as an ARM radiosonde: {error}.") from error
    yield sounding


def _sounding(dataset: Any) -> ReportedSounding:
    variables = dataset.variables
    if lacking := [name for name in ("pres", "tdry") if name not in variables]:
        raise ValueError(f"it has no variable {lacking[0]!r}, only {', '.join(list(variables)[:20])}")
    series = {}
    for name in filter(variables.__contains__, _LEVEL_VARIABLES):
        unit = str(getattr(variables[name], "units", ""))
        # Older files describe the height's unit in words.
        meaning = quantities.interpret(f"{name} {unit.lower().removesuffix('above mean sea level')}")
        if meaning is None:
            raise ValueError(f"the unit {unit!r} of {name!r} is not known")
        series[meaning.field] = Series(name, meaning.unit, _values(variables[name]).round(3))
    levels, notes = quantities.levels_from(series)
    launch_time = _launch_time(variables)
    latitude, longitude = quantities.position(*(round(_first(variables, name), 4) for name in ("lat", "lon")))
    facility, _, name = str(getattr(dataset, "facility_id", "")).partition(":")
    return ReportedSounding(
        "the file",
        "arm_netcdf",
        levels,
        station_id=f"{dataset.site_id}{facility.strip()}" if hasattr(dataset, "site_id") else None,
        station_name=name.strip() or getattr(dataset, "location_description", None),
        time=launch_time and nominal_time(launch_time),
        launch_time=launch_time,
        latitude=latitude,
        longitude=longitude,
        kind="radiosonde",
        notes=tuple(notes),
    )


def _values(variable: Any) -> Array:
    """netCDF4 masks what is missing or outside the valid range, which is what ARM's flags call bad."""
    if variable.ndim > 1 or variable.size > MOST_LEVELS:
        raise ValueError(f"{variable.name!r} has the shape {variable.shape}, not one value for each level")
    return np.atleast_1d(np.ma.filled(np.ma.asarray(variable[...], float), np.nan))


def _first(variables: Any, name: str) -> float:
    values = _values(variables[name]) if name in variables else ()
    return next((float(value) for value in values if quantities.known(value) is not None), math.nan)


def _launch_time(variables: Any) -> datetime | None:
    import netCDF4

    if math.isfinite(launch_s := _first(variables, "base_time") + _first(variables, "time_offset")):
        return datetime.fromtimestamp(launch_s, UTC)
    if math.isnan(first := _first(variables, "time")):
        return None
    times: Any = netCDF4.num2date([first], variables["time"].units, only_use_cftime_datetimes=False)
    return datetime.combine(times[0].date(), times[0].time(), UTC)
