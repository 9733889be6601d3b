"""Calibration versions, which never change once stored, and what admins have chosen for each instrument."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sqlalchemy import (
    JSON,
    Column,
    Connection,
    ForeignKey,
    Integer,
    LargeBinary,
    RowMapping,
    String,
    Table,
    UniqueConstraint,
    func,
    select,
)

from app.storage.binary import pack_named, unpack_named
from app.storage.database import find_row, upsert
from app.storage.queries import Page, Paging, fetch_page
from app.storage.schema import UtcTime, metadata
from retrieval_core.calibration.model import Calibration
from retrieval_core.scenes import RadianceKind

LEARNED = "forecast"  # an origin

calibrations = Table(
    "calibrations",
    metadata,
    Column("id", String, primary_key=True),
    Column("instrument", String, nullable=False),
    Column("version", Integer, nullable=False),
    Column("created_at", UtcTime, nullable=False),
    Column("origin", String, nullable=False),
    Column("requested_form", String, nullable=False),
    Column("form", String, nullable=False),
    Column("library_revision", Integer, nullable=False),
    Column("fingerprint", String, nullable=False),
    Column("evidence", JSON, nullable=False),
    Column("tuning", JSON),
    Column("coefficients", LargeBinary, nullable=False),
    Column("radiance_kind", String, nullable=False, server_default="brightness"),
    UniqueConstraint("instrument", "version"),
)
calibration_choices = Table(
    "calibration_choices",
    metadata,
    Column("instrument", String, primary_key=True),
    Column("pinned_id", String, ForeignKey("calibrations.id")),
    Column("switched_off", JSON, nullable=False),
)


@dataclass(frozen=True)
class Choice:
    pinned_id: str | None = None
    switched_off: tuple[int, ...] = ()


def find_choice(connection: Connection, instrument_id: str) -> Choice:
    row = find_row(connection, calibration_choices, instrument=instrument_id)
    return Choice(row["pinned_id"], tuple(row["switched_off"])) if row else Choice()


def newest_version(
    connection: Connection, instrument_id: str, kind: RadianceKind, *, learned: bool = False
) -> RowMapping | None:
    """Of those that were fitted to collocations, or else of those that were `learned` from forecasts."""
    query = select(calibrations).filter_by(instrument=instrument_id, radiance_kind=kind.label)
    query = query.where(calibrations.c.origin == LEARNED if learned else calibrations.c.origin != LEARNED)
    return connection.execute(query.order_by(calibrations.c.version.desc()).limit(1)).mappings().first()


def next_version(connection: Connection, instrument_id: str) -> int:
    """An instrument's versions are numbered in one series, whatever their kind."""
    query = select(func.max(calibrations.c.version)).filter_by(instrument=instrument_id)
    return int(connection.scalar(query) or 0) + 1


def list_versions(connection: Connection, instrument_id: str | None, paging: Paging) -> Page:
    query = select(calibrations) if instrument_id is None else select(calibrations).filter_by(instrument=instrument_id)
    return fetch_page(connection, query, [calibrations.c.id], paging)


def insert_version(connection: Connection, row: Mapping[str, Any]) -> bool:
    """False if another process took that version number first."""
    statement = upsert(connection, calibrations).values(**row)
    statement = statement.on_conflict_do_nothing(index_elements=["instrument", "version"])
    return connection.scalar(statement.returning(calibrations.c.id)) is not None


def insert_next_version(connection: Connection, row: Mapping[str, Any]) -> None:
    while not insert_version(connection, {**row, "version": next_version(connection, row["instrument"])}):
        pass  # an automatic refit took the number


def pack_coefficients(calibration: Calibration) -> bytes:
    names = ("angle_deg", "offset_k", "adjustment", "mean_k", "covariance", "error_covariance", "optical_depth_scale")
    return pack_named(
        {name: values for name in (*names, "bias_covariance") if (values := getattr(calibration, name)) is not None}
    )


def calibration_from_row(row: RowMapping) -> Calibration:
    coefficients: dict[str, Any] = unpack_named(row["coefficients"])
    kind = RadianceKind.named(row["radiance_kind"])
    coefficients["details"] = {"origin": LEARNED} if row["origin"] == LEARNED else {}
    return Calibration(form=row["form"], id=row["id"], version=row["version"], radiance_kind=kind, **coefficients)
