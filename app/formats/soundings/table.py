"""The plain sounding table, one row to a level. The University of Wyoming's CSV is such a table."""

import math
import re
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from itertools import islice
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from app.errors import InvalidInput
from app.formats.decompression import Member
from app.formats.soundings import quantities
from app.formats.soundings.quantities import LEVEL_FIELDS, Series
from app.formats.soundings.reported import MOST_LEVELS, Item, ReportedSounding, Unreadable, nominal_time
from app.formats.tables.cells import cell_identifier, cell_text, readable_text
from app.formats.tables.columns import SAME, heading_key
from app.formats.tables.table import Row, Table, find_header
from app.formats.tables.time_columns import TimeColumns
from retrieval_core.arrays import Array

MOST_WAITING_CELLS = 3_000_000  # some 200 MB, held only if the rows of many soundings are interleaved
MOST_RUNS = 1_000_000

_INTERLEAVED = (
    "The table has too many soundings to hold at once. Sort the rows by station and time, or send it in parts."
)
_FLAG = re.compile(r"(?<=\d)\s?[AB]\s*$")  # IGRA's marks for values that passed its checks
_NEXT_LEVEL_S, _NEXT_LEVEL_DEG = 600, 0.2


def recognises(member: Member) -> bool:
    header = find_header(member, quantities.interpret)
    return header is not None and not header.fields.isdisjoint(LEVEL_FIELDS)


def read(member: Member) -> Iterator[Item]:
    """A first pass finds whose rows are whose, so that the second can let each sounding go once it is complete."""
    table = _SoundingTable(member)
    runs = list(islice(table.runs(), MOST_RUNS + 1))
    if len(runs) > MOST_RUNS:
        raise InvalidInput(_INTERLEAVED)
    expected = Counter[_Key]()
    for key, length in runs:
        expected[key] += length
    for key in [key for key, count in expected.items() if count > MOST_LEVELS]:
        yield Unreadable("the table", f"the sounding has over {MOST_LEVELS:,} levels", key.station, key.time)
        del expected[key]

    remaining, waiting, waiting_cells = table.rows(), dict[_Key, list[Row]](), 0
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
            yield table.sounding(key, waiting.pop(key))


class _Key(NamedTuple):
    """What the rows of one sounding share. The position counts only where there is no station."""

    station: str | None
    time: datetime | None = None
    kind: str = ""
    position: tuple[float | None, ...] = ()
    fault: str | None = None


class _SoundingTable:
    def __init__(self, member: Member) -> None:
        header = find_header(member, quantities.interpret)
        if header is None or not header.fields >= {"pressure_hpa", "temperature_k"}:
            lacking = "temperature_k" if header and "pressure_hpa" in header.fields else "pressure_hpa"
            raise InvalidInput(
                f"The table has no column for {lacking}, or its unit is not known. A sounding table has station_id, "
                f"time, latitude, longitude, pressure_hpa, height_m, temperature_k and dewpoint_k; this one has "
                f"{', '.join(header.headings[:20] if header else [])}.",
                field=lacking,
            )
        self._table = table = Table(member, header, quantities.interpret)
        self._columns = table.columns
        self._times = TimeColumns(table)
        self._style = table.number_style((*LEVEL_FIELDS, "latitude", "longitude"))
        self.width, self.rows = table.width, table.rows
        is_wyoming = "icepointtemperaturec" in map(heading_key, header.headings)
        self._format = "wyoming_csv" if is_wyoming else "table"
        time_heading = self._columns["time"].heading if "time" in self._columns else ""
        self._gives_launch_time = is_wyoming or quantities.is_launch_heading(time_heading)
        self._ascents: set[_Key] = set()  # soundings whose rows each have a time of their own
        if not self._times.indexes and (timed := [name for name in table.unknown if re.search("(?i)date|time", name)]):
            self._notes = [f"Ignored {timed[0]!r}: a time column is named 'time', and is in UTC or gives its offset."]
        else:
            self._notes = []

    def runs(self) -> Iterator[tuple[_Key, int]]:
        """The sounding and the length of each unbroken run of rows."""
        fields = ("station_id", "kind", "latitude", "longitude")
        indexes = [*self._times.indexes, *(self._columns[field].index for field in fields if field in self._columns)]
        identify: Callable[[list[str]], Sequence[str]] = itemgetter(*indexes) if indexes else lambda _: ()
        key = own = _Key(None)  # `own` is what a row says, `key` the sounding to which it belongs
        previous: list[str] = []
        previous_identity, length = None, 0
        for line, written in self.rows():
            cells = written if len(written) >= self.width else written + [""] * self.width
            identity = identify(cells)
            # Rows that leave all of these blank belong to the sounding above them, as under merged cells.
            if identity != previous_identity and (not previous or "".join(identity).strip()):
                before, own = own, self._key(cells)
                if previous and own != before and self._is_next_level(before, own, key != before, previous, cells):
                    if own.time != before.time:
                        self._ascents.add(key)
                elif own != before:
                    if own == key:
                        raise InvalidInput(f"Line {line}: soundings minutes apart are interleaved. Sort them by time.")
                    if length:
                        yield key, length
                    key, length = own, 0
            previous, previous_identity, length = cells, identity, length + 1
        if length:
            yield key, length

    def sounding(self, key: _Key, rows: list[Row]) -> Item:
        where = f"line {rows[0][0]}"
        try:
            for line, cells in rows:
                if len(cells) != self.width:
                    self._check_width(line, cells)
            if key.fault:
                raise ValueError(key.fault)
            series = {
                field: Series(column.heading, column.unit, self._numbers(field, rows))
                for field in LEVEL_FIELDS
                if (column := self._columns.get(field))
            }
            levels, notes = quantities.levels_from(series, self._table.unknown)
            # A balloon drifts, so the position is that of the lowest level that has one.
            upward = [rows[index] for index in np.argsort(-series["pressure_hpa"].values, kind="stable").tolist()]
            latitude, longitude = quantities.position(self._first("latitude", upward), self._first("longitude", upward))
            launch_time = key.time if self._gives_launch_time or key in self._ascents else None
            return ReportedSounding(
                where,
                self._format,
                levels,
                station_id=key.station,
                station_name=readable_text(self._cell("station_name", rows[0][1])) or None,
                time=nominal_time(launch_time) if launch_time else key.time,
                launch_time=launch_time,
                latitude=latitude,
                longitude=longitude,
                elevation_m=quantities.known(self._first("elevation_m", upward)),
                kind=quantities.kind_from(key.kind),
                notes=(*self._notes, *notes),
            )
        except ValueError as error:
            return Unreadable(where, str(error), key.station, key.time)

    def _key(self, cells: list[str]) -> _Key:
        station = None
        try:
            station = cell_identifier(self._cell("station_id", cells)) or None
            position = () if station else tuple(self._value(field, cells) for field in ("latitude", "longitude"))
            return _Key(station, self._times.time(cells), cell_text(self._cell("kind", cells)).lower(), position)
        except ValueError as error:
            return _Key(station, fault=str(error))

    def _is_next_level(self, before: _Key, own: _Key, under_way: bool, previous: list[str], cells: list[str]) -> bool:
        """Whether a row with a new time or position is still the same balloon, a little higher."""
        if before.station != own.station or before.kind != own.kind or before.fault or own.fault:
            return False
        gap_s = (own.time - before.time).total_seconds() if own.time and before.time else 0
        if not 0 <= gap_s <= _NEXT_LEVEL_S or (own.time is None) != (before.time is None):
            return False
        if any(a and b and abs(a - b) > _NEXT_LEVEL_DEG for a, b in zip(before.position, own.position, strict=True)):
            return False
        with suppress(ValueError):
            lower, upper = self._value("pressure_hpa", previous), self._value("pressure_hpa", cells)
            if lower and upper:
                return 0.6 < upper / lower < 1.1 and (under_way or gap_s > 0 or upper < lower)
        return under_way

    def _check_width(self, line: int, cells: list[str]) -> None:
        try:
            self._table.check_width(cells)
        except ValueError as error:
            raise ValueError(f"line {line}: {error}") from None

    def _cell(self, field: str, cells: list[str]) -> str:
        return cells[self._columns[field].index] if field in self._columns else ""

    def _value(self, field: str, cells: list[str]) -> float | None:
        try:
            value = self._style.number(_FLAG.sub("", self._cell(field, cells)))
        except ValueError as error:
            raise ValueError(f"column {self._columns[field].heading!r}: {error}") from None
        return None if math.isnan(value) else value

    def _first(self, field: str, rows: list[Row]) -> float:
        if field not in self._columns:
            return math.nan
        values = (self._number(field, row) for row in rows)
        value = next((value for value in values if not math.isnan(value)), math.nan)
        return value if quantities.known(value) is None else (self._columns[field].unit or SAME).convert(value)

    def _numbers(self, field: str, rows: list[Row]) -> Array:
        index = self._columns[field].index
        if self._style.is_plain:
            texts = [cells[index] or "nan" for _, cells in rows]
            with suppress(ValueError):
                values = np.fromiter(map(float, texts), float, len(texts))
                if not np.isinf(values).any() and "_" not in "".join(texts):
                    return values
        return np.array([self._number(field, row) for row in rows])

    def _number(self, field: str, row: Row) -> float:
        line, cells = row
        try:
            value = self._value(field, cells)
        except ValueError as error:
            raise ValueError(f"line {line}, {error}") from None
        return math.nan if value is None else value
