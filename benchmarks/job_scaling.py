"""Time and peak memory of a job and of one ten times larger, on a real server with SQLite.

python -m benchmarks.job_scaling [--rows 100000 1000000] [--workers 2] [--levels native]

The rows are the measured NOAA-19 AMSU-A footprints, repeated. Memory is the resident size of the server and all its
workers together. While the job runs, single retrievals are posted ten times a second and timed.
"""

import argparse
import gzip
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import cycle, islice
from pathlib import Path

import numpy as np
import psutil

from app.formats.observation_table import read_observation_table
from benchmarks.measured_files import MEASURED
from tools.experiments.server import LiveServer

SOURCE = MEASURED / "amsua_n19_20211212.csv.gz"


def write_table(path: Path, row_count: int) -> None:
    header, *rows = gzip.decompress(SOURCE.read_bytes()).splitlines(keepends=True)
    with path.open("wb") as file:
        file.write(header)
        file.writelines(islice(cycle(rows), row_count))


@contextmanager
def watching_memory(pid: int) -> Iterator[list[float]]:
    """Samples, in MB, of a process and its descendants."""
    samples_mb, done, root = list[float](), threading.Event(), psutil.Process(pid)

    def watch() -> None:
        while not done.wait(0.2):
            with suppress(psutil.NoSuchProcess):
                samples_mb.append(sum(one.memory_info().rss for one in (root, *root.children(recursive=True))) / 1e6)

    thread = threading.Thread(target=watch)
    thread.start()
    try:
        yield samples_mb
    finally:
        done.set()
        thread.join()


def run_job(server: LiveServer, table: Path, levels: str) -> tuple[str, list[float]]:
    """The job's address, and the milliseconds that single requests took meanwhile."""
    request, latencies_ms = next(read_observation_table(SOURCE.read_bytes())).request, []
    with table.open("rb") as file:
        submitted = server.client.post("/v1/jobs", params={"levels": levels}, content=file).raise_for_status()
    address = submitted.headers["location"]
    while not (job := server.client.get(address).json())["finished_at"]:
        started_s = time.perf_counter()
        server.client.post("/v1/retrievals", json=request).raise_for_status()
        latencies_ms.append(1000 * (time.perf_counter() - started_s))
        time.sleep(0.1)
    if job["status"] != "succeeded":
        raise SystemExit(f"The job did not succeed: {job}")
    return address, latencies_ms


def download(server: LiveServer, address: str, format_name: str) -> tuple[float, int]:
    """Seconds taken, and the number of line ends."""
    started_s = time.perf_counter()
    with server.client.stream("GET", f"{address}/results", params={"format": format_name}, timeout=None) as response:
        lines = sum(block.count(b"\n") for block in response.raise_for_status().iter_bytes())
    return time.perf_counter() - started_s, lines


def measure(row_count: int, workers: int, levels: str) -> None:
    with tempfile.TemporaryDirectory() as name, LiveServer(f"sqlite:///{name}/db", name, job_workers=workers) as server:
        table = Path(name) / "table.csv"
        write_table(table, 2000)
        run_job(server, table, levels)  # starts the workers
        write_table(table, row_count)
        with watching_memory(server.process.pid) as samples_mb:
            started_s, used_s = time.perf_counter(), server.processor_s()
            address, latencies_ms = run_job(server, table, levels)
            job_s, used_s = time.perf_counter() - started_s, server.processor_s() - used_s
            (lines_s, lines), (netcdf_s, _) = (download(server, address, one) for one in ("jsonl", "netcdf"))
        if lines != row_count:
            raise SystemExit(f"{row_count} rows gave {lines} results.")
        median_ms, slow_ms = np.percentile(latencies_ms, [50, 99])
        stored_mb = sum(path.stat().st_size for path in Path(name).glob("db*")) / 1e6
        print(
            f"| {row_count:,} | {job_s:.1f} | {used_s:.1f} | {row_count / job_s:,.0f} | {max(samples_mb):.0f} "
            f"| {stored_mb:,.0f} | {lines_s:.1f} | {netcdf_s:.1f} | {median_ms:.0f}, {slow_ms:.0f} |",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[100_000, 1_000_000])
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--levels", default="native")
    arguments = parser.parse_args()
    print(f"{psutil.cpu_count()} cores, {arguments.workers} workers, {arguments.levels} levels")
    print(
        "| Rows | Job, s | Processor, s | Rows a second | Peak memory, MB | Database, MB | JSON lines, s | netCDF, s "
        "| Single request meanwhile: median, 99th percentile, ms |"
    )
    for row_count in arguments.rows:
        measure(row_count, arguments.workers, arguments.levels)


if __name__ == "__main__":
    main()
