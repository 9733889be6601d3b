"""RPG's binary files: BRT (one view a record), BLB (an elevation scan a record) and MET (the weather station).

Each is a little-endian header, which starts with a file code and the number of records, then records of one size.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.errors import InvalidInput
from app.formats.decompression import Member
from app.formats.observations.ground import WeatherLog, recognise_radiometer
from app.formats.observations.items import Item, unusable
from retrieval_core.radiation.instruments import Catalogue

BRT_FLOAT_ANGLE, BRT_INTEGER_ANGLE = 666666, 666000
BLB_OLD, BLB_NEW = 567845847, 567845848
MET_OLD, MET_NEW = 599658943, 599658944
EPOCH = datetime(2001, 1, 1, tzinfo=UTC)
RAIN_BIT = 1  # the other bits of a record's flag describe its quality or the scan's direction
MAX_FREQUENCIES_OR_ANGLES = 100
RECORDS_PER_READ = 1000
_STAMP = [("time", "<i4"), ("flag", "u1")]


def is_rpg_radiances(member: Member) -> bool:
    return int.from_bytes(member.head[:4], "little") in (BRT_FLOAT_ANGLE, BRT_INTEGER_ANGLE, BLB_OLD, BLB_NEW)


def is_rpg_weather(member: Member) -> bool:
    return int.from_bytes(member.head[:4], "little") in (MET_OLD, MET_NEW)


@dataclass(frozen=True)
class _Header:
    record_count: int
    record_type: np.dtype[Any]
    epoch: datetime  # the UTC moment from which the file counts seconds
    frequencies_ghz: Sequence[float] = ()
    elevations_deg: Sequence[float] = ()  # of a scan


class Coverage(NamedTuple):
    start_s: float  # of a file without records, infinite
    end_s: float
    is_whole: bool


def rpg_coverage(member: Member, utc_offset_h: float | None) -> Coverage:
    """The time that a BRT, BLB or MET file covers, and whether it has all the records that it announces."""
    with member.open() as stream:
        header = (_weather_header if is_rpg_weather(member) else _radiance_header)(stream, utc_offset_h)
        seconds = np.concatenate([np.empty(0), *(records["time"] for records in _blocks(stream, header))])
    time_s = header.epoch.timestamp() + seconds
    return Coverage(time_s.min(initial=np.inf), time_s.max(initial=-np.inf), len(time_s) == header.record_count)


def read_rpg_weather(member: Member, log: WeatherLog, utc_offset_h: float | None) -> None:
    """Add the records of a MET file to the log."""
    with member.open() as stream:
        header = _weather_header(stream, utc_offset_h)
        records = np.concatenate([np.empty(0, header.record_type), *_blocks(stream, header)])
    with np.errstate(invalid="ignore"):  # damaged bytes may spell a signalling NaN
        readings = np.column_stack([records["sensors"][:, :3].astype(float), records["flag"] & RAIN_BIT])
    log.add(header.epoch.timestamp() + records["time"].astype(float), readings)


def read_rpg(
    member: Member, weather: WeatherLog, instruments: Catalogue, wanted: str | None, utc_offset_h: float | None
) -> Iterator[Item]:
    """One item for each record of a BRT or BLB file."""
    with member.open() as stream:
        header = _radiance_header(stream, utc_offset_h)
        radiometer = recognise_radiometer(header.frequencies_ghz, instruments, wanted)
        number = 0
        for records in _blocks(stream, header):
            for record in records:
                number += 1
                time = header.epoch + timedelta(seconds=int(record["time"]))
                if header.elevations_deg:  # each channel's row ends with the air temperature, which is dropped here
                    views = dict(zip(header.elevations_deg, record["values_k"].T[:-1].tolist(), strict=True))
                else:
                    views = {_elevation_deg(record["angle"].item()): record["values_k"].tolist()}
                raining = bool(record["flag"] & RAIN_BIT)
                yield radiometer.item({"record": number}, time, views, weather.nearest(time), raining)
        if number < header.record_count:
            detail = f"The file ends after {number} of the {header.record_count} records that it announces."
            yield unusable({}, {"record": number + 1}, "damaged", detail)
        elif stream.read(1):
            detail = f"The file goes on after the {number} records that it announces. Send joined files one by one."
            yield unusable({}, {"record": number + 1}, "damaged", detail)


def _elevation_deg(angle: float) -> float:
    """The elevation, from a number that holds the azimuth too."""
    if isinstance(angle, int):  # elevation x 100, then five digits of azimuth x 100
        return math.copysign(abs(angle) // 100_000 / 100, angle)
    # elevation + 1000 x azimuth, both to a tenth; a million stands for a further 100 degrees of elevation
    return math.copysign(round(abs(angle) % 100, 1) + (100 if abs(angle) >= 1e6 else 0), angle)


def _radiance_header(stream: BinaryIO, utc_offset_h: float | None) -> _Header:
    code, record_count = _numbers(stream, "<u4", 2)
    if code in (BRT_FLOAT_ANGLE, BRT_INTEGER_ANGLE):
        epoch, count = _epoch(stream, utc_offset_h), _count(stream, "channels")
        frequencies_ghz = _numbers(stream, "<f4", 3 * count)[:count]  # then the smallest and largest values
        angle_type = "<f4" if code == BRT_FLOAT_ANGLE else "<i4"
        record_type = np.dtype([*_STAMP, ("values_k", "<f4", (count,)), ("angle", angle_type)])
        return _Header(record_count, record_type, epoch, frequencies_ghz)
    count = _count(stream, "channels") if code == BLB_NEW else 14
    _numbers(stream, "<f4", 2 * count)  # the smallest and largest values
    epoch = _epoch(stream, utc_offset_h)
    count = count if code == BLB_NEW else _count(stream, "channels")
    frequencies_ghz = _numbers(stream, "<f4", count)
    angles = _numbers(stream, "<f4", _count(stream, "angles"))
    elevations_deg = [_elevation_deg(angle) if angle > 180 else angle for angle in angles]
    record_type = np.dtype([*_STAMP, ("values_k", "<f4", (count, len(elevations_deg) + 1))])
    return _Header(record_count, record_type, epoch, frequencies_ghz, elevations_deg)


def _weather_header(stream: BinaryIO, utc_offset_h: float | None) -> _Header:
    code, record_count = _numbers(stream, "<u4", 2)
    # Pressure, temperature and humidity, and in newer files one more sensor for each bit that is set.
    count = 3 + (_numbers(stream, "u1", 1)[0].bit_count() if code == MET_NEW else 0)
    _numbers(stream, "<f4", 2 * count)  # the smallest and largest values
    return _Header(record_count, np.dtype([*_STAMP, ("sensors", "<f4", (count,))]), _epoch(stream, utc_offset_h))


def _numbers(stream: BinaryIO, number_type: str, count: int) -> list[Any]:
    size = np.dtype(number_type).itemsize * count
    if len(data := stream.read(size)) < size:
        raise InvalidInput("The RPG file ends inside its header.")
    return list(np.frombuffer(data, number_type).tolist())


def _count(stream: BinaryIO, what: str) -> int:
    count: int = _numbers(stream, "<i4", 1)[0]
    if not 1 <= count <= MAX_FREQUENCIES_OR_ANGLES:
        raise InvalidInput(f"The RPG header is damaged: it announces {count} {what}.")
    return count


def _epoch(stream: BinaryIO, utc_offset_h: float | None) -> datetime:
    if _numbers(stream, "<i4", 1)[0] == 1:
        return EPOCH
    if utc_offset_h is None:
        detail = "The RPG file keeps local time and does not say which. Give utc_offset_h, such as 1 for UTC+1."
        raise InvalidInput(detail, field="utc_offset_h")
    return EPOCH - timedelta(hours=utc_offset_h)


def _blocks(stream: BinaryIO, header: _Header) -> Iterator[NDArray[Any]]:
    """The complete records, up to the number announced."""
    size = header.record_type.itemsize
    for start in range(0, header.record_count, RECORDS_PER_READ):
        data = stream.read(size * min(RECORDS_PER_READ, header.record_count - start))
        if len(data) < size:
            return
        yield np.frombuffer(data, header.record_type, len(data) // size)
