"""Every measured file through to soundings, and HATPRO against the surface sensor that was withheld from it.

python -m benchmarks.measured_files

There is no library, so the built-in climatology is the only prior, and only the built-in biases are removed.
"""

import gzip
import io
import sys
import tempfile
from collections import Counter
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from typing import Any

import eccodes
import numpy as np
import orjson

from app.errors import InvalidInput
from app.formats.decompression import members
from app.formats.observations.rpg_side_files import read_side_file
from app.formats.observations.site_logs import SiteLogs
from app.services.jobs.foreground import retrieve_files
from app.services.jobs.options import FileOptions
from app.services.runtime import Runtime
from app.settings import Settings
from tools.experiments.reference_data import DATA

MEASURED = DATA / "measured"

LOWEST_M = 100

# From the operators' configurations in mwrpy and mwr_raw2l1.
HYYTIALA = FileOptions(latitude=61.844, longitude=24.288, elevation_m=174)
JUELICH = FileOptions(latitude=50.906, longitude=6.407, elevation_m=108)
LINDENBERG = FileOptions(latitude=52.21, longitude=14.12, elevation_m=98)
HATPROS = [
    ("radiometer/230406.BLB", "radiometer/230406.MET", HYYTIALA),
    ("radiometer/230501_210918_zen.brt", "radiometer/230501_210918_zen.met", JUELICH),
]
RUNS = [
    *(([f"bufr/{path.name}"], FileOptions()) for path in sorted(MEASURED.glob("bufr/*.bufr"))),
    *(([radiances, weather], site) for radiances, weather, site in HATPROS),
    (["radiometer/MWR_0-20000-0-10393_A202101310004_lv1.csv"], LINDENBERG),
    (["amsua_n19_20211212.csv.gz"], FileOptions(radiance_kind="antenna")),
]


def answers_for(runtime: Runtime, names: list[str], options: FileOptions) -> list[dict[str, Any]]:
    output = io.BytesIO()
    with ExitStack() as stack:
        files = [(name, stack.enter_context((MEASURED / name).open("rb"))) for name in names]
        retrieve_files(runtime, files, options, output, "jsonl")
    return [orjson.loads(line) for line in output.getvalue().splitlines()]


def fields_of_view_in(path: Path) -> int:
    """Counted without Upwell's readers."""
    if path.suffix == ".bufr":
        count = 0
        with path.open("rb") as file:
            while handle := eccodes.codes_bufr_new_from_file(file):
                count += eccodes.codes_get(handle, "numberOfSubsets")
                eccodes.codes_release(handle)
        return count
    if path.suffix == ".gz":
        return len(gzip.decompress(path.read_bytes()).splitlines()) - 1
    if path.suffix == ".csv":
        return sum(line.split(",")[2] == "51" for line in path.read_text().splitlines())
    return int.from_bytes(path.read_bytes()[4:8], "little")


def account_for(runtime: Runtime, names: list[str], options: FileOptions) -> bool:
    try:
        expected, answers = fields_of_view_in(MEASURED / names[0]), answers_for(runtime, names, options)
    except InvalidInput as refusal:
        print(f"| {Path(names[0]).name} | Refused: {refusal.detail} |")
        return False
    soundings = [answer for answer in answers if "error" not in answer]
    flags = Counter(answer["quality"]["flag"] for answer in soundings)
    failures = Counter(answer["error"]["reason"] for answer in answers if "error" in answer)
    doubted = [answer["quality"] for answer in soundings if answer["quality"]["flag"] != "good"]
    reasons = Counter(quality["reasons"][0].split(":")[0] for quality in doubted)
    cells = [Path(names[0]).name, soundings[0]["diagnostics"]["fit"][0]["instrument"], expected]
    cells += [*(flags[flag] for flag in ("good", "suspect", "bad")), _listed(failures), _listed(reasons)]
    print("|", " | ".join(map(str, cells)), "|", flush=True)
    return [answer["item"] for answer in answers] == list(range(1, expected + 1))


def against_withheld_sensor(runtime: Runtime, radiances: str, weather: str, options: FileOptions) -> None:
    """The retrieval never sees the MET file, so it has neither its temperature, its humidity nor its pressure."""
    sensor = SiteLogs()
    read_side_file(next(members((MEASURED / weather).read_bytes())), sensor, None)
    misses_k = []
    for answer in answers_for(runtime, [radiances], options):
        if "error" not in answer and (
            reading := sensor.weather.nearest(datetime.fromisoformat(answer["time"]).timestamp())
        ):
            height_m, temperature_k = answer["profile"]["height_m"], answer["profile"]["temperature_k"]
            lowest_k = np.interp(height_m[0] + np.linspace(0, LOWEST_M, 21), height_m, temperature_k)
            # No retrieval enters the last: the most opaque channel at the lowest elevation, as it was measured.
            opaque_k = answer["diagnostics"]["fit"][-1]["observed_k"][-1]
            misses_k.append(np.array([lowest_k[0], lowest_k.mean(), opaque_k]) - reading[1])
    bias_k, rms_k = np.mean(misses_k, axis=0), np.sqrt(np.mean(np.square(misses_k), axis=0))
    cells = (f"{bias:+.2f}, {rms:.2f}" for bias, rms in zip(bias_k, rms_k, strict=True))
    liquid_g_m2 = 1000 * np.mean(
        [each["cloud"]["liquid_mm"] for each in answers_for(runtime, [radiances, weather], options)]
    )
    print(f"| {Path(radiances).name} | {len(misses_k)} | {' | '.join(cells)} | {liquid_g_m2:.0f} |")


def _listed(counts: Counter[str]) -> str:
    return ", ".join(f"{count} {name}" for name, count in counts.most_common(4)) or "0"


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, Runtime.open(Settings(database_url=f"sqlite:///{folder}/db")) as one:
        print("| File | Instrument | Fields of view | Good | Suspect | Bad | Failed | Gravest reasons |")
        passed = [account_for(one, names, options) for names, options in RUNS]
        heads = f"Bias, RMS in K: lowest level | Mean of the lowest {LOWEST_M} m | Raw 58 GHz | Mean liquid, g/m2"
        print(f"\n| File | Soundings | {heads} |")
        for hatpro in HATPROS:
            against_withheld_sensor(one, *hatpro)
    if not all(passed):
        sys.exit("A field of view is unaccounted for.")


if __name__ == "__main__":
    main()
