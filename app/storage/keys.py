"""API keys. Only a digest of each secret is stored."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import Column, Connection, LargeBinary, RowMapping, String, Table, func, select, update

from app.storage.database import upsert
from app.storage.schema import UtcTime, metadata

api_keys = Table(
    "api_keys",
    metadata,
    Column("id", String, primary_key=True),
    Column("name", String, nullable=False),
    Column("role", String, nullable=False),
    Column("digest", LargeBinary, nullable=False),
    Column("created_at", UtcTime, nullable=False),
    Column("revoked_at", UtcTime),
)

FIRST_KEY_ID = "first"


def insert_first_admin_key(connection: Connection, row: Mapping[str, Any]) -> bool:
    """False if an admin key was ever made."""
    if connection.scalar(select(api_keys.c.id).where(api_keys.c.role == row["role"]).limit(1)):
        return False
    statement = upsert(connection, api_keys).values(row).on_conflict_do_nothing()
    return connection.scalar(statement.returning(api_keys.c.id)) is not None


def all_keys(connection: Connection) -> Sequence[RowMapping]:
    shown = [column for column in api_keys.columns if column.name != "digest"]
    return connection.execute(select(*shown).order_by(api_keys.c.created_at)).mappings().all()


def mark_revoked(connection: Connection, key_id: str) -> bool:
    revoked_at = func.coalesce(api_keys.c.revoked_at, datetime.now(UTC))
    return bool(connection.execute(update(api_keys).filter_by(id=key_id).values(revoked_at=revoked_at)).rowcount)
