"""What every listing shares: a box, a time range, and paging by cursor."""

import base64
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import orjson
from more_itertools import chunked
from sqlalchemy import Column, ColumnElement, Connection, RowMapping, Select, literal, or_, tuple_

from app.errors import InvalidInput
from app.storage.schema import UtcTime, as_utc

ROWS_AT_ONCE = 1000  # databases limit the parameters of one statement

Conditions = list[ColumnElement[bool]]


@dataclass(frozen=True)
class Box:
    """Longitudes lie in -180..180. A box whose west edge is east of its east edge crosses the antimeridian."""

    west: float = -180
    south: float = -90
    east: float = 180
    north: float = 90

    def conditions(self, latitude: ColumnElement[float], longitude: ColumnElement[float]) -> Conditions:
        if self == Box():
            return []
        spans = [(self.west, self.east)] if self.west <= self.east else [(self.west, 180), (-180, self.east)]
        if self.east == 180 or self.west == -180:  # one meridian with two names
            spans += [(-180, -180), (180, 180)]
        return [latitude.between(self.south, self.north), or_(*(longitude.between(*span) for span in spans))]


@dataclass(frozen=True)
class TimeRange:
    """Both ends are included, and either may be open."""

    start: datetime | None = None
    end: datetime | None = None

    def conditions(self, time: ColumnElement[datetime]) -> Conditions:
        return ([time >= self.start] if self.start else []) + ([time <= self.end] if self.end else [])

    @property
    def seconds(self) -> tuple[float, float]:
        """Since 1970; an open end is infinite."""
        return self.start.timestamp() if self.start else -math.inf, self.end.timestamp() if self.end else math.inf


@dataclass(frozen=True)
class Paging:
    limit: int = 100
    cursor: str | None = None


@dataclass(frozen=True)
class Page:
    rows: Sequence[RowMapping]
    next: str | None

    def document(self, describe: Callable[[RowMapping], dict[str, Any]] = dict) -> dict[str, Any]:
        """The API's `{"items": [...], "next": cursor}`."""
        return {"items": [describe(row) for row in self.rows], "next": self.next}


def fetch_page(
    connection: Connection,
    query: Select[*tuple[Any, ...]],
    order: Sequence[Column[Any]],
    paging: Paging,
    *,
    descending: bool = True,
) -> Page:
    """One page of a query, sorted by `order`: selected, non-null columns that together are unique.

    The cursor holds the last row's values, so rows added or deleted between pages shift nothing.
    """
    if paging.cursor:
        position, last = tuple_(*order), tuple_(*_decode_cursor(paging.cursor, order))
        query = query.where(position < last if descending else position > last)
    query = query.order_by(*(column.desc() if descending else column.asc() for column in order))
    rows = connection.execute(query.limit(paging.limit + 1)).mappings().all()
    if len(rows) <= paging.limit:
        return Page(rows, None)
    values = [rows[paging.limit - 1][column.name] for column in order]
    return Page(rows[: paging.limit], base64.urlsafe_b64encode(orjson.dumps(values)).decode().rstrip("="))


def _decode_cursor(cursor: str, order: Sequence[Column[Any]]) -> list[ColumnElement[Any]]:
    try:
        values = orjson.loads(base64.urlsafe_b64decode(cursor + "=="))
        return [literal(_cursor_value(value, column), column.type) for value, column in zip(values, order, strict=True)]
    except (ValueError, TypeError, OverflowError):
        detail = f"cursor {cursor[:60]!r} is not one that this listing gave. Pass the `next` of the previous page."
        raise InvalidInput(detail, field="cursor") from None


def _cursor_value(value: Any, column: Column[Any]) -> Any:
    if isinstance(column.type, UtcTime):
        return as_utc(datetime.fromisoformat(value))
    if not isinstance(value, column.type.python_type):
        raise TypeError(value)
    return value


def rows_among(
    connection: Connection, query: Select[*tuple[Any, ...]], column: Column[Any], values: Iterable[Any]
) -> Iterator[RowMapping]:
    """The query's rows that have any of the values in that column."""
    for some in chunked(values, ROWS_AT_ONCE):
        yield from connection.execute(query.where(column.in_(some))).mappings()
