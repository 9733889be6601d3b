"""The library revision: one counter that every change to stations, soundings or collocations moves."""

from sqlalchemy import Column, Connection, Integer, Table, select, update

from app.storage.database import upsert
from app.storage.schema import metadata

library_state = Table(
    "library_state",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("revision", Integer, nullable=False),
)
_CURRENT = select(library_state.c.revision)


def current_revision(connection: Connection) -> int:
    return connection.scalar(_CURRENT) or 0


def lock_library(connection: Connection) -> None:
    """Make other writers of the library wait until this transaction ends, by taking the counter's row lock."""
    statement = upsert(connection, library_state).values(id=1, revision=0)
    connection.execute(statement.on_conflict_do_update(index_elements=["id"], set_={"id": 1}))


def advance_revision(connection: Connection) -> None:
    """Record a change. The caller holds `lock_library`."""
    connection.execute(update(library_state).values(revision=library_state.c.revision + 1))
