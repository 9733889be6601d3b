"""The default method: optimal estimation from a prior that the radiances, the library and any forecast have shaped."""

from dataclasses import replace
from typing import Any

import numpy as np

from retrieval_core.arrays import BoolArray, in_order, take
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.state import profiles_from_state
from retrieval_core.estimation.rain import RainProblem
from retrieval_core.estimation.solver import Inversion, estimate
from retrieval_core.library import Library
from retrieval_core.methods.base import Context, Method, Solution
from retrieval_core.methods.optimal_estimation import EstimationOptions, solution_of
from retrieval_core.priors.analogues import MEMBER_COUNT
from retrieval_core.priors.climatology import first_look
from retrieval_core.priors.conditioned import ConditionedPrior, PriorModel, conditioned_prior
from retrieval_core.priors.doubt import note_doubt, reconsidered
from retrieval_core.priors.rain import by_weather, under_rain
from retrieval_core.results import Cause, FirstGuess
from retrieval_core.scenes import Scenes

_LEAST_NAMED_WEIGHT = 0.04  # a member with less moves the result by a small part of its error


def _run(scenes: Scenes, context: Context, options: EstimationOptions) -> Solution:
    model = PriorModel.built_in()
    look = first_look(scenes, model.regimes, proper=options.weighting_function == "proper")
    looks = by_weather(look, tolerance=2) if options.precipitation else [(np.arange(len(scenes)), look)]
    return in_order((rows, _from_look(own, take(context, rows), options, model)) for rows, own in looks)


def _from_look(look: Inversion, context: Context, options: EstimationOptions, model: PriorModel) -> Solution:
    scenes, start, tolerance = look.problem.scenes, look.estimate.linearisation, 1
    conditioned = conditioned_prior(scenes, look, context.library, context.first_guess, model)
    problem, prior = replace(look.problem, unsaturated=options.limits), conditioned.prior
    if isinstance(problem, RainProblem):
        problem, prior = RainProblem.of(problem, look.estimate.unknowns.air), under_rain(scenes, prior)
        start, tolerance = problem.linearise(look.estimate.unknowns), 2  # its amounts wander, to no effect on the air
    final = estimate(problem, prior, options.max_iterations, start, tolerance)
    inversion, doubted = reconsidered(Inversion(problem, prior, final), conditioned.is_informed, options.max_iterations)
    climate = profiles_from_state(look.prior.mean, scenes.surface_pressure_hpa)
    guess, unused = _guess_that_counted(scenes, context.first_guess, climate, conditioned)
    solution = solution_of(
        inversion, guess, context, _provenance(conditioned, context.library), looked_for_rain=options.precipitation
    )
    reasons = solution.reasons or []
    note_doubt(reasons, doubted | conditioned.implausible, context.first_guess)
    for scene in np.flatnonzero(unused):
        text = "the first guess is too far away, too old or too unlike these measurements to have any weight"
        reasons[scene].append(Cause.FIRST_GUESS_UNUSED(text))
    if (count := len(context.library.soundings)) < MEMBER_COUNT:
        text = f"the library has {count} of the {MEMBER_COUNT} soundings that a prior draws on"
        shortfall = Cause.SMALL_LIBRARY(f"{text}, so the built-in climatology makes up the rest")
        for own in reasons:
            own.append(shortfall)
    return solution


def _guess_that_counted(
    scenes: Scenes, offered: FirstGuess | None, climate: Profiles, conditioned: ConditionedPrior
) -> tuple[FirstGuess, BoolArray]:
    """The first guess where it had weight, else the climatology; and the scenes whose guess had none."""
    usual = FirstGuess.at_scenes("climatology", climate, scenes.surface_pressure_hpa)
    if offered is None:
        return usual, np.zeros(len(scenes), bool)
    counted = np.abs(conditioned.guess_weight) >= _LEAST_NAMED_WEIGHT
    air = replace(offered.profiles, ozone_ppmv=None, cloud_liquid_gkg=None)
    parts = ((counted, replace(offered, profiles=air)), (~counted, usual))
    guess = in_order((np.flatnonzero(rows), take(each, rows)) for rows, each in parts)
    return guess, ~counted & ~offered.is_of_kind("climatology")


def _provenance(conditioned: ConditionedPrior, library: Library) -> list[dict[str, Any]]:
    """The members that mattered, the weightiest first."""
    counts = np.sum(np.abs(conditioned.weights) >= _LEAST_NAMED_WEIGHT, axis=1).tolist()
    order = np.argsort(-np.abs(conditioned.weights), axis=1)[:, : max(counts)]
    rows, weights = (
        np.take_along_axis(values, order, 1) for values in (conditioned.sounding_rows, conditioned.weights)
    )
    origins, all_ids = [], library.soundings.id
    for own_rows, own_weights, count, guess_weight in zip(
        rows.tolist(), weights.astype(float).round(2).tolist(), counts, conditioned.guess_weight.tolist(), strict=True
    ):
        ids = [all_ids[row] for row in own_rows[:count]]
        origin: dict[str, Any] = {"sounding_ids": ids, "library_members": ids, "member_weights": own_weights[:count]}
        if abs(guess_weight) >= _LEAST_NAMED_WEIGHT:
            origin["first_guess_weight"] = round(guess_weight, 2)
        origins.append(origin)
    return origins


METHOD = Method(
    name="auto",
    summary="Optimal estimation from a prior shaped by the radiances, like and nearby soundings, and any forecast.",
    source="Rodgers (2000), Inverse Methods for Atmospheric Sounding",
    options=EstimationOptions,
    run=_run,
    learns_from="soundings",
    avoids_cloud=True,
    weighs_noise=True,
    poolable=True,
)
