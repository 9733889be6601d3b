"""Fritz's experiment on the `fronts` sections, and a check of the error estimates on the library.

python -m benchmarks.adjusted
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks import reference_data
from benchmarks.reference_data import LAYER_DEPTH, LAYERS, layer_means, rms_1km_k
from retrieval_core.arrays import Array, IntArray, take
from retrieval_core.atmosphere.geography import distance_km
from retrieval_core.atmosphere.heights import METRES_PER_KELVIN
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.errors import InputError
from retrieval_core.library import Collocations, Library
from retrieval_core.linear.coefficient_set import build_set
from retrieval_core.linear.settings import AdjustmentSettings
from retrieval_core.methods.base import Context, FirstGuess, Retrievals, Severity
from retrieval_core.retrieval import retrieve
from retrieval_core.scenes import Scenes

PAPER_LAYERS_HPA = ((1100, 800), (800, 600), (600, 400), (400, 200), (200, 5))
HEIGHT_BASE_HPA, HEIGHT_LEVELS_HPA = 850, (700, 510, 300, 200, 120)
PAPER_NOISE = {"noise": {f"vtpr:{channel}": 0.5 if channel == 1 else 0.25 for channel in range(1, 7)}}
RUNS: dict[str, dict[str, Any]] = {
    **{f"Adjustment {number}": {"adjustment": number} for number in (1, 2, 3, 4)},
    "Adjustment 2, smoothed over 7 levels": {"adjustment": 2, "smoothing_levels": 7},
    "Adjustment 4, the paper's noise": PAPER_NOISE,
    "Least change": {"adjustment": "least_change"},
}
MOST_TRIPLES = 150


def minimum_information(library: Library, scenes: Scenes, guess_rows: IntArray, options: dict[str, Any]) -> Retrievals:
    """From the library's soundings at `guess_rows`."""
    guess = take(library.soundings, guess_rows)
    first_guess = FirstGuess(
        guess.profiles.on_surface(scenes.surface_pressure_hpa),
        [{"kind": "sounding", "id": name} for name in guess.id],
        scenes.time_s - guess.time_s,
        distance_km(scenes.latitude, scenes.longitude, guess.latitude, guess.longitude),
        guess.measured_top_hpa,
    )
    return retrieve(scenes, "minimum_information", options, Context(first_guess=first_guess))


def adjusted(
    library: Library, scenes: Scenes, guess_rows: IntArray, anchors: Collocations, options: dict[str, Any]
) -> Retrievals:
    """With one first guess and one anchor for each scene."""
    settings, sets = AdjustmentSettings(**options), {}
    keys = list(zip(guess_rows.tolist(), anchors.sounding_row.tolist(), strict=True))
    for row, key in enumerate(keys):
        if key not in sets:
            soundings = (take(library.soundings, np.array([one])) for one in key)
            sets[key] = build_set(*soundings, take(anchors.scenes, np.array([row])), settings)
    return retrieve(scenes, "adjusted", {}, Context(coefficients=[sets[key] for key in keys]))


def print_fronts(library: Library) -> None:
    """The paper's table 1 and figure 5: mean absolute errors of layer means, and of heights above 850 hPa."""
    rows, scenes = reference_data.case_rows("fronts"), reference_data.case_scenes("fronts")
    truth_k, pairs = reference_data.case_truth_k("fronts"), reference_data.track_pairs(library, "fronts")
    guess_rows = np.array([library.soundings.station_id.index(row["station_id"]) for row in rows])
    anchors = take(pairs, np.array([pairs.scenes.station_id.index(row["anchor_station_id"]) for row in rows]))
    edges = np.log(scenes.surface_pressure_hpa)[:, None] - LAYER_DEPTH * np.arange(LAYERS + 1)

    def depth_within(bottom_hpa: float, top_hpa: float) -> Array:
        return -np.diff(np.clip(edges, np.log(top_hpa), np.log(bottom_hpa)))

    def report(name: str, profiles: Profiles, result: Retrievals | None = None) -> None:
        error_k = layer_means(profiles.pressure_hpa, profiles.temperature_k) - truth_k
        layers = []
        for depth in (depth_within(*bounds) for bounds in PAPER_LAYERS_HPA):
            there = depth.any(axis=1)
            layers.append(np.abs(np.average(error_k[there], axis=1, weights=depth[there])).mean())
        heights = [
            METRES_PER_KELVIN * np.abs(np.sum(error_k * depth_within(HEIGHT_BASE_HPA, top), axis=1)).mean()
            for top in HEIGHT_LEVELS_HPA
        ]
        figures = (
            " ".join(f"{k:.1f}" for k in layers),
            " ".join(f"{m:.0f}" for m in heights),
            f"{rms_1km_k(error_k):.2f}",
        )
        print("|", " | ".join((name, *figures, _honesty(result, truth_k) if result else " | | ")), "|")

    print("| Method | Layers, K | Heights, m | rms_1km_k | Suspect | Bad | Actual / claimed error |")
    plain = minimum_information(library, scenes, guess_rows, {})
    report("First guess", plain.first_guess)
    report("Minimum information", plain.profiles, plain)
    for name, options in (("the paper's noise", PAPER_NOISE), ("W1 alone", {"weighting_function": "conventional"})):
        result = minimum_information(library, scenes, guess_rows, options)
        report(f"Minimum information, {name}", result.profiles, result)
    for name, options in RUNS.items():
        result = adjusted(library, scenes, guess_rows, anchors, options)
        report(name, result.profiles, result)


def print_library_triples(library: Library) -> None:
    """Each scene is a library collocation; the first guess and the anchor lie on either side of it."""
    print("\n| Channels | Scenes | Method | rms_1km_k | Suspect | Bad | Actual / claimed error |")
    for track in ("fronts", "atms", "atovs", "hatpro", "profiler_msu"):
        pairs = reference_data.track_pairs(library, track)
        triples = np.array(list(_triples(library, pairs)))
        middle, guess, anchors = (take(pairs, rows) for rows in triples.T)
        truth = library.truth(middle)
        truth_k = layer_means(truth.pressure_hpa, truth.temperature_k)
        results = {"minimum_information": minimum_information(library, middle.scenes, guess.sounding_row, {})}
        for rule in (4, "least_change"):
            results[f"adjusted, {rule}"] = adjusted(
                library, middle.scenes, guess.sounding_row, anchors, {"adjustment": rule}
            )
        for name, result in results.items():
            error_k = layer_means(result.profiles.pressure_hpa, result.profiles.temperature_k) - truth_k
            instruments = ", ".join(dict.fromkeys(view.instrument.id for view in pairs.scenes.observations))
            print(
                f"| {instruments} | {len(middle)} | {name} | {rms_1km_k(error_k):.2f} | {_honesty(result, truth_k)} |"
            )


def _triples(library: Library, pairs: Collocations) -> Iterator[tuple[int, int, int]]:
    """Rows of a scene, its nearest neighbour, and the nearest on its other side. An hour counts as 40 km."""
    scenes, found = pairs.scenes, 0

    def apart_km(row: int) -> Array:
        across = distance_km(scenes.latitude[row], scenes.longitude[row], scenes.latitude, scenes.longitude)
        return np.hypot(across, (scenes.time_s - scenes.time_s[row]) / 90)

    for row in np.random.default_rng(0).permutation(len(pairs)).tolist():
        from_scene = np.where(pairs.sounding_row == pairs.sounding_row[row], np.inf, apart_km(row))
        guess = int(from_scene.argmin())
        beyond = np.where(apart_km(guess) > np.hypot(from_scene, from_scene[guess]), from_scene, np.inf)
        anchor = int(beyond.argmin())
        if beyond[anchor] > 600:
            continue
        try:
            soundings = (take(library.soundings, pairs.sounding_row[[one]]) for one in (guess, anchor))
            build_set(*soundings, take(scenes, np.array([anchor])), AdjustmentSettings())
        except InputError:
            continue  # the anchor does not differ from the first guess
        yield row, guess, anchor
        if (found := found + 1) == MOST_TRIPLES:
            return


def _honesty(result: Retrievals, truth_k: Array) -> str:
    """The shares flagged suspect and bad, and the RMS of actual over claimed error among those that are not bad."""
    flags = np.array([max((reason.severity for reason in reasons), default=0) for reasons in result.reasons])
    air = result.profiles
    error_k = layer_means(air.pressure_hpa, air.temperature_k) - truth_k
    ratio = (error_k / layer_means(air.pressure_hpa, result.temperature_error_k))[flags != Severity.BAD]
    suspect, bad = np.mean(flags == Severity.SUSPECT), np.mean(flags == Severity.BAD)
    return f"{suspect:.0%} | {bad:.0%} | {np.sqrt(np.mean(ratio**2)):.2f}"


if __name__ == "__main__":
    print_fronts(reference_data.reference_library())
    print_library_triples(reference_data.reference_library())
