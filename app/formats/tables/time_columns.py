"""The time of a row, whether it stands in one column or in several."""

from datetime import datetime
from functools import cached_property
from itertools import takewhile

from app.errors import InvalidInput
from app.formats.tables.cells import cell_identifier, cell_text
from app.formats.tables.table import Table
from app.formats.times import AmbiguousDate, parse_time, parse_utc_offset, shows_day_first, states_zone

_DATE_PARTS = ("year", "month", "day")
_CLOCK_PARTS = ("hour", "minute", "second")
FIELDS = ("time", "date", *_DATE_PARTS, *_CLOCK_PARTS, "half_of_day", "utc_offset")


class TimeColumns:
    """Reads `time`; or `date`, or `year`, `month` and `day`, with the time of day in `time` or `hour` and `minute`."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._index = {field: table.columns[field].index for field in FIELDS if field in table.columns}
        self.indexes = list(self._index.values())
        has_date = "date" in self._index or self._index.keys() >= set(_DATE_PARTS)
        if self._index.keys() - {"utc_offset"} and not has_date and "time" not in self._index:
            found = ", ".join(repr(table.columns[field].heading) for field in self._index)
            raise InvalidInput(f"The columns {found} do not make a date. Add a 'time' column.", field="time")
        self._is_split = has_date or "hour" in self._index
        self._is_plain = self._index.keys() == {"time"}
        clocks = (table.columns[field] for field in ("time", "hour") if field in self._index)
        self._is_in_utc = any(column.unit is not None for column in clocks)

    def time(self, cells: list[str]) -> datetime | None:
        """None if the table has no time, or this row's is blank. Raises ValueError."""
        text, _ = self._text(cells)
        if not text:
            return None
        try:
            time = parse_time(text, needs_clock=self._is_split)
        except AmbiguousDate:
            time = parse_time(text, day_first=self._day_first, needs_clock=self._is_split)
        if "utc_offset" not in self._index or self._is_in_utc or states_zone(text):
            return time
        if not (offset := cell_text(cells[self._index["utc_offset"]])) and self._has_offsets:
            raise ValueError(f"{text[:40]!r} has no offset from UTC, although other rows have one")
        return time - parse_utc_offset(offset)

    def unused(self, cells: list[str]) -> list[str]:
        """The headings of those columns that have no part in this row's time."""
        text, used = self._text(cells)
        if text and not (self._is_in_utc or states_zone(text)) and self._has_offsets:
            used |= {"utc_offset"}
        return [self._table.columns[field].heading for field in self._index if field not in used]

    def _text(self, cells: list[str]) -> tuple[str, set[str]]:
        """The row's time as one text, and the fields that went into it."""
        if self._is_plain:
            return cells[self._index["time"]].strip(), {"time"}
        parts = {field: text for field, index in self._index.items() if (text := cell_identifier(cells[index]))}
        clock = parts.get("time", "")
        if not self._is_split or (len(clock) >= 8 and ":" not in clock[:3]):  # `time` holds the date
            is_midnight = clock.endswith((" 00:00", " 00:00:00"))  # how a spreadsheet may show a date alone
            if "hour" not in parts or (":" in clock and not is_midnight):
                return f"{clock} {parts.get('half_of_day', '')}".strip(), {"time", "half_of_day"}
            dated, date, clock = ["time"], clock.rpartition(" ")[0] if is_midnight else clock, ""
        else:
            dated = ["date"] if "date" in parts else [part for part in _DATE_PARTS if part in parts]
            date = "-".join(parts[field] for field in dated)
        timed = ["time"] if clock else list(takewhile(parts.__contains__, _CLOCK_PARTS))
        clock = clock or ":".join(parts[field].zfill(2) for field in timed)
        if clock.isdecimal():
            # 12 is noon and 1200 too, but 30 could be 00:30 whose zeros a spreadsheet dropped: that one is refused.
            digits = clock.zfill(2).ljust(4, "0") if len(clock) <= 2 else clock.zfill(len(clock) + len(clock) % 2)
            clock = ":".join(digits[start : start + 2] for start in range(0, len(digits), 2))
        return f"{date} {clock} {parts.get('half_of_day', '')}".strip(), {*dated, *timed, "half_of_day"}

    @cached_property
    def _has_offsets(self) -> bool:
        index = self._index.get("utc_offset")
        return index is not None and any(
            cell_text("".join(cells[index : index + 1])) for _, cells in self._table.rows()
        )

    @cached_property
    def _day_first(self) -> bool | None:
        """The order that the table's other dates prove, if they agree."""
        rows = (cells for _, cells in self._table.rows() if len(cells) >= self._table.width)
        orders = {shows_day_first(self._text(cells)[0]) for cells in rows} - {None}
        return orders.pop() if len(orders) == 1 else None
