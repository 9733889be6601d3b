"""Optimal estimation: the most probable atmosphere, given the radiances and a first guess or the climatology."""

from typing import Literal

from pydantic import Field

from retrieval_core.estimation.problem import inverse_problem
from retrieval_core.estimation.solver import estimate
from retrieval_core.methods.base import Context, Method, Options, Retrievals
from retrieval_core.methods.common import in_chunks, starting_guess
from retrieval_core.methods.estimation_report import report
from retrieval_core.priors.climatology import guess_prior
from retrieval_core.scenes import Scenes


class EstimationOptions(Options):
    """Settings of `optimal_estimation`."""

    max_iterations: int = Field(default=15, ge=1, le=50, description="Stop here, and flag the result, if still moving.")
    weighting_function: Literal["proper", "conventional"] = Field(
        default="proper", description="`conventional` ignores how transmittance changes with temperature."
    )


def _run(scenes: Scenes, context: Context, options: EstimationOptions) -> Retrievals:
    guess, prior = starting_guess(scenes, context), guess_prior(scenes, context.first_guess)
    problem, proper = inverse_problem(scenes, guess.profiles), options.weighting_function == "proper"
    start = problem.linearise(problem.starting_unknowns(prior.mean), proper=proper)
    solution = estimate(problem, prior, start, options.max_iterations, proper)
    return report(problem, prior, solution, guess, limits=options.limits, full_diagnostics=context.full_diagnostics)


METHOD = Method(
    name="optimal_estimation",
    summary="Levenberg-Marquardt fit of temperature, humidity, skin temperature, emissivity and cloud liquid.",
    source="Rodgers (2000), Inverse Methods for Atmospheric Sounding",
    options=EstimationOptions,
    run=in_chunks(_run),
)
