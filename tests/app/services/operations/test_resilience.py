"""Outages and overload are answered with Retry-After, and pass without a restart."""

import sqlite3
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest
from anyio.to_thread import current_default_thread_limiter
from sqlalchemy import make_url

from app.main import create_app
from app.services.operations import warm_up
from app.services.runtime import Runtime
from app.settings import Settings
from app.storage.retrievals import retrievals
from tests.app.services.operations.relay import Relay
from tests.samples.library import counts, listed, measurement, sounding_table
from tests.support import client_for
from tools.experiments.server import ADMIN_HEADERS, ADMIN_KEY, wait_until

on_sqlite = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)


def assert_passing(reply, status):
    assert (reply.status_code, reply.headers["content-type"]) == (status, "application/problem+json")
    assert int(reply.headers["retry-after"]) > 0


def test_while_postgresql_is_away(postgresql_url):
    url = make_url(postgresql_url)
    with closing(Relay(url.host, url.port or 5432)) as relay:
        relayed = url.set(host="127.0.0.1", port=relay.port).render_as_string(hide_password=False)
        with (
            Runtime(Settings(database_url=relayed, admin_key=ADMIN_KEY)) as runtime,
            client_for(create_app(runtime), headers=ADMIN_HEADERS) as admin,
        ):

            def replies():
                return [
                    admin.get("/ready"),
                    admin.get("/v1/soundings"),
                    admin.post("/v1/soundings", content=sounding_table()),
                    admin.post("/v1/retrievals", json=measurement()),
                    admin.post("/v1/retrievals/batch", json={"items": [measurement()]}),
                ]

            assert all(reply.is_success for reply in replies())
            relay.cut()
            for reply in replies():
                assert_passing(reply, 503)
            assert admin.get("/health").is_success
            assert [admin.head(probe).status_code for probe in ("/health", "/ready")] == [200, 503]
            assert "upwell_database_up 0.0" in admin.get("/metrics").text
            relay.is_cut = False
            assert all(reply.is_success for reply in replies())
            assert len(listed(admin, "/v1/retrievals")) == 3  # the batch replaced its own earlier answer


@on_sqlite
@pytest.mark.parametrize("settings_overrides", [{"database_timeout_s": 0.1}])
def test_while_another_program_holds_sqlites_lock(admin, database_url):
    with closing(sqlite3.connect(make_url(database_url).database)) as other:
        other.execute("BEGIN IMMEDIATE")
        assert_passing(admin.post("/v1/soundings", content=sounding_table()), 503)
        assert admin.post("/v1/retrievals", json=measurement(store=False)).is_success
    assert counts(admin.post("/v1/soundings", content=sounding_table())) == (1, 0, 0, 0)


@on_sqlite
@pytest.mark.parametrize("settings_overrides", [{"max_concurrent_requests": 1}])
def test_requests_beyond_the_limit_are_turned_away_but_probes_are_not(client):
    entered, release = threading.Event(), threading.Event()
    client.app.add_api_route("/slow", lambda: entered.set() or release.wait(60))
    with ThreadPoolExecutor(1) as pool:
        slow = pool.submit(client.get, "/slow")
        entered.wait(60)
        refused, probe = client.get("/v1/stations"), client.get("/ready")
        release.set()
    assert_passing(refused, 429)
    assert probe.is_success
    assert slow.result().is_success
    assert client.get("/v1/stations").is_success


@on_sqlite
def test_probes_answer_while_every_thread_for_requests_is_taken(client):
    entered, release = threading.Event(), threading.Event()
    client.portal.call(lambda: setattr(current_default_thread_limiter(), "total_tokens", 1))
    client.app.add_api_route("/slow", lambda: entered.set() or release.wait(20))
    with ThreadPoolExecutor(1) as pool:
        slow = pool.submit(client.get, "/slow")
        entered.wait(60)
        assert [client.get(probe).status_code for probe in ("/ready", "/metrics")] == [200, 200]
        release.set()
    assert slow.result().json() is True  # it was released, and did not give up


@on_sqlite
def test_a_server_whose_warm_up_failed_is_not_ready(client, runtime, monkeypatch, caplog):
    monkeypatch.setattr(warm_up, "make_scenes", lambda *_: 1 / 0)
    client.app.state.warm_up = warm_up.warm_up(runtime.instruments())
    assert_passing(client.get("/ready"), 503)
    assert "ZeroDivisionError" in caplog.text


@on_sqlite
def test_the_requests_of_a_dead_worker_are_not_in_progress(client, tmp_path, monkeypatch):
    monkeypatch.setenv("PROMETHEUS_MULTIPROC_DIR", str(folder := tmp_path / "metrics"))
    folder.mkdir()
    program = "import prometheus_client as p; p.Gauge('busy', '', multiprocess_mode='livesum').set(6); input('set')"
    with subprocess.Popen([sys.executable, "-c", program], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as worker:
        worker.stdout.read(3)
        alive = client.get("/metrics").text
        worker.kill()
    assert "busy 6.0" in alive
    assert "busy 6.0" not in client.get("/metrics").text


@pytest.mark.parametrize("settings_overrides", [{"retention_days": 1}])
def test_retention_deletes_old_retrievals_and_nothing_else(admin, runtime):
    admin.post("/v1/soundings", content=sounding_table())
    admin.post("/v1/retrievals/batch", json={"items": [measurement(label="old"), measurement(label="new")]})
    with runtime.database.write() as connection:
        aged = retrievals.update().values(created_at=datetime.now(UTC) - timedelta(hours=25))
        connection.execute(aged.where(retrievals.c.label == "old"))
    with client_for(create_app(runtime)):
        wait_until(lambda: len(listed(admin, "/v1/retrievals")) < 2, timeout_s=10)
    assert [item["label"] for item in listed(admin, "/v1/retrievals")] == ["new"]
    assert len(listed(admin, "/v1/soundings")) == 1
