"""Every method on every track that it applies to, scored over HTTP by the benchmark's own score.py.

python -m benchmarks.accuracy [--methods auto regression ...] [--no-claims]
"""

import argparse
import importlib.util
import tempfile
from collections.abc import Iterator
from types import ModuleType
from typing import Any

import numpy as np

from benchmarks.claims import claims_markdown
from retrieval_core.methods.base import Context
from retrieval_core.methods.registry import METHOD_NAMES
from retrieval_core.retrieval import retrieve
from tools.experiments.reference_data import (
    DATA,
    TRACKS,
    case_scenes,
    case_truth_k,
    default_calibrations,
    layer_means,
    reference_library,
    rms_1km_k,
)
from tools.experiments.server import LiveServer

LEAST_YIELD = 0.97  # under this, a figure stands for only part of the cases, and the table says so
SHARED_HOUR = np.datetime64("2008-12-08T12", "s")
REAL_TRACKS = ("real_n19", "real_metop-b")
REAL_FIGURES = ("worst_band_bias_k", "shift_sea_k", "shift_land_k", "good", "tropical_sea_surface_humidity_sd")
ALL_SKY_FIGURES = ("rms_1km_k", "actual_over_claimed_error", "rms_water_mm", "humidity_percent", "yield", "good")
Scores = dict[str, dict[str, Any]]  # by track


def scorer() -> ModuleType:
    spec = importlib.util.spec_from_file_location("score", DATA.parent / "tools" / "score.py")
    assert spec
    assert spec.loader
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def score(server: LiveServer, method: str) -> Scores:
    tool = scorer()
    scores = {track: tool.score_track(server.admin, track, method, DATA / "benchmark/cases") for track in TRACKS}
    return scores | {"measured": tool.score_measured(server.admin, method)}


def score_real(server: LiveServer, method: str, track: str) -> dict[str, Any]:
    tool, stem = scorer(), DATA / "measured/paired" / track.replace("real", "amsua")
    both = (tool.read_rows(f"{stem}{part}.csv.gz")[::4] for part in ("", ".simulated"))
    return dict(tool.score_shift(server.admin, method, *both))


def real_rows(server: LiveServer, method: str, database: str) -> Iterator[str]:
    for track in REAL_TRACKS:
        if (figures := score_real(server, method, track))["yield"]:
            cells = " | ".join(f"{figures[key]:.2f}" for key in REAL_FIGURES)
            yield f"| `{method}` | {database} | `{track}` | {cells} |"


def all_sky_rows(server: LiveServer) -> Iterator[str]:
    for track in ("clear", "cloudy", "precipitating", "forecast", "airs"):
        figures = scorer().score_track(server.admin, track, "auto", DATA / "benchmark/cases")
        yield f"| `{track}` | {' | '.join(f'{figures[key]:.2f}' for key in ALL_SKY_FIGURES)} |"


def without_same_hour() -> str:
    """`atms` and `atovs`, from a library that lacks the radiosondes of the hour that most of their cases are of."""
    library = reference_library()
    library = library.without(np.flatnonzero(library.soundings.time_s == SHARED_HOUR.astype(float)))
    context, figures = Context(library, calibrations=default_calibrations(library)), []
    for track in ("atms", "atovs"):
        air = retrieve(case_scenes(track), context=context).profiles
        figures.append(
            f"`{track}` {rms_1km_k(layer_means(air.pressure_hpa, air.temperature_k) - case_truth_k(track)):.2f} K"
        )
    return f"Without the radiosondes of {SHARED_HOUR}: {', '.join(figures)}"


def cell(figures: dict[str, Any]) -> str:
    if not figures["yield"]:
        return "–"
    if "withheld_sd_k" in figures:
        text = f"{figures['withheld_sd_k']:.2f}"
    else:
        text = f"{figures['rms_1km_k']:.2f} ({figures['actual_over_claimed_error']:.2f})"
    return text if figures["yield"] >= LEAST_YIELD else f"{text}, {figures['yield']:.0%}"


def table(first: str, rows: dict[str, list[str]]) -> str:
    lines = [[first, *(f"`{track}`" for track in [*TRACKS, "measured"])], ["---"] * (len(TRACKS) + 2)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines + [[name, *cells] for name, cells in rows.items()])


def details(scores: Scores) -> str:
    names = {"yield": "Yield", "rms_lowest_2km_k": "Lowest 2 km, K", "rms_water_mm": "Precipitable water, mm"}
    rows = {
        title: [f"{figures[key]:.2f}" if key in figures else "–" for figures in scores.values()]
        for key, title in (names | {"withheld_bias_k": "Bias of the withheld channel, K"}).items()
    }
    return table("`auto`", rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--methods", nargs="+", default=METHOD_NAMES)
    parser.add_argument("--no-claims", action="store_true", help="leave out the tests of the papers' claims")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, LiveServer(f"sqlite:///{folder}/accuracy.db", folder) as server:
        empty = {f"`{method}`, empty database": score(server, method) for method in ("auto", "optimal_estimation")}
        real = list(real_rows(server, "auto", "Empty"))
        scorer().load_library(server.admin)
        real += [row for method in options.methods for row in real_rows(server, method, "Library")]
        all_sky = list(all_sky_rows(server))
        loaded = {f"`{method}`": score(server, method) for method in dict.fromkeys(["auto", *options.methods])}
    rows = {name: [cell(figures) for figures in scores.values()] for name, scores in (loaded | empty).items()}
    print(f"| Method | Database | Track | {' | '.join(REAL_FIGURES)} |", *real, "", sep="\n")
    print(f"| Track | {' | '.join(ALL_SKY_FIGURES)} |", *all_sky, "", sep="\n")
    print(table("Method", rows), details(loaded["`auto`"]), without_same_hour(), sep="\n\n")
    if not options.no_claims:
        print("\n" + claims_markdown(reference_library()))


if __name__ == "__main__":
    main()
