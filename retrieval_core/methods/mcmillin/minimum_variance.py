"""The minimum variance simultaneous solution, C = S A'(A S A' + Se)^-1, from the library guess."""

from dataclasses import replace
from functools import partial

import numpy as np
from pydantic import Field

from retrieval_core.arrays import Array, Single, take
from retrieval_core.atmosphere.grid import LEVEL_COUNT
from retrieval_core.atmosphere.state import (
    HUMIDITY,
    STATE_SIZE,
    TEMPERATURE,
    profiles_from_state,
    smooth_covariance,
)
from retrieval_core.calibration.model import calibrate
from retrieval_core.estimation.problem import Prior, inverse_problem
from retrieval_core.estimation.simulation import surface_fit_misfit_k
from retrieval_core.estimation.solver import Inversion, estimate, step
from retrieval_core.methods.base import Context, Method, Solution
from retrieval_core.methods.empirical.channel_sets import at_nadir
from retrieval_core.methods.empirical.predictand import stepped
from retrieval_core.methods.mcmillin.held_out import HeldOut, band_shares
from retrieval_core.methods.mcmillin.library_guess import (
    GuessOptions,
    LibraryGuess,
    guess_errors,
    library_guess,
    member_provenance,
)
from retrieval_core.methods.mcmillin.matching import MatchedScenes, solve_matched
from retrieval_core.methods.optimal_estimation import solution_of
from retrieval_core.priors.climatology import unsampled_covariance
from retrieval_core.scenes import Scenes

_MOST_ITERATIONS = 15
_MISSING_VARIANCE_DEPTH = 0.5  # in ln p: the vertical scale of errors at levels that no sounding reached


class MinimumVarianceOptions(GuessOptions):
    """Settings of `minimum_variance`."""

    iterate: bool = Field(default=False, description="Relinearise until converged, in place of one step.")


def _run(scenes: Scenes, context: Context, options: MinimumVarianceOptions) -> Solution:
    solve = partial(_solve, scenes, context, options)
    return solve_matched(scenes, context.library, "minimum_variance", options.collocations_needed, solve)


def _solve(batch: Scenes, context: Context, options: MinimumVarianceOptions, match: MatchedScenes) -> Solution:
    scenes, training = take(batch, match.rows).without(~match.columns), match.training
    guess = library_guess(training, match.samples, options)
    covariances = training.fits.get(
        ("guess covariance", options.members), lambda: band_covariances(guess_errors(training, options))
    )
    covariance = (band_shares(scenes.latitude).astype(np.float32) @ covariances).reshape(-1, STATE_SIZE, STATE_SIZE)
    prior = Prior(guess.state_over(scenes.surface_pressure_hpa), covariance)
    first_guess = profiles_from_state(prior.mean, scenes.surface_pressure_hpa)

    bias_k = np.zeros(scenes.measured_k.shape)
    bias_k[:, match.columns] = _members_misfit_k(match, guess, context)
    problem = inverse_problem(scenes.with_measured(scenes.measured_k - bias_k), first_guess)
    problem = replace(problem, unsaturated=options.limits)
    # The air is linearised about the guess, but over the scene's own surface, of which the members know little.
    surface = estimate(problem, prior, 1).unknowns
    start = problem.linearise(replace(surface, air=prior.mean))
    if options.iterate:
        final = estimate(problem, prior, _MOST_ITERATIONS, start)
    else:
        final = step(problem, prior, start)
        air = stepped(prior.mean, final.unknowns.air - prior.mean, from_ground=training.from_ground)
        final = replace(final, unknowns=replace(final.unknowns, air=air))
    solution = solution_of(
        Inversion(problem, prior, final), first_guess, context, member_provenance(training, guess.found)
    )
    reasons = [[*first, *own] for first, own in zip(match.reasons, solution.reasons or (), strict=True)]
    return replace(solution, reasons=reasons, model_bias_k=bias_k)


def _members_misfit_k(match: MatchedScenes, guess: LibraryGuess, context: Context) -> Array:
    """The members' mean measured radiance, less that calculated from their mean profile.

    Adding it to the forward model makes the guess radiance a measured one, so that the model's bias cancels, and
    still lets the model account for the scene's own angle and terrain.
    """
    theirs = replace(at_nadir(match.scenes, guess.nadir_k), surface_pressure_hpa=guess.surface_pressure_hpa)
    theirs = theirs.without_readings(
        "air_temperature_k", "relative_humidity_percent", "skin_temperature_k", "emissivity"
    )
    air = profiles_from_state(guess.mean_state, guess.surface_pressure_hpa)
    return surface_fit_misfit_k(calibrate(theirs, context.calibrations) if match.bias_error_k is None else theirs, air)


def band_covariances(errors: HeldOut) -> Single:
    """S for each band of latitude, flattened: that of the guess's errors over the whole library, on sigma levels."""
    bands = []
    for weights, error in zip(errors.weights, errors.error, strict=True):
        sampled = (errors.residuals.T * weights) @ errors.residuals + unsampled_covariance()
        missing = np.sqrt(np.maximum(error**2 - np.diag(sampled), 0))
        humidity = np.resize(missing[HUMIDITY], LEVEL_COUNT)
        bands.append(sampled + smooth_covariance(missing[TEMPERATURE], humidity, _MISSING_VARIANCE_DEPTH))
    return np.array(bands, np.float32).reshape(len(bands), -1)


METHOD = Method(
    name="minimum_variance",
    summary="One simultaneous solution for temperature, skin temperature and moisture, from the library guess.",
    source="McMillin (1991), section 4.2",
    options=MinimumVarianceOptions,
    run=_run,
    learns_from="collocations",
)
