"""Transactions, migrations and paging behave alike on both databases."""

from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import insert, select

from app.errors import Conflict, InvalidInput
from app.services.runtime import Runtime
from app.storage import binary
from app.storage.backup import all_tables
from app.storage.database import Database
from app.storage.keys import api_keys
from app.storage.migrate import MIGRATIONS, migrate
from app.storage.queries import Paging, fetch_page
from app.storage.revision import advance_revision, current_revision, lock_library
from app.storage.schema import metadata

NOON = datetime(2020, 1, 1, 12, tzinfo=UTC)


def key_row(number, created_at=NOON):
    return {"id": f"{number:02}", "name": "", "role": "reader", "digest": b"", "created_at": created_at}


def advance(database):
    with database.write() as connection:
        lock_library(connection)
        seen = current_revision(connection)
        advance_revision(connection)
    return seen


def test_the_migrations_build_the_tables_that_the_code_declares(runtime):
    assert all_tables()
    with runtime.database.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []


def test_the_migrations_are_one_chain_in_the_order_of_their_files():
    newest_first = list(ScriptDirectory(str(MIGRATIONS)).walk_revisions())
    assert [script.down_revision for script in newest_first] == [*(s.revision for s in newest_first[1:]), None]
    assert [script.path for script in newest_first] == sorted((s.path for s in newest_first), reverse=True)


def test_a_database_from_a_newer_version_is_refused(tmp_path):
    database = Database(f"sqlite:///{tmp_path / 'future.db'}")
    migrate(database)
    with database.write() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = 'from_the_future'")
    with pytest.raises(Conflict, match="newer version"):
        migrate(database)
    database.close()


def test_a_failed_transaction_leaves_nothing(runtime):
    def write_then_fail():
        with runtime.database.write() as connection:
            connection.execute(insert(api_keys), key_row(1))
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_then_fail()
    with runtime.database.read() as connection:
        assert connection.execute(select(api_keys)).all() == []


def test_writers_of_the_library_take_turns_across_connection_pools(runtime):
    with Runtime(runtime.settings) as other, ThreadPoolExecutor(4) as pool:
        assert sorted(pool.map(advance, [runtime.database, other.database] * 10)) == list(range(20))


def test_a_snapshot_does_not_see_later_commits(runtime):
    with runtime.database.read(snapshot=True) as connection:
        before = current_revision(connection)
        advance(runtime.database)
        assert current_revision(connection) == before
    with runtime.database.read() as connection:
        assert current_revision(connection) == before + 1


def test_times_come_back_in_utc(runtime):
    with runtime.database.write() as connection:
        connection.execute(insert(api_keys), key_row(1, NOON.astimezone(timezone(timedelta(hours=-7)))))
        assert connection.scalar(select(api_keys.c.created_at)).isoformat() == "2020-01-01T12:00:00+00:00"


@pytest.mark.parametrize("descending", [False, True])
def test_paging_visits_each_row_once_although_times_tie(runtime, descending):
    order, seen, paging = [api_keys.c.created_at, api_keys.c.id], [], Paging(limit=3)
    with runtime.database.write() as connection:
        connection.execute(insert(api_keys), [key_row(n, NOON + timedelta(hours=n // 4)) for n in range(9)])
        for _ in range(3):
            page = fetch_page(connection, select(api_keys), order, paging, descending=descending)
            seen += [int(row["id"]) for row in page.rows]
            paging = Paging(3, page.next)
    assert seen == sorted(range(9), reverse=descending)
    assert page.next is None


@pytest.mark.parametrize("url", ["nonsense", "mysql://host/name", "sqlite://", "sqlite:///:memory:"])
def test_an_unusable_url_says_what_is_accepted(url):
    with pytest.raises(InvalidInput, match="UPWELL_DATABASE_URL must look like"):
        Database(url)


def test_arrays_survive_packing_with_their_gaps():
    rows = np.array([[[288.15, np.nan, 0.005]], [[1013.25, 1e-4, -5.0]]])
    np.testing.assert_allclose(binary.unpack_rows(map(binary.pack, rows), 1, 3), rows, rtol=1e-7)
    assert binary.unpack_rows([], 1, 3).shape == (0, 1, 3)
    np.testing.assert_array_equal(binary.unpack_named(binary.pack_named({"rows": rows}))["rows"], rows)


def test_each_write_on_sqlite_waits_for_the_disk_only_if_it_is_durable(tmp_path):
    database, full, normal = Database(f"sqlite:///{tmp_path}/upwell.db"), 2, 1
    for durable in (False, True, True, False, False):
        with database.write(durable=durable) as connection:
            assert connection.exec_driver_sql("PRAGMA synchronous").scalar() == (full if durable else normal)
    database.close()
    with database.write() as connection:  # a new connection starts with SQLite's default
        assert connection.exec_driver_sql("PRAGMA synchronous").scalar() == normal
    database.close()
