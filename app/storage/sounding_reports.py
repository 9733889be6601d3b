"""The reports of which a sounding was joined, and the upper parts that wait for their lower ones.

A sounding that came as one report is its own record, and has no row here.
"""

from collections.abc import Collection, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

from sqlalchemy import (
    Column,
    Connection,
    Double,
    ForeignKey,
    Index,
    LargeBinary,
    RowMapping,
    String,
    Table,
    bindparam,
    delete,
    exists,
    literal,
    select,
)

from app.storage.database import save_rows
from app.storage.queries import TimeRange
from app.storage.schema import UtcTime, metadata
from app.storage.soundings import sounding_levels, soundings

HELD_FOR = timedelta(days=30)

sounding_reports = Table(
    "sounding_reports",
    metadata,
    Column("station_id", String, primary_key=True),  # an upper part's station need not be stored
    Column("kind", String, primary_key=True),
    Column("digest", LargeBinary, primary_key=True),
    Column("sounding_id", ForeignKey(soundings.c.id, ondelete="CASCADE"), index=True),
    Column("time", UtcTime, nullable=False),
    Column("launch_time", UtcTime),
    Column("format", String, nullable=False),
    Column("latitude", Double, nullable=False),
    Column("longitude", Double, nullable=False),
    Column("elevation_m", Double),
    Column("bottom_hpa", Double, nullable=False),
    Column("top_hpa", Double, nullable=False),
    Column("uploaded", LargeBinary, nullable=False),
    Column("stored_at", UtcTime, nullable=False),
    Index(None, "station_id", "time"),
)


def reports_between(connection: Connection, station_ids: Collection[str], times: TimeRange) -> list[RowMapping]:
    """Every report of some stations, whether it is listed here or is a whole sounding."""
    own, listed = soundings.c, sounding_reports.c
    whole = select(
        *own["digest", "station_id", "kind", "time", "launch_time", "format", "latitude", "longitude", "elevation_m"],
        *(own.surface_pressure_hpa.label("bottom_hpa"), own.measured_top_hpa.label("top_hpa"), own.created_revision),
        *(*sounding_levels.c["uploaded", "sounding_id"], literal(0).label("is_listed")),
    ).join_from(soundings, sounding_levels)
    parts = select(sounding_reports, own.created_revision, literal(1).label("is_listed")).outerjoin(soundings)
    queries = (
        whole.where(
            own.station_id.in_(station_ids), *times.conditions(own.time), ~exists().where(listed.sounding_id == own.id)
        ),
        parts.where(listed.station_id.in_(station_ids), *times.conditions(listed.time)).order_by(listed.digest),
    )
    return [row for query in queries for row in connection.execute(query).mappings()]


def replace_reports(connection: Connection, old: Sequence[Mapping[str, Any]], new: Sequence[Mapping[str, Any]]) -> None:
    column, now = sounding_reports.c, datetime.now(UTC)
    if old:
        key = sounding_reports.primary_key.columns
        statement = delete(sounding_reports).where(*(part == bindparam(part.name) for part in key))
        connection.execute(statement, [{part.name: row[part.name] for part in key} for row in old])
    if new:
        connection.execute(
            delete(sounding_reports).where(column.sounding_id.is_(None), column.stored_at < now - HELD_FOR)
        )
        save_rows(connection, sounding_reports, [{**row, "stored_at": now} for row in new])
