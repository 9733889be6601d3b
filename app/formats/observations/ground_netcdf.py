"""Ground radiometers in netCDF: level 1 of E-PROFILE and Cloudnet, SAMD, and what RPG's software writes.

They differ in little but their names. A file has a view for each time, or a whole scan for each time.
"""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from app.formats.decompression import Member
from app.formats.observations.ground import (
    OXYGEN_GHZ,
    Radiometer,
    View,
    in_scans,
    pause_between_scans_s,
    require_position,
)
from app.formats.observations.ground_netcdf_variables import NAMES, Variables, read_variables
from app.formats.observations.items import Item
from app.formats.observations.netcdf_outline import names_in
from app.formats.observations.reading import Format, Reading
from app.formats.observations.site_logs import SiteLogs
from retrieval_core.arrays import Array, IntArray
from retrieval_core.atmosphere.thermodynamics import ZERO_CELSIUS_K

# The bits of E-PROFILE's and Cloudnet's quality_flag. Bad: missing, too low or high, a failed receiver, the sun.
_BAD, _RAIN = 1 | 2 | 4 | 16 | 64, 32
_DOUBTS = {8: "an inconsistent spectrum", 128: "an offset in brightness temperature"}
# Those of SAMD's flag, for the bands below, at and above the oxygen lines: by eye, receiver, sun, threshold.
_SAMD_BAD, _SAMD_RAIN = np.array([1 | 16 | 64 | 128, 2 | 32 | 64 | 256, 4 | 64 | 512]), 8
_WEATHER_FLAGS = {"pressure": 4, "air_temperature": 1, "humidity": 2}  # in met_quality_flag
_SIDE_FILE_NAMES = {"env_temperature", "Surf_T", "met_quality_flag", *NAMES["infrared"]}


def _has_radiances(member: Member) -> bool:
    names = names_in(member)
    return all(names.intersection(NAMES[key]) for key in ("time", "brightness", "frequency"))


def _is_side_file(member: Member) -> bool:
    return "time" in names_in(member) and bool(names_in(member) & _SIDE_FILE_NAMES) and not _has_radiances(member)


def _read_side_file(member: Member, reading: Reading) -> None:
    _add_to_logs(read_variables(member, reading.utc_offset_h), reading.site)


def _read(member: Member, reading: Reading) -> Iterator[Item]:
    file = read_variables(member, reading.utc_offset_h)
    require_position(reading, _logs(file, reading))
    items = _items(member, reading)  # which reads it again, so that a month of files is never in memory at once
    if file.is_rpg and len(file.time_s):
        kind = "BLB netCDF" if file.has_scans else "BRT netCDF"
        return reading.copies.unless_repeated(kind, file.time_s[0], len(file.time_s), items)
    return items


def _items(member: Member, reading: Reading) -> Iterator[Item]:
    file = read_variables(member, reading.utc_offset_h)
    radiometer = Radiometer(file.frequencies_ghz.tolist(), reading, _logs(file, reading))
    flags, raining = _flags(file), _raining(file).tolist()

    def views(record: int) -> list[View]:
        bits = flags[record].tolist()
        flagged = [column for column, own in enumerate(bits) if own & _BAD]
        doubts = (why for bit, why in _DOUBTS.items() if any(own & bit for own in bits))
        notes = tuple(f"The file flags {why}. The values were used." for why in doubts)
        wet = raining[record] or any(own & _RAIN for own in bits)
        looks = zip(file.elevation_deg[record].tolist(), file.brightness_k[record].tolist(), strict=True)
        place, time_s, azimuth_deg = {"record": record + 1}, file.time_s.item(record), file["azimuth"].item(record)
        return [View(place, time_s, *look, wet, azimuth_deg, flagged, notes) for look in looks]

    is_scanning = (file["pointing"] == 1) & (not file.has_scans)
    pause_s = pause_between_scans_s(file.time_s[is_scanning])
    for scanning, records in groupby(range(len(file.time_s)), is_scanning.item):
        scans = map(views, records)
        yield from map(radiometer.item, in_scans((view for (view,) in scans), pause_s) if scanning else scans)


def _bits(values: Array) -> IntArray:
    return np.where((values > 0) & (values < 2**31), values, 0).astype(np.int64)


def _flags(file: Variables) -> IntArray:
    """As E-PROFILE's, shape (time, channel)."""
    if not file.is_samd:
        return _bits(file.quality)
    samd, bands = _bits(file["samd_flag"])[:, None], np.digitize(file.frequencies_ghz, OXYGEN_GHZ)
    return np.where(samd & _SAMD_BAD[bands], _BAD, 0) + np.where(samd & _SAMD_RAIN, _RAIN, 0)


def _raining(file: Variables) -> Array:
    return np.asarray((_bits(file["rain_flag"]) & 1 > 0) | (file["rain_rate"] > 0))


def _logs(file: Variables, reading: Reading) -> SiteLogs:
    _add_to_logs(file, logs := SiteLogs())
    # RPG's attributes are typed by hand, so its GPS comes first.
    return reading.site.or_else(logs) if file.is_rpg else logs.or_else(reading.site)


def _add_to_logs(file: Variables, logs: SiteLogs) -> None:
    """Units are told by size, which cannot mislead here as the files' attributes sometimes do."""
    bad = _bits(file["weather_flag"])
    pressure, air, humidity = (np.where(bad & bit, np.nan, file[key]) for key, bit in _WEATHER_FLAGS.items())
    if np.isfinite([pressure, air, humidity]).any():
        pressure_hpa = pressure / 100 if _mostly_over(pressure, 2000) else pressure
        humidity_percent = humidity if _mostly_over(humidity, 1.5) else 100 * humidity
        logs.weather.add(file.time_s, np.column_stack([pressure_hpa, _kelvin(air), humidity_percent, _raining(file)]))
    logs.add_infrared(file.time_s, _kelvin(file.infrared), file["infrared_elevation"])
    if len(file.brightness_k):
        logs.add_position(file.time_s, file["latitude"], file["longitude"], file["altitude"])


def _mostly_over(values: Array, limit: float) -> bool:
    return bool(np.sum(values > limit) >= np.sum(values <= limit))


def _kelvin(values: Array) -> Array:
    return values if _mostly_over(values, 100) else values + ZERO_CELSIUS_K


_IF_ALONE = "The file holds a radiometer's weather or infrared readings. Send it with the brightness temperatures."
FORMAT = Format(_has_radiances, _read, family="ground netCDF", from_ground=True)
SIDE_FORMAT = Format(_is_side_file, _read_side_file, _IF_ALONE, family="ground netCDF", from_ground=True)
