"""The library search as a method: the mean of the collocations that are nearest in radiance."""

from dataclasses import replace
from functools import partial

import numpy as np

from retrieval_core.atmosphere.profile_errors import thickness_error_m
from retrieval_core.methods.base import Context, Method, Solution
from retrieval_core.methods.mcmillin.library_guess import GuessOptions, guess_errors, library_guess, member_provenance
from retrieval_core.methods.mcmillin.matching import MatchedScenes, solve_matched
from retrieval_core.scenes import Scenes

_ERROR_DEPTH = 0.25  # in ln p: nothing holds its deep layers to the radiances


def _run(scenes: Scenes, context: Context, options: GuessOptions) -> Solution:
    return solve_matched(scenes, context.library, "library", options.collocations_needed, partial(_solve, options))


def _solve(options: GuessOptions, match: MatchedScenes) -> Solution:
    guess = library_guess(match.training, match.samples, options)
    state = guess.state_over(match.samples.surface_pressure_hpa)
    error = guess_errors(match.training, options).error_at(match.samples.latitude)
    # A mean of neighbours is not meant to fit the radiances any better than the neighbours do.
    misses_k = match.training.samples.nadir_k[guess.found.members] - match.samples.nadir_k[:, None]
    allowance_k = np.sqrt(np.mean(misses_k**2, axis=1))
    solution = match.solution(state, state, error, member_provenance(match.training, guess.found), allowance_k)
    return replace(solution, thickness_error_m=thickness_error_m(solution.error, _ERROR_DEPTH))


METHOD = Method(
    name="library",
    summary="The mean of the 20 stored collocations that are nearest in radiance, recent ones preferred.",
    source="McMillin (1991), section 4.1",
    options=GuessOptions,
    run=_run,
    learns_from="collocations",
    chunk_scenes=None,
)
