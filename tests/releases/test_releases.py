"""The two promises, against what `tools.record_release` recorded of each release."""

import gzip
import hashlib
import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from sqlalchemy import MetaData, select

from app.main import create_app
from app.services.runtime import Runtime
from app.settings import Settings
from app.storage.backup import restore
from app.storage.database import Database
from app.storage.migrate import MIGRATIONS
from retrieval_core.scenes import RadianceKind
from tests.samples.demo import copy_of_demo
from tests.support import client_for
from tools.experiments.server import wait_until
from tools.interface import answer_fields, interface

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.txt.gz"))
RELEASED_MIGRATIONS = {
    "01_library.py": "8e617879c586",
    "02_retrievals.py": "642a48623277",
    "03_calibrations.py": "7ec0728a375a",
    "04_coefficient_sets.py": "dfc81d15fd78",
    "05_jobs.py": "719013c367c7",
    "06_simulation_notice.py": "69f54b8d950e",
}


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def recorded(request):
    return lambda name: gzip.decompress((request.param / f"{name}.gz").read_bytes())


@pytest.fixture
def sqlite_file(recorded, tmp_path):
    (path := tmp_path / "released.db").write_bytes(recorded("sqlite.db"))
    return path


@pytest.fixture(params=["sqlite", "postgresql"])
def released_url(request, recorded, sqlite_file):
    if request.param == "sqlite":
        return f"sqlite:///{sqlite_file}"
    url = request.getfixturevalue("new_postgresql_schema")()
    with closing(Database(url)) as database, database.write() as connection:
        connection.connection.execute(recorded("postgresql.sql"))
    return url


def row_counts(url):
    with closing(Database(url)) as database, database.read() as connection:
        (found := MetaData()).reflect(connection)
        return {name: len(connection.execute(select(table)).all()) for name, table in found.tables.items()}


def assert_holds(now, then, path):
    """Fields may be added. Numbers may differ in their last digit, as they do between processors."""
    if isinstance(then, dict):
        for name, value in then.items():
            assert name in now, f"{path}.{name} is gone"
            assert_holds(now[name], value, f"{path}.{name}")
    elif isinstance(then, list):
        assert len(now) == len(then), path
        for index, pair in enumerate(zip(now, then, strict=True)):
            assert_holds(*pair, f"{path}[{index}]")
    elif isinstance(then, float):
        decimals = len(f"{then:.6f}".rstrip("0").partition(".")[2])
        assert now == pytest.approx(then, abs=1.01 * 10 ** -max(decimals, 1)), path
    else:
        assert now == then, path


def assert_serves_what_was_stored(runtime, answers):
    key = {"Authorization": f"Bearer {answers['reader_key']}"}
    with client_for(create_app(runtime), peer="192.0.2.1", headers=key) as client:
        for path, then in answers["stored"].items():
            reply = client.get(path).raise_for_status()
            is_lines = path.endswith("/results")
            assert_holds([json.loads(line) for line in reply.iter_lines()] if is_lines else reply.json(), then, path)
        assert client.get("/v1/overview").json()["simulated"]


def test_all_that_was_offered_still_is(recorded):
    assert sorted(set(recorded("interface.txt").decode().splitlines()) - interface()) == []


def test_each_method_answers_with_the_fields_that_it_had(recorded, tmp_path_factory):
    settings = Settings(database_url=f"sqlite:///{copy_of_demo(tmp_path_factory)}", job_workers=0)
    with Runtime.open(settings) as runtime, client_for(create_app(runtime)) as client:
        for then in json.loads(recorded("answers.json"))["methods"]:
            method = then["request"]["method"]
            # Provenance names only what was used: a calibration of the request's kind, and a sounding near enough.
            request = (
                then["request"] | {"radiance_kind": "simulated"} | ({"station_id": "SIM02"} if method == "auto" else {})
            )
            now = client.post("/v1/retrievals", json=request).json()
            assert set(answer_fields(method, then["answer"])) - set(answer_fields(method, now)) == set()


def test_a_released_database_opens_whole(recorded, released_url):
    before = row_counts(released_url)
    assert all(before.values())
    with Runtime.open(Settings(database_url=released_url, job_workers=0)) as runtime:
        assert before.items() <= row_counts(released_url).items()
        assert_serves_what_was_stored(runtime, json.loads(recorded("answers.json")))


def test_a_released_backup_restores(recorded, sqlite_file, database_url):
    with Runtime(Settings(database_url=database_url, job_workers=0)) as runtime:
        restore(runtime.database, sqlite_file)
        assert_serves_what_was_stored(runtime, json.loads(recorded("answers.json")))


def test_a_released_demonstration_is_marked_simulated_and_any_other_library_measured(sqlite_file, tmp_path):
    def kinds(path):
        with Runtime.open(Settings(database_url=f"sqlite:///{path}", job_workers=0)) as runtime:
            return set(runtime.library().collocations.scenes.radiance_kind)

    with closing(sqlite3.connect(real := shutil.copy(sqlite_file, tmp_path / "real.db"))) as connection, connection:
        connection.execute("DELETE FROM simulation_notice")
    assert (kinds(sqlite_file), kinds(real)) == ({RadianceKind.SIMULATED}, {RadianceKind.BRIGHTNESS})


def test_a_released_job_is_finished_and_a_released_coefficient_set_used(recorded, sqlite_file):
    answers = json.loads(recorded("answers.json"))
    (then,) = [one for one in answers["methods"] if one["request"]["method"] == "adjusted"]
    set_id, job = then["answer"]["provenance"]["coefficient_set"]["id"], f"/v1/jobs/{answers['waiting_job']}"
    with (
        Runtime.open(Settings(database_url=f"sqlite:///{sqlite_file}")) as runtime,
        client_for(create_app(runtime)) as client,
    ):
        client.post("/v1/retrievals", json=then["request"] | {"coefficient_set_id": set_id}).raise_for_status()
        wait_until(lambda: client.get(job).json()["finished_at"], timeout_s=300)
        assert client.get(job).json()["progress"].items() >= {"retrieved": 1, "failed": 1}.items()


@pytest.mark.parametrize(("name", "digest"), RELEASED_MIGRATIONS.items())
def test_a_released_migration_is_never_edited(name, digest):
    text = (MIGRATIONS / "versions" / name).read_text()
    assert hashlib.sha256(text.encode()).hexdigest().startswith(digest)
