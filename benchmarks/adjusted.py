"""Fritz's experiment on the `fronts` sections, and a check of the error estimates on the library.

python -m benchmarks.adjusted
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from retrieval_core.arrays import Array, take
from retrieval_core.atmosphere.geography import distance_km
from retrieval_core.atmosphere.heights import METRES_PER_KELVIN
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.errors import InputError
from retrieval_core.library import Collocations, Library
from retrieval_core.results import Retrievals, Severity
from tools.experiments import reference_data
from tools.experiments.adjusted import adjusted, coefficient_set, fronts, minimum_information
from tools.experiments.reference_data import LAYER_DEPTH, LAYERS, layer_means, rms_1km_k

PAPER_LAYERS_HPA = ((1100, 800), (800, 600), (600, 400), (400, 200), (200, 5))
HEIGHT_BASE_HPA, HEIGHT_LEVELS_HPA = 850, (700, 510, 300, 200, 120)
PAPER_NOISE = {"noise": {f"vtpr:{channel}": 0.5 if channel == 1 else 0.25 for channel in range(1, 7)}}
RUNS: dict[str, dict[str, Any]] = {
    **{f"Adjustment {number}": {"adjustment": number} for number in (1, 2, 3, 4)},
    "Adjustment 2, smoothed over 7 levels": {"adjustment": 2, "smoothing_levels": 7},
    "Adjustment 4, calculated first-guess radiances": {"first_guess_radiances": "calculated"},
    "Adjustment 4, those and the paper's noise": {"first_guess_radiances": "calculated"} | PAPER_NOISE,
    "Least change": {"adjustment": "least_change"},
}
MOST_TRIPLES = 150
ERROR_COLUMNS = "rms_1km_k | Suspect | Bad | rms_1km_k of the good | Actual / claimed error"


def print_fronts(library: Library) -> None:
    """The paper's table 1 and figure 5: mean absolute errors of layer means, and of heights above 850 hPa."""
    scenes, guesses, anchors = fronts(library)
    truth_k = reference_data.case_truth_k("fronts")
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
        print("|", " | ".join((name, *figures, _honesty(result, truth_k) if result else " | | | ")), "|")

    print(f"| Method | Layers, K | Heights, m | {ERROR_COLUMNS} |")
    plain = minimum_information(library, scenes, guesses, {})
    report("First guess", plain.first_guess)
    report("Minimum information", plain.profiles, plain)
    for name, options in (("the paper's noise", PAPER_NOISE), ("W1 alone", {"weighting_function": "conventional"})):
        result = minimum_information(library, scenes, guesses, options)
        report(f"Minimum information, {name}", result.profiles, result)
    for name, options in RUNS.items():
        result = adjusted(library, scenes, guesses, anchors, options)
        report(name, result.profiles, result)


def print_library_triples(library: Library) -> None:
    """Each scene is a library collocation; the first guess and the anchor lie on either side of it."""
    print(
        "\n| Channels | Scenes | Method | rms_1km_k | Suspect | Bad | rms_1km_k of the good | Actual / claimed error |"
    )
    for track in ("fronts", "atms", "atovs", "hatpro", "profiler_msu"):
        pairs = reference_data.track_pairs(library, track)
        triples = np.array(list(_triples(library, pairs)))
        middle, guess, anchors = (take(pairs, rows) for rows in triples.T)
        truth = library.truth(middle)
        truth_k = layer_means(truth.pressure_hpa, truth.temperature_k)
        results = {"minimum_information": minimum_information(library, middle.scenes, guess, {})}
        for rule in (4, "least_change"):
            results[f"adjusted, {rule}"] = adjusted(library, middle.scenes, guess, anchors, {"adjustment": rule})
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
            coefficient_set(library, take(pairs, np.array([guess])), take(pairs, np.array([anchor])), {})
        except InputError:
            continue  # the anchor does not differ from the first guess
        yield row, guess, anchor
        if (found := found + 1) == MOST_TRIPLES:
            return


def _honesty(result: Retrievals, truth_k: Array) -> str:
    """The shares flagged suspect and bad, the error of the rest, and actual over claimed error of all but the bad."""
    flags, air = result.flags, result.profiles
    error_k = layer_means(air.pressure_hpa, air.temperature_k) - truth_k
    ratio = (error_k / layer_means(air.pressure_hpa, result.temperature_error_k))[flags != Severity.BAD]
    suspect, bad = np.mean(flags == Severity.SUSPECT), np.mean(flags == Severity.BAD)
    good_k = f"{rms_1km_k(error_k[good]):.2f}" if (good := flags == Severity.GOOD).any() else ""
    return f"{suspect:.0%} | {bad:.0%} | {good_k} | {np.sqrt(np.mean(ratio**2)):.2f}"


if __name__ == "__main__":
    print_fronts(reference_data.reference_library())
    print_library_triples(reference_data.reference_library())
