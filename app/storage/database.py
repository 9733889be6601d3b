"""Connections and transactions, with the same guarantees on SQLite and PostgreSQL."""

import logging
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar

import orjson
from sqlalchemy import URL, Engine, Insert, create_engine, delete, event, exc, insert, make_url, select
from sqlalchemy import Connection as Connection
from sqlalchemy import RowMapping as RowMapping
from sqlalchemy import Table as Table
from sqlalchemy.dialects import postgresql, sqlite

from app.errors import InvalidInput, Unavailable
from app.serialisation import json_bytes

logger = logging.getLogger(__name__)

Arguments = ParamSpec("Arguments")
Found = TypeVar("Found")

SQLITE_OUTAGES = {
    sqlite3.SQLITE_BUSY,
    sqlite3.SQLITE_LOCKED,
    sqlite3.SQLITE_IOERR,
    sqlite3.SQLITE_FULL,
    sqlite3.SQLITE_CANTOPEN,
}
POSTGRESQL_CONNECTION = {
    "connect_timeout": 3,
    # A server that vanishes without closing its sockets must become an error, not a request that hangs.
    "tcp_user_timeout": 10_000,
    "keepalives_idle": 5,
    "keepalives_interval": 2,
}


class Database:
    """A pool of connections. An outage leaves as `Unavailable`, and the next call tries again."""

    def __init__(self, url: str, timeout_s: float = 30) -> None:
        self.url = _parse_url(url)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self.engine = _create_engine(self.url, timeout_s)
        self._timeout_s = timeout_s
        self._sqlite_writer = threading.Lock()

    @contextmanager
    def read(self, *, snapshot: bool = False) -> Iterator[Connection]:
        """A connection for queries. With `snapshot`, all of them see the database as it was at the first."""
        with self._translated_errors(), self.engine.connect() as connection:
            if snapshot and self.is_sqlite:
                connection.exec_driver_sql("BEGIN")
            elif snapshot:
                connection.execution_options(isolation_level="REPEATABLE READ")
            yield connection

    @contextmanager
    def write(self, *, durable: bool = False) -> Iterator[Connection]:
        """One transaction, committed when the block ends and rolled back if it raises. Do not nest them.

        Every commit survives a killed process. On SQLite, a `durable` one also waits for the disk, so that it
        survives a power cut; on PostgreSQL all do.
        """
        with self._translated_errors():
            if self.is_sqlite:
                with self._sqlite_turn(), self.engine.begin() as connection:
                    if connection.info.get("durable") != durable:  # both last as long as the driver's connection
                        connection.exec_driver_sql(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
                        connection.info["durable"] = durable
                    # Taking the lock first avoids the deadlock of two readers that both become writers.
                    connection.exec_driver_sql("BEGIN IMMEDIATE")
                    yield connection
            else:
                with self.engine.begin() as connection:
                    yield connection

    def query(
        self,
        work: Callable[Concatenate[Connection, Arguments], Found],
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> Found:
        """`work`, given a connection from `read`."""
        with self.read() as connection:
            return work(connection, *args, **kwargs)

    def change(
        self,
        work: Callable[Concatenate[Connection, Arguments], Found],
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> Found:
        """`work`, as one transaction of `write`."""
        with self.write() as connection:
            return work(connection, *args, **kwargs)

    def close(self) -> None:
        self.engine.dispose()

    @contextmanager
    def _sqlite_turn(self) -> Iterator[None]:
        """Queue this process's writers on a lock, which wakes them at once; SQLite itself would sleep and poll."""
        if not self._sqlite_writer.acquire(timeout=self._timeout_s):
            raise Unavailable("The database is busy with a long write. Try again shortly.")
        try:
            yield
        finally:
            self._sqlite_writer.release()

    @contextmanager
    def _translated_errors(self) -> Iterator[None]:
        try:
            yield
        except exc.TimeoutError as error:
            raise Unavailable("Every database connection is in use. Try again shortly.") from error
        except exc.DataError as error:
            raise InvalidInput(f"A value cannot be stored or looked up: {error.orig}") from error
        except exc.DBAPIError as error:
            if not _is_outage(error):
                raise
            logger.warning("The database is unavailable: %s", error.orig)
            raise Unavailable("The database is unavailable or busy. Try again shortly.") from error


def upsert(connection: Connection, table: Table) -> sqlite.Insert | postgresql.Insert:
    """An INSERT that offers `on_conflict_do_nothing` and `on_conflict_do_update` on either database."""
    return sqlite.insert(table) if connection.dialect.name == "sqlite" else postgresql.insert(table)


def find_row(connection: Connection, table: Table, /, **key: str | int) -> RowMapping | None:
    """The row with those values in its columns."""
    if not all(str(value).isprintable() for value in key.values()):  # PostgreSQL refuses to compare a NUL
        return None
    return connection.execute(select(table).filter_by(**key)).mappings().first()


def insert_rows(connection: Connection, table: Table, rows: Sequence[Mapping[str, Any]]) -> None:
    if rows:
        connection.execute(_insert_into(table), rows)


@cache
def _insert_into(table: Table) -> Insert:
    """A statement that is kept need not be looked up among the compiled ones anew."""
    return insert(table)


def delete_row(connection: Connection, table: Table, row_id: str) -> bool:
    """False if there is no such row."""
    return row_id.isprintable() and bool(connection.execute(delete(table).filter_by(id=row_id)).rowcount)


def save_rows(connection: Connection, table: Table, rows: Sequence[Mapping[str, Any]]) -> None:
    """Insert rows, replacing those whose primary key is stored. Rows that refer to them stay."""
    if rows:
        statement = upsert(connection, table)
        changes = {name: statement.excluded[name] for name in rows[0] if not table.c[name].primary_key}
        connection.execute(statement.on_conflict_do_update(index_elements=table.primary_key, set_=changes), rows)


def _is_outage(error: exc.DBAPIError) -> bool:
    if isinstance(error.orig, sqlite3.Error):
        return getattr(error.orig, "sqlite_errorcode", 0) & 0xFF in SQLITE_OUTAGES
    return error.connection_invalidated or isinstance(error, exc.OperationalError)


def _parse_url(text: str) -> URL:
    accepted = "UPWELL_DATABASE_URL must look like sqlite:///upwell.db or postgresql://user:password@host/database"
    try:
        url = make_url(text)
    except (exc.ArgumentError, ValueError):
        raise InvalidInput(f"{accepted}.") from None
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() != "sqlite" or url.database in (None, "", ":memory:"):
        raise InvalidInput(f"{accepted}; got {url}. A SQLite database has to be a file.")
    return url


def _create_engine(url: URL, timeout_s: float) -> Engine:
    common: dict[str, Any] = {
        "json_serializer": lambda value: json_bytes(value).decode(),
        "json_deserializer": orjson.loads,
        "hide_parameters": True,
        "pool_timeout": timeout_s,
        "pool_use_lifo": True,
    }
    if url.get_backend_name() != "sqlite":
        arguments = {name: value for name, value in POSTGRESQL_CONNECTION.items() if name not in url.query}
        return create_engine(url, connect_args=arguments, pool_pre_ping=True, pool_size=8, max_overflow=8, **common)
    Path(str(url.database)).parent.mkdir(parents=True, exist_ok=True)
    # isolation_level None stops the driver from opening transactions; `read` and `write` say when.
    driver = {"isolation_level": None, "timeout": timeout_s, "check_same_thread": False}
    engine = create_engine(url, connect_args=driver, pool_size=8, max_overflow=-1, **common)
    event.listen(engine, "connect", lambda connection, _: _prepare_sqlite(connection, timeout_s))
    return engine


def _prepare_sqlite(connection: sqlite3.Connection, timeout_s: float) -> None:
    connection.execute("PRAGMA foreign_keys = ON")
    deadline = time.monotonic() + timeout_s
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
        except sqlite3.OperationalError as error:
            # The switch to WAL ignores the busy timeout, and workers that start together all attempt it.
            if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.02)
        else:
            return
