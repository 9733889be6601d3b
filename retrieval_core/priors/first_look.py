"""A quick retrieval under the climatology alone: what `auto` goes by when it chooses its prior."""

from dataclasses import dataclass

from retrieval_core.atmosphere.regimes import Regimes
from retrieval_core.atmosphere.state import profiles_from_state
from retrieval_core.estimation.problem import InverseProblem, inverse_problem
from retrieval_core.estimation.solver import Estimate, Prior, estimate
from retrieval_core.priors.climatology import climate_prior
from retrieval_core.scenes import Scenes

_MOST_ITERATIONS, _TOLERANCE = 8, 2.0


@dataclass(frozen=True)
class FirstLook:
    """The problem, the climatological prior, and the estimate that the two give."""

    problem: InverseProblem
    climate: Prior
    estimate: Estimate


def first_look(scenes: Scenes, regimes: Regimes, *, proper: bool = True) -> FirstLook:
    """It stops early, mostly after two iterations: close enough to tell what kind of air this is."""
    climate = climate_prior(scenes, regimes)
    problem = inverse_problem(scenes, profiles_from_state(climate.mean, scenes.surface_pressure_hpa))
    start = problem.linearise(problem.starting_unknowns(climate.mean), proper=proper)
    return FirstLook(problem, climate, estimate(problem, climate, start, _MOST_ITERATIONS, proper, _TOLERANCE))
