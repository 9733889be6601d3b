"""Retrievals while uploads trickle into a library of ten times the reference one, on a server of its own.

python -m benchmarks.trickle [--method auto] [--seconds 60] [--rate 10] [--keep FILE]

Every two seconds comes a new sounding, its collocation or a correction, in turn. The client shares the machine.
"""

import argparse
import asyncio
import csv
import io
import shutil
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta
from itertools import cycle, groupby, islice
from pathlib import Path

import numpy as np
import orjson
import psutil

from app.formats.observation_table import read_observation_table
from benchmarks.service_speed import CSV, JSON, atms_table, seconds_of, steady_ms
from tools.experiments.reference_data import DATA, Row, read_rows
from tools.experiments.server import LiveServer, wait_until

COPIES, UPLOAD_INTERVAL_S = 10, 2.0
MOST_SLOWDOWN, MOST_TAIL_MS = 2.0, 250.0


def library_rows(name: str) -> list[Row]:
    return read_rows(DATA / f"benchmark/library/{name}.csv.gz")


def table_of(rows: list[Row], copy: int) -> bytes:
    """The rows, moved back in time so that they are other ascents."""
    text = io.StringIO()
    writer = csv.DictWriter(text, rows[0])
    writer.writeheader()
    earlier = timedelta(days=367 * copy, hours=5 * copy)
    writer.writerows(row | {"time": (datetime.fromisoformat(row["time"]) - earlier).isoformat()} for row in rows)
    return text.getvalue().encode()


def fill(server: LiveServer) -> None:
    for name in ("soundings", "satellite", "station", "fronts"):
        rows, route = library_rows(name), "/v1/soundings" if name == "soundings" else "/v1/collocations"
        for copy in range(COPIES):
            server.admin.post(route, content=table_of(rows, copy), headers=CSV).raise_for_status()


def small_uploads() -> Iterator[tuple[str, bytes]]:
    def ascent(row: Row) -> tuple[str, str]:
        return row["station_id"], row["time"]

    levels = {key: list(rows) for key, rows in groupby(library_rows("soundings"), ascent)}
    for pair in library_rows("satellite"):
        rows = levels[ascent(pair)]
        yield "/v1/soundings", table_of(rows[:-1], COPIES)
        yield "/v1/collocations", table_of([pair], COPIES)
        yield "/v1/soundings", table_of(rows, COPIES)


def trickle(server: LiveServer, uploads: list[tuple[str, bytes]]) -> list[float]:
    """The server's memory in MB before each upload."""
    started_s, memory_mb = time.perf_counter(), []
    for number, (route, table) in enumerate(uploads):
        time.sleep(max(0, started_s + number * UPLOAD_INTERVAL_S - time.perf_counter()))
        memory_mb.append(psutil.Process(server.process.pid).memory_info().rss / 1e6)
        report = server.admin.post(route, content=table, headers=CSV).raise_for_status().json()
        if not report["created"] + report["updated"]:
            raise RuntimeError(f"An upload changed nothing: {report}")
    return memory_mb


def measure(server: LiveServer, method: str, seconds: float, rate: float) -> bool:
    requests = [row.request | {"method": method} for row in read_observation_table(atms_table(500))]
    bodies = list(islice(cycle(map(orjson.dumps, requests)), int(seconds * rate)))
    uploads = list(islice(small_uploads(), int(seconds / UPLOAD_INTERVAL_S)))

    def provenance() -> dict[str, int]:
        reply = server.client.post("/v1/retrievals", content=bodies[0], headers=JSON)
        return dict(reply.raise_for_status().json()["provenance"])

    print(f"First answer, with the load and the fits: {seconds_of(provenance):.1f} s")
    quiet = np.percentile(asyncio.run(steady_ms(server.url, bodies[: len(bodies) // 3], rate)), [50, 99])
    first = provenance()["library_revision"]
    with ThreadPoolExecutor(1) as pool:
        uploading = pool.submit(trickle, server, uploads)
        busy = np.percentile(asyncio.run(steady_ms(server.url, bodies, rate)), [50, 99])
    last, thirds = provenance(), np.array_split(uploading.result(), 3)
    for name, figures in (("Quiet", quiet), (f"During {len(uploads)} uploads", busy)):
        print("{}: median {:.1f} ms, 99th percentile {:.0f} ms".format(name, *figures))
    print("Peak memory in each third of that time:", ", ".join(f"{part.max():.0f} MB" for part in thirds))
    print(f"Revisions {first} to {last['library_revision']}; the last answer's fits are of {last['fit_revision']}")
    return bool(busy[0] <= MOST_SLOWDOWN * quiet[0] and busy[1] <= MOST_TAIL_MS)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--method", default="auto")
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--rate", type=float, default=10, help="retrievals a second")
    parser.add_argument("--keep", type=Path, help="a file for the filled database, to save filling it next time")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as directory:
        filled, used = (options.keep or Path(directory, "filled.db")).absolute(), Path(directory, "used.db")
        if not filled.exists():
            with LiveServer(f"sqlite:///{filled}", directory) as server:
                print(f"Filling the library: {seconds_of(lambda: fill(server)):.0f} s")
                server.stop()
        with LiveServer(f"sqlite:///{shutil.copy(filled, used)}", directory) as server:
            wait_until(lambda: server.client.get("/ready").is_success, timeout_s=300)
            met = measure(server, options.method, options.seconds, options.rate)
    raise SystemExit(0 if met else "A target was missed.")


if __name__ == "__main__":
    main()
