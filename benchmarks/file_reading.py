"""CPU time and memory of reading and cleaning files: python -m benchmarks.file_reading [IGRA_MB]."""

import gzip
import resource
import sys
import tempfile
import time

from app.formats.observation_table import read_observation_table
from app.formats.observations import read_observations
from app.formats.soundings.reader import read_soundings
from retrieval_core.atmosphere.cleaning.ground import Site
from retrieval_core.atmosphere.cleaning.sounding import clean
from retrieval_core.radiation.instruments import catalogue
from tools.experiments.reference_data import DATA


def peak_memory_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024  # Linux counts in kilobytes


def whole_period_file(size_mb: int) -> None:
    """One real station file, repeated to the size of a whole period of record."""
    months = gzip.decompress((DATA / "soundings" / "igra2" / "AUM00011035-data.txt.gz").read_bytes())
    with tempfile.TemporaryFile() as file:
        while file.tell() < size_mb * 1e6:
            file.write(months)
        before_mb, start_s = peak_memory_mb(), time.process_time()
        count = sum(1 for _ in read_soundings(file))
    print(
        f"IGRA2, {size_mb} MB: {count} soundings read in {time.process_time() - start_s:.1f} s; "
        f"peak memory grew by {peak_memory_mb() - before_mb:.0f} MB"
    )


def observation_table() -> None:
    header, _, rows = gzip.decompress((DATA / "benchmark" / "cases" / "network.csv.gz").read_bytes()).partition(b"\n")
    table = header + b"\n" + rows * 150
    start_s = time.process_time()
    count = sum(row.request is not None for row in read_observation_table(table))
    print(f"Observation table, 22 channels: {(time.process_time() - start_s) / count * 1e6:.0f} µs a row")


def level_1b_orbit() -> None:
    content = next((DATA / "samples" / "satellite").glob("NSS.AMAX.*")).read_bytes()
    start_s = time.process_time()
    count = sum(1 for _ in read_observations([(None, content)], catalogue()))
    print(f"An AMSU-A orbit in level 1b: {count} fields of view in {time.process_time() - start_s:.1f} s")


def sounding_table() -> None:
    start_s = time.process_time()
    soundings = list(read_soundings((DATA / "benchmark" / "library" / "soundings.csv.gz").read_bytes()))
    read_s = time.process_time()
    for sounding in soundings:
        clean(sounding.levels, Site(sounding.time.timestamp(), sounding.latitude, sounding.longitude))
    cleaned_s = time.process_time()
    print(f"{len(soundings)} soundings: read in {read_s - start_s:.1f} s, cleaned in {cleaned_s - read_s:.1f} s")


if __name__ == "__main__":
    whole_period_file(int(sys.argv[1]) if len(sys.argv) > 1 else 300)
    observation_table()
    level_1b_orbit()
    sounding_table()
