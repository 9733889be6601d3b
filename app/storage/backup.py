"""Backup and restore. A backup is a SQLite file whichever database it came from, so it also moves data between them."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from sqlalchemy import Connection, Table, delete, exc, func, insert, select

from app.discovery import modules_of
from app.errors import Conflict, InvalidInput
from app.storage.database import Database
from app.storage.keys import FIRST_KEY_ID, api_keys
from app.storage.migrate import migrate, schema_version
from app.storage.revision import library_state, lock_library
from app.storage.schema import metadata

_ROWS_AT_ONCE = 50  # some rows, such as a job's chunks, hold megabytes


def back_up(database: Database, path: Path) -> dict[str, int]:
    """Copy one consistent state of the database to a new file while it serves. Returns the rows of each table."""
    if path.exists():
        raise Conflict(f"{path} exists already. Give a new name: a backup never overwrites.")
    if not path.parent.is_dir():
        raise InvalidInput(f"The folder {path.parent} does not exist.")
    # The file gets its name only when complete, so that an interrupted backup cannot pass for a whole one.
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".upwell-backup-") as directory:
        partial = Path(directory) / "backup.db"
        with closing(Database(f"sqlite:///{partial}")) as backup:
            migrate(backup)
            with database.read(snapshot=True) as source, backup.write(durable=True) as target:
                if schema_version(source) != schema_version(target):
                    raise Conflict(
                        f"{database.url} holds no Upwell database of this version. Check UPWELL_DATABASE_URL, "
                        "or back up with the version that serves it."
                    )
                counts = _copy_tables(source, target)
        partial.chmod(0o600)
        partial.rename(path)
    return counts


def restore(database: Database, path: Path) -> dict[str, int]:
    """Fill an empty database from a backup, in one transaction. Returns the rows of each table."""
    with _opened_backup(path) as backup, backup.read() as source, database.write(durable=True) as target:
        lock_library(target)
        # A database that has only been started counts as empty.
        target.execute(delete(api_keys).where(api_keys.c.id == FIRST_KEY_ID))
        target.execute(delete(library_state).where(library_state.c.revision == 0))
        if used := [table.name for table in all_tables() if target.scalar(select(1).select_from(table).limit(1))]:
            detail = f"The database is not empty (it has {', '.join(used)}). Point UPWELL_DATABASE_URL at a new one."
            raise Conflict(detail)
        return _copy_tables(source, target)


def all_tables() -> list[Table]:
    """Every table, after those that it refers to."""
    modules_of("app.storage")
    return metadata.sorted_tables


@contextmanager
def _opened_backup(path: Path) -> Iterator[Database]:
    """A scratch copy at the current schema, so that a backup from an older version restores and stays untouched."""
    with tempfile.TemporaryDirectory(prefix="upwell-restore-") as directory:
        copy = shutil.copyfile(path, Path(directory) / "backup.db")
        with closing(Database(f"sqlite:///{copy}")) as backup:
            try:
                with backup.read() as connection:
                    sound = connection.exec_driver_sql("PRAGMA quick_check").scalar() == "ok"
                    sound &= bool(schema_version(connection))
            except exc.DatabaseError:
                sound = False
            if not sound:
                raise InvalidInput(f"{path} is damaged, or was not made by `upwell backup`.")
            migrate(backup)
            yield backup


def _copy_tables(source: Connection, target: Connection) -> dict[str, int]:
    counts = {}
    for table in all_tables():
        counts[table.name] = 0
        rows = source.execute(select(table).order_by(*table.primary_key).execution_options(yield_per=_ROWS_AT_ONCE))
        for some in rows.mappings().partitions():
            target.execute(insert(table), [dict(row) for row in some])
            counts[table.name] += len(some)
        if target.dialect.name == "postgresql" and (serial := table.autoincrement_column) is not None:
            target.execute(select(func.setval(func.pg_get_serial_sequence(table.name, serial.name), func.max(serial))))
    return counts
