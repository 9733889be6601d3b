"""The sounding table, one row to a level. Wyoming's CSV and the exports of most ground stations are such tables."""

import math
import re
from collections import Counter, deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from operator import itemgetter

import numpy as np

from app.errors import InvalidInput
from app.formats.decompression import Member
from app.formats.soundings import quantities, title
from app.formats.soundings.quantities import LEVEL_FIELDS, Series
from app.formats.soundings.reported import MOST_LEVELS, Item, ReportedSounding, Unreadable, nominal_time
from app.formats.soundings.table_rows import Key, SoundingRows
from app.formats.tables.cells import readable_text
from app.formats.tables.columns import SAME, heading_key, ignored
from app.formats.tables.table import Interpreter, Row, Table, find_header
from retrieval_core.arrays import Array
from retrieval_core.atmosphere.cleaning.sounding import FEWEST_LEVELS

MOST_WAITING_CELLS = 3_000_000  # some 200 MB, held only if the rows of many soundings are interleaved
MOST_RUNS = 1_000_000

_INTERLEAVED = (
    "The table has too many soundings to hold at once. Sort the rows by station and time, or send it in parts."
)
_ELAPSED = re.compile(r"-?\d{1,5}([.,]\d*)?|\d{1,3}:\d\d(:\d\d)?([.,]\d*)?")
_NEVER_USED = ("elapsed_s", "balloon_angle_deg")


def recognises(member: Member) -> bool:
    header = find_header(member, quantities.interpret)
    return header is not None and not header.fields.isdisjoint(LEVEL_FIELDS)


def has_profiles(member: Member) -> bool:
    """`recognises` takes even a list of stations with heights, so that the reader can say what a table lacks."""
    header = find_header(member, quantities.interpret)
    return header is not None and "pressure_hpa" in header.fields


def read(member: Member, interpret: Interpreter = quantities.interpret) -> Iterator[Item]:
    """A first pass finds whose rows are whose, so that the second can let each sounding go once it is complete."""
    table = _SoundingTable(member, interpret)
    runs = list(islice(table.sorter.runs(), MOST_RUNS + 1))
    if len(runs) > MOST_RUNS:
        raise InvalidInput(_INTERLEAVED)
    expected = Counter[Key]()
    for key, length in runs:
        expected[key] += length
    for key in [key for key, count in expected.items() if count > MOST_LEVELS]:
        yield Unreadable("the table", f"the sounding has over {MOST_LEVELS:,} levels", key.station, key.time)
        del expected[key]

    remaining, waiting, waiting_cells = table.rows(), dict[Key, list[Row]](), 0
    for key, length in runs:
        if key not in expected:
            deque(islice(remaining, length), maxlen=0)
            continue
        waiting_cells += table.width * length
        if waiting_cells > MOST_WAITING_CELLS:
            raise InvalidInput(_INTERLEAVED)
        rows = waiting.setdefault(key, [])
        rows.extend(islice(remaining, length))
        if len(rows) == expected[key]:
            waiting_cells -= table.width * len(rows)
            yield from table.soundings(key, waiting.pop(key))


class _SoundingTable:
    def __init__(self, member: Member, interpret: Interpreter) -> None:
        header = find_header(member, interpret)
        if header is None or not header.fields >= {"pressure_hpa", "temperature_k"}:
            lacking = "temperature_k" if header and "pressure_hpa" in header.fields else "pressure_hpa"
            raise InvalidInput(
                f"The table has no column for {lacking}, or its unit is not known. A sounding table has station_id, "
                f"time, latitude, longitude, pressure_hpa, height_m, temperature_k and dewpoint_k; this one has "
                f"{', '.join(header.headings[:20] if header else [])}.",
                field=lacking,
            )
        self._table = table = Table(member, header, interpret)
        self._columns, self.width, self.rows = table.columns, table.width, table.rows
        self._demote_elapsed_time()
        self.sorter = SoundingRows(table)
        is_wyoming = "icepointtemperaturec" in map(heading_key, header.headings)
        self._format = "wyoming_csv" if is_wyoming else "table"
        time_heading = self._columns["time"].heading if "time" in self._columns else ""
        self._gives_launch_time = is_wyoming or quantities.is_launch_heading(time_heading)
        self._title, self._notes = title.facts_in(table.title_lines())
        self._unused = table.unknown + [self._columns[field].heading for field in _NEVER_USED if field in self._columns]

    def soundings(self, key: Key, rows: list[Row]) -> Iterator[Item]:
        """One, unless the rows stand at several places, as those of two ships with one call sign do."""
        try:
            for line, cells in rows:
                if len(cells) != self.width:
                    self._check_width(line, cells)
            if key.fault:
                raise ValueError(key.fault)
            pressure = self._numbers("pressure_hpa", rows)
            yield from [self._sounding(key, some) for some in self._by_place(rows, pressure)]
        except ValueError as error:
            yield Unreadable(f"line {rows[0][0]}", str(error), key.station, key.time)

    def _demote_elapsed_time(self) -> None:
        """A `time` that counts up from row to row, with no date anywhere, is the time since the launch."""
        if "time" in self._columns and self._columns.keys().isdisjoint(("date", "year")):
            index = self._columns["time"].index
            texts = {cells[index].strip() for _, cells in islice(self.rows(), 3) if len(cells) > index}
            if len(texts) > 1 and all(map(_ELAPSED.fullmatch, texts)):
                column = self._columns.pop("time")
                if self._columns.setdefault("elapsed_s", column) is not column:
                    self._table.unknown.append(column.heading)

    def _by_place(self, rows: list[Row], pressure: Array) -> list[list[Row]]:
        if not self._columns.keys() >= {"latitude", "longitude"}:
            return [rows]
        place_of = itemgetter(self._columns["latitude"].index, self._columns["longitude"].index)
        places, place = dict[tuple[str, str], list[int]](), ("", "")
        for number, (_, cells) in enumerate(rows):
            place = place_of(cells) if "".join(place_of(cells)).strip() else place
            places.setdefault(place, []).append(number)
        if len(places) == 1 or min(map(len, places.values())) < FEWEST_LEVELS:
            return [rows]
        # A drifting balloon is at each place for another part of its flight.
        spans = np.array([(np.fmin.reduce(pressure[some]), np.fmax.reduce(pressure[some])) for some in places.values()])
        overlap = max(spans[:, 0].max(), 0.5 * spans[:, 1].max()) < 0.9 * spans[:, 1].min()
        return [[rows[number] for number in some] for some in places.values()] if overlap else [rows]

    def _sounding(self, key: Key, rows: list[Row]) -> ReportedSounding:
        series = {
            field: Series(column.heading, column.unit, self._numbers(field, rows))
            for field in LEVEL_FIELDS
            if (column := self._columns.get(field))
        }
        pressure = series["pressure_hpa"].values
        # A balloon drifts, so the position is that of the lowest level that has one.
        upward = [rows[index] for index in np.argsort(-pressure, kind="stable").tolist()]
        position = (self._first(field, upward) for field in ("latitude", "longitude"))
        latitude, longitude = quantities.position(*position)
        unused = self._unused + self.sorter.times.unused(rows[0][1])
        levels, notes = quantities.levels_from(series, unused, latitude)
        launch_time, elapsed_s = key.time if self._gives_launch_time else None, self._elapsed_s(rows)
        if key.time and key in self.sorter.flights and (last_time := self.sorter.times.time(rows[-1][1])):
            launch_time, elapsed_s = min(key.time, last_time), (last_time - key.time).total_seconds()
        facts: title.Facts = {
            "station_id": key.station,
            "station_name": readable_text(self.sorter.cell("station_name", rows[0][1])) or None,
            "latitude": latitude,
            "longitude": longitude,
            "elevation_m": self._elevation_m(rows, notes),
        }
        stated = self._title | {name: value for name, value in facts.items() if value is not None}
        if key.time:
            stated |= {"time": nominal_time(launch_time) if launch_time else key.time, "launch_time": launch_time}
        return ReportedSounding(
            f"line {rows[0][0]}",
            self._format,
            levels,
            kind=quantities.kind_from(key.kind),
            notes=(*self._notes, *notes),
            is_falling=bool(elapsed_s) and quantities.falls(pressure[:: 1 if elapsed_s > 0 else -1]),
            **stated,
        )

    def _elapsed_s(self, rows: list[Row]) -> float:
        """From the first row to the last; nought if that is not known."""
        with suppress(ValueError):
            start_s, end_s = (self.sorter.value("elapsed_s", cells) or 0 for _, cells in (rows[0], rows[-1]))
            return end_s - start_s
        return 0

    def _elevation_m(self, rows: list[Row], notes: list[str]) -> float | None:
        if not (column := self._columns.get("elevation_m")):
            return None
        values = [
            value for value in np.unique(self._numbers("elevation_m", rows)) if quantities.known(value) is not None
        ]
        if len(values) > 1:
            notes += ignored([column.heading], "it changes from row to row, so it is not the station's elevation")
        return float((column.unit or SAME).convert(values[0])) if len(values) == 1 else None

    def _check_width(self, line: int, cells: list[str]) -> None:
        try:
            self._table.check_width(cells)
        except ValueError as error:
            raise ValueError(f"line {line}: {error}") from None

    def _first(self, field: str, rows: list[Row]) -> float:
        """The first coordinate that is neither blank nor a fill value, such as 999."""
        if field not in self._columns:
            return math.nan
        values = (self._number(field, row) for row in rows)
        value = next((value for value in values if abs(value) < 999), math.nan)
        return value if quantities.known(value) is None else (self._columns[field].unit or SAME).convert(value)

    def _numbers(self, field: str, rows: list[Row]) -> Array:
        index = self._columns[field].index
        if self.sorter.style.is_plain:
            texts = [cells[index] or "nan" for _, cells in rows]
            with suppress(ValueError):
                values = np.fromiter(map(float, texts), float, len(texts))
                if not np.isinf(values).any() and "_" not in "".join(texts):
                    return values
        return np.array([self._number(field, row) for row in rows])

    def _number(self, field: str, row: Row) -> float:
        line, cells = row
        try:
            value = self.sorter.value(field, cells)
        except ValueError as error:
            raise ValueError(f"line {line}, {error}") from None
        return math.nan if value is None else value
