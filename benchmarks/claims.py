"""The claims of McMillin (1991) and Westwater et al. (1985), put to the test: `python -m benchmarks.claims`.

Every figure comes from cross-validation on the reference library's radiosondes, whose radiances are simulated.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from retrieval_core.arrays import Array, IntArray, concatenate, take
from retrieval_core.atmosphere.derived import tropopause
from retrieval_core.atmosphere.geography import DAY_S
from retrieval_core.atmosphere.grid import interpolate
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.state import STATE_SIZE, profiles_from_state, state_from_profiles
from retrieval_core.calibration.model import calibrate, screen
from retrieval_core.estimation.problem import Prior, inverse_problem
from retrieval_core.estimation.solver import estimate
from retrieval_core.library import Collocations, Library
from retrieval_core.methods.base import Context
from retrieval_core.methods.mcmillin import held_out
from retrieval_core.methods.mcmillin.matching import matches
from retrieval_core.methods.mcmillin.minimum_variance import band_covariances
from retrieval_core.methods.mcmillin.training import Predictors, TrainingSet
from retrieval_core.methods.westwater.ensemble import month_of
from retrieval_core.retrieval import retrieve
from retrieval_core.scenes import Scenes
from tools.experiments.reference_data import (
    default_calibrations,
    layer_means,
    reference_library,
    rms_1km_k,
    track_pairs,
)

FOLDS = 3
MOST_PER_STATION = 4  # three stations supply most of the radiosondes
RADAR_ERROR_M = 300.0  # assumed
HEIGHT_LEVELS_HPA = np.array([700, 500, 300, 100.0])
TROPOPAUSE_LEVELS_HPA = np.array([300, 250, 200, 150, 100.0])
TROPOSPHERE_LEVELS_HPA = np.array([925, 850, 700, 500, 400, 300.0])
# Westwater et al. (1985) Table 5, at Denver, where 700 hPa is only 1.4 km above the ground.
PAPER_HEIGHT_ERRORS_M = {
    "Season's mean": (32.2, 71.3, 117.9, 93.1),
    "MSU": (17.2, 32.2, 57.3, 60.6),
    "MSU + surface": (13.5, 31.2, 56.9, 51.7),
    "Profiler": (3.8, 13.1, 33.0, 67.6),
    "Profiler + MSU": (3.8, 12.4, 31.1, 46.0),
}


@dataclass(frozen=True)
class Trial:
    """One way to retrieve the held-out pairs."""

    scenes: Scenes
    method: str
    options: Mapping[str, Any] | None = None

    def run(self, scenes: Scenes, context: Context) -> tuple[Profiles, Profiles]:
        """The retrievals and their first guesses."""
        result = retrieve(scenes, self.method, self.options, context)
        return result.profiles, result.first_guess


class FromBinMeans(Trial):
    """The control: iterated `minimum_variance` with a climatological guess, the library's mean by zone and season."""

    def run(self, scenes: Scenes, context: Context) -> tuple[Profiles, Profiles]:
        found = list(matches(screen(scenes, context.calibrations)[0], context.library, "The control", 1))
        parts = []
        for match in found:
            some, training = calibrate(match.scenes, context.calibrations), match.training
            bands = band_covariances(held_out.held_out_errors(training, _bin_means))
            covariance = held_out.band_shares(some.latitude).astype(np.float32) @ bands
            prior = Prior(_bin_means(training)(match.samples), covariance.reshape(-1, STATE_SIZE, STATE_SIZE))
            guess = profiles_from_state(prior.mean, some.surface_pressure_hpa)
            problem = inverse_problem(some, guess)
            solution = estimate(problem, prior, 15)
            parts.append((problem.profiles(solution.unknowns), guess))
        return take(concatenate(parts), np.argsort(np.concatenate([match.rows for match in found])))


def _bin_means(training: TrainingSet) -> held_out.Predict:
    """27 bins, as in the paper's control: here nine zones of 10 degrees from the equator, in three local seasons."""

    def bins(samples: Predictors) -> IntArray:
        from_midsummer = np.abs((month_of(samples.time_s) - 1 + 6 * (samples.latitude < 0)) % 12 - 6)
        season = np.digitize(from_midsummer, (2, 5))
        return np.asarray(np.minimum(np.abs(samples.latitude) // 10, 8).astype(np.int64) * 3 + season)

    def predict(samples: Predictors) -> Array:
        # An empty bin takes the nearest zone of its season.
        apart = np.abs(bins(samples)[:, None] - own) + 100 * (bins(samples)[:, None] % 3 != own % 3)
        share = apart == apart.min(axis=1, keepdims=True)
        share = share / share.sum(axis=1, keepdims=True)
        mean = profiles_from_state(share @ training.states(), share @ training.samples.surface_pressure_hpa)
        return state_from_profiles(mean.on_surface(samples.surface_pressure_hpa))

    own = bins(training.samples)
    return predict


@dataclass(frozen=True)
class Errors:
    """Some profiles and the radiosondes that they should equal."""

    found: Profiles
    truth: Profiles

    @property
    def layers_k(self) -> Array:
        found, truth = (layer_means(air.pressure_hpa, air.temperature_k) for air in (self.found, self.truth))
        return found - truth

    @property
    def squares_1km_k2(self) -> Array:
        return np.array([rms_1km_k(each[None]) ** 2 for each in self.layers_k])

    def temperature_k(self, levels_hpa: Array) -> Array:
        return self._at(levels_hpa, self.found.temperature_k - self.truth.temperature_k)

    def height_m(self, levels_hpa: Array) -> Array:
        ground_m = np.zeros(len(self.truth))
        return self._at(levels_hpa, self.found.heights_m(ground_m) - self.truth.heights_m(ground_m))

    @property
    def low_water_gkg(self) -> Array:
        difference_gkg = self.found.mixing_ratio_gkg - self.truth.mixing_ratio_gkg
        return layer_means(self.truth.pressure_hpa, difference_gkg)[:, :8]

    def _at(self, levels_hpa: Array, difference: Array) -> Array:
        return interpolate(levels_hpa, self.truth.pressure_hpa, difference)


def claims_markdown(library: Library) -> str:
    """Four tables, each under a third-level heading."""
    return "\n\n".join([*_mcmillin(library), *_westwater(library)]) + "\n"


def cross_validate(
    library: Library, pairs: Collocations, sounding_fold: IntArray, trials: Mapping[str, Trial]
) -> tuple[dict[str, Errors], dict[str, Errors]]:
    """Each trial's retrievals and first guesses. Only the calibration has seen the soundings that judge them."""
    calibrations, fold = default_calibrations(library), sounding_fold[pairs.sounding_row]
    parts: dict[str, list[tuple[Profiles, Profiles]]] = {name: [] for name in trials}
    for each in range(FOLDS):
        context = Context(library.without(np.flatnonzero(sounding_fold == each)), calibrations=calibrations)
        for name, trial in trials.items():
            parts[name].append(trial.run(take(trial.scenes, fold == each), context))
    truth = library.truth(take(pairs, np.argsort(fold, kind="stable")))
    joined = {name: concatenate(own) for name, own in parts.items()}
    return (
        {name: Errors(found, truth) for name, (found, _) in joined.items()},
        {name: Errors(guess, truth) for name, (_, guess) in joined.items()},
    )


def worldwide_pairs(library: Library, track: str) -> tuple[Collocations, IntArray]:
    """A few radiosondes from each station, spread over its record, and a fold for every sounding by its station."""
    pairs = track_pairs(library, track)
    pairs = take(pairs, library.soundings.is_radiosonde[pairs.sounding_row])
    station = np.unique(np.array(library.soundings.station_id, str), return_inverse=True)[1]
    own = station[pairs.sounding_row]
    records = (np.flatnonzero(own == each) for each in np.unique(own))
    rows = np.concatenate([record[:: -(-len(record) // MOST_PER_STATION)] for record in records])
    return take(pairs, rows), np.where(library.soundings.is_radiosonde, station % FOLDS, -1)


def station_pairs(library: Library, track: str) -> tuple[Collocations, IntArray]:
    """The ground radiometers' station, and a fold for every sounding by its week."""
    week = np.unique(library.soundings.time_s // (7 * DAY_S), return_inverse=True)[1]
    return track_pairs(library, track), week % FOLDS


def _mcmillin(library: Library) -> Iterator[str]:
    guess_rows: list[list[str]] = []
    class_rows: list[list[str]] = []
    counts = []
    for track in ("atms", "atovs"):
        pairs, fold = worldwide_pairs(library, track)
        scenes = pairs.scenes
        plain = {"night_over_land": False, "surface_classification": False}
        classes = {
            "`regression`": Trial(scenes, "regression"),
            "Classes alone": Trial(scenes, "classification", plain),
            "With night over land apart": Trial(scenes, "classification", {"surface_classification": False}),
            "With the surface classes too: `classification`": Trial(scenes, "classification"),
        }
        guesses = {
            "From climatology, iterated": FromBinMeans(scenes, "minimum_variance"),
            "From the library, iterated": Trial(scenes, "minimum_variance", {"iterate": True}),
            "From the library, one step: `minimum_variance`": Trial(scenes, "minimum_variance"),
        }
        found, guessed = cross_validate(library, pairs, fold, classes | guesses)
        climate, nearest, _ = (guessed[name] for name in guesses)
        guess_rows += _compared(track, {"Climatological guess": climate, "Library guess: `library`": nearest})
        guess_rows += _compared(track, {name: found[name] for name in guesses})
        class_rows += _compared(track, {name: found[name] for name in classes})
        counts.append(f"{len(pairs)} on {track}")
    header = ["Track", "Profile", "1 km layers, K", "Gain, K", "Lowest 2 km, K", "Lowest 2 km, g/kg"]
    yield "### Library guess against climatological guess"
    yield (
        f"RMS errors against radiosondes ({', '.join(counts)}), with whole stations held out. A gain is over the "
        "last row above that has none, with its standard error."
    )
    yield _table(header, guess_rows)
    yield "### Classification against regression"
    yield _table(header, class_rows)


def _westwater(library: Library) -> Iterator[str]:
    pairs, fold = station_pairs(library, "profiler_msu")
    truth, both = library.truth(pairs), pairs.scenes
    height_m = tropopause(truth.pressure_hpa, truth.temperature_k, truth.heights_m(both.elevation_m))[1]
    radar_m, unknown = np.random.default_rng(0).normal(height_m, RADAR_ERROR_M), np.full(len(pairs), np.nan)
    ground, satellite = (
        replace(both, observations=tuple(view for view in both.observations if view.instrument.looks_up == up))
        for up in (True, False)
    )
    systems = {
        "MSU": replace(satellite, air_temperature_k=unknown, relative_humidity_percent=unknown),
        "MSU + surface": satellite,
        "Profiler": ground,
        "Profiler + MSU": both,
    }
    trials = {name: Trial(scenes, "statistical") for name, scenes in systems.items()}
    for name, scenes in systems.items():
        trials[f"{name} + radar"] = Trial(replace(scenes, tropopause_height_m=radar_m), "statistical")
    found, guessed = cross_validate(library, pairs, fold, trials)
    found["Season's mean"] = guessed["MSU"]

    rows = [
        [
            name,
            f"{rms_1km_k(found[name].layers_k):.2f}",
            f"{_rms(found[name].temperature_k(TROPOSPHERE_LEVELS_HPA), axis=0).max():.2f}",
            *(
                f"{ours:.1f} ({theirs:.1f})"
                for ours, theirs in zip(_rms(found[name].height_m(HEIGHT_LEVELS_HPA), axis=0), paper_m, strict=True)
            ),
        ]
        for name, paper_m in PAPER_HEIGHT_ERRORS_M.items()
    ]
    yield "### Ground plus satellite against each alone"
    yield (
        f"RMS errors of `statistical` against {len(pairs)} radiosondes at Sterling, with whole weeks held out. The "
        "Profiler comes with surface readings. In brackets are the paper's height errors, measured at Denver."
    )
    heights = [f"{level:g} hPa, m" for level in HEIGHT_LEVELS_HPA]
    yield _table(["System", "1 km layers, K", "Worst level to 300 hPa, K", *heights], rows)

    rows = []
    for name in systems:
        without, told = (found[each].temperature_k(TROPOPAUSE_LEVELS_HPA) for each in (name, f"{name} + radar"))
        best = np.argmax(gain_k := _rms(without, axis=0) - _rms(told, axis=0))
        gain = _gain(np.mean(without**2, axis=1), np.mean(told**2, axis=1))
        most = f"{gain_k[best]:.2f} at {TROPOPAUSE_LEVELS_HPA[best]:g} hPa"
        rows.append([name, f"{_rms(without):.2f}", f"{_rms(told):.2f}", gain, most])
    yield "### The gain from a tropopause height"
    yield f"RMS errors from 300 to 100 hPa. The height is the radiosonde's, plus {RADAR_ERROR_M:g} m of noise."
    yield _table(["System", "Without, K", "With, K", "Gain, K", "Largest gain, K"], rows)


def _compared(track: str, errors: Mapping[str, Errors]) -> Iterator[list[str]]:
    first = next(iter(errors.values()))
    for name, each in errors.items():
        gain = "" if each is first else _gain(first.squares_1km_k2, each.squares_1km_k2)
        low = (f"{_rms(values):.2f}" for values in (each.layers_k[:, :8], each.low_water_gkg))
        yield [track, name, f"{rms_1km_k(each.layers_k):.2f}", gain, *low]


def _gain(before_k2: Array, after_k2: Array) -> str:
    """The fall in RMS error and its standard error, from each sounding's mean square."""
    before_k, after_k = np.sqrt(before_k2.mean()), np.sqrt(after_k2.mean())
    error_k = np.std(before_k2 - after_k2) / np.sqrt(len(before_k2)) / (before_k + after_k)
    return f"{before_k - after_k:.2f} ± {error_k:.2f}"


def _rms(values: Array, axis: int | None = None) -> Array:
    return np.asarray(np.sqrt(np.mean(values**2, axis=axis)))


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (header, ["---"] * len(header), *rows))


if __name__ == "__main__":
    print(claims_markdown(reference_library()), end="")
