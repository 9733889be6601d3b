"""Real servers and workers on loopback are killed in mid-job. Every item must still be answered exactly once."""

import json
import subprocess
import sys
from contextlib import ExitStack, closing
from pathlib import Path

import psutil
import pytest
from sqlalchemy import select

from app.storage.database import Database
from app.storage.retrievals import retrievals
from tests.samples.observations import amsua_table
from tools.experiments.server import free_port, wait_until

ROWS = 3000
LABELS = [f"row {number}" for number in range(1, ROWS + 1)]


def start_job(server):
    response = server.client.post("/v1/jobs?store=true&levels=500", content=amsua_table(ROWS))
    return response.raise_for_status().headers["location"]


def wait_for_progress(server, job):
    """Return when another chunk is done, and more remain."""

    def retrieved():
        return server.client.get(job).json()["progress"]["retrieved"]

    before = retrieved()
    wait_until(lambda: retrieved() > before, timeout_s=300, interval_s=0.1)
    assert retrieved() < ROWS, "the job ended before it could be disturbed"


def assert_answered_once(server, job, database_url):
    wait_until(lambda: server.client.get(job).json()["finished_at"], timeout_s=300, interval_s=0.25)
    status = server.client.get(job).json()
    assert (status["status"], status["progress"]["retrieved"], status["failures"]) == ("succeeded", ROWS, {})
    answers = [json.loads(line) for line in server.client.get(f"{job}/results").iter_lines()]
    assert [answer["label"] for answer in answers] == LABELS
    with closing(Database(database_url)) as database, database.read() as connection:
        assert sorted(connection.scalars(select(retrievals.c.id))) == sorted(answer["id"] for answer in answers)


def worker_of(server):
    (worker,) = [one for one in psutil.Process(server.process.pid).children() if "spawn_main" in str(one.cmdline())]
    return worker


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_job_survives_its_worker_and_then_its_server_being_killed(live_server, sqlite_url):
    server = live_server(sqlite_url, job_lease_s=2)
    job = start_job(server)
    wait_for_progress(server, job)
    worker_of(server).kill()
    wait_until(lambda: "BrokenProcessPool" in server.log())
    wait_for_progress(server, job)

    worker = worker_of(server)
    server.process.kill()
    server.process.wait()
    wait_until(lambda: has_ended(worker))
    server.start()
    assert_answered_once(server, job, sqlite_url)
    server.stop()


@pytest.fixture
def dask(tmp_path):
    """A function that starts a `dask` command on loopback."""
    with ExitStack() as stack:

        def start(*arguments):
            loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            log = stack.enter_context((tmp_path / "dask.log").open("ab"))
            command = [sys.executable, "-m", "dask", *arguments, *loopback]
            process = subprocess.Popen(command, cwd=Path(__file__).parents[4], stdout=log, stderr=log)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        yield start


def test_two_replicas_share_a_job_on_dask_and_survive_losing_a_worker_and_a_replica(live_server, postgresql_url, dask):
    port = free_port()
    scheduler = f"tcp://127.0.0.1:{port}"
    worker_command = ("worker", scheduler, "--nthreads", "1", "--no-nanny")
    dask("scheduler", "--port", str(port))
    worker = dask(*worker_command)
    first, second = (live_server(postgresql_url, dask_scheduler=scheduler, job_lease_s=2) for _ in range(2))

    job = start_job(first)
    assert second.client.get(job).status_code == 200
    wait_for_progress(second, job)
    worker.kill()
    first.kill()
    dask(*worker_command)
    assert_answered_once(second, job, postgresql_url)
    assert psutil.Process(second.process.pid).children() == []
