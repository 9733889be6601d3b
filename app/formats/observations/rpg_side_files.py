"""RPG's binary side files: MET (the weather station), IRT (the infrared sensor) and HKD (GPS and status)."""

from collections.abc import Sequence

import numpy as np

from app.formats.decompression import Member
from app.formats.observations.ground import OXYGEN_GHZ
from app.formats.observations.reading import Format, Reading
from app.formats.observations.rpg_layouts import RAIN_BIT, SIDE_KINDS, as_floats, elevations_deg, read_whole, rpg_kind
from app.formats.observations.site_logs import SiteLogs
from retrieval_core.arrays import Array
from retrieval_core.atmosphere.thermodynamics import ZERO_CELSIUS_K

# The status has a bit for each channel that works: seven for the humidity receiver, a spare, seven for the other.
_RECEIVER_CHANNELS, _CHANNEL_BITS = 7, 0x7F7F


def read_side_file(member: Member, logs: SiteLogs, utc_offset_h: float | None) -> None:
    header, records = read_whole(member, utc_offset_h)
    time_s, names = header.times_s(records), records.dtype.names or ()
    if "sensors" in names:
        logs.weather.add(time_s, np.column_stack([as_floats(records["sensors"][:, :3]), records["flag"] & RAIN_BIT]))
    if "sky_c" in names:
        elevation_deg = elevations_deg(records["angle"]) if "angle" in names else 90.0
        logs.add_infrared(time_s, as_floats(records["sky_c"]) + ZERO_CELSIUS_K, elevation_deg)
    if "longitude_latitude" in names:
        longitude, latitude = _in_degrees(as_floats(records["longitude_latitude"])).T
        logs.add_position(time_s, latitude, longitude, np.full(len(time_s), np.nan))
    if "status" in names:
        logs.status.add(time_s, as_floats(records["status"][:, None] & _CHANNEL_BITS))


def failed_columns(logs: SiteLogs, time_s: float, frequencies_ghz: Sequence[float]) -> list[int]:
    """The channels that HKD reports as faulty. A file with only some channels does not say which bits are theirs."""
    status = int((logs.status.nearest(time_s) or [0])[0])
    if status in (0, _CHANNEL_BITS):  # 0: not reported
        return []
    oxygen = [column for column, value in enumerate(frequencies_ghz) if OXYGEN_GHZ[0] < value < OXYGEN_GHZ[1]]
    humidity = [column for column in range(len(frequencies_ghz)) if column not in oxygen]
    receivers = ((0, humidity), (_RECEIVER_CHANNELS + 1, oxygen))
    return [
        column
        for first_bit, columns in receivers
        if len(columns) == _RECEIVER_CHANNELS
        for bit, column in enumerate(columns, first_bit)
        if not status >> bit & 1
    ]


@np.errstate(invalid="ignore")
def _in_degrees(position: Array) -> Array:
    """Older files have degrees and minutes, as DDDMM.mmmm, and do not say so."""
    degrees, minutes = np.divmod(np.abs(position), 100)
    has_minutes = (np.abs(position) > [180, 90]).any(axis=1, keepdims=True)
    return np.where(
        has_minutes, np.where(minutes < 60, np.copysign(degrees + minutes / 60, position), np.nan), position
    )


def _read(member: Member, reading: Reading) -> None:
    read_side_file(member, reading.site, reading.utc_offset_h)


IF_ALONE = (
    "An RPG MET, IRT or HKD file holds no brightness temperatures. Send it together with its BRT, BLB or BLS file."
)
FORMAT = Format(lambda member: rpg_kind(member) in SIDE_KINDS, _read, IF_ALONE, family="rpg", from_ground=True)
