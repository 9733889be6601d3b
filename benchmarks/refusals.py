"""What it costs to refuse a body: `python -m benchmarks.refusals [--only TEXT]`, on Linux.

Starts a server whose memory is capped, and sends invalid and oversize bodies to every route that takes one. Each time
is the server's processor time for the whole exchange, so it includes receiving the body.
"""

import argparse
import contextlib
import gzip
import resource
import sys
import tempfile
from collections import defaultdict
from functools import cache
from pathlib import Path
from typing import NamedTuple

import httpx

from app.settings import MEGABYTE, Settings
from tools.experiments import bad_bodies
from tools.experiments.server import LiveServer, wait_until

TARGET_S = 0.5
PATIENCE_S = 15
MEMORY_CAP_BYTES = 2000 * MEGABYTE
SIZE_BYTES = 31 * MEGABYTE  # with its wrapping, just within the default limit
BATCH = "/v1/retrievals/batch"


class Refusal(NamedTuple):
    processor_s: float
    shape: str
    status: int | None  # None if the connection broke
    answer_bytes: int


def cases(document):
    """The verb, the path, the shape's name, and a function that makes the body."""
    values, wholes = bad_bodies.json_values(SIZE_BYTES), bad_bodies.whole_bodies(SIZE_BYTES)
    for verb, path, schema in bad_bodies.operations_with_a_body(document):
        shapes = dict(wholes)
        places = [(), ("items",), *([("items", 0, "label")] if path == BATCH else [])]
        if schema:
            found = sorted({place for place, _ in bad_bodies.containers(schema, document)}, key=str)
            places = {(), max(found, key=len), *(place for place in found if place in (("options",), ("levels",)))}
        for place in sorted(places, key=str):
            for name, make in values.items():
                at = ".".join(map(str, place)) or "the top"
                shapes[f"{name}, at {at}"] = lambda place=place, make=make: bad_bodies.placed(place, make())
        if schema or path == BATCH:
            shapes["twice the size limit"] = lambda: bytes(2 * Settings().max_request_bytes)
        if not schema:
            shapes["gzip beyond the expanded limit"] = lambda: bomb("gzip")
            shapes["zip beyond the expanded limit"] = lambda: bomb("zip")
        if path == BATCH:
            shapes |= bad_bodies.batch_bodies(SIZE_BYTES)
        yield from ((verb, path, name, make) for name, make in shapes.items())


@cache
def bomb(kind):
    text = bytes(Settings().max_expanded_bytes + 1)
    return gzip.compress(text, 1) if kind == "gzip" else bad_bodies.zipped([("a", text)])


def capped(server):
    """Cap the data segment and private mappings, which is all that a process can fill."""
    wait_until(lambda: server.client.get("/ready").is_success, timeout_s=300)
    resource.prlimit(server.process.pid, resource.RLIMIT_DATA, (MEMORY_CAP_BYTES, MEMORY_CAP_BYTES))


def send(server, verb, path, shape, body):
    before_s = server.processor_s()
    try:
        reply = server.admin.request(
            verb, path, content=body, headers={"Content-Type": "application/json"}, timeout=PATIENCE_S
        )
    except httpx.TransportError:  # it died, or is still at work
        spent_s = float("inf")
        with contextlib.suppress(Exception):
            spent_s = server.processor_s() - before_s
        server.kill()
        server.start()
        capped(server)
        return Refusal(spent_s, shape, None, 0)
    return Refusal(server.processor_s() - before_s, shape, reply.status_code, len(reply.content))


def peak_megabytes(server):
    status = Path(f"/proc/{server.process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / MEGABYTE


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", default=[""], help="Cases whose 'VERB PATH: shape' holds one of these")
    wanted = parser.parse_args().only
    found, peaks_mb = defaultdict(list), {}
    with (
        tempfile.TemporaryDirectory() as folder,
        LiveServer(f"sqlite:///{folder}/upwell.db", folder, job_workers=0) as server,
    ):
        capped(server)
        for verb, path, shape, make in cases(server.client.get("/openapi.json").json()):
            route = f"{verb} {path}"
            if any(text in f"{route}: {shape}" for text in wanted):
                if route not in found:
                    Path(f"/proc/{server.process.pid}/clear_refs").write_text("5")  # resets the peak
                found[route].append(refusal := send(server, verb, path, shape, make()))
                peaks_mb[route] = max(peaks_mb.get(route, 0), peak_megabytes(server))
                if is_miss(refusal):
                    print(f"Missed: {route}: {shape}: {refusal.status}, {refusal.processor_s:.2f} s", flush=True)
    print("| Route | Bodies | Missed | Slowest | Its shape | Longest answer | Peak memory |\n" + "|---" * 7 + "|")
    for route, refusals in found.items():
        slowest, longest = max(refusals), max(refusal.answer_bytes for refusal in refusals)
        print(
            f"| `{route}` | {len(refusals)} | {sum(map(is_miss, refusals))} | {slowest.processor_s:.2f} s "
            f"| {slowest.shape} | {longest / 1000:.1f} kB | {peaks_mb[route]:.0f} MB |"
        )
    sys.exit(any(is_miss(refusal) for refusals in found.values() for refusal in refusals))


def is_miss(refusal):
    """A batch or an upload may also answer 200, and refuse each of its items."""
    return refusal.processor_s > TARGET_S or refusal.status is None or refusal.status >= 500


if __name__ == "__main__":
    main()
