"""Sounder radiances in JEDI's IODA netCDF: groups such as MetaData and ObsValue, over locations and channels.

Names were written with underscores before they were in camel case, and before there were groups, as `name@Group`.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from app.errors import InvalidInput
from app.formats.decompression import Member
from app.formats.forecasts.netcdf_file import is_numeric, library, numbers, opened, text
from app.formats.forecasts.netcdf_times import since_1970_s
from app.formats.observations.bufr_flags import flags_of
from app.formats.observations.items import Item
from app.formats.observations.netcdf_outline import names_in, stored_values
from app.formats.observations.reading import Format, Reading
from app.formats.observations.satellites import (
    SENSORS,
    UNKNOWN_SATELLITE,
    Recognition,
    recognise,
    satellite_code,
    sensor_of,
)
from app.formats.observations.swath import Swath, listed, signed_deg
from app.formats.times import parse_time
from retrieval_core.arrays import Array
from retrieval_core.radiation.instruments import Instrument

_FILL_FROM = 1e9  # in size. JEDI's own missing values are often not declared
_SAME_BAND, _SAME_UNIT = 0.01, 3e-7  # relative differences in frequency; the second is single precision
_GROUND_M = (-500, 9000)
_FROM_GSI = (
    "The file was made from GSI's diagnostics, which hold antenna temperatures unless GSI was told to convert them. "
    "If it was, their radiance_kind is brightness."
)


def _is_ioda(member: Member) -> bool:
    return any(name == "ObsValue" or name.endswith("@ObsValue") for name in names_in(member))


def _read(member: Member, reading: Reading) -> Iterator[Item]:
    with opened(member) as dataset, library("IODA radiances"):
        swath = _swath(_File(dataset), reading)
    yield from swath.items()


class _File:
    """The variables, under names that are the same in every version of the layout."""

    def __init__(self, dataset: Any) -> None:
        self.dataset, self.variables = dataset, dict[tuple[str, str], Any]()
        for group in (dataset, *dataset.groups.values()):
            for full_name, variable in group.variables.items():
                name, _, holder = full_name.partition("@")
                self.variables[(holder or group.name).removeprefix("Var"), name.replace("_", "").lower()] = variable

    def find(self, *names: str, group: str = "MetaData") -> Any:
        return next((self.variables[group, name] for name in names if (group, name) in self.variables), None)

    def values(self, count: int, *names: str, is_needed: bool = False) -> Array:
        """One for each location, or for each channel. NaN if the file has none."""
        if (variable := self.find(*(name.lower() for name in names))) is None:
            if is_needed:
                raise ValueError(f"it has no MetaData/{names[0]}")
            return np.full(count, np.nan)
        values = numbers(variable)
        values = values[0] if values.ndim == 2 and values.shape[1] == count else values  # repeated for each location
        if values.shape != (count,):
            raise ValueError(f"{variable.name} has the shape {values.shape}, where {count} values are expected")
        return values

    def attribute(self, *names: str) -> str:
        return next(filter(None, (text(self.dataset, name) for name in names)), "")


def _swath(file: _File, reading: Reading) -> Swath:
    measured_k, channels, is_antenna = _temperatures_k(file)
    count = len(measured_k)
    instruments = _instruments(file, channels, count, reading)
    names = [name for name in {each.instrument_id for each in instruments} if name]
    instrument = reading.instruments.find(min(names)) if names else None
    is_from_gsi = "gsi" in file.attribute("converter").lower() or any(g.startswith("Gsi") for g, _ in file.variables)
    is_assumed = is_from_gsi and not is_antenna and instrument is not None and instrument.band == "microwave"
    elevation_m = file.values(count, "heightOfSurface", "surfaceHeight")
    return Swath(
        places=[{"record": location + 1} for location in range(count)],
        labels=[f"location {location + 1}" for location in range(count)],
        instruments=instruments,
        time_s=_times_s(file, count),
        latitude=file.values(count, "latitude", is_needed=True),
        longitude=file.values(count, "longitude", is_needed=True),
        zenith_deg=_zenith_deg(file, count, instrument),
        measured_k=np.where(measured_k < _FILL_FROM, measured_k, np.nan),
        kinds=["antenna" if is_antenna or is_assumed else "brightness"] * count,
        flags=flags_of({}, (count, len(channels))),  # PreQC tells what suited an assimilation, not what was measured
        notes=[(_FROM_GSI,)] * count if is_assumed else None,
        channels=None if instrument and channels == instrument.channel_numbers else channels,
        elevation_m=np.where((elevation_m >= _GROUND_M[0]) & (elevation_m <= _GROUND_M[1]), elevation_m, np.nan),
    )


def _temperatures_k(file: _File) -> tuple[Array, tuple[int, ...], bool]:
    """Shape (location, channel); the channels' numbers; and whether they are called antenna temperatures."""
    observed = {name: variable for (group, name), variable in file.variables.items() if group == "ObsValue"}
    apart = {int(found[1]): name for name in observed if (found := re.fullmatch(r"brightnesstemperature(\d+)", name))}
    if apart:
        return np.column_stack([numbers(observed[apart[n]]) for n in sorted(apart)]), tuple(sorted(apart)), False
    if (variable := file.find("brightnesstemperature", "antennatemperature", group="ObsValue")) is None:
        held = ", ".join(variable.name for variable in observed.values())[:200] or "nothing"
        raise InvalidInput(f"The IODA file holds no brightness temperatures: its ObsValue has {held}.")
    if (measured_k := numbers(variable)).ndim != 2:
        raise ValueError(f"{variable.name} has the shape {measured_k.shape}, not locations by channels")
    width = measured_k.shape[1]
    stated = [file.values(width, "sensorChannelNumber", "sensorChannel")]
    stated += [numbers(found) for name in ("channel", "nchans") if (found := file.find(name, group="/")) is not None]
    usable = (each for each in stated if len(set(each.tolist())) == width and ((each >= 1) & (each < 1e5)).all())
    channels = tuple(next(usable, np.arange(1, width + 1)).astype(int).tolist())
    return measured_k, channels, variable.name.startswith("antenna")


def _times_s(file: _File, count: int) -> Array:
    import netCDF4

    if (variable := file.find("datetime")) is None:
        raise ValueError("it has no MetaData/dateTime")
    if is_numeric(variable):
        time_s = since_1970_s(variable)
    else:
        texts = stored_values(variable)
        time_s = np.array([_time_s(each) for each in (netCDF4.chartostring(texts) if texts.ndim == 2 else texts)])
    if time_s.shape != (count,):
        raise ValueError(f"dateTime has the shape {time_s.shape}, though there are {count} locations")
    return time_s


def _time_s(written: Any) -> float:
    with suppress(InvalidInput, ValueError):
        return parse_time(str(written)).timestamp()
    return np.nan


def _zenith_deg(file: _File, count: int, instrument: Instrument | None) -> Array:
    """GSI signs it. Other converters sign only the view angle, or give only the position in the scan."""
    zenith_deg = file.values(count, "sensorZenithAngle", is_needed=True)
    view_deg = file.values(count, "sensorViewAngle", "sensorScanAngle")
    if (np.abs(zenith_deg + 45) < 45).any():
        return zenith_deg
    if (np.abs(view_deg + 45) < 45).any():
        return np.where(view_deg < 0, -zenith_deg, zenith_deg)
    position = file.values(count, "sensorScanPosition", "scanPosition", "fieldOfViewNumber")
    sensor = instrument and sensor_of(instrument.id)
    return signed_deg(zenith_deg, position, sensor.scan_positions) if sensor else zenith_deg


def _instruments(file: _File, channels: tuple[int, ...], count: int, reading: Reading) -> Sequence[Recognition]:
    """The layout has no fixed place for the instrument. The user's word comes first, and the file's name last."""
    known, frequency_ghz = reading.instruments, _frequencies_ghz(file, len(channels))
    misfits = {each: _misfit(each, channels, frequency_ghz) for each in known.instruments.values() if not each.looks_up}
    fitting = [each for each, misfit in misfits.items() if misfit < _SAME_BAND]
    if reading.radiometer and not (chosen := known.find(reading.radiometer)).looks_up:
        if chosen not in fitting:
            raise InvalidInput(f"'{chosen.id}' does not have the file's channels.", field="radiometer")
        return [Recognition(chosen.id, None)] * count
    stated = file.attribute("sensor", "sensorCommonName")
    family = re.sub(r"[^a-z0-9]", "", stated.lower())
    words = re.findall(r"(?<![a-z])(?=([a-z]+\d?_(?:metop-[a-z]|[a-z0-9]+)))", (reading.file_name or "").lower())
    named = [each for each in fitting if each.id in words]
    sensors = [each for each in SENSORS if family.startswith(each.family) or family in map(str, each.wmo_codes)]
    if not np.isfinite(frequency_ghz).any() and not stated:  # then only a full set of channels is any evidence
        fitting = named or [each for each in fitting if len(each.channels) == len(channels)]
    if stated:
        fitting = [each for each in fitting if sensor_of(each.id) in sensors or each.id.startswith(family)]
    if not fitting:
        subject = f"of {stated[:40]}, with" if stated else "of"
        raise InvalidInput(
            f"The IODA file is {subject} channels {listed(channels[:30])}, which fit no known instrument. "
            "Define it in a file in UPWELL_INSTRUMENTS_DIRECTORY, and give its id as `radiometer`."
        )
    platform = satellite_code(file.attribute("platform", "platformCommonName", "satellite"))
    codes = file.values(count, "satelliteIdentifier", "satelliteId")
    satellites = np.where(np.abs(codes) < UNKNOWN_SATELLITE, codes, platform).astype(int).tolist()
    exact = [each for each in fitting if misfits[each] < _SAME_UNIT and np.isfinite(frequency_ghz).all()]
    likely = exact if len(exact) == 1 else [each for each in named if each in fitting] or fitting
    recognised = {code: _on_satellite(code, fitting, likely, reading) for code in set(satellites)}
    return [recognised[code] for code in satellites]


def _on_satellite(code: int, fitting: list[Instrument], likely: list[Instrument], reading: Reading) -> Recognition:
    sensors = list(dict.fromkeys(sensor for each in fitting if (sensor := sensor_of(each.id))))
    if code != UNKNOWN_SATELLITE and sensors:
        found = [recognise(code, sensor, reading.instruments) for sensor in sensors]
        return next((each for each in found if not each.remark), found[0])
    if len(likely) == 1:
        return Recognition(likely[0].id, None)
    doubt = "The IODA file does not say which satellite it is from. Give the instrument's id as `radiometer`"
    if len(sensors) == 1 and sensors[0].family in reading.instruments.instruments:
        return Recognition(sensors[0].family, f"{doubt}; the nominal one, '{sensors[0].family}', was used.")
    return Recognition(None, f"{doubt}: one of {', '.join(each.id for each in fitting)}.")


def _frequencies_ghz(file: _File, width: int) -> Array:
    """Converters disagree on the units, and mislabel them. The size tells."""
    frequency = file.values(width, "sensorCentralFrequency", "frequency", "sensorBandCentralRadiationFrequency")
    frequency = np.where((frequency > 0) & (frequency < 1e15), frequency, np.nan)
    return np.where(frequency > 1e8, frequency / 1e9, frequency)


def _misfit(instrument: Instrument, channels: tuple[int, ...], frequency_ghz: Array) -> float:
    own_ghz = dict(zip(instrument.channel_numbers, instrument.frequency_ghz, strict=True))
    if not own_ghz.keys() >= set(channels):
        return np.inf
    return float(np.nan_to_num(np.abs(frequency_ghz / [own_ghz[channel] for channel in channels] - 1)).max(initial=0))


FORMAT = Format(_is_ioda, _read)
