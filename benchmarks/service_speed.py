"""Speed of the service over HTTP: `auto` on ATMS, with the reference library loaded, on a server of its own.

python -m benchmarks.service_speed [--workers 1] [--rate 150] [--seconds 20] [--database-url URL]

The client shares the machine with the server. The items are the benchmark's ATMS cases, repeated.
"""

import argparse
import asyncio
import csv
import gzip
import io
import os
import tempfile
import time
from collections.abc import Callable, Coroutine
from itertools import cycle, islice
from urllib.parse import urlsplit

import numpy as np
import orjson

from app.formats.observation_table import read_observation_table
from tools.experiments.reference_data import DATA, read_rows
from tools.experiments.server import LiveServer, wait_until

BATCH_ITEMS, BATCH_ROUNDS, SINGLES = 5000, 3, 500
CONNECTIONS = 100
JSON, CSV = {"Content-Type": "application/json"}, {"Content-Type": "text/csv"}


def load_library(server: LiveServer) -> None:
    for name in ("soundings", "satellite", "station", "fronts"):
        content = gzip.decompress((DATA / "benchmark/library" / f"{name}.csv.gz").read_bytes())
        route = "/v1/soundings" if name == "soundings" else "/v1/collocations"
        server.admin.post(route, content=content, headers=CSV).raise_for_status()


def atms_table(row_count: int) -> bytes:
    rows = [row for name in ("satellite", "network") for row in read_rows(DATA / f"benchmark/cases/{name}.csv.gz")]
    text = io.StringIO()
    writer = csv.DictWriter(
        text, [c for c in rows[0] if ":" not in c or c.startswith("atms_npp:")], extrasaction="ignore"
    )
    writer.writeheader()
    writer.writerows(islice(cycle(rows), row_count))
    return text.getvalue().encode()


def seconds_of(work: Callable[[], object]) -> float:
    started_s = time.perf_counter()
    work()
    return time.perf_counter() - started_s


def batch_rate(server: LiveServer, table: bytes, store: bool) -> float:
    """The median of a few rounds, from the first byte sent to the last received."""
    rates = []
    for _ in range(BATCH_ROUNDS):
        if store:  # or the round would replace the rows of the last, rather than add its own
            server.admin.delete("/v1/retrievals?start=1800-01-01T00:00Z").raise_for_status()
        started_s = time.perf_counter()
        reply = server.client.post("/v1/retrievals/batch", content=table, params={"store": store}, headers=CSV)
        elapsed_s = time.perf_counter() - started_s
        rates.append(sum("profile" in item for item in orjson.loads(reply.content)["results"]) / elapsed_s)
    return float(np.median(rates))


class Connection:
    """The least HTTP client that will do: a full one would take as much of the processor as the server does."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self.reader, self.writer = reader, writer

    @classmethod
    async def open(cls, url: str) -> "Connection":
        return cls(*await asyncio.open_connection(urlsplit(url).hostname, urlsplit(url).port))

    async def retrieve(self, body: bytes) -> None:
        head = b"POST /v1/retrievals HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Type: application/json\r\n"
        self.writer.write(head + b"Content-Length: %d\r\n\r\n" % len(body) + body)
        headers = (await self.reader.readuntil(b"\r\n\r\n")).lower()
        content = await self.reader.readexactly(int(headers.split(b"content-length:")[1].split()[0]))
        if not headers.startswith(b"http/1.1 200"):
            raise RuntimeError(content.decode())


async def alone_ms(url: str, bodies: list[bytes]) -> list[float]:
    connection, latencies_ms = await Connection.open(url), []
    for body in bodies:
        started_s = time.perf_counter()
        await connection.retrieve(body)
        latencies_ms.append(1000 * (time.perf_counter() - started_s))
    connection.writer.close()
    return latencies_ms


async def steady_ms(url: str, bodies: list[bytes], rate: float) -> list[float]:
    """Latency counts from when a request was due, so a server that falls behind cannot hide it."""
    count = min(CONNECTIONS, int(3 * rate))  # the server closes one that is idle for 5 s
    connections = [await Connection.open(url) for _ in range(count)]
    started_s, latencies_ms = time.perf_counter(), []

    async def send_share(first: int) -> None:
        for number in range(first, len(bodies), count):
            due_s = started_s + number / rate
            await asyncio.sleep(due_s - time.perf_counter())
            await connections[first].retrieve(bodies[number])
            latencies_ms.append(1000 * (time.perf_counter() - due_s))
        connections[first].writer.close()

    await asyncio.gather(*map(send_share, range(count)))
    return latencies_ms


def measure(server: LiveServer, rate: float, seconds: float) -> dict[str, str]:
    table = atms_table(BATCH_ITEMS)
    bodies = [orjson.dumps(row.request) for row in read_observation_table(table)]

    def retrieve_one() -> None:
        server.client.post("/v1/retrievals", content=bodies[0], headers=JSON).raise_for_status()

    figures = {"Upload of the library": f"{seconds_of(lambda: load_library(server)):.1f} s"}
    figures["First answer after the upload, with its fits"] = f"{seconds_of(retrieve_one):.1f} s"
    asyncio.run(steady_ms(server.url, bodies[:200], rate=40))  # every worker makes its fits

    def record(name: str, count: int, run: Callable[[], str]) -> None:
        before_s, figure = server.processor_s(), run()
        figures[name] = f"{figure}; {1000 * (server.processor_s() - before_s) / count:.2f} ms of server CPU each"

    def batch(store: bool) -> str:
        return f"{batch_rate(server, table, store):,.0f} a second"

    def latency(requests: Coroutine[None, None, list[float]]) -> str:
        return "median {:.1f} ms, 99th percentile {:.1f} ms".format(*np.percentile(asyncio.run(requests), [50, 99]))

    steady = list(islice(cycle(bodies), int(rate * seconds)))
    record("Batch route, not stored", BATCH_ITEMS * BATCH_ROUNDS, lambda: batch(store=False))
    record("Batch route, stored", BATCH_ITEMS * BATCH_ROUNDS, lambda: batch(store=True))
    record("One stored request, alone", SINGLES, lambda: latency(alone_ms(server.url, bodies[:SINGLES])))
    record(f"At a steady {rate:g} a second", len(steady), lambda: latency(steady_ms(server.url, steady, rate)))
    server.stop()
    listening_s, answering_s = seconds_of(server.start), seconds_of(retrieve_one)
    figures["Start to first answer"] = f"{listening_s + answering_s:.1f} s (/health after {listening_s:.1f} s)"
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--workers", type=int, default=1, help="server processes")
    parser.add_argument("--rate", type=float, default=150, help="single requests a second")
    parser.add_argument("--seconds", type=float, default=20, help="how long to keep that rate")
    parser.add_argument("--database-url", help="an empty database, which is left filled; default: temporary SQLite")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as directory:
        url = options.database_url or f"sqlite:///{directory}/speed.db"
        os.environ["NUMBA_CACHE_DIR"] = f"{directory}/numba"  # so that the first start has nothing compiled
        started_s = time.perf_counter()
        with LiveServer(url, directory, workers=options.workers) as server:
            wait_until(lambda: server.client.get("/ready").is_success, timeout_s=300)
            figures = {"First start, until ready": f"{time.perf_counter() - started_s:.0f} s"}
            server.stop()
            server.start()  # as every start but the first is, without the compiler's heap
            figures |= measure(server, options.rate, options.seconds)
    print(f"| Measure ({options.workers} worker, {url.split(':')[0]}) | Result |\n|---|---|")
    for name, figure in figures.items():
        print(f"| {name} | {figure} |")


if __name__ == "__main__":
    main()
