"""Processor time beside release 0.1, run alternately: clear ATMS scenes, with the reference library loaded.

python -m benchmarks.against_release [core] [batch] [single] [job] [start] [--release FOLDER] [--rows 20000]

The release is unpacked from git into FOLDER, where its compiled kernels last from one run to the next.
"""

import argparse
import asyncio
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import orjson

from app.formats.observation_table import read_observation_table
from benchmarks.accuracy import scorer
from benchmarks.service_speed import CSV, alone_ms, atms_table
from tools.experiments.reference_data import DATA
from tools.experiments.server import LiveServer, wait_until

RELEASE = "07a9641"
HERE = Path(__file__).resolve().parents[1]
PARTS = ("core", "batch", "single", "job", "start")
BATCH_ITEMS, SINGLES = 2000, 200


def compare(name: str, target: float, sides: list[Any], seconds: Callable[[Any], float], rounds: int) -> None:
    times_s = np.array([[seconds(side) for side in sides] for _ in range(rounds)])
    (old_ms, new_ms), ratio = 1000 * np.median(times_s, axis=0), np.median(times_s[:, 0] / times_s[:, 1])
    print(f"| {name} | {old_ms:.4g} | {new_ms:.4g} | {ratio:.2f} | {target:g} |", flush=True)


def environment(checkout: Path, **more: str) -> Any:
    return patch.dict(
        os.environ, {"PYTHONPATH": str(checkout), "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", **more}
    )


def core(checkouts: list[Path]) -> None:
    def seconds(worker: Any, name: str) -> float:
        print(name, file=worker.stdin, flush=True)
        return float(worker.stdout.readline())

    with ExitStack() as stack:
        workers, command = [], [sys.executable, "-P", HERE / "benchmarks/core_rounds.py", DATA]
        for checkout in checkouts:
            with environment(checkout):
                pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
                workers.append(stack.enter_context(subprocess.Popen(command, **pipes)))
        for name, work, target in (
            ("Forward + Jacobian, AMSU-A", "amsua_n19", 1.35),
            ("Forward + Jacobian, ATMS", "atms_npp", 1.35),
            ("`auto` in the core", "auto", 1.5),
        ):
            compare(name, target, workers, lambda worker, work=work: seconds(worker, work), rounds=11)  # type: ignore[misc]


@contextmanager
def serving(checkout: Path, **variables: str) -> Iterator[LiveServer]:
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        with environment(checkout, **variables):
            server = stack.enter_context(LiveServer(f"sqlite:///{folder}/upwell.db", folder))
        wait_until(lambda: server.client.get("/ready").is_success, timeout_s=600, interval_s=0.5)
        yield server


def processor_s(server: LiveServer, work: Callable[[LiveServer], object], count: int) -> float:
    before_s = server.processor_s()
    work(server)
    return (server.processor_s() - before_s) / count


def service(checkouts: list[Path], parts: list[str], rows: int) -> None:
    table, job_table = atms_table(BATCH_ITEMS), atms_table(rows)
    bodies = [orjson.dumps(row.request) for row in read_observation_table(atms_table(SINGLES))]

    def batch(server: LiveServer) -> None:
        server.client.post("/v1/retrievals/batch?store=false", content=table, headers=CSV).raise_for_status()

    def single(server: LiveServer) -> None:
        asyncio.run(alone_ms(server.url, bodies))

    def job(server: LiveServer) -> None:
        address = server.client.post("/v1/jobs", content=job_table, headers=CSV).raise_for_status().headers["location"]
        wait_until(lambda: server.client.get(address).json()["finished_at"], timeout_s=3600, interval_s=0.5)
        with server.client.stream("GET", f"{address}/results?format=netcdf", timeout=3600) as reply:
            sum(map(len, reply.raise_for_status().iter_raw()))

    with ExitStack() as stack:
        servers = [stack.enter_context(serving(checkout)) for checkout in checkouts]
        for server in servers:
            scorer().load_library(server.admin)
            batch(server)
        for name, work, count, target, rounds in (
            ("The batch route", batch, BATCH_ITEMS, 2, 7),
            ("One stored request", single, SINGLES, 2, 5),
            ("A job from a table, with its netCDF download", job, rows, 3, 3),
        ):
            if work.__name__ in parts:
                compare(name, target, servers, lambda server, run=(work, count): processor_s(server, *run), rounds)  # type: ignore[misc]


def first_start_s(checkout: Path) -> float:
    with tempfile.TemporaryDirectory() as cache, serving(checkout, NUMBA_CACHE_DIR=cache) as server:
        return float(server.processor_s())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; all by default")
    parser.add_argument("--release", type=Path)
    parser.add_argument("--rows", type=int, default=20_000, help="of the job")
    options = parser.parse_args()
    parts = options.parts or PARTS
    with tempfile.TemporaryDirectory() as scratch:
        release = (options.release or Path(scratch)).resolve()
        if not (release / "app").exists():
            release.mkdir(exist_ok=True)
            archive = subprocess.run(["git", "archive", RELEASE], cwd=HERE, check=True, capture_output=True).stdout
            subprocess.run(["tar", "-x", "-C", release], input=archive, check=True)
        print("| Work | Release 0.1, ms | Now, ms | Times as fast | Target |\n|---|---|---|---|---|")
        if "core" in parts:
            core([release, HERE])
        if {"batch", "single", "job"} & set(parts):
            service([release, HERE], list(parts), options.rows)
        if "start" in parts:
            compare("The first start", 2, [release, HERE], first_start_s, rounds=1)


if __name__ == "__main__":
    main()
