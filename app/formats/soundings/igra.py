"""NOAA's Integrated Global Radiosonde Archive, version 2: fixed columns, as in its igra2-data-format.txt."""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from app.formats.decompression import Member
from app.formats.soundings import quantities
from app.formats.soundings.reported import Item, ReportedSounding, Unreadable, launch_near
from app.formats.text import head_text, read_lines
from retrieval_core.atmosphere.cleaning.levels import ReportedLevels
from retrieval_core.atmosphere.thermodynamics import ZERO_CELSIUS_K

_HEADER = re.compile(
    r"#(?P<id>\w{11}) (?P<year>\d{4}) (?P<month>[ \d]\d) (?P<day>[ \d]\d) (?P<hour>[ \d]\d) (?P<release>[ \d]{3}\d) "
    r"(?P<count>[ \d]{3}\d) .{8} .{8} (?P<latitude>[ \d-]{6}\d) (?P<longitude>[ \d-]{7}\d)\s*$",
    re.MULTILINE | re.ASCII,
)
# Pressure, height, temperature, humidity, depression, direction and speed. Flag letters stand between the first four.
_COLUMNS = [slice(start, stop) for start, stop in ((9, 15), (16, 21), (22, 27), (28, 33), (34, 39), (40, 45), (46, 51))]
_MISSING, _REMOVED = -9999, -8888
_UNKNOWN_HOUR = 99
_MOST_LINES = 10_000  # the header counts them in four digits


def recognises(member: Member) -> bool:
    return _HEADER.search(head_text(member)) is not None


def read(member: Member) -> Iterator[Item]:
    previous: ReportedSounding | None = None
    for number, header, lines in _records(member):
        item = _sounding(number, header, lines)
        if isinstance(item, ReportedSounding):
            if previous and int(header[24:26]) == _UNKNOWN_HOUR and _is_copy(item, previous):
                note = "The hour is 99, but the sounding is a copy of the one before, whose time it takes."
                item = replace(item, time=previous.time, launch_time=previous.launch_time, notes=(note,))
            previous = item
        yield item


def _records(member: Member) -> Iterator[tuple[int, str, list[str]]]:
    start, header, lines = 1, "", list[str]()
    for number, line in enumerate(read_lines(member), 1):
        if line.startswith(("#", "\ufeff#")):
            if header or lines:
                yield start, header, lines
            start, header, lines = number, line.removeprefix("\ufeff"), []
        elif len(lines) < _MOST_LINES and line.strip():
            lines.append(line[:60])
    yield start, header, lines


def _sounding(number: int, header: str, lines: list[str]) -> Item:
    where, fields = f"line {number}", _HEADER.match(header)
    if not fields:
        return Unreadable(where, f"{(header or lines[0]).strip()[:80]!r} is not an IGRA2 header.")
    time = None
    try:
        time, launch_time = _times(fields)
        if len(lines) != int(fields["count"]):
            raise ValueError(f"the header announces {int(fields['count'])} levels, but {len(lines)} follow")
        levels = _levels(number, lines)
        latitude, longitude = quantities.position(int(fields["latitude"]) / 1e4, int(fields["longitude"]) / 1e4)
    except (ValueError, OverflowError) as error:
        return Unreadable(where, str(error), fields["id"], time)
    surface_m = (height_m for line, height_m in zip(lines, levels.height_m, strict=True) if line[1] == "1")
    return ReportedSounding(
        where,
        "igra2",
        levels,
        station_id=fields["id"],
        time=time,
        launch_time=launch_time,
        latitude=latitude,
        longitude=longitude,
        elevation_m=quantities.known(next(surface_m, np.nan)),
        kind="radiosonde",
        notes=("The hour is 99, so the release time stands in.",) * (int(fields["hour"]) == _UNKNOWN_HOUR),
    )


def _times(fields: re.Match[str]) -> tuple[datetime, datetime | None]:
    day = datetime(int(fields["year"]), int(fields["month"]), int(fields["day"]), tzinfo=UTC)
    hour, minute = divmod(int(fields["release"]), 100)
    launch = None if hour == _UNKNOWN_HOUR else day.replace(hour=hour, minute=0 if minute == 99 else minute)
    if int(fields["hour"]) == _UNKNOWN_HOUR:
        if launch is None:
            raise ValueError(f"on {day:%Y-%m-%d} the hour is 99 and the release time is missing too")
        # Not moved to a synoptic hour: the archive does not say on which side of midnight such a release fell.
        return launch, launch
    time = day.replace(hour=int(fields["hour"]))
    return time, launch and launch_near(time, launch - day)


def _levels(number: int, lines: list[str]) -> ReportedLevels:
    rows = []
    for offset, line in enumerate(lines, 1):
        try:
            if len(line.rstrip()) != _COLUMNS[-1].stop:
                raise ValueError
            rows.append([int(line[column]) for column in _COLUMNS])
        except ValueError:
            raise ValueError(f"line {number + offset}, {line.strip()!r}, is not an IGRA2 level") from None
    values = np.array(rows, float).reshape(-1, len(_COLUMNS)).T
    values[(values == _MISSING) | (values == _REMOVED)] = np.nan
    pressure, height, temperature, humidity, depression, direction, speed = values
    return ReportedLevels.of(
        pressure_hpa=pressure / 100,
        height_m=height,
        temperature_k=np.round(temperature / 10 + ZERO_CELSIUS_K, 9),
        dewpoint_k=np.round((temperature - depression) / 10 + ZERO_CELSIUS_K, 9),
        relative_humidity_percent=humidity / 10,
        wind_direction_deg=direction,
        wind_speed_m_s=speed / 10,
    )


def _is_copy(sounding: ReportedSounding, other: ReportedSounding) -> bool:
    return sounding.station_id == other.station_id and all(
        np.array_equal(getattr(sounding.levels, name), getattr(other.levels, name), equal_nan=True)
        for name in ("pressure_hpa", "temperature_k")
    )
