"""Record every method's answers on the benchmark and the measured files, and compare two recordings.

    python -m benchmarks.answers record FILE [--checkout FOLDER] [--methods auto ...]
    python -m benchmarks.answers compare BEFORE AFTER

A change that should alter nothing shows no line. Recordings derive from the reference data, so they are not committed.
"""

import argparse
import json
import os
import pickle
import re
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import httpx
import numpy as np

from benchmarks.accuracy import score_real, scorer
from benchmarks.measured_files import MEASURED, RUNS
from retrieval_core.methods.registry import METHOD_NAMES
from tools.experiments.reference_data import DATA
from tools.experiments.server import LiveServer, wait_until

_ID = re.compile(rb"(?<=[a-z]_)[0-9a-f]{25}")


def scored(server: LiveServer, method: str) -> Iterator[tuple[str, Any]]:
    tool, answers = scorer(), []
    server.admin.event_hooks["response"] = [lambda reply: answers.extend(_parsed(reply.read())["results"])]
    for track in [*tool.TRACKS, *tool.MEASURED_TRACKS]:
        if track in tool.TRACKS:
            figures = tool.score_track(server.admin, track, method, DATA / "benchmark/cases")
        elif track == "measured":
            figures = tool.score_measured(server.admin, method)
        else:
            figures = score_real(server, method, track)
        figures.pop("per_second", None)
        yield f"{method} {track} score", [figures]
        yield f"{method} {track}", answers[:400]
        answers.clear()
    server.admin.event_hooks["response"] = []


def from_files(client: httpx.Client, method: str) -> Iterator[tuple[str, Any]]:
    for names, site in RUNS:
        if not names[0].endswith(".gz"):  # that one is the `measured` track
            files = [("file", (Path(name).name, (MEASURED / name).read_bytes())) for name in names]
            options = site.model_dump(exclude_defaults=True) | {"method": method}
            job = client.post("/v1/jobs", files=files, params=options).raise_for_status().headers["location"]
            wait_until(lambda: client.get(job).json()["finished_at"], timeout_s=900)  # noqa: B023
            yield f"{method} {names[0]}", list(map(_parsed, client.get(f"{job}/results").content.splitlines()[:400]))


def record(path: Path, methods: list[str]) -> None:
    with tempfile.TemporaryDirectory() as folder, LiveServer(f"sqlite:///{folder}/upwell.db", folder) as server:
        runs = {f"empty: {name}": answers for name, answers in scored(server, "auto")}
        scorer().load_library(server.admin)
        for method in methods:
            runs.update([*scored(server, method), *from_files(server.client, method)])
    path.write_bytes(pickle.dumps(runs))


def compare(before: dict[str, Any], after: dict[str, Any]) -> None:
    """For each run, each field that differs: in how many answers, and by how much at most."""
    for run in filter(before.__contains__, after):
        counts, largest = Counter[str](), defaultdict[str, float](float)
        for one, other in zip(before[run], after[run], strict=True):
            found = list(_differences("", one, other))
            counts.update({field for field, _ in found})
            for field, size in found:
                largest[field] = np.fmax(largest[field], size)
        if counts and run.endswith("score"):
            (then,), (now,) = before[run], after[run]
            print(run, *(f"{name} {then.get(name)} -> {now.get(name)};" for name in then | now if f".{name}" in counts))
        elif counts:
            print(run, *(f"{field[1:]} {count} x {largest[field]:.2g};" for field, count in counts.items()))


def _differences(field: str, one: Any, other: Any) -> Iterator[tuple[str, float]]:
    if one == other:
        return
    if isinstance(one, dict) and isinstance(other, dict):
        for name in one | other:
            yield from _differences(f"{field}.{name}", one.get(name), other.get(name))
    elif isinstance(one, list) and isinstance(other, list) and len(one) == len(other):
        for pair in zip(one, other, strict=True):
            yield from _differences(field, *pair)
    else:
        yield field, abs(one - other) if isinstance(one, float) and isinstance(other, float) else np.nan


def _parsed(text: bytes) -> Any:
    """Without its ids, which differ from run to run."""
    return json.loads(_ID.sub(b"", text))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("action", choices=["record", "compare"])
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--checkout", type=Path, default=Path.cwd(), help="the code that answers")
    parser.add_argument("--methods", nargs="+", default=METHOD_NAMES)
    options = parser.parse_args()
    if options.action == "record":
        os.environ["PYTHONPATH"] = str(options.checkout.resolve())
        record(options.files[0], options.methods)
    else:
        compare(*(pickle.loads(path.read_bytes()) for path in options.files))


if __name__ == "__main__":
    main()
