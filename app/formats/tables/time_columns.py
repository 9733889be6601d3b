"""The time of a row, whether it stands in one column or in several."""

from datetime import datetime
from functools import cached_property

from app.errors import InvalidInput
from app.formats.tables.cells import cell_identifier
from app.formats.tables.table import Table
from app.formats.times import AmbiguousDate, parse_time, shows_day_first

_DATE_PARTS = ("year", "month", "day")
_CLOCK_PARTS = ("hour", "minute", "second")
FIELDS = ("time", "date", *_DATE_PARTS, *_CLOCK_PARTS)


class TimeColumns:
    """Reads `time`; or `date`, or `year`, `month` and `day`, with the time of day in `time` or `hour` and `minute`."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._index = {field: table.columns[field].index for field in FIELDS if field in table.columns}
        self.indexes = list(self._index.values())
        has_date = "date" in self._index or self._index.keys() >= set(_DATE_PARTS)
        if self._index and not has_date and "time" not in self._index:
            found = ", ".join(repr(table.columns[field].heading) for field in self._index)
            raise InvalidInput(f"The columns {found} do not make a date. Add a 'time' column.", field="time")
        self._is_split = has_date or "hour" in self._index

    def time(self, cells: list[str]) -> datetime | None:
        """None if the table has no time, or this row's is blank. Raises ValueError."""
        text = self._text(cells)
        if not text:
            return None
        try:
            return parse_time(text, needs_clock=self._is_split)
        except AmbiguousDate:
            return parse_time(text, day_first=self._day_first, needs_clock=self._is_split)

    def _text(self, cells: list[str]) -> str:
        if not self._is_split:
            return cells[self._index["time"]].strip() if self._index else ""
        parts = {field: cell_identifier(cells[index]) for field, index in self._index.items()}
        clock = parts.get("time", "")
        date = parts.get("date") or "-".join(filter(None, (parts.get(part) for part in _DATE_PARTS)))
        if len(clock) >= 8 and not clock[:3].count(":"):  # a whole date, which other columns at most repeat
            if ":" in clock or not parts.get("hour"):
                return clock
            date, clock = clock, ""
        if not clock and parts.get("hour"):
            clock = ":".join(parts[part].zfill(2) for part in _CLOCK_PARTS if parts.get(part))
        if clock.isdecimal():
            # 12 is noon and 1200 too, but 30 could be 00:30 whose zeros a spreadsheet dropped: that one is refused.
            digits = clock.zfill(2).ljust(4, "0") if len(clock) <= 2 else clock.zfill(len(clock) + len(clock) % 2)
            clock = ":".join(digits[start : start + 2] for start in range(0, len(digits), 2))
        return f"{date} {clock}".strip()

    @cached_property
    def _day_first(self) -> bool | None:
        """The order that the table's other dates prove, if they agree."""
        rows = (cells for _, cells in self._table.rows() if len(cells) >= self._table.width)
        orders = {shows_day_first(self._text(cells)) for cells in rows} - {None}
        return orders.pop() if len(orders) == 1 else None
