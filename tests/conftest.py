"""Fixtures for every test: the reference data, an empty database of each kind, clients and real servers."""

import os
import shutil
import uuid
from contextlib import ExitStack
from pathlib import Path

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
for variable in [name for name in os.environ if name.startswith("UPWELL_") and not name.startswith("UPWELL_TEST_")]:
    del os.environ[variable]  # a developer's own settings must not reach the tests

import pytest  # noqa: E402

from tests.support import client_for, skip_or_fail_in_ci  # noqa: E402
from tools.experiments.server import ADMIN_HEADERS, ADMIN_KEY, LiveServer  # noqa: E402

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def pytest_collection_modifyitems(items):
    """Files that start servers or a browser go first, or one worker would end the run alone with them."""
    slow = {item.path for item in items if {"chromium", "live_server"} & set(item.fixturenames)}
    items.sort(key=lambda item: item.path not in slow and item.path.parent.name != "docs")


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data, which is not part of the repository."""
    if not SHARED_DATA.is_dir():
        pytest.skip("the reference data in ../shared/data is absent")
    return SHARED_DATA


@pytest.fixture(scope="session")
def chromium():
    """The path of the system's Chromium."""
    found = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    return found or skip_or_fail_in_ci("Chromium is not on PATH")


@pytest.fixture(scope="session")
def new_postgresql_schema():
    """A function that makes an empty schema and returns its URL. Test runs can thus share one server."""
    from sqlalchemy import make_url

    from app.storage.database import Database

    url = os.environ.get("UPWELL_TEST_DATABASE_URL") or skip_or_fail_in_ci("UPWELL_TEST_DATABASE_URL is not set")
    server, schemas = Database(url), []

    def create():
        schemas.append(f"upwell_test_{uuid.uuid4().hex}")
        with server.write() as connection:
            connection.exec_driver_sql(f"CREATE SCHEMA {schemas[-1]}")
        options = f"-csearch_path={schemas[-1]} -csynchronous_commit=off"
        return make_url(url).update_query_dict({"options": options}).render_as_string(hide_password=False)

    yield create
    with server.write() as connection:
        for schema in schemas:
            connection.exec_driver_sql(f"DROP SCHEMA {schema} CASCADE")
    server.close()


@pytest.fixture(scope="session")
def _migrated_sqlite(tmp_path_factory):
    from app.services.runtime import Runtime
    from app.settings import Settings

    path = tmp_path_factory.mktemp("template") / "upwell.db"
    Runtime.open(Settings(database_url=f"sqlite:///{path}")).close()
    return path


@pytest.fixture(scope="session")
def _migrated_postgresql(new_postgresql_schema):
    """The URL of a migrated schema, and a function that empties it."""
    from sqlalchemy import MetaData

    from app.services.runtime import Runtime
    from app.settings import Settings

    url = new_postgresql_schema()
    with Runtime.open(Settings(database_url=url)) as runtime:
        found = MetaData()
        found.reflect(runtime.database.engine, only=lambda name, _: name != "alembic_version")

        def empty():
            with runtime.database.write() as connection:
                for table in reversed(found.sorted_tables):
                    connection.execute(table.delete())

        yield url, empty


@pytest.fixture
def sqlite_url(_migrated_sqlite, tmp_path):
    return f"sqlite:///{shutil.copy(_migrated_sqlite, tmp_path / 'upwell.db')}"


@pytest.fixture
def postgresql_url(_migrated_postgresql):
    url, empty = _migrated_postgresql
    empty()
    return url


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request):
    """An empty, migrated database of each kind. For one kind, override this with `sqlite_url` or `postgresql_url`."""
    return request.getfixturevalue(f"{request.param}_url")


@pytest.fixture
def settings_overrides():
    """Override or parametrize this to change the settings of `runtime`, `client` and `admin`."""
    return {}


@pytest.fixture
def runtime(database_url, settings_overrides):
    from app.services.runtime import Runtime
    from app.settings import Settings

    with Runtime(Settings(**{"database_url": database_url, "admin_key": ADMIN_KEY, **settings_overrides})) as runtime:
        yield runtime


@pytest.fixture
def client(runtime):
    """A client without a key, on loopback."""
    from app.main import create_app

    with client_for(create_app(runtime)) as client:
        yield client


@pytest.fixture
def admin(client):
    """A client of the same service with the admin key."""
    return client_for(client.app, headers=ADMIN_HEADERS)


@pytest.fixture
def live_server(tmp_path):
    """A function that starts `upwell serve` as a process: `live_server(database_url, workers=2, job_workers=0)`."""
    with ExitStack() as servers:

        def start(database_url=None, **settings):
            server = LiveServer(database_url or f"sqlite:///{tmp_path / 'live.db'}", tmp_path, **settings)
            return servers.enter_context(server)

        yield start
