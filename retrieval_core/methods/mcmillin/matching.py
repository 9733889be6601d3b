"""Bring scenes and library members onto one footing: the same channels, the view from nadir, and like terrain."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from retrieval_core.arrays import Array, BoolArray, IntArray, take
from retrieval_core.atmosphere.state import profiles_from_state
from retrieval_core.errors import InputError
from retrieval_core.estimation.problem import inverse_problem
from retrieval_core.estimation.simulation import simulate_scenes
from retrieval_core.estimation.solver import estimate
from retrieval_core.library import Library
from retrieval_core.methods.base import Reason, Severity
from retrieval_core.methods.empirical.channel_sets import at_nadir, split_by_channels, with_columns
from retrieval_core.methods.empirical.novelty import PredictorDistribution, novelty_reasons, wild_reasons
from retrieval_core.methods.mcmillin.training import (
    Predictors,
    TrainingChoice,
    TrainingSet,
    choose_training,
    limb_corrected_k,
    samples_from,
)
from retrieval_core.priors.climatology import climate_prior
from retrieval_core.scenes import Scenes

_TERRAIN_MARGIN_HPA = 15.0  # the weather alone moves surface pressure this far
_TERRAIN_ERROR = 0.02  # in ln p; it keeps a library from one station from finding every other ground strange
_ROUGH_ITERATIONS, _CHUNK = 3, 96


@dataclass(frozen=True)
class MatchedScenes:
    """Some scenes of a batch, and the members that can speak for them."""

    rows: IntArray  # of the batch
    columns: BoolArray  # of the batch: those that are used
    scenes: Scenes  # those rows and columns
    samples: Predictors  # over the nearest terrain that the library knows
    training: TrainingSet
    notes: list[Reason]  # on the channels that the library cannot speak for
    novelty: Array
    reasons: list[list[Reason]]


def matches(scenes: Scenes, library: Library, purpose: str, needed: int) -> Iterator[MatchedScenes]:
    """Split a batch by usable channels. `purpose` names the caller in the error for too small a library."""
    present = np.isfinite(scenes.measured_k)
    if not present.any(axis=1).all():
        raise InputError(f"{purpose} needs at least one usable channel.")
    for rows, columns, some in split_by_channels(scenes, present):
        match = _match(rows, columns, some, library, purpose, needed)
        wild = _wild(match)
        if not wild.any():
            yield match
            continue
        for within, kept, fewer in split_by_channels(match.scenes, ~wild):
            again = _match(rows[within], _narrowed(match.columns, kept), fewer, library, purpose, needed)
            notes = [*match.notes, *wild_reasons(match.scenes.column_names, ~kept)]
            yield replace(again, reasons=[[*notes, *own] for own in again.reasons])


def _match(
    rows: IntArray, columns: BoolArray, scenes: Scenes, library: Library, purpose: str, needed: int
) -> MatchedScenes:
    chosen = choose_training(library, scenes)
    if chosen.training is None or chosen.count < needed:
        raise InputError(_too_few(chosen, library, purpose, needed))
    notes, scenes = _channel_notes(scenes, chosen), with_columns(scenes, chosen.columns)
    samples = _over_known_terrain(scenes, chosen.training)
    novelty = _likeness(chosen.training).novelty(samples.predictors)
    reasons = [[*notes, *novelty_reasons(each, "the library")] for each in novelty.tolist()]
    for scene in np.flatnonzero(np.abs(samples.surface_pressure_hpa - scenes.surface_pressure_hpa) > 1):
        text = (
            f"no library member has ground near {scenes.surface_pressure_hpa[scene]:.0f} hPa, so the scene was "
            f"compared with them at {samples.surface_pressure_hpa[scene]:.0f} hPa"
        )
        reasons[scene].append(Reason(Severity.GOOD, "other_terrain", text))
    return MatchedScenes(
        rows, _narrowed(columns, chosen.columns), scenes, samples, chosen.training, notes, novelty, reasons
    )


def _wild(match: MatchedScenes) -> BoolArray:
    """Channels to leave out. One strange window means a strange surface or sky, which misleads the others too.

    Those at the edge of the oxygen band stay, since they tell how much of the surface the sounding channels see.
    """
    traits = match.training.traits
    wild = _likeness(match.training).wild(match.samples.predictors, len(traits.noise_k))
    windows = traits.microwave_window & ~traits.in_oxygen_band
    widened = wild | (windows & wild[:, windows].any(axis=1, keepdims=True))
    return np.where(widened.all(axis=1, keepdims=True), wild, widened)


def _narrowed(columns: BoolArray, kept: BoolArray) -> BoolArray:
    fewer = columns.copy()
    fewer[columns] = kept
    return fewer


def _likeness(training: TrainingSet) -> PredictorDistribution:
    error = np.append(training.traits.error_k, _TERRAIN_ERROR)
    return training.fitted("likeness", lambda: PredictorDistribution.of(training.samples.predictors, error))


def _over_known_terrain(scenes: Scenes, training: TrainingSet) -> Predictors:
    """Over higher or lower ground than any member's, the forward model says what would be seen over the nearest."""

    def known_range_hpa() -> Array:
        pressure_hpa = training.samples.surface_pressure_hpa
        return np.array([pressure_hpa.min() - _TERRAIN_MARGIN_HPA, pressure_hpa.max() + _TERRAIN_MARGIN_HPA])

    nadir_k = limb_corrected_k(scenes)
    known_hpa = np.clip(scenes.surface_pressure_hpa, *training.fitted("terrain", known_range_hpa))
    beyond = np.flatnonzero(known_hpa != scenes.surface_pressure_hpa)
    for first in range(0, len(beyond), _CHUNK):
        rows = beyond[first : first + _CHUNK]
        nadir_k[rows] += _terrain_change_k(take(at_nadir(scenes, nadir_k), rows), known_hpa[rows])
    return samples_from(replace(scenes, surface_pressure_hpa=known_hpa), nadir_k)


def _terrain_change_k(scenes: Scenes, surface_pressure_hpa: Array) -> Array:
    """The change depends on the day's weather as well as the climate, so it comes from a rough retrieval."""
    prior = climate_prior(scenes)
    problem = inverse_problem(scenes, profiles_from_state(prior.mean, scenes.surface_pressure_hpa))
    start = problem.linearise(problem.starting_unknowns(prior.mean))
    found = estimate(problem, prior, start, _ROUGH_ITERATIONS).unknowns
    air = problem.profiles(found)
    here, there = (
        simulate_scenes(scenes, each, found.emissivity) for each in (air, air.on_surface(surface_pressure_hpa))
    )
    return there.brightness_temperature_k - here.brightness_temperature_k


def _channel_notes(scenes: Scenes, chosen: TrainingChoice) -> list[Reason]:
    causes = (
        ("not_in_library", "left out where too few collocations were seen alike", ~chosen.columns & ~chosen.ailing),
        ("ailing_channels", "left out because they can be far noisier than in the library", chosen.ailing),
    )
    return [
        Reason(Severity.GOOD, code, f"{text}: {', '.join(dict.fromkeys(np.array(scenes.column_names)[columns]))}")
        for code, text, columns in causes
        if columns.any()
    ]


def _too_few(chosen: TrainingChoice, library: Library, purpose: str, needed: int) -> str:
    counts = chosen.counts_by_instrument
    wanted = " and ".join(counts) + (" together" if len(counts) > 1 else "")
    found = f"the library has {chosen.count}"
    if len(counts) > 1:
        found += f" ({', '.join(f'{count} of {name}' for name, count in counts.items())})"
    stored = dict.fromkeys(view.instrument.id for view in library.collocations.scenes.observations)
    others = f" It holds collocations of {', '.join(stored)}." if stored and not chosen.count else ""
    return (
        f"{purpose} needs {needed} collocations of {wanted} with these channels and elevations; {found}.{others} "
        "Upload more to /v1/collocations, or use the method 'auto', which needs none."
    )
