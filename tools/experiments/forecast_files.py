"""Writes forecasts as GRIB, and as netCDF in ERA5's layout, one field at a time.

Fields are named as ERA5 names them, and are in its units: see `PARAMETERS`. Each is a number, an array that broadcasts
to (level, latitude, longitude) or (latitude, longitude), or a function. On levels, that takes the latitude as a column,
the longitude as a row, and the pressure in hPa; at the surface, the first two. NaN is missing.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from retrieval_core.arrays import Array

Values = float | Array | Callable[..., Any]


class Parameter(NamedTuple):
    units: str
    grib2: tuple[int, int, int]  # discipline, category and number
    height_m: int = 0


PARAMETERS = {
    "t": Parameter("K", (0, 0, 0)),
    "q": Parameter("kg kg**-1", (0, 1, 0)),
    "r": Parameter("%", (0, 1, 1)),
    "z": Parameter("m**2 s**-2", (0, 3, 4)),
    "gh": Parameter("gpm", (0, 3, 5)),
    "u": Parameter("m s**-1", (0, 2, 2)),
    "v": Parameter("m s**-1", (0, 2, 3)),
    "sp": Parameter("Pa", (0, 3, 0)),
    "orog": Parameter("m", (0, 3, 5)),
    "skt": Parameter("K", (0, 0, 17)),
    "lsm": Parameter("(0 - 1)", (2, 0, 0)),
    "siconc": Parameter("(0 - 1)", (10, 2, 0)),
    "t2m": Parameter("K", (0, 0, 0), 2),
    "d2m": Parameter("K", (0, 0, 6), 2),
    "r2": Parameter("%", (0, 1, 1), 2),
    "sh2": Parameter("kg kg**-1", (0, 1, 0), 2),
    "u10": Parameter("m s**-1", (0, 2, 2), 10),
    "v10": Parameter("m s**-1", (0, 2, 3), 10),
}
_MISSING = 1e20


@dataclass(frozen=True)
class Forecast:
    """One valid time. The axes are written in the order given; GRIB needs them evenly spaced."""

    valid_time: datetime
    latitude: Array
    longitude: Array
    pressure_hpa: Sequence[float] = ()
    levels: Mapping[str, Values] = field(default_factory=dict)
    surface: Mapping[str, Values] = field(default_factory=dict)
    lead_h: int | None = None  # without it, GRIB is an analysis and netCDF names no run

    def fields(self) -> Iterator[tuple[str, int | None, Array]]:
        """The name, the number of the level if it has one, and the values."""
        place = np.asarray(self.latitude, float)[:, None], np.asarray(self.longitude, float)[None, :]
        shape = len(self.latitude), len(self.longitude)
        for name, values in self.levels.items():
            for level, pressure_hpa in enumerate(self.pressure_hpa):
                if callable(values):
                    yield name, level, np.broadcast_to(values(*place, pressure_hpa), shape)
                else:
                    yield name, level, np.broadcast_to(values, (len(self.pressure_hpa), *shape))[level]
        for name, values in self.surface.items():
            yield name, None, np.broadcast_to(values(*place) if callable(values) else values, shape)


def global_axes(step_deg: float) -> tuple[Array, Array]:
    """Latitudes from north to south and longitudes from Greenwich, as GFS and ERA5 have them."""
    return np.linspace(90, -90, round(180 / step_deg) + 1), np.arange(round(360 / step_deg)) * float(step_deg)


def write_grib(path: Path, *forecasts: Forecast, **keys: Any) -> Path:
    """GRIB 2 as from GFS. `keys` are ecCodes' own, and change every message: `centre=98` makes it ECMWF's."""
    with path.open("wb") as file:
        for forecast in forecasts:
            run = forecast.valid_time - timedelta(hours=forecast.lead_h or 0)
            shared = grib_time(run, forecast.lead_h or 0) | grib_grid(forecast.latitude, forecast.longitude)
            for name, level, values in forecast.fields():
                product = grib_product(name, None if level is None else forecast.pressure_hpa[level])
                file.write(grib_message(values, shared | product | keys))
    return path


def grib_time(run: datetime, lead_h: int = 0) -> dict[str, Any]:
    return {"dataDate": int(f"{run:%Y%m%d}"), "dataTime": int(f"{run:%H%M}"), "step": lead_h}


def grib_grid(latitude: Array, longitude: Array) -> dict[str, Any]:
    east_deg, north_deg = (float(np.ptp(axis)) / max(len(axis) - 1, 1) for axis in (longitude, latitude))
    return {
        "Ni": len(longitude),
        "Nj": len(latitude),
        "iScansNegatively": int(longitude[-1] < longitude[0]),
        "jScansPositively": int(latitude[-1] > latitude[0]),
        "latitudeOfFirstGridPointInDegrees": float(latitude[0]),
        "latitudeOfLastGridPointInDegrees": float(latitude[-1]),
        "longitudeOfFirstGridPointInDegrees": float(longitude[0]) % 360,
        "longitudeOfLastGridPointInDegrees": float(longitude[-1]) % 360,
        "iDirectionIncrementInDegrees": east_deg,
        "jDirectionIncrementInDegrees": north_deg,
    }


def grib_product(name: str, pressure_hpa: float | None = None) -> dict[str, Any]:
    """The keys of GRIB 2 that name a field."""
    _, (discipline, category, number), height_m = PARAMETERS[name]
    return {
        "centre": 7,
        "generatingProcessIdentifier": 96,
        "discipline": discipline,
        "parameterCategory": category,
        "parameterNumber": number,
        "typeOfFirstFixedSurface": 100 if pressure_hpa else 103 if height_m else 1,
        "scaleFactorOfFirstFixedSurface": 0,
        "scaledValueOfFirstFixedSurface": round(100 * pressure_hpa) if pressure_hpa else height_m,
    }


def grib_message(values: Array, keys: Mapping[str, Any], sample: str = "regular_ll_pl_grib2") -> bytes:
    """One of ecCodes' samples with these keys, set in their order, and these values, in the order of the message."""
    import eccodes

    handle = eccodes.codes_grib_new_from_samples(sample)
    try:
        for key, value in {"bitsPerValue": 16, **keys}.items():
            (eccodes.codes_set_array if np.ndim(value) else eccodes.codes_set)(handle, key, value)
        if np.isnan(values).any():
            eccodes.codes_set(handle, "missingValue", _MISSING)
            eccodes.codes_set(handle, "bitmapPresent", 1)
        eccodes.codes_set_values(handle, np.where(np.isnan(values), _MISSING, values).ravel())
        return bytes(eccodes.codes_get_message(handle))
    finally:
        eccodes.codes_release(handle)


def write_netcdf(path: Path, *forecasts: Forecast, compress: bool = False, chunk_levels: int = 1) -> Path:
    """As the Climate Data Store writes ERA5. The forecasts share their axes and the names of their fields."""
    import netCDF4

    first = forecasts[0]
    valid_s = np.array([one.valid_time.astimezone(UTC).timestamp() for one in forecasts])
    axes = {
        "valid_time": (valid_s, "seconds since 1970-01-01"),
        **({"pressure_level": (first.pressure_hpa, "hPa")} if first.levels else {}),
        "latitude": (first.latitude, "degrees_north"),
        "longitude": (first.longitude, "degrees_east"),
    }
    with netCDF4.Dataset(path, "w") as dataset:
        dataset.setncatts({"Conventions": "CF-1.7", "GRIB_centre": "ecmf"})
        for name, (values, units) in axes.items():
            dataset.createDimension(name, len(values))
            dataset.createVariable(name, "f8", (name,)).units = units
            dataset[name][:] = values
        if first.lead_h is not None:
            run = dataset.createVariable("forecast_reference_time", "f8", ("valid_time",))
            run.units = axes["valid_time"][1]
            run[:] = valid_s - [3600 * (one.lead_h or 0) for one in forecasts]
        for name in (*first.levels, *first.surface):
            dimensions = [axis for axis in axes if axis != "pressure_level" or name in first.levels]
            chunks = [{"valid_time": 1, "pressure_level": chunk_levels}.get(on, len(axes[on][0])) for on in dimensions]
            variable = dataset.createVariable(
                name, "f4", dimensions, zlib=compress, complevel=1, chunksizes=chunks, fill_value=np.nan
            )
            variable.units = PARAMETERS[name].units
            variable.set_var_chunk_cache(size=4 * int(np.prod(chunks)) + 1000)
        for time, forecast in enumerate(forecasts):
            for name, level, values in forecast.fields():
                dataset[name][time if level is None else (time, level)] = values
    return path
