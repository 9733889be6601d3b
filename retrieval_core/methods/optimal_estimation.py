"""Optimal estimation: the most probable atmosphere, given the radiances and a first guess or the climatology."""

from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field

from retrieval_core.arrays import Array, BoolArray, in_order, take
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.state import HUMIDITY, HUMIDITY_LEVELS, TEMPERATURE
from retrieval_core.atmosphere.thermodynamics import water_per_log_humidity_mm
from retrieval_core.estimation.problem import LIQUID, READINGS
from retrieval_core.estimation.rain import RainProblem
from retrieval_core.estimation.solver import Estimate, Inversion, invert
from retrieval_core.estimation.surfaces import SurfaceKind
from retrieval_core.gaussian import variance_removed
from retrieval_core.methods.base import Context, Method, Options, Solution, WeightingFunction, starting_guess
from retrieval_core.priors.climatology import guess_prior
from retrieval_core.priors.doubt import note_doubt, reconsidered
from retrieval_core.priors.rain import by_weather, can_tell_rain
from retrieval_core.results import Cause, FirstGuess, Reasons, no_reasons, note_channels, note_outliers
from retrieval_core.scenes import Scenes

# The cost for each measurement is 1 on average when prior, model and noise are as assumed.
_SUSPECT_COST, _BAD_COST = 4.0, 12.0
_DOUBTFUL_SIGMAS = 3.5  # chance takes one of twenty channels this far in 1% of scenes
_LOWER_AIR_GHZ, _HIDING_K = (53.0, 54.0), 4.0  # a signal this large in those channels outweighs the weather's
_KIND_NAMES = [kind.name.lower() for kind in SurfaceKind]


class EstimationOptions(Options):
    """Settings of `optimal_estimation` and `auto`."""

    max_iterations: int = Field(default=15, ge=1, le=50, description="Stop here, and flag the result, if still moving.")
    weighting_function: WeightingFunction = "proper"
    precipitation: bool = Field(default=True, description="Retrieve through rain and snow, where a scene looks wet.")


def _run(scenes: Scenes, context: Context, options: EstimationOptions) -> Solution:
    prior, proper = guess_prior(scenes, context.first_guess), options.weighting_function == "proper"
    inversion = invert(scenes, prior, options.max_iterations, proper=proper, unsaturated=options.limits)
    found = by_weather(inversion) if options.precipitation else [(np.arange(len(scenes)), inversion)]
    return in_order((rows, _concluded(own, take(context, rows), options)) for rows, own in found)


def _concluded(inversion: Inversion, context: Context, options: EstimationOptions) -> Solution:
    guess = starting_guess(inversion.problem.scenes, context)
    inversion, doubted = reconsidered(inversion, ~guess.is_of_kind("climatology"), options.max_iterations)
    solution = solution_of(inversion, guess, context, looked_for_rain=options.precipitation)
    note_doubt(solution.reasons or [], doubted, context.first_guess)
    return solution


def solution_of(
    inversion: Inversion,
    guess: FirstGuess | Profiles,
    context: Context,
    provenance: list[dict[str, Any]] | None = None,
    *,
    looked_for_rain: bool = False,
) -> Solution:
    """The averaging kernel is G K (Rodgers eq. 3.17), and its trace the degrees of freedom."""
    problem, estimate, scenes = inversion.problem, inversion.estimate, inversion.problem.scenes
    unknowns, jacobian, gain = estimate.unknowns, estimate.linearisation.per_air, estimate.gain
    channels, used = slice(0, unknowns.emissivity.shape[1]), np.isfinite(problem.measured) & ~estimate.rejected
    origins = provenance or [{} for _ in range(len(scenes))]
    if scenes.traits.microwave_surface.any():
        for origin, kind, given in zip(origins, estimate.surface_kind.tolist(), scenes.emissivity > 0, strict=True):
            origin["surface_model"] = "given" if given else _KIND_NAMES[kind]
    profiles, sees_liquid = problem.profiles(unknowns), (scenes.traits.sees_liquid & ~scenes.traits.opaque_sky).any()
    weighting = jacobian[:, :, TEMPERATURE].astype(float) if context.full_diagnostics else None
    solution = Solution(
        *(profiles, estimate.error(inversion.prior), guess, used[:, channels]),
        reasons=_reasons(scenes, estimate, used),
        provenance=origins,
        emissivity=unknowns.emissivity,
        converged=estimate.converged,
        iterations=estimate.iterations,
        degrees_of_freedom=np.einsum("smn,smn->s", gain, jacobian),
        thickness_error_m=estimate.thickness_error_m(inversion.prior),
        water_error_mm=_water_error_mm(inversion, profiles),
        cloud_liquid_mm=unknowns.extras[:, LIQUID].sum(axis=1) if sees_liquid else None,
        cloud_liquid_error_mm=estimate.liquid_error_mm if sees_liquid else None,
        averaging_kernel=None if weighting is None else gain[:, :, TEMPERATURE].swapaxes(1, 2) @ weighting,
        weighting_functions=None if weighting is None else weighting[:, channels],
        model_bias_k=np.zeros(unknowns.emissivity.shape),
        allowance_k=np.zeros(unknowns.emissivity.shape),
        precipitation_mm=np.zeros((len(scenes), 2)) if looked_for_rain and can_tell_rain(scenes) else None,
    )
    return _with_precipitation(solution, problem, estimate) if isinstance(problem, RainProblem) else solution


def _with_precipitation(solution: Solution, problem: RainProblem, estimate: Estimate) -> Solution:
    """The profiles hold the air alone, so its signal counts as something that the forward model lacks."""
    signal_k, (rain_mm, snow_mm, graupel_mm, liquid_mm) = (
        problem.signal_k(estimate.unknowns),
        problem.columns_mm(estimate.unknowns).T,
    )
    frequency_ghz = problem.scenes.traits.frequency_ghz
    lower_k = np.abs(signal_k[:, (frequency_ghz > _LOWER_AIR_GHZ[0]) & (frequency_ghz < _LOWER_AIR_GHZ[1])]).max(
        axis=1, initial=0
    )
    for reasons, wet_mm, ice_mm, hidden in zip(
        solution.reasons or (), rain_mm, snow_mm + graupel_mm, lower_k > _HIDING_K, strict=True
    ):
        text = f"retrieved through about {wet_mm:.1f} mm of rain and {ice_mm:.1f} mm of ice"
        hiding = ", which hide the lowest 5 km: that air is mostly the prior's, but the air above was measured"
        reasons.append(Cause.PRECIPITATION(text + hiding * bool(hidden), grave=hidden))
    return replace(
        solution,
        model_bias_k=signal_k,
        allowance_k=problem.model_error_k(signal_k),
        precipitation_mm=np.column_stack([rain_mm, snow_mm + graupel_mm]),
        cloud_liquid_mm=liquid_mm,
        cloud_liquid_error_mm=liquid_mm * problem.log_liquid_error(estimate.linearisation, estimate.precision),
    )


def _water_error_mm(inversion: Inversion, profiles: Profiles) -> Array:
    """Of the whole column, which is known far better than any level, since their errors cancel."""
    estimate, covariance = inversion.estimate, inversion.prior.covariance[:, HUMIDITY, HUMIDITY]
    per_level = water_per_log_humidity_mm(profiles.pressure_hpa, profiles.mixing_ratio_gkg)[:, :HUMIDITY_LEVELS, None]
    per_level = per_level.astype(np.float32)
    gain, cross_covariance = (each[:, :, HUMIDITY] @ per_level for each in (estimate.gain, estimate.cross_covariance))
    removed = variance_removed(gain, cross_covariance)
    return np.asarray(np.sqrt(np.maximum((per_level.mT @ covariance @ per_level)[:, 0] - removed, 0))[:, 0], float)


def _reasons(scenes: Scenes, estimate: Estimate, used: BoolArray) -> Reasons:
    reasons, cost = no_reasons(len(scenes)), estimate.cost / np.maximum(used.sum(axis=1), 1)
    for scene in np.flatnonzero(~(cost <= _SUSPECT_COST)):
        text = f"the measurements are far from any likely atmosphere (cost {cost[scene]:.1f} each, where 1 is usual)"
        reasons[scene].append(Cause.POOR_FIT(text, grave=not cost[scene] <= _BAD_COST))
    names = [*scenes.column_names, *READINGS]
    if estimate.rejected.any():
        # A radiometer sees the lowest air itself, so it loses little with a sensor, such as a thermometer in the sun.
        width = len(scenes.looks_up)
        spared = (used[:, :width] & scenes.looks_up).any(axis=1, keepdims=True) & (np.arange(used.shape[1]) >= width)
        why = "for disagreeing with the radiometer"
        note_channels(reasons, Cause.REJECTED_READING, why, names, estimate.rejected & spared)
        note_outliers(reasons, names, estimate.rejected & ~spared)
    # Each measurement against what all the others predict for it, in standard deviations.
    surprise = np.abs(estimate.weights) / np.sqrt(np.maximum(np.einsum("smm->sm", estimate.precision), 1e-12))
    for scene in np.flatnonzero(surprise.max(axis=1) > _DOUBTFUL_SIGMAS):
        worst = surprise[scene].argmax()
        text = f"{names[worst]} is {surprise[scene, worst]:.1f} standard deviations from what the others imply"
        reasons[scene].append(Cause.DOUBTFUL_CHANNEL(text))
    return reasons


METHOD = Method(
    name="optimal_estimation",
    summary="Levenberg-Marquardt fit of temperature, humidity, skin temperature, emissivity and cloud liquid.",
    source="Rodgers (2000), Inverse Methods for Atmospheric Sounding",
    options=EstimationOptions,
    run=_run,
    weighs_noise=True,
    poolable=True,
)
