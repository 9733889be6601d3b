"""The mark on a database that `upwell demo` has filled, so that any server of it says that its data are simulated."""

from contextlib import closing, suppress

from sqlalchemy import Column, Connection, String, Table, exc, select

from app.storage.database import Database
from app.storage.schema import metadata

simulation_notice = Table("simulation_notice", metadata, Column("text", String, primary_key=True))
_NOTICE = select(simulation_notice.c.text)


def read_notice(connection: Connection) -> str | None:
    """None for a database of real data."""
    notice: str | None = connection.scalar(_NOTICE)
    return notice


def is_demonstration(url: str) -> bool:
    """False too for a file that is no Upwell database."""
    with closing(Database(url)) as database, suppress(exc.DatabaseError):
        return database.query(read_notice) is not None
    return False
