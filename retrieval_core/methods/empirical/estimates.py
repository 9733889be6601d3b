"""From the statistical estimates for parts of a batch to one result."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from retrieval_core.arrays import Array, BoolArray, IntArray, concatenate, take
from retrieval_core.atmosphere.grid import LEVEL_COUNT
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.state import HUMIDITY, HUMIDITY_LEVELS, TEMPERATURE, profiles_from_state
from retrieval_core.calibration.model import as_measured, calibrate
from retrieval_core.methods.base import Context, Reason, Retrievals
from retrieval_core.methods.common import assemble
from retrieval_core.methods.empirical.novelty import error_growth
from retrieval_core.methods.mcmillin.matching import MatchedScenes
from retrieval_core.scenes import Scenes

# An extrapolated regression can leave the range of the forward model's tables. The quality checks flag these values.
_TEMPERATURE_RANGE_K, _LOG_HUMIDITY_RANGE = (100.0, 360.0), (np.log(1e-4), np.log(80))


@dataclass(frozen=True)
class Estimates:
    """A batch of results for some rows of a larger one."""

    rows: IntArray
    profiles: Profiles
    first_guess: Profiles
    error: Array  # (scene, STATE_SIZE)
    used: BoolArray  # (scene, column of the larger batch)
    allowance_k: Array  # likewise: the misfit that the method itself is expected to leave
    reasons: list[list[Reason]]
    provenance: list[dict[str, Any]]


def profiles_over(scenes: Scenes, state: Array, surface_pressure_hpa: Array) -> Profiles:
    """States that belong to ground at `surface_pressure_hpa`, moved to the scenes' own."""
    temperature_k = np.clip(state[:, TEMPERATURE], *_TEMPERATURE_RANGE_K)
    state = np.concatenate([temperature_k, np.clip(state[:, HUMIDITY], *_LOG_HUMIDITY_RANGE)], axis=1)
    return profiles_from_state(state, surface_pressure_hpa).on_surface(scenes.surface_pressure_hpa)


def estimates_from(
    match: MatchedScenes,
    state: Array,
    guess: Array,
    error: Array,
    provenance: list[dict[str, Any]],
    allowance_k: Array | float = 0.0,
) -> Estimates:
    """The estimates of a method that was trained on collocations, from states over the matched terrain."""
    profiles, first_guess = (profiles_over(match.scenes, s, match.samples.surface_pressure_hpa) for s in (state, guess))
    every_leeway_k = np.zeros((len(state), len(match.columns)))
    every_leeway_k[:, match.columns] = allowance_k
    return Estimates(
        match.rows,
        profiles,
        first_guess,
        error * error_growth(match.novelty),
        np.tile(match.columns, (len(state), 1)),
        every_leeway_k,
        match.reasons,
        [{**origin, "collocations": len(match.training)} for origin in provenance],
    )


def combine(scenes: Scenes, parts: Iterable[Estimates]) -> Retrievals:
    """The result for the whole batch, with a surface fitted to the channels that were used."""
    every = concatenate(list(parts))
    every = take(every, np.argsort(every.rows))
    above_humidity = ((0, 0), (0, LEVEL_COUNT - HUMIDITY_LEVELS))
    result = assemble(
        scenes.with_measured(np.where(every.used, scenes.measured_k, np.nan)),
        every.profiles,
        every.error[:, TEMPERATURE],
        every.first_guess,
        reasons=every.reasons,
        provenance=every.provenance,
        log_humidity_error=np.pad(every.error[:, HUMIDITY], above_humidity, constant_values=np.nan),
    )
    misfit_k = np.where(every.used, scenes.measured_k - result.simulated_k, 0)
    squares = misfit_k**2 / (np.diag(scenes.error_covariance) + every.allowance_k**2)
    return replace(result, chi_square=squares.sum(axis=1) / np.maximum(every.used.sum(axis=1), 1))


def combine_uncalibrated(scenes: Scenes, context: Context, parts: Iterable[Estimates]) -> Retrievals:
    """`combine`, where the solution needed no calibration. Judging its fit with the forward model still does."""
    result = combine(calibrate(scenes, context.calibrations), parts)
    return replace(result, simulated_k=as_measured(scenes, context.calibrations, result.simulated_k))
