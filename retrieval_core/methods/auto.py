"""The default method: optimal estimation from a prior that the radiances, the library and any forecast have shaped."""

from typing import Any

import numpy as np
from pydantic import Field

from retrieval_core.atmosphere.state import profiles_from_state
from retrieval_core.estimation.solver import Inversion, estimate
from retrieval_core.library import Library
from retrieval_core.methods.base import Context, Method, Solution, starting_guess
from retrieval_core.methods.optimal_estimation import EstimationOptions, solution_of
from retrieval_core.priors.analogues import MEMBER_COUNT
from retrieval_core.priors.climatology import first_look
from retrieval_core.priors.conditioned import ConditionedPrior, PriorModel, conditioned_prior
from retrieval_core.results import Cause
from retrieval_core.scenes import Scenes

_LEAST_NAMED_WEIGHT = 0.04  # a member with less moves the result by a small part of its error


class AutoOptions(EstimationOptions):
    """Settings of `auto`."""

    limits: bool = Field(default=True, description="Remove superadiabatic layers and supersaturation.")


def _run(scenes: Scenes, context: Context, options: AutoOptions) -> Solution:
    model = PriorModel.built_in()
    look = first_look(scenes, model.regimes, proper=options.weighting_function == "proper")
    conditioned = conditioned_prior(scenes, look, context.library, context.first_guess, model)
    final = estimate(look.problem, conditioned.prior, options.max_iterations, look.estimate.linearisation)
    guess = starting_guess(scenes, context, profiles_from_state(look.prior.mean, scenes.surface_pressure_hpa))
    inversion = Inversion(look.problem, conditioned.prior, final)
    solution = solution_of(inversion, guess, context, _provenance(conditioned, context.library))
    if (count := len(context.library.soundings)) < MEMBER_COUNT:
        text = f"the library has {count} of the {MEMBER_COUNT} soundings that a prior draws on"
        shortfall = Cause.SMALL_LIBRARY(f"{text}, so the built-in climatology makes up the rest")
        for reasons in solution.reasons or ():
            reasons.append(shortfall)
    return solution


def _provenance(conditioned: ConditionedPrior, library: Library) -> list[dict[str, Any]]:
    """The members that mattered, the weightiest first."""
    order = np.argsort(-np.abs(conditioned.weights), axis=1)
    rows, weights = (
        np.take_along_axis(values, order, 1) for values in (conditioned.sounding_rows, conditioned.weights)
    )
    counts = np.sum(np.abs(weights) >= _LEAST_NAMED_WEIGHT, axis=1)
    origins, all_ids = [], library.soundings.id
    for own_rows, own_weights, count, guess_weight in zip(
        rows.tolist(), weights.astype(float).round(2).tolist(), counts, conditioned.guess_weight.tolist(), strict=True
    ):
        ids = [all_ids[row] for row in own_rows[:count]]
        origin: dict[str, Any] = {"sounding_ids": ids, "library_members": ids, "member_weights": own_weights[:count]}
        if abs(guess_weight) >= 0.005:
            origin["first_guess_weight"] = round(guess_weight, 2)
        origins.append(origin)
    return origins


METHOD = Method(
    name="auto",
    summary="Optimal estimation from a prior shaped by the radiances, like and nearby soundings, and any forecast.",
    source="Rodgers (2000), Inverse Methods for Atmospheric Sounding",
    options=AutoOptions,
    run=_run,
    learns_from="soundings",
    avoids_cloud=True,
    poolable=True,
)
