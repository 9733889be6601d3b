"""From `upwell serve` to the first stored retrieval, and loading the reference library over HTTP.

python -m benchmarks.start_up [--cold]
"""

import argparse
import gzip
import os
import statistics
import tempfile
import time

from app.api.examples import RETRIEVAL_EXAMPLES
from benchmarks.reference_data import DATA
from tests.support import LiveServer

UPLOADS = {"soundings": "soundings", "satellite": "collocations", "station": "collocations", "fronts": "collocations"}
REPEATS = 3


def first_answer_s(url: str, folder: str) -> float:
    started_s = time.perf_counter()
    with LiveServer(url, folder) as server:
        server.client.post("/v1/retrievals", json=RETRIEVAL_EXAMPLES["satellite"]["value"]).raise_for_status()
        return time.perf_counter() - started_s


def load_library(server: LiveServer) -> tuple[float, int]:
    """As the benchmark's score.py --load does it. Returns the seconds taken and the items created."""
    started_s, created = time.perf_counter(), 0
    for name, route in UPLOADS.items():
        table = gzip.decompress((DATA / "benchmark" / "library" / f"{name}.csv.gz").read_bytes())
        created += server.admin.post(f"/v1/{route}", content=table).raise_for_status().json()["created"]
    return time.perf_counter() - started_s, created


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cold", action="store_true", help="also time a first start, with nothing compiled")
    with tempfile.TemporaryDirectory() as folder:
        url = f"sqlite:///{folder}/upwell.db"
        if parser.parse_args().cold:
            os.environ["NUMBA_CACHE_DIR"] = f"{folder}/numba"
        print(f"First start to first answer: {first_answer_s(url, folder):.1f} s")
        later_s = statistics.median(first_answer_s(url, folder) for _ in range(REPEATS))
        print(f"Later starts, empty library: {later_s:.1f} s (target 3 s)")
        with LiveServer(url, folder) as server:
            print("Loading the library: {:.1f} s, {:,} created (target 20 s)".format(*load_library(server)))
            print("Loading it again: {:.1f} s, {:,} created".format(*load_library(server)))
        first_answer_s(url, folder)  # fits and stores the calibration
        later_s = statistics.median(first_answer_s(url, folder) for _ in range(REPEATS))
        print(f"Later starts, library loaded: {later_s:.1f} s")


if __name__ == "__main__":
    main()
