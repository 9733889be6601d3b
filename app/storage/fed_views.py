"""Fields of view that an admin has fed, kept for some days for the radiosondes that are still to come."""

import hashlib
import zlib
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np
import orjson
from more_itertools import chunked
from sqlalchemy import (
    Boolean,
    Column,
    Connection,
    Double,
    Integer,
    LargeBinary,
    Row,
    String,
    Table,
    delete,
    func,
    select,
    update,
)

from app.serialisation import from_seconds, json_bytes
from app.storage import binary
from app.storage.database import save_rows
from app.storage.queries import ROWS_AT_ONCE, rows_among
from app.storage.schema import UtcTime, metadata
from app.storage.soundings import soundings
from retrieval_core.atmosphere.geography import Positions

fed_views = Table(
    "fed_views",
    metadata,
    Column("id", String, primary_key=True),  # a digest, so that a file which is fed twice is kept once
    Column("fed_at", UtcTime, nullable=False, index=True),
    Column("is_matched", Boolean, nullable=False),
    Column("source", String, nullable=False),  # the kind of radiance, and the instrument of each observation
    Column("start_s", Double, nullable=False),
    Column("end_s", Double, nullable=False),
    Column("south", Double, nullable=False),
    Column("north", Double, nullable=False),
    Column("positions", LargeBinary, nullable=False),  # (time, latitude and longitude; view)
    Column("requests", LargeBinary, nullable=False),  # compressed JSON
)
fed_matching = Table(
    "fed_matching",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("library_revision", Integer, nullable=False),  # whose soundings have all been looked for
)

_EXACT = "<f8"
_DELETED_AT_ONCE = 100
_column = fed_views.c


def fed_row(source: str, places: Positions, requests: Sequence[dict[str, Any]]) -> dict[str, Any]:
    content = json_bytes(requests)
    return {
        "id": hashlib.blake2b(content, digest_size=16).hexdigest(),
        "fed_at": datetime.now(UTC),
        "is_matched": False,
        "source": source,
        "start_s": float(places.time_s.min()),
        "end_s": float(places.time_s.max()),
        "south": float(places.latitude.min()),
        "north": float(places.latitude.max()),
        "positions": binary.pack([places.time_s, places.latitude, places.longitude], _EXACT),
        "requests": zlib.compress(content),
    }


def fed_extents(connection: Connection) -> Sequence[Row[Any]]:
    """Every row without its views, in order of time."""
    columns = _column["id", "is_matched", "source", "start_s", "end_s", "south", "north"]
    return connection.execute(select(*columns).order_by(_column.start_s, _column.id)).all()


def fed_positions(connection: Connection, ids: Iterable[str]) -> dict[str, Positions]:
    rows = rows_among(connection, select(_column.id, _column.positions), _column.id, ids)
    return {row["id"]: Positions(*np.array(binary.unpack(row["positions"], 3, -1, dtype=_EXACT))) for row in rows}


def fed_requests(connection: Connection, row_id: str) -> list[dict[str, Any]]:
    """None at all if the row has just been pruned."""
    blob = connection.scalar(select(_column.requests).filter_by(id=row_id))
    return list(orjson.loads(zlib.decompress(blob))) if blob else []


def unmatched_soundings(connection: Connection, start_s: float, end_s: float) -> list[str]:
    """The radiosondes of a period that have come or changed since the last matching."""
    matched = func.coalesce(select(fed_matching.c.library_revision).scalar_subquery(), 0)
    period = soundings.c.time.between(from_seconds(start_s), from_seconds(end_s))
    query = select(soundings.c.id).where(period, soundings.c.kind == "radiosonde", soundings.c.revision > matched)
    return list(connection.scalars(query))


def mark_matched(connection: Connection, ids: Iterable[str], library_revision: int) -> None:
    save_rows(connection, fed_matching, [{"id": 1, "library_revision": library_revision}])
    for some in chunked(ids, ROWS_AT_ONCE):
        connection.execute(update(fed_views).where(_column.id.in_(some)).values(is_matched=True))


def delete_fed_before(connection: Connection, moment: datetime) -> int:
    """Delete some of the rows that were fed before `moment`, and say how many."""
    old = select(_column.id).where(_column.fed_at < moment).limit(_DELETED_AT_ONCE)
    return connection.execute(delete(fed_views).where(_column.id.in_(old))).rowcount
