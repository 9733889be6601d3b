"""Sounder radiances in WMO BUFR: the ATOVS templates (3 10 008 to 3 10 010), ATMS (3 10 061), and spectra."""

import math
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

import numpy as np

from app.errors import InvalidInput
from app.formats.decompression import Member
from app.formats.observations.bufr_flags import by_channel, flags_of, read_flags
from app.formats.observations.bufr_messages import DamagedMessage, Message, messages
from app.formats.observations.bufr_spectra import band_flags, slots_of, spectra_k, why_misnumbered
from app.formats.observations.items import Item, unusable
from app.formats.observations.reading import Format
from app.formats.observations.refusals import NCEP_BUFR, why_unsupported
from app.formats.observations.satellites import (
    ATOVS_SENSORS,
    OTHER_SENSORS,
    UNKNOWN_SATELLITE,
    Recognition,
    Sensor,
    recognise,
)
from app.formats.observations.swath import Swath, signed_deg
from retrieval_core.arrays import Array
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
        elif (swath := _decode(message, number, instruments)) is None:
            yield unusable({}, place, "unsupported", why_unsupported(message))
        else:
            yield from swath.items()


def _decode(message: Message, number: int, instruments: Catalogue) -> Swath | None:
    sensor = _sensor(message)
    codes = next((found for key in CHANNEL_KEYS if (found := message.values(key)).size), None)
    if sensor is None or codes is None:
        return None
    satellites = np.nan_to_num(message.first("satelliteIdentifier"), nan=UNKNOWN_SATELLITE).astype(int).tolist()
    by_code = {code: recognise(code, sensor, instruments) for code in set(satellites)}
    recognised = [by_code[code] for code in satellites]
    if sensor.is_hyperspectral:
        measurements = _spectra(message, codes, recognised, instruments)
    elif not (measurements := _channels(message, codes, sensor)):
        return None

    def columns(*keys: str) -> Array:
        return np.stack([message.first(key) for key in keys], axis=1)

    places = [{"message": number, "subset": subset + 1} for subset in range(message.subset_count)]
    identities = columns("orbitNumber", "scanLineNumber", "fieldOfRegardNumber", "fieldOfViewNumber")
    position = np.where(np.isnan(identities[:, 2]), identities[:, 3], identities[:, 2])
    return Swath(
        places=places,
        labels=list(map(_label, identities.tolist(), places)),
        time_s=np.array([_time_s(parts) for parts in columns(*TIME_KEYS).tolist()]),
        latitude=message.first("latitude"),
        longitude=message.first("longitude"),
        zenith_deg=signed_deg(message.first("satelliteZenithAngle"), position, sensor.scan_positions),
        instruments=measurements.pop("instruments", recognised),
        **measurements,
    )


def _channels(message: Message, codes: Array, sensor: Sensor) -> dict[str, Any]:
    """The fields of a `Swath` that hold the measurements, if there are any."""
    brightness_k, antenna_k = message.values("brightnessTemperature"), message.values("antennaTemperature")
    if not (slots := min(max(brightness_k.shape[1], antenna_k.shape[1]), codes.shape[1])):
        return {}

    # Templates have a fixed number of slots. Unused ones are missing or zero, and so fall outside the channels.
    channel = codes[:, :slots] - sensor.first_code
    slot_of = np.full((message.subset_count, sensor.channel_count), -1)
    subset, slot = np.nonzero((channel >= 0) & (channel < sensor.channel_count))
    slot_of[subset, channel[subset, slot].astype(int)] = slot
    brightness_k, antenna_k = (by_channel(values_k, slot_of).round(2) for values_k in (brightness_k, antenna_k))
    only_antenna = np.asarray(~(brightness_k > 0).any(axis=1))
    measured_k = np.where(only_antenna[:, None], antenna_k, brightness_k)
    measured_k[measured_k <= 0] = np.nan
    same_as_antenna = ((measured_k == antenna_k) | np.isnan(measured_k)).all(axis=1)
    return {
        "measured_k": measured_k,
        "kinds": ["antenna" if only else None for only in only_antenna],
        "flags": read_flags(message, slot_of),
        "notes": [
            (_ONLY_ANTENNA,) if only else (_SAME_AS_ANTENNA,) if same else ()
            for only, same in zip(only_antenna, same_as_antenna, strict=True)
        ],
    }


def _spectra(message: Message, codes: Array, recognised: list[Recognition], instruments: Catalogue) -> dict[str, Any]:
    """Likewise for a hyperspectral sounder, whose definition says which channels are read."""
    count, name = message.subset_count, recognised[0].instrument_id
    refusal = recognised[0].remark if name is None else None
    if len(set(recognised)) > 1:
        refusal = "The BUFR message holds the spectra of several satellites. Send each in messages of its own."
    if name and not refusal:
        instrument = instruments.find(name)
        slot_of = slots_of(message, codes, instrument)
        if not (refusal := why_misnumbered(message, slot_of, instrument)):
            return {
                "measured_k": spectra_k(message, slot_of, instrument),
                "channels": instrument.channel_numbers,
                "kinds": [None] * count,
                "flags": read_flags(message, slot_of, band_flags(message, instrument)),
            }
    return {
        "instruments": [Recognition(None, refusal)] * count,
        "measured_k": np.full((count, 1), np.nan),
        "kinds": [None] * count,
        "flags": flags_of({}, (count, 1)),
    }


def _sensor(message: Message) -> Sensor | None:
    for key, sensors in (("satelliteSensorIndicator", ATOVS_SENSORS), ("satelliteInstruments", OTHER_SENSORS)):
        codes = message.first(key)
        if len(codes := np.unique(codes[~np.isnan(codes)])) == 1:
            return sensors.get(int(codes[0]))
    return None


def _label(identity: list[float], place: dict[str, int]) -> str:
    orbit, scan, field_of_regard, view = identity
    if math.isnan(orbit + scan + view):
        return "message {message} subset {subset}".format(**place)
    within = "" if math.isnan(field_of_regard) else f"{field_of_regard:.0f}."
    return f"orbit {orbit:.0f} scan {scan:.0f} view {within}{view:.0f}"


def _time_s(parts: list[float]) -> float:
    try:
        year, month, day, hour, minute = map(int, parts[:5])
        return datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp() + parts[5]
    except ValueError:  # NaN, or a day that does not exist
        return math.nan


FORMAT = Format(is_bufr, lambda member, reading: read_bufr(member, reading.instruments))
