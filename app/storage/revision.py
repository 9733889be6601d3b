"""The library revision, which every change to stations, soundings or collocations moves, and a log of those changes."""

import secrets
from collections.abc import Collection
from typing import NamedTuple

from sqlalchemy import JSON, Column, Connection, Integer, String, Table, delete, insert, select, update

from app.storage.database import upsert
from app.storage.schema import metadata

MOST_LOGGED_IDS = 2000  # after more changes than this, loading the whole library is as quick as applying them
_LOGGED_REVISIONS = 1000

library_state = Table(
    "library_state",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("revision", Integer, nullable=False),
    Column("token", String, nullable=False, server_default=""),
)
library_log = Table(
    "library_log",
    metadata,
    Column("revision", Integer, primary_key=True, autoincrement=False),
    Column("previous_token", String, nullable=False),
    Column("sounding_ids", JSON, nullable=False),
    Column("collocation_ids", JSON, nullable=False),
)
_CURRENT = select(library_state.c.revision, library_state.c.token)


class Version(NamedTuple):
    revision: int = 0
    token: str = ""  # random, since a restore rewinds the revision, which then counts through other changes


def current_version(connection: Connection) -> Version:
    return Version(*(connection.execute(_CURRENT).first() or ()))


def current_revision(connection: Connection) -> int:
    return current_version(connection).revision


def lock_library(connection: Connection) -> None:
    """Make other writers of the library wait until this transaction ends, by taking the counter's row lock."""
    statement = upsert(connection, library_state).values(id=1, revision=0)
    connection.execute(statement.on_conflict_do_update(index_elements=["id"], set_={"id": 1}))


def advance_revision(
    connection: Connection, sounding_ids: Collection[str] = (), collocation_ids: Collection[str] = ()
) -> None:
    """Record a change, and what it created, corrected or deleted. The caller holds `lock_library`."""
    before = current_version(connection)
    revision = before.revision + 1
    connection.execute(update(library_state).values(revision=revision, token=secrets.token_hex(8)))
    connection.execute(delete(library_log).where(library_log.c.revision <= revision - _LOGGED_REVISIONS))
    if len(sounding_ids) + len(collocation_ids) <= MOST_LOGGED_IDS:
        ids = {"sounding_ids": list(sounding_ids), "collocation_ids": list(collocation_ids)}
        connection.execute(insert(library_log).values(revision=revision, previous_token=before.token, **ids))


def changed_between(connection: Connection, earlier: Version, later: Version) -> tuple[set[str], set[str]] | None:
    """The ids of the soundings and of the collocations. None if they are many, or the log does not join the two."""
    revisions = library_log.c.revision.between(earlier.revision + 1, later.revision)
    rows = connection.execute(select(library_log).where(revisions).order_by(library_log.c.revision)).all()
    if not rows or len(rows) != later.revision - earlier.revision or rows[0].previous_token != earlier.token:
        return None
    soundings = {name for row in rows for name in row.sounding_ids}
    pairs = {name for row in rows for name in row.collocation_ids}
    return (soundings, pairs) if len(soundings) + len(pairs) <= MOST_LOGGED_IDS else None
