"""Bringing a database up to the current schema."""

from pathlib import Path

from sqlalchemy import Connection, func, select
from sqlalchemy.exc import DatabaseError

from app.errors import Conflict
from app.storage.database import Database

_ROOT = Path(__file__).parents[2]
# The wheel holds the checkout's `migrations` under a name that cannot clash with another project's.
MIGRATIONS = _ROOT / ("upwell_migrations" if (_ROOT / "upwell_migrations").is_dir() else "migrations")
MIGRATION_LOCK = 0x757077656C6C  # "upwell"; PostgreSQL's advisory locks are named by number


def migrate(database: Database) -> None:
    """Apply the missing migrations in one transaction. Processes that start together take turns."""
    from alembic import command
    from alembic.config import Config
    from alembic.util import CommandError

    config = Config()
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    with database.write() as connection:
        if not database.is_sqlite:
            connection.execute(select(func.pg_advisory_xact_lock(MIGRATION_LOCK)))
        config.attributes["connection"] = connection
        try:
            command.upgrade(config, "head")
        except CommandError as error:
            raise Conflict(
                f"The database was made by a newer version of Upwell, or another program: {error}"
            ) from error


def require_current_schema(database: Database) -> None:
    """For a caller that must not migrate, since an older server may be using the database."""
    from alembic.script import ScriptDirectory

    try:
        version = database.query(schema_version)
    except DatabaseError as error:
        raise Conflict(f"{database.url} is not an Upwell database: {error.orig}.") from None
    if version != ScriptDirectory(str(MIGRATIONS)).get_current_head():
        raise Conflict(
            f"{database.url} was not made by this version of Upwell. If it is an older one's, start `upwell serve` on "
            "it once, which upgrades it."
        )


def schema_version(connection: Connection) -> str | None:
    """The last migration that was applied; none for a new database."""
    from alembic.migration import MigrationContext

    return MigrationContext.configure(connection).get_current_revision()
