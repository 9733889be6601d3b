"""AMSU-A in NOAA's level 1b (NOAA KLM User's Guide, 8.3.1.6): counts, with each scan's calibration.

A header record, then one big-endian record for each scan. The archive, CLASS, may put 512 bytes of its own first.
"""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.errors import InvalidInput
from app.formats.decompression import Member
from app.formats.observations.bufr_flags import Flags, flags_of
from app.formats.observations.items import Item, unusable
from app.formats.observations.reading import Format, Reading
from app.formats.observations.satellites import AMSU_A, Recognition, recognise
from app.formats.observations.swath import Swath, signed_deg
from retrieval_core.arrays import Array
from retrieval_core.radiation import planck

RECORD_BYTES, _ARCHIVE_HEADER_BYTES, _NAME_OFFSET = 2560, 512, 22
_SCANS_PER_READ = 200
_NAME = re.compile(rb"[A-Z]{3}\.(AMAX|AMBX|MHSX|HIRX|MSUX)\.\w\w\.D\d{5}")
_OTHER_SENSORS = {b"AMBX": "AMSU-B", b"MHSX": "MHS", b"HIRX": "HIRS", b"MSUX": "MSU"}
_WMO_CODES = {4: 206, 2: 207, 6: 208, 7: 209, 8: 223, 12: 4, 11: 3, 13: 5}  # by NOAA's code for the spacecraft
_FIRST_VIEW_S, _VIEW_S = 0.088, 0.2025  # from the start of the scan, and from one view to the next
_COEFFICIENT_SCALES = np.array([1e-19, 1e-13, 1e-9])  # of counts squared, of counts, and the constant
_FULL_SCAN_MODE, _FRAME_ERRORS, _SOME_CHANNELS_UNCALIBRATED = 0b10, 0b110, 0b1000


def _record(**fields: tuple[int, Any]) -> np.dtype[Any]:
    offsets, formats = zip(*fields.values(), strict=True)
    return np.dtype({"names": list(fields), "offsets": offsets, "formats": formats, "itemsize": RECORD_BYTES})


HEADER = _record(
    header_records=(14, ">u2"),
    name=(_NAME_OFFSET, "S42"),
    spacecraft=(72, ">u2"),
    scans=(144, ">u2"),
    conversion=(688, (">i4", (15, 3))),  # wavenumber, band offset and slope, each times a million
)
SCAN = _record(
    line=(0, ">u2"),
    year=(2, ">u2"),
    day=(4, ">u2"),
    time_ms=(8, ">u4"),
    status=(24, ">u4"),
    problems=(29, ("u1", 3)),  # of time, of calibration and of location
    channel_quality=(32, (">u2", 15)),
    coefficients=(80, (">i4", (15, 3))),
    angles=(472, (">i2", (30, 3))),  # the sun's zenith angle, the satellite's, and their azimuth, in 0.01 degree
    position=(652, (">i4", (30, 2))),  # in 0.0001 degree
    a1_mode=(900, "u1"),
    a1=(904, (">u2", (30, 17))),  # four readings of the reflectors' position, then channels 3 to 15
    a1_space=(1932, (">u2", 13)),
    a2_mode=(2188, "u1"),
    a2=(2192, (">u2", (30, 4))),  # two readings, then channels 1 and 2
)


def _header_start(member: Member) -> int | None:
    starts = (0, _ARCHIVE_HEADER_BYTES)
    found = (start for start in starts if _NAME.match(member.head, start + _NAME_OFFSET))
    return next((start for start in found if b"\0" in member.head[start : start + _NAME_OFFSET]), None)


def _read(member: Member, reading: Reading) -> Iterator[Item]:
    with member.open() as stream:
        stream.read(_header_start(member) or 0)
        content = stream.read(RECORD_BYTES)
        if sensor := _OTHER_SENSORS.get(content[_NAME_OFFSET + 4 : _NAME_OFFSET + 8]):
            remedy = "Convert it to WMO BUFR, as AAPP does, and send that."
            raise InvalidInput(f"This is a NOAA level 1b file of {sensor}, and only AMSU-A's is read. {remedy}")
        if len(content) < RECORD_BYTES:
            raise InvalidInput("The level 1b file ends inside its header. Download it again.")
        header = np.frombuffer(content, HEADER)[0]
        if (spacecraft := int(header["spacecraft"])) not in _WMO_CODES:
            known = "NOAA-15 to NOAA-19 or a Metop"
            raise InvalidInput(f"The level 1b header is damaged: its spacecraft code {spacecraft} is not of {known}.")
        instrument, done = recognise(_WMO_CODES[spacecraft], AMSU_A, reading.instruments), 0
        stream.read(RECORD_BYTES * max(int(header["header_records"]) - 1, 0))
        while content := stream.read(RECORD_BYTES * _SCANS_PER_READ):
            if len(scans := np.frombuffer(content, SCAN, len(content) // RECORD_BYTES)):
                yield from _swath(scans, header, done, instrument).items()
            done += len(scans)
    if done < header["scans"]:
        detail = f"The file ends after {done} of its {header['scans']} scans."
        yield unusable({}, {"record": done + 1}, "damaged", detail)


def _swath(scans: NDArray[Any], header: Any, done: int, instrument: Recognition) -> Swath:
    views = range(1, AMSU_A.scan_positions + 1)
    position = np.where(scans["position"].any(axis=2, keepdims=True), scans["position"] / 1e4, np.nan).reshape(-1, 2)
    day = (scans["year"].astype(int) - 1970).astype("datetime64[Y]").astype("datetime64[D]").astype(float)
    is_dated = (scans["day"] >= 1) & (scans["day"] <= 366) & (scans["time_ms"] <= 86_401_000)
    start_s = np.where(is_dated, (day + scans["day"] - 1) * 86400 + scans["time_ms"] / 1000, np.nan)
    orbit = re.search(rb"\.B(\d{5})", header["name"])
    prefix = f"orbit {int(orbit[1])} " if orbit else ""
    return Swath(
        places=[{"record": done + scan + 1, "view": view} for scan in range(len(scans)) for view in views],
        labels=[f"{prefix}scan {line} view {view}" for line in scans["line"].tolist() for view in views],
        instruments=[instrument] * len(position),
        time_s=(start_s[:, None] + _FIRST_VIEW_S + _VIEW_S * np.arange(len(views))).ravel(),
        latitude=position[:, 0],
        longitude=position[:, 1],
        zenith_deg=signed_deg(scans["angles"][..., 1] / 100, np.array(views), len(views)).ravel(),
        measured_k=_antenna_k(scans, header["conversion"] / 1e6).reshape(len(position), -1),
        kinds=["antenna"] * len(position),
        flags=_flags(scans),
    )


def _antenna_k(scans: NDArray[Any], conversion: Array) -> Array:
    """Shape (scan, view, channel). Coefficients that are nought, or at the limit of their type, calibrate nothing."""
    counts = np.concatenate([scans["a2"][..., 2:], scans["a1"][..., 4:]], axis=2).astype(float)
    stored = scans["coefficients"].astype(float)
    square, linear, constant = np.moveaxis(stored * _COEFFICIENT_SCALES, 2, 0)
    # Channel 12's square term has a scale ten times as large in some files. The right one finds cold space cold.
    space = scans["a1_space"][:, 12 - 3].astype(float)
    cold = planck.radiance(np.array([1.911]), np.array(planck.COSMIC_BACKGROUND_K))
    misses = [np.abs(constant[:, 11] + space * (linear[:, 11] + space * square[:, 11] * n) - cold) for n in (1, 10)]
    square[:, 11] *= 10 if np.median(misses[1]) < np.median(misses[0]) / 2 else 1
    radiance = constant[:, None] + counts * (linear[:, None] + counts * square[:, None])
    is_valid = (radiance > 0) & (counts > 0) & (np.abs(stored) < 2**31 - 1).all(axis=2)[:, None]
    wavenumber, offset_k, slope = conversion.T
    with np.errstate(all="ignore"):
        return np.where(is_valid, (planck.brightness_temperature_k(wavenumber, radiance) - offset_k) / slope, np.nan)


def _flags(scans: NDArray[Any]) -> Flags:
    """The WMO's flag tables for ATOVS copy these bits, in this order."""
    status, channel = scans["status"].astype(np.int64), scans["channel_quality"].astype(np.int64)
    time, calibration, location = scans["problems"].astype(np.int64).T
    calibration &= ~_SOME_CHANNELS_UNCALIBRATED  # the channels' own flags say which
    is_garbled = (status & _FRAME_ERRORS) > 0
    is_staring = (scans["a1_mode"] & scans["a2_mode"] & _FULL_SCAN_MODE) == 0
    codes = {
        "scanLineStatusFlagsForAtovs": (status >> 25 << 17 | (is_garbled | is_staring) << 23)[:, None],
        "scanLineQualityFlagsForAtovs": (time >> 4 << 20 | calibration << 12 | location >> 3 << 7)[:, None],
        "channelQualityFlagsForAtovs": (channel & 0b111111) << 18 | (channel >> 6 > 0) << 17,
    }
    by_view = {key: np.repeat(values, AMSU_A.scan_positions, axis=0) for key, values in codes.items()}
    return flags_of(by_view, (len(scans) * AMSU_A.scan_positions, AMSU_A.channel_count))


FORMAT = Format(lambda member: _header_start(member) is not None, _read)
