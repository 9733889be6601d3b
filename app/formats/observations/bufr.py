"""Sounder radiances in WMO BUFR: the ATOVS templates (3 10 008 to 3 10 010) and ATMS (3 10 061)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from app.errors import InvalidInput
from app.formats.decompression import Member
from app.formats.observations.bufr_flags import Flags, by_channel, read_flags
from app.formats.observations.bufr_messages import DamagedMessage, Message, messages
from app.formats.observations.items import Item, iso_time, unusable
from app.formats.observations.reading import Format
from app.formats.observations.refusals import NCEP_BUFR, why_unsupported
from app.formats.observations.satellites import ATOVS_SENSORS, OTHER_SENSORS, Sensor, recognise
from retrieval_core.arrays import Array, BoolArray
from retrieval_core.radiation.instruments import Catalogue

TIME_KEYS = ("year", "month", "day", "hour", "minute", "second")
CHANNEL_KEYS = ("tovsOrAtovsOrAvhrrInstrumentationChannelNumber", "channelNumber")

TABLES_CATEGORY = b"\x0b"  # in table A. NCEP's files start with the tables that they are written in

_SAME_AS_ANTENNA = (
    "The file's brightness temperatures equal its antenna temperatures, so they may lack the antenna correction. "
    "If they do, their radiance_kind is antenna."
)
_ONLY_ANTENNA = "The file has no brightness temperatures here, so its antenna temperatures were read."


def is_bufr(member: Member) -> bool:
    """A bulletin heading may precede the first message. The byte after its length is the edition."""
    start = member.head.find(b"BUFR")
    return start >= 0 and member.head[start + 7 : start + 8] in (b"\x02", b"\x03", b"\x04")


def data_category(member: Member) -> bytes:
    """Of the first message. Its place in section 1 depends on the edition."""
    message = member.head[member.head.find(b"BUFR") :]
    return message[18:19] if message[7] == 4 else message[16:17]


def read_bufr(member: Member, instruments: Catalogue) -> Iterator[Item]:
    """One item for each subset, and one for each message that cannot be read at all."""
    if data_category(member) == TABLES_CATEGORY:
        raise InvalidInput(NCEP_BUFR)
    for number, message in enumerate(messages(member), start=1):
        place = {"message": number}
        if isinstance(message, DamagedMessage):
            yield unusable({}, place, "damaged", f"The BUFR message cannot be decoded: {message.cause}.")
        elif (views := _decode(message)) is None:
            yield unusable({}, place, "unsupported", why_unsupported(message))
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
    only_antenna: BoolArray  # (subset,): `measured_k` holds antenna temperatures
    same_as_antenna: BoolArray  # (subset,)
    flags: Flags


def _decode(message: Message) -> _Views | None:
    sensor = _sensor(message)
    codes = next((found for key in CHANNEL_KEYS if (found := message.values(key)).size), None)
    if sensor is None or codes is None:
        return None
    brightness_k, antenna_k = message.values("brightnessTemperature"), message.values("antennaTemperature")
    if not (slots := min(max(brightness_k.shape[1], antenna_k.shape[1]), codes.shape[1])):
        return None

    # Templates have a fixed number of slots. Unused ones are missing or zero, and so fall outside the channels.
    channel = codes[:, :slots] - sensor.first_code
    slot_of = np.full((message.subset_count, sensor.channel_count), -1)
    subset, slot = np.nonzero((channel >= 0) & (channel < sensor.channel_count))
    slot_of[subset, channel[subset, slot].astype(int)] = slot
    brightness_k, antenna_k = (by_channel(values_k, slot_of).round(2) for values_k in (brightness_k, antenna_k))
    only_antenna = np.asarray(~(brightness_k > 0).any(axis=1))
    measured_k = np.where(only_antenna[:, None], antenna_k, brightness_k)
    measured_k[measured_k <= 0] = np.nan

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
        only_antenna=only_antenna,
        same_as_antenna=((measured_k == antenna_k) | np.isnan(measured_k)).all(axis=1),
        flags=read_flags(message, slot_of),
    )


def _sensor(message: Message) -> Sensor | None:
    for key, sensors in (("satelliteSensorIndicator", ATOVS_SENSORS), ("satelliteInstruments", OTHER_SENSORS)):
        codes = message.first(key)
        if len(codes := np.unique(codes[~np.isnan(codes)])) == 1:
            return sensors.get(int(codes[0]))
    return None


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
            usable_k = np.where(views.flags.ruled_out[subset], np.nan, views.measured_k[subset]).tolist()
            observation = {
                "instrument": instrument_id,
                "zenith_deg": zenith_deg,
                "brightness_temperature_k": [None if math.isnan(value) else value for value in usable_k],
            }
            notes: tuple[str, ...] = (remark,) if remark else ()
            notes += tuple(_flag_notes(views, subset, instrument_id))
            if views.only_antenna[subset]:
                request["radiance_kind"], notes = "antenna", (*notes, _ONLY_ANTENNA)
            elif views.same_as_antenna[subset]:
                notes += (_SAME_AS_ANTENNA,)
            yield Item(request | {"observations": [observation]}, place, notes=notes)


def _fault(views: _Views, subset: int, needed: dict[str, Any]) -> tuple[str, str] | None:
    absent = np.isnan(views.measured_k[subset])
    if absent.all():
        return "missing", "Every brightness temperature of this field of view is missing."
    if fault := views.flags.refusals[subset]:
        return "flagged", f"The file flags this scan as {fault}."
    if (absent | views.flags.ruled_out[subset]).all():
        return "flagged", "The file flags every channel of this field of view as bad."
    if lacking := [name for name, value in needed.items() if _is_missing(value)]:
        return "missing", f"This field of view has no valid {' or '.join(lacking)}."
    return None


def _flag_notes(views: _Views, subset: int, instrument_id: str) -> Iterator[str]:
    """Without the place, so that a job can count equal notes."""
    present = ~np.isnan(views.measured_k[subset])
    if (left_out := present & views.flags.ruled_out[subset]).any():
        yield f"Channels of {instrument_id} that the file flags as bad were left out: {_listed(left_out)}."
    used = present & ~left_out
    for meaning, raised in views.flags.warnings.items():
        if (warned := used & raised[subset]).any():
            which = "" if (warned == used).all() else f" in channels {_listed(warned)}"
            yield f"The file warns of {meaning}{which}. The values of {instrument_id} were used."


def _listed(channels: BoolArray) -> str:
    return ", ".join(str(index + 1) for index in np.flatnonzero(channels))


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


FORMAT = Format(is_bufr, lambda member, reading: read_bufr(member, reading.instruments))
