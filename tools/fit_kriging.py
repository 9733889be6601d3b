"""Choose retrieval_core/data/kriging.json by cross-validation on the reference library. No benchmark case is read.

python -m tools.fit_kriging

Radiosondes are retrieved from their own collocations with the climatology and the network refitted without their
source, and with the library lacking everything, that whole source, their station or their week.
"""

import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from retrieval_core.arrays import Array, IntArray, take
from retrieval_core.atmosphere.geography import distance_km
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.state import TEMPERATURE
from retrieval_core.atmosphere.thermodynamics import precipitable_water_mm
from retrieval_core.calibration.model import calibrate, screen
from retrieval_core.estimation.problem import Linearisation
from retrieval_core.estimation.solver import Inversion, step
from retrieval_core.folds import station_blocks, week_blocks
from retrieval_core.library import Library, Soundings
from retrieval_core.priors.climatology import first_look
from retrieval_core.priors.conditioned import PriorModel, conditioned_prior
from retrieval_core.priors.kriging import KrigingScales, built_in_scales
from retrieval_core.scenes import Scenes
from tools.experiments.reference_data import default_calibrations, layer_means, reference_library, track_pairs
from tools.fit_climatology import ROOT, fit_regimes
from tools.fit_network import fit_network, training_set
from tools.training_atmospheres import read_atmospheres

OUTPUT = ROOT / "retrieval_core" / "data" / "kriging.json"
HALVES = (("worldwide", "74494", "72403"), ("american", "11035", "fronts"))  # sources that are left out together
MOST_SCENES = 270
_NUDGE, _DAMPINGS = 0.08, (3e-5, 1e-4, 3e-4, 1e-3, 4e-3)


class Trial(NamedTuple):
    """Soundings of one source, retrieved with a track's channels from a library that lacks some of that source."""

    track: str
    source: str
    lacking: Literal["everything", "source", "station", "week"]
    weight: float  # in the loss
    views: slice = slice(None)


TRIALS = (
    Trial("atms", "worldwide", "source", 1.5),
    Trial("atovs", "worldwide", "station", 1.5),
    Trial("atms", "11035", "source", 0.7),
    Trial("atovs", "74494", "source", 0.7),
    Trial("atms", "american", "station", 1.5),
    Trial("atovs", "american", "station", 0.4, views=slice(2, 3)),  # HIRS alone
    Trial("fronts", "fronts", "station", 0.5),
    Trial("atms", "worldwide", "everything", 1.0),
    Trial("hatpro_atms", "72403", "everything", 0.5),
    Trial("profiler", "72403", "week", 1.0),
    Trial("profiler_msu", "72403", "week", 1.2),
    Trial("hatpro", "72403", "week", 1.0),
    Trial("hatpro_atms", "72403", "week", 1.0),
)
DENSE_KM = 300.0  # the fronts stand for a dense network, so their few isolated columns are not scored
ERROR_WEIGHTS = (1.0, 0.15, 0.15)  # of temperature, ln(humidity) and total water
_MOIST_LAYERS = 24  # the lowest 6 km
HONESTY = 0.3  # the weight of the claimed errors' likelihood, against that of the errors themselves


@dataclass
class Fold:
    """Some held-out scenes, with all that does not depend on the scales done once."""

    scenes: Scenes
    look: Inversion
    library: Library
    model: PriorModel
    truth: Profiles
    at: Linearisation | None = None

    def errors(self, scales: KrigingScales) -> tuple[Array, Array, Array, Array]:
        """The actual and the claimed error in each layer in K, and the errors in ln(humidity) and total water."""
        model, truth = replace(self.model, scales=scales), self.truth
        prior = conditioned_prior(self.scenes, self.look, self.library, None, model).prior
        solution = step(self.look.problem, prior, self.at or self.look.estimate.linearisation)
        if self.at is None:  # once is near enough for every later trial of the scales
            self.at = self.look.problem.linearise(solution.unknowns)
            return self.errors(scales)
        air, pressure_hpa = self.look.problem.profiles(solution.unknowns), truth.pressure_hpa
        water_mm = [precipitable_water_mm(pressure_hpa, each.mixing_ratio_gkg) for each in (air, truth)]
        return (
            layer_means(pressure_hpa, air.temperature_k - truth.temperature_k),
            layer_means(pressure_hpa, solution.error(prior)[:, TEMPERATURE]),
            layer_means(pressure_hpa, air.log_humidity - truth.log_humidity)[:, :_MOIST_LAYERS],
            water_mm[0] - water_mm[1],
        )


def sources(library: Library) -> Array:
    """The campaign or station that each sounding belongs to."""
    soundings = library.soundings
    year = soundings.time_s.astype("datetime64[s]").astype("datetime64[Y]").astype(int) + 1970
    sonde = np.select([year == 1991, year == 2008], ["american", "worldwide"], np.array(soundings.station_id))
    return np.where(soundings.is_radiosonde, sonde, np.where(year == 2011, "global_model", "fronts"))


def learning_without(library: Library, left_out: tuple[str, ...]) -> PriorModel:
    """Refit the climatology and the network. Their first atmospheres are the library's radiosondes, in order."""
    atmospheres = read_atmospheres()
    held = np.flatnonzero(np.isin(sources(library), left_out) & library.soundings.is_radiosonde)
    kept = take(atmospheres, np.delete(np.arange(len(atmospheres)), held))
    regimes = fit_regimes(kept)[0]
    return PriorModel(regimes, fit_network(*training_set(kept, regimes)), built_in_scales())


def folds(library: Library, model: PriorModel, trial: Trial) -> Iterator[Fold]:
    """One trial's scenes, split by what the library must lack."""
    soundings, calibrations = library.soundings, default_calibrations(library)
    own_rows: IntArray = np.flatnonzero(sources(library) == trial.source)
    group = {
        **dict.fromkeys(("everything", "source"), np.zeros(len(soundings), int)),
        "station": station_blocks(soundings.station_id) % 11,
        "week": week_blocks(soundings.time_s) % 5,
    }[trial.lacking]
    scored_rows = _dense(take(soundings, own_rows), own_rows) if trial.source == "fronts" else own_rows
    pairs = track_pairs(library, trial.track)
    pairs = replace(pairs, scenes=replace(pairs.scenes, observations=pairs.scenes.observations[trial.views]))
    pairs = take(pairs, np.isin(pairs.sounding_row, scored_rows))
    pairs = take(pairs, np.random.default_rng(0).permutation(len(pairs))[:MOST_SCENES])
    for name in np.unique(group[pairs.sounding_row]):
        held = take(pairs, group[pairs.sounding_row] == name)
        scenes, truth = calibrate(screen(held.scenes, calibrations)[0], calibrations), library.truth(held)
        rest = Library() if trial.lacking == "everything" else library.without(own_rows[group[own_rows] == name])
        yield Fold(scenes, first_look(scenes, model.regimes), rest, model, truth)


def _dense(soundings: Soundings, rows: IntArray) -> IntArray:
    latitude, longitude = soundings.latitude, soundings.longitude
    near = distance_km(latitude[:, None], longitude[:, None], latitude, longitude) < DENSE_KM
    return rows[np.sum(near & (soundings.time_s[:, None] == soundings.time_s), axis=1) > 2]


class Outcome(NamedTuple):
    """One trial's errors under some scales."""

    errors: tuple[Array, Array, Array]  # as ERROR_WEIGHTS; temperature is in the layers that the track is scored on
    ratio: Array  # actual over claimed
    log_claimed: Array
    honesty: float

    @classmethod
    def of(cls, trial: Trial, trial_folds: list[Fold], scales: KrigingScales) -> "Outcome":
        actual_k, claimed_k, humidity, water_mm = map(
            np.concatenate, zip(*(fold.errors(scales) for fold in trial_folds), strict=True)
        )
        scored_k = actual_k[:, :8] if trial.track == "hatpro" else actual_k.reshape(-1, 4).mean(axis=1)
        errors = (scored_k.ravel(), humidity.ravel(), water_mm)
        # At the fronts, truth and neighbours are one forecast. Its error is in the claim, and cannot be in the miss.
        honesty = 0.0 if trial.source == "fronts" else HONESTY
        return cls(errors, (actual_k / claimed_k).ravel(), np.log(claimed_k).ravel(), honesty)

    @property
    def rms(self) -> Array:
        return np.sqrt([np.mean(values**2) for values in (*self.errors, self.ratio)])

    @property
    def loss(self) -> float:
        """Rewards small errors, and honest claims of them."""
        return float(
            np.log(self.rms[:3]) @ ERROR_WEIGHTS + self.honesty * np.mean(self.log_claimed + self.ratio**2 / 2)
        )

    def __str__(self) -> str:
        return "{:.3f}/{:.3f}/{:.2f}/{:.2f}".format(*self.rms)


def descend(trials: dict[int, list[Fold]], scales: KrigingScales, rounds: int = 8) -> KrigingScales:
    """Damped Gauss-Newton steps in the logarithms of the scales. `trials` is keyed by position in TRIALS."""
    weights = np.array([TRIALS[index].weight for index in trials])
    weights /= weights.sum()

    def outcomes(logs: Array) -> list[Outcome]:
        return [Outcome.of(TRIALS[index], own, KrigingScales(*np.exp(logs).tolist())) for index, own in trials.items()]

    def loss(found: list[Outcome]) -> float:
        return float(weights @ [outcome.loss for outcome in found])

    logs = np.log(scales)
    best = outcomes(logs)
    for _ in range(rounds):
        print(f"{loss(best):.4f}", *best, flush=True)
        nudged = zip(*(outcomes(logs + _NUDGE * unit) for unit in np.eye(len(logs))), strict=True)
        gradient, curvature = (
            np.tensordot(weights, terms, 1) for terms in zip(*map(_derivatives, best, nudged), strict=True)
        )
        steps = [np.linalg.solve(curvature + damping * np.eye(len(logs)), -gradient) for damping in _DAMPINGS]
        tried = [(moved := logs + step.clip(-1.5, 1.5), outcomes(moved)) for step in steps]
        next_logs, found = min(tried, key=lambda pair: loss(pair[1]))
        if not loss(found) < loss(best) - 2e-4:
            break
        logs, best = next_logs, found
    return KrigingScales(*(float(f"{value:.3g}") for value in np.exp(logs)))


def _derivatives(at: Outcome, nudged: tuple[Outcome, ...]) -> tuple[Array, Array]:
    """The gradient of a trial's loss, and its expected curvature."""
    claims = (np.array([each.log_claimed for each in nudged]) - at.log_claimed) / _NUDGE
    ratios = (np.array([each.ratio for each in nudged]) - at.ratio) / _NUDGE
    share = at.honesty / len(at.ratio)
    gradient = share * (claims.sum(axis=1) + ratios @ at.ratio)
    curvature = share * (claims @ claims.T + ratios @ ratios.T)
    for kind, (weight, errors) in enumerate(zip(ERROR_WEIGHTS, at.errors, strict=True)):
        slopes = (np.array([each.errors[kind] for each in nudged]) - errors) / _NUDGE
        gradient += weight * slopes @ errors / (errors @ errors)
        curvature += weight * slopes @ slopes.T / (errors @ errors)
    return gradient, curvature


def main() -> None:
    """Start from the present scales, and save better ones."""
    library = reference_library()
    learnings = {source: model for half in HALVES for model in [learning_without(library, half)] for source in half}
    trials = {index: list(folds(library, learnings[trial.source], trial)) for index, trial in enumerate(TRIALS)}
    OUTPUT.write_text(json.dumps(descend(trials, built_in_scales())._asdict(), indent=1) + "\n")


if __name__ == "__main__":
    main()
