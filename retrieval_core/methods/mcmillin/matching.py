"""Bring scenes and library members onto one footing: the same channels, the view from nadir, and like terrain."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from retrieval_core.arrays import Array, BoolArray, IntArray, in_chunks, in_order, take
from retrieval_core.atmosphere.state import by_element
from retrieval_core.calibration.model import uncalibrated
from retrieval_core.errors import InputError
from retrieval_core.estimation.simulation import simulate_scenes
from retrieval_core.estimation.solver import invert
from retrieval_core.library import Library
from retrieval_core.methods.base import Solution
from retrieval_core.methods.empirical.channel_sets import at_nadir, split_by_channels
from retrieval_core.methods.empirical.estimates import profiles_over
from retrieval_core.methods.empirical.novelty import PredictorDistribution, error_growth, novelty_reasons
from retrieval_core.methods.mcmillin.training import (
    Predictors,
    TrainingChoice,
    TrainingSet,
    choose_training,
    limb_corrected_k,
    samples_from,
)
from retrieval_core.priors.climatology import climate_prior
from retrieval_core.results import Cause, Reasons, no_reasons, note_channels, note_outliers
from retrieval_core.scenes import RadianceKind, Scenes

_BIAS_MAGNIFICATION = 1.5  # assumed: kelvins in the air for each kelvin of bias
_TERRAIN_MARGIN_HPA = 15.0  # the weather alone moves surface pressure this far
_TERRAIN_ERROR = 0.02  # in ln p; it keeps a library from one station from finding every other ground strange


@dataclass(frozen=True)
class MatchedScenes:
    """Some scenes of a batch, and the members that can speak for them."""

    rows: IntArray  # of the batch
    columns: BoolArray  # of the batch: those that are used
    scenes: Scenes  # those rows and columns
    samples: Predictors  # over the nearest terrain that the library knows
    training: TrainingSet
    novelty: Array
    reasons: Reasons
    # None if the members are of the scenes' own kind. Else they are simulated, and this is what bias may do to the air.
    bias_error_k: float | None = None

    def with_bias(self, error: Array) -> Array:
        """The error of a state, with what the scenes' bias adds where the members know nothing of it."""
        return np.asarray(np.hypot(error, by_element(self.bias_error_k or 0, 0)))

    def solution(
        self, state: Array, guess: Array, error: Array, provenance: list[dict[str, Any]], allowance_k: Array | float = 0
    ) -> Solution:
        """From states over the matched terrain. Members of the scenes' own kind need no calibration."""
        profiles, first_guess = (
            profiles_over(self.scenes, s, self.samples.surface_pressure_hpa) for s in (state, guess)
        )
        used = np.tile(self.columns, (len(state), 1))
        every_allowance_k = np.zeros(used.shape)
        every_allowance_k[:, self.columns] = allowance_k
        error = self.with_bias(error * error_growth(self.novelty))
        calibration = {"calibration": None} if self.bias_error_k is None else {}
        return Solution(
            *(profiles, error, first_guess, used, self.reasons),
            provenance=[{**calibration, **origin, "collocations": len(self.training)} for origin in provenance],
            distrusted=~used,
            allowance_k=every_allowance_k,
        )


def matches(scenes: Scenes, library: Library, purpose: str, needed: int) -> Iterator[MatchedScenes]:
    """Split calibrated scenes of one kind by usable channels. `purpose` names the caller in an error."""
    present = np.isfinite(scenes.measured_k)
    if not present.any(axis=1).all():
        raise InputError(f"{purpose} needs at least one usable channel.")
    own, simulated = (library.of_kind(RadianceKind(kind)) for kind in (scenes.radiance_kind[0], RadianceKind.SIMULATED))
    for rows, columns, some in split_by_channels(uncalibrated(scenes), present):
        notes = no_reasons(len(rows))
        if _has_enough(own, some, needed):
            yield from _without_outliers(
                _match(rows, columns, some, notes, own, needed, purpose), notes, needed, purpose
            )
        elif _has_enough(simulated, some, needed):
            # Calibrated measurements are what a model would give, so simulated members can speak for them.
            calibrated = some.with_measured(scenes.measured_k[np.ix_(rows, columns)])
            text = "the library has too few collocations of this kind, so simulated ones stood in"
            notes = [[Cause.OTHER_RADIANCE_KIND(text)] for _ in rows]
            bias_error_k = _BIAS_MAGNIFICATION * float(np.sqrt(np.median(np.diag(scenes.bias_covariance)[columns])))
            first = _match(rows, columns, calibrated, notes, simulated, needed, purpose)
            for match in _without_outliers(first, notes, needed, purpose):
                yield replace(match, bias_error_k=bias_error_k)
        else:
            raise InputError(_too_few(choose_training(own, some), library, some, purpose, needed))


def _has_enough(library: Library, scenes: Scenes, needed: int) -> bool:
    chosen = choose_training(library, scenes)
    return chosen.training is not None and chosen.count >= needed


def _without_outliers(match: MatchedScenes, notes: Reasons, needed: int, purpose: str) -> Iterator[MatchedScenes]:
    """Scenes with outliers are matched again without them. The others keep their match, whatever their neighbours."""
    rejected, left_out = _outliers(match)
    if not (again := np.asarray(rejected.any(axis=1))).all():
        sound: Any = take((match.rows, match.scenes, match.samples, match.novelty, match.reasons), ~again)
        yield replace(match, **dict(zip(("rows", "scenes", "samples", "novelty", "reasons"), sound, strict=True)))
    if again.any():
        note_outliers(notes, match.scenes.column_names, rejected, left_out)
        rows, scenes, notes = take((match.rows, match.scenes, notes), again)
        for within, kept, fewer in split_by_channels(scenes, ~left_out[again]):
            columns, library = _narrowed(match.columns, kept), match.training.library
            yield _match(rows[within], columns, fewer, take(notes, within), library, needed, purpose)


def solve_matched(
    scenes: Scenes, library: Library, name: str, needed: int, solve: Callable[[MatchedScenes], Solution]
) -> Solution:
    """The solutions of all of a batch's matches, for the method of that name."""
    return in_order((match.rows, solve(match)) for match in matches(scenes, library, f"The method '{name}'", needed))


def _match(
    rows: IntArray, columns: BoolArray, scenes: Scenes, notes: Reasons, library: Library, needed: int, purpose: str
) -> MatchedScenes:
    """The channels that the library cannot speak for are added to `notes`."""
    chosen = choose_training(library, scenes)
    if chosen.training is None or chosen.count < needed:
        raise InputError(_too_few(chosen, library, scenes, purpose, needed))
    for cause, why, left_out in (
        (Cause.NOT_IN_LIBRARY, "where too few collocations were seen alike", ~chosen.columns & ~chosen.ailing),
        (Cause.AILING_CHANNELS, "because they can be far noisier than in the library", chosen.ailing),
    ):
        note_channels(notes, cause, why, scenes.column_names, np.tile(left_out, (len(rows), 1)))
    scenes = scenes.with_columns(chosen.columns)
    samples = _over_known_terrain(scenes, chosen.training)
    novelty = _distribution(chosen.training).novelty(samples.predictors)
    reasons = [[*own, *novelty_reasons(each, "the library")] for own, each in zip(notes, novelty, strict=True)]
    for scene in np.flatnonzero(np.abs(samples.surface_pressure_hpa - scenes.surface_pressure_hpa) > 1):
        text = (
            f"no library member has ground near {scenes.surface_pressure_hpa[scene]:.0f} hPa, so the scene was "
            f"compared with them at {samples.surface_pressure_hpa[scene]:.0f} hPa"
        )
        reasons[scene].append(Cause.OTHER_TERRAIN(text))
    return MatchedScenes(rows, _narrowed(columns, chosen.columns), scenes, samples, chosen.training, novelty, reasons)


def _outliers(match: MatchedScenes) -> tuple[BoolArray, BoolArray]:
    """The outliers, and all that must be left out with them.

    One strange window means a strange surface or sky, which misleads the other windows too. Those at the edge of the
    oxygen band stay, since they tell how much of the surface the sounding channels see.
    """
    traits = match.training.traits
    rejected = _distribution(match.training).outliers(match.samples.predictors, len(traits.noise_k))
    windows = traits.microwave_window & (np.abs(traits.frequency_ghz - 55) >= 5)
    widened = rejected | (windows & rejected[:, windows].any(axis=1, keepdims=True))
    return rejected, np.where(widened.all(axis=1, keepdims=True), rejected, widened)


def _narrowed(columns: BoolArray, kept: BoolArray) -> BoolArray:
    fewer = columns.copy()
    fewer[columns] = kept
    return fewer


def _distribution(training: TrainingSet) -> PredictorDistribution:
    error = np.append(training.traits.error_k, _TERRAIN_ERROR)
    return training.fits.get("distribution", lambda: PredictorDistribution.of(training.samples.predictors, error))


def _over_known_terrain(scenes: Scenes, training: TrainingSet) -> Predictors:
    """Over higher or lower ground than any member's, the forward model says what would be seen over the nearest."""

    def known_range_hpa() -> Array:
        pressure_hpa = training.samples.surface_pressure_hpa
        return np.array([pressure_hpa.min() - _TERRAIN_MARGIN_HPA, pressure_hpa.max() + _TERRAIN_MARGIN_HPA])

    nadir_k = limb_corrected_k(scenes)
    known_hpa = np.clip(scenes.surface_pressure_hpa, *training.fits.get("terrain", known_range_hpa))
    beyond = np.flatnonzero(known_hpa != scenes.surface_pressure_hpa)
    if len(beyond):
        nadir_k[beyond] += in_chunks(_terrain_change_k, take(at_nadir(scenes, nadir_k), beyond), known_hpa[beyond])
    return samples_from(replace(scenes, surface_pressure_hpa=known_hpa), nadir_k)


def _terrain_change_k(scenes: Scenes, surface_pressure_hpa: Array) -> Array:
    """The change depends on the day's weather as well as the climate, so it comes from a rough retrieval."""
    rough = invert(scenes, climate_prior(scenes), max_iterations=3)
    air, emissivity = rough.problem.profiles(rough.estimate.unknowns), rough.estimate.unknowns.emissivity
    here, there = (simulate_scenes(scenes, each, emissivity) for each in (air, air.on_surface(surface_pressure_hpa)))
    return there.brightness_temperature_k - here.brightness_temperature_k


def _too_few(chosen: TrainingChoice, library: Library, scenes: Scenes, purpose: str, needed: int) -> str:
    counts = chosen.counts_by_instrument
    wanted = " and ".join(counts) + (" together" if len(counts) > 1 else "")
    found = f"the library has {chosen.count}"
    if len(counts) > 1:
        found += f" ({', '.join(f'{count} of {name}' for name, count in counts.items())})"
    stored = dict.fromkeys(view.instrument.id for view in library.collocations.scenes.observations)
    others = f" It holds collocations of {', '.join(stored)}." if stored and not chosen.count else ""
    if (library.collocations.scenes.radiance_kind != scenes.radiance_kind[0]).any():
        others += f" Only those count whose radiance_kind is {RadianceKind(scenes.radiance_kind[0]).label}"
        others += ", or else simulated ones." if scenes.is_measured.any() else "."
    return (
        f"{purpose} needs {needed} collocations of {wanted} with these channels and elevations; {found}.{others} "
        "Upload more to /v1/collocations, or use the method 'auto', which needs none."
    )
