"""Radiometrics level-1 CSV: several tables interleaved.

Every line starts with a record number, a time and a record type. A type that ends in 0 gives the headings of the
types that follow it: 40 those of the weather in 41, 50 those of the brightness temperatures in 51. Older units put
both in type 11.
"""

import csv
import math
import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import islice

import numpy as np

from app.errors import InvalidInput
from app.formats.decompression import Member
from app.formats.observations.ground import Radiometer, View, in_scans, pause_between_scans_s, require_position
from app.formats.observations.items import Item, unusable
from app.formats.observations.reading import Format, Reading
from app.formats.observations.site_logs import SiteLogs
from app.formats.tables.cells import NumberStyle
from app.formats.tables.columns import heading_key
from app.formats.text import head_text, read_lines
from app.formats.times import parse_time

HEADER_TYPES = (10, 40, 50)
WEATHER_KEYS = ("presmb", "tambk", "rhpercent", "rain", "tirk")
_HEADER = re.compile(r"^[^\w\n]*record[\s\"]*?([,;\t|])[\s\"]*date\W?time\W", re.IGNORECASE | re.MULTILINE)
_CHANNEL = re.compile(r"ch\W*(\d+[.,]\d+)", re.IGNORECASE)
_CHANNEL_HEADING = re.compile(rf"[,;\t|][ \"]*{_CHANNEL.pattern}", re.IGNORECASE)
_SHORT_DATE = re.compile(r"(0?[1-9]|1[0-2])/(\d\d?)/(\d\d)(?!\d)")


@dataclass(frozen=True)
class _Headings:
    width: int
    index: dict[str, int]  # by `heading_key`
    channels: dict[float, int]  # by frequency in GHz


@dataclass(frozen=True)
class _Record:
    line: int
    cells: list[str]
    headings: _Headings | None  # None: the line has no record type, or one without headings


def is_radiometrics(member: Member) -> bool:
    """Of any level. Only level 1 has brightness temperatures."""
    return _HEADER.search(head_text(member)) is not None


def _read(member: Member, reading: Reading) -> Iterator[Item]:
    require_position(reading, SiteLogs())
    return _items(_File(member), reading)


def _items(file: "_File", reading: Reading) -> Iterator[Item]:
    """One item for each scan, and one for each line that cannot be read."""
    frequencies_ghz, logs, pause_s = file.survey()
    radiometer, faults = Radiometer(frequencies_ghz, reading, logs), deque[Item]()

    def views() -> Iterator[View]:
        for record in file.records():
            place = {"line": record.line}
            try:
                headings = _checked_headings(record)
                time_s = _time(record).timestamp()
                weather = file.weather(record, headings)
                if not headings.channels:
                    continue
                values_k = [file.number(record, headings.channels.get(frequency)) for frequency in frequencies_ghz]
                if math.isnan(elevation_deg := file.number(record, headings.index.get("eldeg"))):
                    raise ValueError("it has no elevation, El(deg)")
                azimuth_deg = file.number(record, headings.index.get("azdeg"))
            except ValueError as error:
                faults.append(unusable({}, place, "damaged", f"Line {record.line}: {error}."))
            else:
                yield View(place, time_s, elevation_deg, values_k, bool(weather and weather[3] > 0), azimuth_deg)

    for scan in in_scans(views(), pause_s):
        while faults and faults[0].place["line"] < scan[0].place["line"]:
            yield faults.popleft()
        yield radiometer.item(scan)
    yield from faults


class _File:
    def __init__(self, member: Member) -> None:
        self._member = member
        header = _HEADER.search(head_text(member))
        self._delimiter = header[1] if header else ","
        sample = (cell for record in islice(self.records(), 50) for cell in record.cells[3:])
        self._style = NumberStyle(sample, self._delimiter)

    def records(self) -> Iterator[_Record]:
        """The lines of weather and of brightness temperatures, and those that might have been."""
        headings: dict[int, _Headings] = {}
        for line, text in enumerate(read_lines(self._member), start=1):
            try:
                cells = [cell.strip() for cell in next(csv.reader([text], delimiter=self._delimiter), [])]
            except csv.Error as error:
                raise InvalidInput(f"Line {line} is not CSV: {error}.", line=line) from error
            if (kind := _record_type(cells)) is None:
                if _HEADER.match(text):
                    raise InvalidInput(f"Line {line} has no record type, such as 50, in its third cell.", line=line)
                if cells and cells[0].isdecimal():
                    yield _Record(line, cells, None)
            elif (family := kind // 10 * 10) in HEADER_TYPES:
                if kind == family:
                    headings[family] = _headings(cells, line)
                else:
                    yield _Record(line, cells, headings.get(family))

    def survey(self) -> tuple[list[float], SiteLogs, float]:
        """The frequencies in use, which are only some of those in the headings, the sensors, and the pause."""
        used, times_s, view_times_s, readings, fault = set[float](), [], [], [], None
        for record in self.records():
            try:
                headings = _checked_headings(record)
                used.update(ghz for ghz, index in headings.channels.items() if self.number(record, index) > 0)
                if headings.channels:
                    view_times_s.append(_time(record).timestamp())
                if reading := self.weather(record, headings):
                    times_s.append(_time(record).timestamp())
                    readings.append(reading)
            except ValueError as error:  # the second pass makes an item of it
                fault = fault or f"Line {record.line}: {error}."
        if not used:
            cause = fault or "Send the level-1 file, *_lv1.csv."
            raise InvalidInput(f"The Radiometrics file has no brightness temperatures that can be read. {cause}")
        logs, table = SiteLogs(), np.array(readings).reshape(-1, len(WEATHER_KEYS))
        logs.weather.add(np.array(times_s), table[:, :4])
        logs.add_infrared(np.array(times_s), table[:, 4:])
        return sorted(used), logs, pause_between_scans_s(np.array(view_times_s))

    def weather(self, record: _Record, headings: _Headings) -> list[float]:
        if not headings.index.keys() & set(WEATHER_KEYS):
            return []
        rain = record.cells[headings.index["rain"]].upper() if "rain" in headings.index else ""
        wet = float(rain == "Y") if rain in ("Y", "N") else self.number(record, headings.index.get("rain"))
        return [wet if key == "rain" else self.number(record, headings.index.get(key)) for key in WEATHER_KEYS]

    def number(self, record: _Record, index: int | None) -> float:
        return math.nan if index is None else self._style.number(record.cells[index])


def _record_type(cells: list[str]) -> int | None:
    try:
        return int(float(cells[2].replace(",", ".")))
    except (IndexError, ValueError, OverflowError):
        return None


def _headings(cells: list[str], line: int) -> _Headings:
    matches = {index: match for index, cell in enumerate(cells) if (match := _CHANNEL.fullmatch(cell))}
    channels = {float(match[1].replace(",", ".")): index for index, match in matches.items()}
    if len(channels) < len(matches):
        raise InvalidInput(f"Line {line} names a frequency twice.", line=line)
    index = {heading_key(cell): index for index, cell in enumerate(cells) if heading_key(cell) not in ("", "ch")}
    return _Headings(max(index.values()) + 1, index, channels)


def _checked_headings(record: _Record) -> _Headings:
    if record.headings is None:
        raise ValueError("its record type is missing, or no line before it gives the headings of that type")
    if len(record.cells) < record.headings.width or any(record.cells[record.headings.width :]):
        raise ValueError(f"it has {len(record.cells)} cells but its headings have {record.headings.width}")
    return record.headings


def _time(record: _Record) -> datetime:
    """The instrument writes month/day/year, in UTC, with two digits for the year."""
    text = record.cells[1]
    if date := _SHORT_DATE.match(text):
        text = f"{date[1]}/{date[2]}/{'19' if date[3] >= '90' else '20'}{date[3]}{text[date.end() :]}"
    return parse_time(text, day_first=False, needs_clock=True)


def _is_level_1(member: Member) -> bool:
    return is_radiometrics(member) and _CHANNEL_HEADING.search(head_text(member)) is not None


FORMAT = Format(_is_level_1, _read, from_ground=True)
