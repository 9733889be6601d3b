"""The scan files of Attex's MTP-5, *.tbr: lines of settings, each with its name last, then a row for each scan."""

import math
import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from app.errors import InvalidInput
from app.formats.decompression import Member
from app.formats.observations.ground import Radiometer, View, require_position
from app.formats.observations.items import Item, unusable
from app.formats.observations.reading import Format, Reading
from app.formats.observations.site_logs import SiteLogs
from app.formats.tables.cells import NumberStyle
from app.formats.text import head_text, read_lines
from app.formats.times import parse_time

_FIRST_LINE = re.compile(r"\s*FileFormat:\S+ file with brightness temperature", re.IGNORECASE)
_HEADINGS = re.compile(r"\s*dat[ae]\W*time\s", re.IGNORECASE)
_NUMBER = r"[-+]?\d{1,5}(?:[.,]\d{1,9})?"
_MOST_SETTINGS = 200
_THERMOMETER = "OutsideTemperature"
_NO_OFFSET = "The file keeps local time, 0 hours from UTC by its own account. If that is wrong, give utc_offset_h."


class _File:
    def __init__(self, member: Member, utc_offset_h: float | None) -> None:
        self._member, start = member, list(islice(read_lines(member), _MOST_SETTINGS))
        self._skipped = next((line for line, text in enumerate(start, start=1) if _HEADINGS.match(text)), 0)
        if not self._skipped:
            raise InvalidInput("The MTP-5 file has no line of headings, which starts with 'data time'.")
        self._settings = "\n".join(line[:200].strip() for line in start[: self._skipped])
        self.frequency_ghz = self._setting(r"Freq\[GHz\]")[:1]
        if not self.frequency_ghz:
            raise InvalidInput("The MTP-5 file states no frequency, as in '56.70 Freq[GHz]'.")
        self.headings = _HEADINGS.sub("", start[self._skipped - 1], count=1).split()
        self.elevations_deg = {
            index: _number(cell) for index, cell in enumerate(self.headings) if re.fullmatch(_NUMBER, cell)
        }
        if not self.elevations_deg:
            raise InvalidInput("The headings of the MTP-5 file name no elevation.")
        self.position = self._angle_deg("Latitude", r"S\s+NS"), self._angle_deg("Longitude", r"W\s+(EW|WE)")
        is_local = self._has(r"local\s+GMT or Local")
        stated_h = -sum(self._setting("GMT-Local")[:1])
        self._ahead_h = (stated_h if utc_offset_h is None else utc_offset_h) if is_local else 0
        self.notes = (_NO_OFFSET,) if is_local and not stated_h and utc_offset_h is None else ()
        self._style = NumberStyle((cell for line in start[self._skipped :] for cell in line.split()[2:]), "\t")

    def scans(self) -> Iterator[tuple[int, float, list[float]] | Item]:
        """The line, time and numbers of each row, or why it cannot be read."""
        for line, text in islice(enumerate(read_lines(self._member), start=1), self._skipped, None):
            if not (cells := text.split()):
                continue
            try:
                time_s = parse_time(" ".join(cells[:2]), day_first=True, needs_clock=True).timestamp()
                if len(cells) - 2 != len(self.headings):
                    raise ValueError(f"it has {len(cells) - 2} values but the headings have {len(self.headings)}")
                numbers = list(map(self._style.number, cells[2:]))
            except ValueError as error:
                yield unusable({}, {"line": line}, "damaged", f"Line {line}: {error}.")
            else:
                yield line, time_s - 3600 * self._ahead_h, numbers

    def logs(self) -> SiteLogs:
        """Height[m] does not say whether it is above the sea or the ground, so it is not used."""
        logs, scans = SiteLogs(), [scan for scan in self.scans() if isinstance(scan, tuple)]
        time_s, unknown = np.array([scan[1] for scan in scans]), np.full(len(scans), np.nan)
        if _THERMOMETER in self.headings:
            air_k = np.array([scan[2][self.headings.index(_THERMOMETER)] for scan in scans])
            logs.weather.add(time_s, np.column_stack([unknown, air_k, unknown, unknown]))
        logs.add_position(time_s, np.full(len(scans), self.position[0]), np.full(len(scans), self.position[1]), unknown)
        return logs

    def _has(self, line: str) -> bool:
        return re.search(f"^{line}", self._settings, re.IGNORECASE | re.MULTILINE) is not None

    def _setting(self, name: str) -> list[float]:
        found = re.search(rf"^((?:{_NUMBER}[ \t]+){{1,3}}){name}", self._settings, re.IGNORECASE | re.MULTILINE)
        return list(map(_number, found[1].split())) if found else []

    def _angle_deg(self, name: str, negative: str) -> float:
        parts = self._setting(name) or [0.0]
        size_deg = sum(abs(part) / 60**place for place, part in enumerate(parts))
        return math.copysign(size_deg, -1 if self._has(negative) else parts[0])


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _read(member: Member, reading: Reading) -> Iterator[Item]:
    file = _File(member, reading.utc_offset_h)
    require_position(reading, logs := file.logs())
    radiometer = Radiometer(file.frequency_ghz, reading, logs)

    def item(line: int, time_s: float, numbers: list[float]) -> Item:
        views = file.elevations_deg.items()
        return radiometer.item(
            [View({"line": line}, time_s, deg, [numbers[at]], notes=file.notes) for at, deg in views]
        )

    return (item(*scan) if isinstance(scan, tuple) else scan for scan in file.scans())


FORMAT = Format(lambda member: _FIRST_LINE.match(head_text(member)) is not None, _read, from_ground=True)
