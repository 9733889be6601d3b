"""Stored forecasts. Each is one valid time on one grid, in parts that came as they were uploaded and never change."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from more_itertools import chunked
from sqlalchemy import (
    JSON,
    BigInteger,
    Column,
    Connection,
    ForeignKey,
    Integer,
    LargeBinary,
    RowMapping,
    String,
    Table,
    bindparam,
    delete,
    func,
    select,
)

from app.storage.binary import pack_named, unpack_named
from app.storage.database import insert_rows
from app.storage.queries import Page, Paging, TimeRange, fetch_page, rows_among
from app.storage.schema import UtcTime, metadata
from retrieval_core.forecasts.fields import Field, Quantity
from retrieval_core.forecasts.grids import Grid

forecasts = Table(
    "forecasts",
    metadata,
    Column("id", String, primary_key=True),
    Column("model", String),
    Column("valid_time", UtcTime, nullable=False, index=True),
    Column("updated_at", UtcTime, nullable=False),
    Column("token", String, nullable=False),  # new with every change, for caches
    Column("grid_key", String, nullable=False),
    Column("grid", LargeBinary, nullable=False),
)
forecast_parts = Table(
    "forecast_parts",
    metadata,
    Column("id", String, primary_key=True),
    Column("forecast_id", String, ForeignKey("forecasts.id", ondelete="CASCADE"), nullable=False, index=True),
    Column("reference_time", UtcTime, nullable=False),
    Column("fields", JSON, nullable=False),  # the quantity, pressure and checksum of each
    Column("size_bytes", BigInteger, nullable=False),
)
forecast_tiles = Table(
    "forecast_tiles",
    metadata,
    Column("part_id", String, ForeignKey("forecast_parts.id", ondelete="CASCADE"), primary_key=True),
    Column("number", Integer, primary_key=True, autoincrement=False),
    Column("content", LargeBinary, nullable=False),
)
_TOKENS = (
    select(forecasts.c.id, forecasts.c.token)
    .where(forecasts.c.valid_time.between(bindparam("start"), bindparam("end")))
    .order_by(forecasts.c.id)
)


@dataclass(frozen=True, eq=False)
class Part:
    id: str
    reference_time: datetime
    checksums: Mapping[Field, int]  # in the order of the tiles
    size_bytes: int


def fields_in_use(parts: Sequence[Part]) -> dict[Field, Part]:
    """Each quantity comes from the newest run that has it. Within that run, a later part outranks an earlier one."""
    ranked = sorted(parts, key=lambda part: part.reference_time)
    newest = {field.quantity: part.reference_time for part in ranked for field in part.checksums}
    return {field: part for part in ranked for field in part.checksums if part.reference_time == newest[field.quantity]}


def reference_time_of(in_use: Mapping[Field, Part]) -> datetime:
    """That of the temperatures, if there are any."""
    of_air = [part for field, part in in_use.items() if field.quantity == Quantity.TEMPERATURE]
    return max(part.reference_time for part in of_air or in_use.values())


def grid_key(grid: Grid) -> str:
    """Equal for one grid, though GRIB and netCDF round its coordinates differently."""
    ends = np.array([grid.x[0] if grid.projection else grid.x[0] % 360, np.ptp(grid.x), grid.y[0], grid.y[-1]])
    rounded = (np.round(ends, -1 if grid.projection else 2) + 0.0).tolist()
    return hashlib.sha256(repr((grid.shape, rounded, grid.projection)).encode()).hexdigest()[:16]


def pack_grid(grid: Grid) -> bytes:
    return pack_named({"x": grid.x, "y": grid.y, "projection": grid.projection or ""})


def unpack_grid(blob: bytes) -> Grid:
    arrays = unpack_named(blob)
    return Grid(arrays["x"], arrays["y"], str(arrays["projection"]) or None)


def tokens_between(connection: Connection, start: datetime, end: datetime) -> list[tuple[str, str]]:
    """The id and token of each forecast that is valid then."""
    return [(row.id, row.token) for row in connection.execute(_TOKENS, {"start": start, "end": end})]


def valid_span_s(connection: Connection) -> list[float]:
    """The first and the last valid time, or nothing."""
    ends = connection.execute(select(func.min(forecasts.c.valid_time), func.max(forecasts.c.valid_time))).one()
    return [end.timestamp() for end in ends if end]


def forecast_page(connection: Connection, model: str | None, times: TimeRange, paging: Paging) -> Page:
    query = select(forecasts).where(*times.conditions(forecasts.c.valid_time))
    query = query.filter_by(model=model) if model else query
    return fetch_page(connection, query, [forecasts.c.valid_time, forecasts.c.id], paging)


def matching_forecast(connection: Connection, valid_time: datetime, key: str, model: str | None) -> RowMapping | None:
    """The one that such fields belong to. A file that names no model goes with any."""
    query = select(forecasts).filter_by(valid_time=valid_time, grid_key=key).order_by(forecasts.c.id.desc())
    rows = [
        row for row in connection.execute(query).mappings() if None in (model, row["model"]) or row["model"] == model
    ]
    return max(rows, key=lambda row: row["model"] == model, default=None)


def parts_of(connection: Connection, forecast_id: str) -> list[Part]:
    """In the order of their upload."""
    query = select(forecast_parts).filter_by(forecast_id=forecast_id).order_by(forecast_parts.c.id)
    return [
        Part(
            row.id,
            row.reference_time,
            {Field(Quantity(name), hpa): checksum for name, hpa, checksum in row.fields},
            row.size_bytes,
        )
        for row in connection.execute(query)
    ]


def insert_part(connection: Connection, forecast_id: str, part: Part, tiles: Iterable[bytes]) -> None:
    row: dict[str, Any] = {
        "id": part.id,
        "forecast_id": forecast_id,
        "reference_time": part.reference_time,
        "fields": [[*field, checksum] for field, checksum in part.checksums.items()],
        "size_bytes": part.size_bytes,
    }
    insert_rows(connection, forecast_parts, [row])
    for some in chunked(enumerate(tiles), 500):
        rows = [{"part_id": part.id, "number": number, "content": content} for number, content in some]
        insert_rows(connection, forecast_tiles, rows)


def load_tiles(connection: Connection, part_id: str, numbers: Iterable[int]) -> dict[int, bytes]:
    query = select(forecast_tiles.c.number, forecast_tiles.c.content).filter_by(part_id=part_id)
    return {row["number"]: row["content"] for row in rows_among(connection, query, forecast_tiles.c.number, numbers)}


def delete_forecast_before(connection: Connection, cutoff: datetime) -> bool:
    """One whose valid time and last upload are both before then. False if there is none."""
    old = select(forecasts.c.id).where(forecasts.c.valid_time < cutoff, forecasts.c.updated_at < cutoff).limit(1)
    return bool(connection.execute(delete(forecasts).where(forecasts.c.id == old.scalar_subquery())).rowcount)
