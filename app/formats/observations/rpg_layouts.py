"""The layouts of RPG's binary files.

Each is a little-endian header, which starts with a file code and the number of records, then records of one size.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.errors import InvalidInput
from app.formats.decompression import Member
from retrieval_core.arrays import Array

EPOCH_S = datetime(2001, 1, 1, tzinfo=UTC).timestamp()
RAIN_BIT = 1  # the other bits of a record's flag describe its quality or the scan's direction
RADIANCE_KINDS, SIDE_KINDS = ("BRT", "BLB", "BLS"), ("MET", "IRT", "HKD")

_BRT_FLOAT_ANGLE, _BLB_OLD, _MET_OLD = 666666, 567845847, 599658943
_IRT_NO_ANGLE, _IRT_FLOAT_ANGLE = 671112495, 671112496
_CODES = {
    "BRT": (_BRT_FLOAT_ANGLE, 666000),
    "BLB": (_BLB_OLD, 567845848),
    "BLS": (567846000,),
    "MET": (_MET_OLD, 599658944),
    "IRT": (_IRT_NO_ANGLE, _IRT_FLOAT_ANGLE, 671112000),
    "HKD": (837854832,),
    # RPG's own retrievals, which are only named
    "LWP": (934501978,),
    "IWV": (594811068, 594811000),
    "ATN": (7757564,),
    "SPC": (666667,),
    "TPC": (780798065, 780798066),
    "TPB": (459769847,),
    "HPC": (117343672, 117343673),
    "LPR": (4567,),
    "STA": (454532,),
    "CBH": (67777499,),
    "BLH": (1777786,),
}
_KINDS = {code: kind for kind, codes in _CODES.items() for code in codes}
# An HKD file has one of these for each bit that its header sets.
_HOUSEKEEPING = (
    ("longitude_latitude", "<f4", (2,)),
    ("temperatures", "<f4", (4,)),
    ("stability", "<f4", (2,)),
    ("flash", "<i4"),
    ("quality", "<u4"),
    ("status", "<u4"),
)
_STAMP = [("time", "<i4"), ("flag", "u1")]
_MOST_FREQUENCIES_OR_ANGLES = 100
_RECORDS_PER_READ = 1000

Records = NDArray[Any]


@dataclass(frozen=True)
class Header:
    record_count: int
    record_type: np.dtype[Any]
    epoch_s: float  # the UTC moment from which the file counts seconds
    frequencies_ghz: Sequence[float] = ()
    elevations_deg: Sequence[float] = ()  # of a scan

    def times_s(self, records: Records) -> Array:
        stamps = records["views"][:, 0] if "views" in (records.dtype.names or ()) else records
        return np.asarray(self.epoch_s + stamps["time"])


class Coverage(NamedTuple):
    start_s: float  # of a file without records, infinite
    end_s: float
    is_whole: bool
    kind: str | None


def rpg_kind(member: Member) -> str | None:
    """Such as BRT: the ending that RPG gives to the names of such files."""
    return _KINDS.get(int.from_bytes(member.head[:4], "little"))


def rpg_coverage(member: Member, utc_offset_h: float | None) -> Coverage:
    """The time that a file covers, and whether it has all the records that it announces."""
    header, records = read_whole(member, utc_offset_h)
    time_s = header.times_s(records)
    start_s, end_s = time_s.min(initial=np.inf), time_s.max(initial=-np.inf)
    return Coverage(start_s, end_s, len(records) == header.record_count, rpg_kind(member))


def read_whole(member: Member, utc_offset_h: float | None) -> tuple[Header, Records]:
    with member.open() as stream:
        header = read_header(stream, utc_offset_h)
        return header, np.concatenate([np.empty(0, header.record_type), *blocks(stream, header)])


def blocks(stream: BinaryIO, header: Header) -> Iterator[Records]:
    """The complete records, up to the number announced."""
    size = header.record_type.itemsize
    for start in range(0, header.record_count, _RECORDS_PER_READ):
        data = stream.read(size * min(_RECORDS_PER_READ, header.record_count - start))
        if len(data) < size:
            return
        yield np.frombuffer(data, header.record_type, len(data) // size)


@np.errstate(invalid="ignore")  # damaged bytes may spell a signalling NaN
def as_floats(values: Records) -> Array:
    return values.astype(float)


@np.errstate(invalid="ignore")
def elevations_deg(angles: Records) -> Array:
    """From numbers that hold the azimuth too."""
    size = np.abs(as_floats(angles))
    if angles.dtype.kind == "i":  # elevation x 100, then five digits of azimuth x 100
        return np.asarray(np.copysign(size // 100_000 / 100, angles))
    # elevation + 1000 x azimuth, both to a tenth; a million stands for a further 100 degrees of elevation
    return np.asarray(np.copysign((size % 100).round(1) + 100 * (size >= 1e6), angles))


def plain_or_coded_deg(angles: Array) -> Array:
    """The elevations of a scan, to which some versions add the azimuth."""
    return np.where(angles > 180, elevations_deg(angles), angles)


def epoch_s(time_reference: float, utc_offset_h: float | None) -> float:
    """RPG's time reference is 1 for UTC and 0 for local time."""
    if time_reference == 1:
        return EPOCH_S
    if utc_offset_h is not None:
        return EPOCH_S - 3600 * utc_offset_h
    if time_reference == 0:
        detail = "The RPG file keeps local time and does not say which. Give utc_offset_h, such as 1 for UTC+1."
        raise InvalidInput(detail, field="utc_offset_h")
    raise InvalidInput(
        f"The RPG header is damaged: its time reference is {time_reference:.0f}, not 1 for UTC or 0 for local time. "
        "To read it all the same, give utc_offset_h, which is 0 for UTC."
    )


def read_header(stream: BinaryIO, utc_offset_h: float | None) -> Header:
    def floats(count: int) -> list[float]:
        return _numbers(stream, "<f4", count)

    def epoch() -> float:
        return epoch_s(_numbers(stream, "<i4", 1)[0], utc_offset_h)

    def header(fields: list[Any], start_s: float, *channels: list[float]) -> Header:
        return Header(record_count, np.dtype([*_STAMP, *fields]), start_s, *channels)

    code, record_count = _numbers(stream, "<u4", 2)
    angle = ("angle", "<f4" if code in (_BRT_FLOAT_ANGLE, _IRT_FLOAT_ANGLE) else "<i4")
    # The floats that are read and dropped are the smallest and largest values.
    match _KINDS[code]:
        case "BRT":
            start_s, count = epoch(), _count(stream, "channels")
            return header([("values_k", "<f4", (count,)), angle], start_s, floats(3 * count)[:count])
        case "MET":  # pressure, temperature and humidity, and in newer files one more sensor for each bit that is set
            count = 3 + (0 if code == _MET_OLD else _numbers(stream, "u1", 1)[0].bit_count())
            floats(2 * count)
            return header([("sensors", "<f4", (count,))], epoch())
        case "IRT":
            floats(2)
            if code == _IRT_NO_ANGLE:
                return header([("sky_c", "<f4", (1,))], epoch())
            start_s, wavelengths = epoch(), floats(_count(stream, "wavelengths"))
            return header([("sky_c", "<f4", (len(wavelengths),)), angle], start_s)
        case "HKD":
            start_s, chosen = epoch(), _numbers(stream, "<u4", 1)[0]
            return header([part for bit, part in enumerate(_HOUSEKEEPING) if chosen >> bit & 1], start_s)
    count = 14 if code == _BLB_OLD else _count(stream, "channels")
    floats(2 * count)
    start_s, count = epoch(), _count(stream, "channels") if code == _BLB_OLD else count
    channels = floats(count), plain_or_coded_deg(np.array(floats(_count(stream, "angles")))).tolist()
    if _KINDS[code] == "BLB":  # each channel's row ends with the air temperature
        return header([("values_k", "<f4", (count, len(channels[1]) + 1))], start_s, *channels)
    view = [*_STAMP, ("air_k", "<f4"), ("values_k", "<f4", (count,)), angle]
    return Header(record_count, np.dtype([("views", view, (len(channels[1]),))]), start_s, *channels)  # it counts scans


def _numbers(stream: BinaryIO, number_type: str, count: int) -> list[Any]:
    size = np.dtype(number_type).itemsize * count
    if len(data := stream.read(size)) < size:
        raise InvalidInput("The RPG file ends inside its header.")
    return list(np.frombuffer(data, number_type).tolist())


def _count(stream: BinaryIO, what: str) -> int:
    count: int = _numbers(stream, "<i4", 1)[0]
    if not 1 <= count <= _MOST_FREQUENCIES_OR_ANGLES:
        raise InvalidInput(f"The RPG header is damaged: it announces {count} {what}.")
    return count
