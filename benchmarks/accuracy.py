"""Every method on every track that it applies to, scored over HTTP by the benchmark's own score.py.

python -m benchmarks.accuracy [--methods auto regression ...] [--no-claims]
"""

import argparse
import importlib.util
import tempfile
from types import ModuleType
from typing import Any

from benchmarks.claims import claims_markdown
from retrieval_core.methods.registry import METHOD_NAMES
from tools.experiments.reference_data import DATA, TRACKS, reference_library
from tools.experiments.server import LiveServer

LEAST_YIELD = 0.97  # under this, a figure stands for only part of the cases, and the table says so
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
        scorer().load_library(server.admin)
        loaded = {f"`{method}`": score(server, method) for method in dict.fromkeys(["auto", *options.methods])}
    rows = {name: [cell(figures) for figures in scores.values()] for name, scores in (loaded | empty).items()}
    print(table("Method", rows), details(loaded["`auto`"]), sep="\n\n")
    if not options.no_claims:
        print("\n" + claims_markdown(reference_library()))


if __name__ == "__main__":
    main()
