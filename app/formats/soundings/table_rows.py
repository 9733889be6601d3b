"""Which rows of a table belong to which sounding."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from operator import itemgetter
from typing import NamedTuple

from app.errors import InvalidInput
from app.formats.soundings.quantities import LEVEL_FIELDS
from app.formats.tables.cells import cell_identifier, cell_text
from app.formats.tables.table import Table
from app.formats.tables.time_columns import TimeColumns

_FLAG = re.compile(r"(?<=\d)\s?[AB]\s*$")  # IGRA's marks for values that passed its checks
_NEXT_LEVEL_S, _NEXT_LEVEL_DEG = 600, 0.2
_LONGEST_FLIGHT_S = 3 * 3600
_SCALE_HEIGHT_M = 7300.0
_SLOWEST_M_S, _FASTEST_M_S = 1.0, 30.0  # of a balloon or a parachute
_FASTEST_DRIFT_DEG_S = 0.002


class Key(NamedTuple):
    """What the rows of one sounding share. The position counts only where there is no station."""

    station: str | None
    time: datetime | None = None
    kind: str = ""
    position: tuple[float | None, ...] = ()
    fault: str | None = None


class SoundingRows:
    def __init__(self, table: Table) -> None:
        self._table = table
        self.times = TimeColumns(table)
        self.style = table.number_style((*LEVEL_FIELDS, "latitude", "longitude"))
        self.flights: set[Key] = set()  # soundings whose rows each have a time of their own

    def runs(self) -> Iterator[tuple[Key, int]]:
        """The sounding and the length of each unbroken run of rows."""
        columns, width = self._table.columns, self._table.width
        fields = ("station_id", "kind", "latitude", "longitude")
        indexes = [*self.times.indexes, *(columns[field].index for field in fields if field in columns)]
        identify: Callable[[list[str]], Sequence[str]] = itemgetter(*indexes) if indexes else lambda _: ()
        key = own = Key(None)  # `own` is what a row says, `key` the sounding to which it belongs
        first, previous, begun = list[str](), list[str](), set[Key]()
        previous_identity, length = None, 0
        for line, written in self._table.rows():
            cells = written if len(written) >= width else written + [""] * width
            identity = identify(cells)
            # Rows that leave all of these blank belong to the sounding above them, as under merged cells.
            if identity != previous_identity and (not previous or "".join(identity).strip()):
                before, own = own, self._key(cells)
                if previous and own != before and own == key and own.time != before.time:
                    raise InvalidInput(f"Line {line}: soundings minutes apart are interleaved. Sort them by time.")
                may_continue = previous and own != before and (own == key or own not in begun)
                if may_continue and self._is_next_level(key, before, own, first, previous, cells):
                    if own.time != before.time:
                        self.flights.add(key)
                elif own not in (before, key):
                    if length:
                        yield key, length
                    key, first, length = own, cells, 0
                    begun.add(key)
            first, previous, previous_identity, length = first or cells, cells, identity, length + 1
        if length:
            yield key, length

    def cell(self, field: str, cells: list[str]) -> str:
        return cells[column.index] if (column := self._table.columns.get(field)) else ""

    def value(self, field: str, cells: list[str]) -> float | None:
        """As it is written. Raises ValueError."""
        try:
            value = self.style.number(_FLAG.sub("", self.cell(field, cells)))
        except ValueError as error:
            raise ValueError(f"column {self._table.columns[field].heading!r}: {error}") from None
        return None if math.isnan(value) else value

    def _key(self, cells: list[str]) -> Key:
        station = None
        try:
            station = cell_identifier(self.cell("station_id", cells)) or None
            position = () if station else tuple(self.value(field, cells) for field in ("latitude", "longitude"))
            position = tuple(None if value and abs(value) > 360 else value for value in position)  # fill values
            return Key(station, self.times.time(cells), cell_text(self.cell("kind", cells)).lower(), position)
        except ValueError as error:
            return Key(station, fault=str(error))

    def _is_next_level(
        self, key: Key, before: Key, own: Key, first: list[str], previous: list[str], cells: list[str]
    ) -> bool:
        """Whether a row with a new time or position is still the same sonde, a little higher or lower."""
        if before.station != own.station or before.kind != own.kind or before.fault or own.fault:
            return False
        if (own.time is None) != (before.time is None):
            return False
        gap_s = (own.time - before.time).total_seconds() if own.time and before.time else 0
        moved_deg = max((_apart_deg(a, b) for a, b in zip(before.position, own.position, strict=True)), default=0)
        under_way, rise_m = key != before, self._rise_m(previous, cells)
        is_adrift = 0 < moved_deg < _FASTEST_DRIFT_DEG_S  # no model's columns are so close
        if abs(gap_s) <= _NEXT_LEVEL_S and moved_deg <= _NEXT_LEVEL_DEG:
            if rise_m is None:
                return under_way or None in (*before.position, *own.position) or 0 < abs(gap_s) <= 10
            if -700 < rise_m < 3700 and (under_way or gap_s > 0 or rise_m > 0 or is_adrift):
                return True
        # Across a break in the signal, the sonde has gone on in the same direction, at a sonde's speed.
        if not (rise_m and gap_s) or moved_deg > _NEXT_LEVEL_DEG + _FASTEST_DRIFT_DEG_S * abs(gap_s):
            return False
        goes_on = key in self.flights and rise_m * (self._rise_m(first, previous) or 0) > 0
        longest_s = _LONGEST_FLIGHT_S if goes_on else _NEXT_LEVEL_S * (first is previous)
        return abs(gap_s) <= longest_s and _SLOWEST_M_S <= abs(rise_m / gap_s) <= _FASTEST_M_S

    def _rise_m(self, start: list[str], end: list[str]) -> float | None:
        with suppress(ValueError):
            lower, upper = self.value("pressure_hpa", start) or 0, self.value("pressure_hpa", end) or 0
            if lower > 0 and upper > 0:
                return _SCALE_HEIGHT_M * (math.log(lower) - math.log(upper))
        return None


def _apart_deg(first: float | None, second: float | None) -> float:
    return 0 if first is None or second is None else abs((first - second + 180) % 360 - 180)
