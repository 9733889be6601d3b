"""Sounder radiances in WMO BUFR: the ATOVS templates (3 10 008 to 3 10 010) and ATMS (3 10 061)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from app.formats.decompression import Member
from app.formats.observations.bufr_messages import DamagedMessage, Message, messages
from app.formats.observations.items import Item, iso_time, unusable
from app.formats.observations.satellites import ATOVS_SENSORS, OTHER_SENSORS, Sensor, recognise
from retrieval_core.arrays import Array, BoolArray
from retrieval_core.radiation.instruments import Catalogue

TIME_KEYS = ("year", "month", "day", "hour", "minute", "second")
CHANNEL_KEYS = ("tovsOrAtovsOrAvhrrInstrumentationChannelNumber", "channelNumber")

# WMO flag tables as (key, width): the bits, counted from the left, that rule a value out. Others are warnings.
SCAN_FAULTS = {
    ("scanLineStatusFlagsForAtovs", 24): {1: "not to be used", 4: "not calibrated", 5: "not located"},
    ("scanLineQualityFlagsForAtovs", 24): {
        2: "badly timed",
        **dict.fromkeys((5, 7, 10), "not calibrated"),
        **dict.fromkeys((13, 16), "not located"),
        **dict.fromkeys((18, 19, 20), "a view of a calibration target"),
    },
    ("scanLevelQualityFlags", 20): dict.fromkeys((18, 19), "calibrated with the antenna out of position"),
}
CHANNEL_FAULTS = {
    ("channelQualityFlagsForAtovs", 24): (1, 2, 3),  # no good black-body, space or thermometer readings
    ("channelDataQualityFlags", 12): (4, 6, 7),  # gain error; too few space or black-body samples
}
FIELD_OF_VIEW_FLAGS = ("fieldOfViewQualityFlagsForAtovs", 24)  # bit n + 1 rules out channel n


def is_bufr(member: Member) -> bool:
    """A bulletin heading may precede the first message. The byte after its length is the edition."""
    start = member.head.find(b"BUFR")
    return start >= 0 and member.head[start + 7 : start + 8] in (b"\x02", b"\x03", b"\x04")


def read_bufr(member: Member, instruments: Catalogue) -> Iterator[Item]:
    """One item for each subset, and one for each message that cannot be read at all."""
    for number, message in enumerate(messages(member), start=1):
        place = {"message": number}
        if isinstance(message, DamagedMessage):
            yield unusable({}, place, "damaged", f"The BUFR message cannot be decoded: {message.cause}.")
        elif (views := _decode(message)) is None:
            detail = "The BUFR message holds no brightness temperatures of AMSU-A, MHS, HIRS or ATMS."
            yield unusable({}, place, "unsupported", detail)
        else:
            yield from _items(views, number, instruments)


@dataclass(frozen=True)
class _Views:
    """The fields of view of one message. NaN is missing."""

    sensor: Sensor
    satellite: Array
    identity: Array  # (subset, 3): orbit, scan line, field of view
    time: Array  # (subset, 6)
    geometry: Array  # (subset, 3): latitude, longitude, signed zenith angle
    measured_k: Array  # (subset, channel)
    ruled_out: BoolArray  # (subset, channel)
    scan_faults: list[str | None]


def _decode(message: Message) -> _Views | None:
    sensor = _sensor(message)
    values_k = message.values("brightnessTemperature")
    codes = next((found for key in CHANNEL_KEYS if (found := message.values(key)).size), None)
    if sensor is None or codes is None or not values_k.size:
        return None

    # Templates have a fixed number of slots. Unused ones are missing or zero, and so fall outside the channels.
    slots = min(values_k.shape[1], codes.shape[1])
    channel = codes[:, :slots] - sensor.first_code
    subset, slot = np.nonzero((channel >= 0) & (channel < sensor.channel_count) & (values_k[:, :slots] > 0))
    cells = subset, channel[subset, slot].astype(int)
    measured_k = np.full((message.subset_count, sensor.channel_count), np.nan)
    measured_k[cells] = values_k[subset, slot].round(2)

    ruled_out = np.zeros(measured_k.shape, bool)
    for (key, width), bits in CHANNEL_FAULTS.items():
        if (flags := message.values(key)).shape[1] >= slots:
            ruled_out[cells] |= _any_bit(flags[subset, slot], width, *bits)
    key, width = FIELD_OF_VIEW_FLAGS
    flags = message.first(key)
    for index in range(sensor.channel_count):
        ruled_out[:, index] |= _any_bit(flags, width, index + 2)

    def columns(*keys: str) -> Array:
        return np.stack([message.first(key) for key in keys], axis=1)

    geometry = columns("latitude", "longitude", "satelliteZenithAngle").round(5)
    early = message.first("fieldOfViewNumber") <= sensor.scan_positions / 2
    geometry[early, 2] = -np.abs(geometry[early, 2])
    return _Views(
        sensor=sensor,
        satellite=message.first("satelliteIdentifier"),
        identity=columns("orbitNumber", "scanLineNumber", "fieldOfViewNumber"),
        time=columns(*TIME_KEYS),
        geometry=geometry,
        measured_k=measured_k,
        ruled_out=ruled_out,
        scan_faults=_scan_faults(message),
    )


def _sensor(message: Message) -> Sensor | None:
    for key, sensors in (("satelliteSensorIndicator", ATOVS_SENSORS), ("satelliteInstruments", OTHER_SENSORS)):
        codes = message.first(key)
        if len(codes := np.unique(codes[~np.isnan(codes)])) == 1:
            return sensors.get(int(codes[0]))
    return None


def _any_bit(flags: Array, width: int, *bits: int) -> BoolArray:
    mask = sum(1 << (width - bit) for bit in bits)
    return np.asarray(np.nan_to_num(flags).astype(np.int64) & mask != 0)


def _scan_faults(message: Message) -> list[str | None]:
    faults: list[str | None] = [None] * message.subset_count
    for (key, width), meanings in SCAN_FAULTS.items():
        flags = message.first(key)
        for bit, meaning in meanings.items():
            for subset in np.flatnonzero(_any_bit(flags, width, bit)):
                faults[subset] = faults[subset] or f"{meaning} ({key}, bit {bit})"
    return faults


def _items(views: _Views, message_number: int, instruments: Catalogue) -> Iterator[Item]:
    satellites = np.nan_to_num(views.satellite, nan=1023).astype(int).tolist()  # 1023 is the code for "missing"
    recognised = {code: recognise(code, views.sensor, instruments) for code in set(satellites)}
    for subset, satellite in enumerate(satellites):
        place = {"message": message_number, "subset": subset + 1}
        instrument_id, remark = recognised[satellite].instrument_id, recognised[satellite].remark
        latitude, longitude, zenith_deg = views.geometry[subset].tolist()
        known = {
            "label": _label(views.identity[subset].tolist(), place),
            "time": _time(views.time[subset].tolist()),
            "latitude": latitude,
            "longitude": longitude,
        }
        request = {name: value for name, value in known.items() if not _is_missing(value)}
        if instrument_id is None:
            yield unusable(request, place, "unsupported", str(remark))
        elif fault := _fault(views, subset, known | {"zenith angle": zenith_deg}):
            yield unusable(request, place, *fault)
        else:
            usable_k = np.where(views.ruled_out[subset], np.nan, views.measured_k[subset]).tolist()
            observation = {
                "instrument": instrument_id,
                "zenith_deg": zenith_deg,
                "brightness_temperature_k": [None if math.isnan(value) else value for value in usable_k],
            }
            notes: tuple[str, ...] = (remark,) if remark else ()
            if left_out := _flagged_channels(views, subset):
                notes += (f"Channels of {instrument_id} that the file flags as bad were left out: {left_out}.",)
            yield Item(request | {"observations": [observation]}, place, notes=notes)


def _fault(views: _Views, subset: int, needed: dict[str, Any]) -> tuple[str, str] | None:
    absent = np.isnan(views.measured_k[subset])
    if absent.all():
        return "missing", "Every brightness temperature of this field of view is missing."
    if fault := views.scan_faults[subset]:
        return "flagged", f"The file flags this scan as {fault}."
    if (absent | views.ruled_out[subset]).all():
        return "flagged", "The file flags every channel of this field of view as bad."
    if lacking := [name for name, value in needed.items() if _is_missing(value)]:
        return "missing", f"This field of view has no valid {' or '.join(lacking)}."
    return None


def _flagged_channels(views: _Views, subset: int) -> str:
    flagged = views.ruled_out[subset] & ~np.isnan(views.measured_k[subset])
    return ", ".join(str(index + 1) for index in np.flatnonzero(flagged))


def _is_missing(value: Any) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


def _label(identity: list[float], place: dict[str, int]) -> str:
    if any(map(math.isnan, identity)):
        return "message {message} subset {subset}".format(**place)
    return "orbit {:.0f} scan {:.0f} view {:.0f}".format(*identity)


def _time(parts: list[float]) -> str | None:
    try:
        year, month, day, hour, minute = map(int, parts[:5])
        start = datetime(year, month, day, hour, minute, tzinfo=UTC)
        return iso_time(start + timedelta(milliseconds=round(1000 * parts[5])))
    except ValueError:  # NaN, or a day that does not exist
        return None
