"""The variables of a ground radiometer's netCDF file, under one set of names and with time as their first axis."""

import math
import re
from typing import Any

import numpy as np

from app.formats.decompression import Member
from app.formats.forecasts.netcdf_file import is_numeric, library, numbers, opened, text
from app.formats.forecasts.netcdf_times import since_1970_s
from app.formats.observations import rpg_layouts
from retrieval_core.arrays import Array

# In the order E-PROFILE, Cloudnet, SAMD, and RPG's two generations, where they differ.
NAMES = {
    "time": ("time",),
    "brightness": ("tb", "TBs"),
    "frequency": ("frequency", "freq_sb", "frequencies", "Freq"),
    "sideband": ("sideband_IF_separation",),
    "elevation": ("ele", "elevation_angle", "elevation_scan_angles", "ElAngs", "ElAng"),
    "quality": ("quality_flag",),
    "infrared": ("irt", "tb_irp", "IRR_data", "IRR_Map"),
}
_SERIES = {
    "azimuth": ("azi", "azimuth_angle", "AziAng"),
    "pointing": ("pointing_flag",),
    "samd_flag": ("flag",),
    "rain_flag": ("rain_flag", "RF"),
    "rain_rate": ("rain_rate", "rainfall_rate"),
    "latitude": ("station_latitude", "latitude", "lat"),
    "longitude": ("station_longitude", "longitude", "lon"),
    "altitude": ("station_altitude", "altitude", "zsl"),
    "pressure": ("air_pressure", "pa", "env_pressure", "Surf_P"),
    "air_temperature": ("air_temperature", "ta", "env_temperature", "Surf_T"),
    "humidity": ("relative_humidity", "hur", "env_relative_humidity", "Surf_RH"),
    "weather_flag": ("met_quality_flag",),
    "infrared_elevation": ("ir_ele", "ir_elevation_angle", "ele_irp"),
}
_NOTHING: Array = np.empty(0)
_RPG_TIME = re.compile(r"seconds since 0?1\.0?1\.2001")
_MOST_VALUES, _MOST_CHANNELS_OR_ANGLES = 20_000_000, 100  # a fortnight of HATPRO at one a second


def read_variables(member: Member, utc_offset_h: float | None) -> "Variables":
    with opened(member) as dataset, library("a radiometer's measurements"):
        return Variables(dataset, utc_offset_h)


class Variables:
    """What the file lacks is NaN. A side file has no brightness temperatures, and so no rows of them."""

    def __init__(self, dataset: Any, utc_offset_h: float | None) -> None:
        found = {key: _first(dataset, names) for key, names in (NAMES | _SERIES).items()}
        time, brightness = found["time"], found["brightness"]
        if time is None or time.ndim != 1:
            raise ValueError("'time' is not a list of numbers")
        if any(variable is not None and variable.size > _MOST_VALUES for variable in found.values()):
            raise ValueError(f"a variable has over {_MOST_VALUES:,} values. Send the file in parts")
        self.is_rpg, self.is_samd = _RPG_TIME.match(text(time, "units")) is not None, "freq_sb" in dataset.variables
        self.time_s = _rpg_time_s(dataset, time, utc_offset_h) if self.is_rpg else since_1970_s(time)
        self._sizes = {name: len(dimension) for name, dimension in dataset.dimensions.items()}
        (times,) = time.dimensions
        self._series = {key: self._along(found[key], times) for key in _SERIES}
        for key in ("latitude", "longitude", "altitude"):
            if found[key] is None:
                self._series[key] = np.full(len(self.time_s), _attribute_number(dataset, f"station_{key}"))
        wavelengths = [name for name in getattr(found["infrared"], "dimensions", ()) if name != times]
        self.infrared = self._along(found["infrared"], times, next(iter(wavelengths), ""))
        self.has_scans = brightness is not None and brightness.ndim == 3
        self.brightness_k = self.elevation_deg = self.quality = self.frequencies_ghz = _NOTHING
        if any(name in dataset.variables for name in NAMES["brightness"]):
            self._read_radiances(found, times)
        elif self.is_rpg:
            self._series["infrared_elevation"] = self._along(found["elevation"], times)

    def __getitem__(self, key: str) -> Array:
        """One value for each time."""
        return self._series[key]

    def _read_radiances(self, found: dict[str, Any], times: str) -> None:
        brightness, frequency, elevation = found["brightness"], found["frequency"], found["elevation"]
        if brightness is None or frequency is None or elevation is None:
            lacking = next(key for key in ("brightness", "frequency", "elevation") if found[key] is None)
            raise ValueError(f"it has no numbers under any of the names {', '.join(NAMES[lacking])}")
        channels = frequency.dimensions[-1] if frequency.ndim else ""
        others = [name for name in brightness.dimensions if name not in (times, channels)]
        angles = others[0] if others else ""
        if times not in brightness.dimensions or others[1:] or not set(elevation.dimensions) <= {times, *others}:
            raise ValueError(f"{brightness.name!r} is not by time, frequency and at most the elevations of a scan")
        if not all(1 <= self._sizes.get(name, 1) <= _MOST_CHANNELS_OR_ANGLES for name in (channels, angles)):
            raise ValueError(f"it must have 1 to {_MOST_CHANNELS_OR_ANGLES} frequencies and elevations")
        # Where two sidebands share a frequency, the upper one names the channel.
        self.frequencies_ghz = self._along(frequency, channels) + np.nan_to_num(
            self._along(found["sideband"], channels)
        )
        self.brightness_k = self._along(brightness, times, angles, channels)
        self.elevation_deg = self._along(elevation, times, angles)
        self.quality = self._along(found["quality"], times, channels)
        if self.is_rpg:
            self.elevation_deg = rpg_layouts.plain_or_coded_deg(self.elevation_deg)
            if self.elevation_deg.shape[1] > 1 and not self.elevation_deg[:, -1].any():  # the air temperature
                self.elevation_deg, self.brightness_k = self.elevation_deg[:, :-1], self.brightness_k[:, :-1]

    def _along(self, variable: Any, *dimensions: str) -> Array:
        """Spread over those dimensions, in that order. "" stands for one that the file does not have."""
        shape = [self._sizes.get(name, 1) for name in dimensions]
        if variable is None or any(self._sizes[name] != 1 for name in set(variable.dimensions) - set(dimensions)):
            return np.broadcast_to(np.nan, shape)
        own = [name for name in variable.dimensions if name in dimensions]
        values = numbers(variable).reshape([self._sizes[name] for name in own])
        values = values.transpose([own.index(name) for name in dimensions if name in own])
        return np.broadcast_to(values.reshape([self._sizes[name] if name in own else 1 for name in dimensions]), shape)


def _first(dataset: Any, names: tuple[str, ...]) -> Any:
    return next((dataset[name] for name in names if name in dataset.variables and is_numeric(dataset[name])), None)


def _rpg_time_s(dataset: Any, time: Any, utc_offset_h: float | None) -> Array:
    stated = _first(dataset, ("time_reference",))
    reference = "is local" not in text(time, "comment").lower() if stated is None else numbers(stated).item(0)
    return np.asarray(rpg_layouts.epoch_s(reference, utc_offset_h) + numbers(time))


def _attribute_number(dataset: Any, name: str) -> float:
    """From what RPG's operators type, such as `200 m`, `48.7 N`, `2,2° East` or `50°54'30" N`."""
    written = next((text(dataset, own) for own in dataset.ncattrs() if own.lower() == name), "")
    parts = [float(part.replace(",", ".")) for part in re.findall(r"\d+(?:[.,]\d+)?", written)]
    is_angle = not name.endswith("altitude")
    if not 1 <= len(parts) <= (3 if is_angle else 1):
        return math.nan
    is_negative = written.startswith("-") or (
        is_angle and re.search(r"(?i)(?<![a-z])(s|south|w|west)(?![a-z])", written)
    )
    return sum(part / 60.0**place for place, part in enumerate(parts)) * (-1 if is_negative else 1)
