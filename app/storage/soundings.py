"""Soundings. The levels, which are bulky and seldom read, have a table of their own."""

from collections.abc import Iterable
from typing import Any

from more_itertools import chunked
from sqlalchemy import (
    JSON,
    Boolean,
    Column,
    Connection,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    RowMapping,
    String,
    Table,
    false,
    func,
    select,
)

from app.storage.binary import unpack_columns
from app.storage.queries import ROWS_AT_ONCE, Box, Page, Paging, TimeRange, fetch_page, rows_among
from app.storage.schema import UtcTime, metadata
from app.storage.stations import stations, stored_id
from retrieval_core.atmosphere.measured import MeasuredLevels, with_mixing_ratio

soundings = Table(
    "soundings",
    metadata,
    Column("id", String, primary_key=True),
    Column("station_id", ForeignKey(stations.c.id, ondelete="CASCADE"), nullable=False),
    Column("time", UtcTime, nullable=False),  # nominal
    Column("kind", String, nullable=False),
    Column("launch_time", UtcTime),
    Column("latitude", Double, nullable=False),
    Column("longitude", Double, nullable=False),
    Column("elevation_m", Double, nullable=False),
    Column("starts_aloft", Boolean, nullable=False, server_default=false()),  # so retrievals do not use it
    Column("surface_pressure_hpa", Double, nullable=False),  # of the lowest level
    Column("measured_top_hpa", Double, nullable=False),
    Column("humidity_top_hpa", Double),
    Column("level_count", Integer, nullable=False),
    Column("format", String, nullable=False),
    Column("created_revision", Integer, nullable=False),  # the first revision of the library to hold this
    Column("revision", Integer, nullable=False),  # the first to hold it as it is now
    Column("digest", LargeBinary, nullable=False),
    Column("native", LargeBinary, nullable=False),  # (temperature and mixing ratio, native level)
    Index(None, "station_id", "time"),
    Index(None, "time", "id"),
)
sounding_levels = Table(
    "sounding_levels",
    metadata,
    Column("sounding_id", ForeignKey(soundings.c.id, ondelete="CASCADE"), primary_key=True),
    Column("uploaded", LargeBinary, nullable=False),  # `pack_columns`, as the file had them
    Column("cleaned", LargeBinary, nullable=False),  # likewise, after the repairs
    Column("repairs", JSON, nullable=False),
    Column("unsupported", JSON, nullable=False),  # quantity: why the levels cannot give it
)

_SHOWN = [column for column in soundings.columns if column.name not in ("digest", "native", "created_revision")]


def sounding_page(
    connection: Connection, station: str | None, kind: str | None, box: Box, times: TimeRange, paging: Paging
) -> Page:
    """Without their levels, newest first."""
    column = soundings.c
    conditions = box.conditions(column.latitude, column.longitude) + times.conditions(column.time)
    conditions += [column.kind == kind] if kind else []
    conditions += [column.station_id == stored_id(connection, station)] if station else []
    return fetch_page(connection, select(*_SHOWN).where(*conditions), [column.time, column.id], paging)


def find_sounding(connection: Connection, sounding_id: str) -> RowMapping | None:
    query = select(*_SHOWN, *sounding_levels.c["uploaded", "repairs", "unsupported"]).join(sounding_levels)
    return connection.execute(query.where(soundings.c.id == sounding_id)).mappings().first()


def sounding_ids_of(connection: Connection, station_id: str) -> list[str]:
    return list(connection.scalars(select(soundings.c.id).filter_by(station_id=station_id)))


def measured_profiles(connection: Connection, sounding_ids: Iterable[str]) -> dict[str, MeasuredLevels]:
    """By id, the levels that were measured, which hold detail that the native levels miss."""
    rows = rows_among(
        connection, select(*sounding_levels.c["sounding_id", "cleaned"]), sounding_levels.c.sounding_id, sounding_ids
    )
    return {row["sounding_id"]: with_mixing_ratio(unpack_columns(row["cleaned"])) for row in rows}


def changed_since(connection: Connection, sounding_ids: Iterable[str], library_revision: int) -> list[str]:
    """Those of the soundings that were corrected or deleted after that revision of the library."""
    wanted = list(dict.fromkeys(sounding_ids))
    query = select(soundings.c.id).where(soundings.c.revision <= library_revision)
    intact = {row["id"] for row in rows_among(connection, query, soundings.c.id, wanted)}
    return [sounding_id for sounding_id in wanted if sounding_id not in intact]


def station_page(
    connection: Connection, name: str | None, search: str | None, box: Box, times: TimeRange, paging: Paging
) -> Page:
    """In order of id. With a time range, only stations that have a sounding in it."""
    query = select(stations).where(*box.conditions(stations.c.latitude, stations.c.longitude))
    if search:
        query = query.where(
            (stations.c.id + " " + func.coalesce(stations.c.name, "")).icontains(search, autoescape=True)
        )
    if in_range := times.conditions(soundings.c.time):
        query = query.where(select(1).where(soundings.c.station_id == stations.c.id, *in_range).exists())
    if name:
        query = query.where(stations.c.id == stored_id(connection, name))
    return fetch_page(connection, query, [stations.c.id], paging, descending=False)


def describe_stations(connection: Connection, rows: Iterable[RowMapping | dict[str, Any]]) -> list[dict[str, Any]]:
    """Each with the number and the span of its soundings."""
    none = {"sounding_count": 0, "radiosonde_count": 0, "first_sounding_time": None, "last_sounding_time": None}
    documents = {row["id"]: {key: value for key, value in row.items() if key != "declared"} | none for row in rows}
    span = (extreme(soundings.c.time, type_=UtcTime) for extreme in (func.min, func.max))
    launches = func.count().filter(soundings.c.kind == "radiosonde")
    query = select(soundings.c.station_id, func.count(), launches, *span).group_by(soundings.c.station_id)
    for some in chunked(documents, ROWS_AT_ONCE):
        for station_id, *facts in connection.execute(query.where(soundings.c.station_id.in_(some))):
            documents[station_id].update(zip(none, facts, strict=True))
    return list(documents.values())
