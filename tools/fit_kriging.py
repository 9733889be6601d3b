"""Choose retrieval_core/data/kriging.json by cross-validation on the reference library. No benchmark case is read.

python -m tools.fit_kriging

Radiosondes are retrieved from their own collocations with the climatology and the network refitted without their
source, and with the library lacking either that whole source, their station or their week.
"""

import json
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.reference_data import layer_means, reference_library, rms_1km_k, track_pairs
from retrieval_core.arrays import Array, IntArray, take
from retrieval_core.atmosphere.geography import DAY_S
from retrieval_core.atmosphere.state import TEMPERATURE
from retrieval_core.calibration.fit import default_calibrations
from retrieval_core.calibration.model import calibrate
from retrieval_core.estimation.solver import step
from retrieval_core.library import Library
from retrieval_core.priors.conditioned import Learning, conditioned_prior
from retrieval_core.priors.first_look import FirstLook, first_look
from retrieval_core.priors.kriging import Scales, built_in_scales
from retrieval_core.scenes import Scenes
from retrieval_core.screening import screen
from tools.fit_climatology import ROOT, fit_regimes, read_atmospheres
from tools.fit_network import fit_network, training_set

OUTPUT = ROOT / "retrieval_core" / "data" / "kriging.json"
HALVES = (("worldwide", "74494", "72403"), ("american", "11035", "fronts"))  # sources that are left out together
MOST_SCENES = 160

# Track, source, what the library lacks, and the weight in the loss.
TRIALS = (
    ("atms", "worldwide", "source", 1.5),
    ("atovs", "worldwide", "station", 1.5),
    ("atms", "11035", "source", 0.7),
    ("atovs", "74494", "source", 0.7),
    ("atms", "american", "station", 1.5),
    ("fronts", "fronts", "station", 1.0),
    ("profiler_msu", "72403", "week", 1.0),
    ("hatpro", "72403", "week", 1.0),
    ("hatpro_atms", "72403", "week", 1.0),
)


@dataclass(frozen=True)
class Fold:
    """Some held-out scenes, with all that does not depend on the scales done once."""

    scenes: Scenes
    look: FirstLook
    library: Library
    learning: Learning
    truth_k: Array
    pressure_hpa: Array

    def errors_k(self, scales: Scales) -> tuple[Array, Array]:
        """The actual and the claimed error in each layer."""
        prior = conditioned_prior(
            self.scenes, self.look, self.library, None, replace(self.learning, scales=scales)
        ).prior
        solution = step(self.look.problem, prior, self.look.estimate.linearisation)
        actual_k = solution.unknowns.air[:, TEMPERATURE] - self.truth_k
        claimed_k = solution.error(prior)[:, TEMPERATURE]
        return layer_means(self.pressure_hpa, actual_k), layer_means(self.pressure_hpa, claimed_k)


def sources(library: Library) -> Array:
    """The campaign or station that each sounding belongs to."""
    soundings = library.soundings
    year = soundings.time_s.astype("datetime64[s]").astype("datetime64[Y]").astype(int) + 1970
    sonde = np.select([year == 1991, year == 2008], ["american", "worldwide"], np.array(soundings.station_id))
    return np.where(soundings.is_radiosonde, sonde, np.where(year == 2011, "global_model", "fronts"))


def learning_without(library: Library, left_out: tuple[str, ...]) -> Learning:
    """Refit the climatology and the network. Their atmospheres are the library's first soundings, in order."""
    atmospheres = read_atmospheres()
    kept = take(atmospheres, ~np.isin(sources(library)[: len(atmospheres.time_s)], left_out))
    regimes = fit_regimes(kept)[0]
    return Learning(regimes, fit_network(*training_set(kept, regimes)), built_in_scales())


def folds(library: Library, learning: Learning, track: str, source: str, lacking: str) -> Iterator[Fold]:
    """One trial's scenes, split by what the library must lack."""
    soundings, calibrations = library.soundings, default_calibrations(library)
    own_rows: IntArray = np.flatnonzero(sources(library) == source)
    group = {
        "source": np.zeros(len(soundings), int),
        "station": np.unique(np.array(soundings.station_id), return_inverse=True)[1] % 11,
        "week": soundings.time_s // (7 * DAY_S) % 5,
    }[lacking]
    pairs = track_pairs(library, track)
    pairs = take(pairs, np.isin(pairs.sounding_row, own_rows))
    pairs = take(pairs, np.random.default_rng(0).permutation(len(pairs))[:MOST_SCENES])
    for name in np.unique(group[pairs.sounding_row]):
        held = take(pairs, group[pairs.sounding_row] == name)
        scenes, truth = calibrate(screen(held.scenes, calibrations)[0], calibrations), library.truth(held)
        rest = library.without(own_rows[group[own_rows] == name])
        yield Fold(
            scenes, first_look(scenes, learning.regimes), rest, learning, truth.temperature_k, truth.pressure_hpa
        )


def judge(trials: list[list[Fold]], scales: Scales) -> tuple[float, str]:
    """The loss, which rewards small errors and honest claims of them, and each trial's RMS and actual over claimed."""
    loss, figures = 0.0, []
    for trial, (track, *_, weight) in zip(trials, TRIALS, strict=True):
        actual_k, claimed_k = map(np.concatenate, zip(*(fold.errors_k(scales) for fold in trial), strict=True))
        rms_k = np.sqrt(np.mean(actual_k[:, :8] ** 2)) if track == "hatpro" else rms_1km_k(actual_k)
        squared_ratio = np.mean((actual_k / claimed_k) ** 2)
        loss += weight * (np.log(rms_k) + 0.3 * (np.mean(np.log(claimed_k)) + squared_ratio / 2))
        figures.append(f"{rms_k:.3f}/{np.sqrt(squared_ratio):.2f}")
    return loss / sum(weight for *_, weight in TRIALS), " ".join(figures)


def descend(trials: list[list[Fold]], scales: Scales, factors: tuple[float, ...] = (2, 1.6, 1.3)) -> Scales:
    """Change one scale at a time, for as long as that clearly helps."""
    best = judge(trials, scales)[0]
    for factor in factors:
        for name in Scales._fields:
            for change in (factor, 1 / factor):
                before = scales
                while (loss := judge(trials, tried := _changed(scales, name, change))[0]) < best - 2e-4:
                    scales, best = tried, loss
                if scales is not before:
                    break
        print(*judge(trials, scales), scales, flush=True)
    return scales


def _changed(scales: Scales, name: str, factor: float) -> Scales:
    return scales._replace(**{name: float(f"{getattr(scales, name) * factor:.3g}")})


def main() -> None:
    """Start from the present scales, and save better ones."""
    library = reference_library()
    learnings = {
        source: learning for half in HALVES for learning in [learning_without(library, half)] for source in half
    }
    trials = [list(folds(library, learnings[source], track, source, lacking)) for track, source, lacking, _ in TRIALS]
    OUTPUT.write_text(json.dumps(descend(trials, built_in_scales())._asdict(), indent=1) + "\n")


if __name__ == "__main__":
    main()
