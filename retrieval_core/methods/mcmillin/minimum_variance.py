"""The minimum variance simultaneous solution, C = S A'(A S A' + Se)^-1, from the library guess."""

from dataclasses import replace

import numpy as np
from pydantic import Field

from retrieval_core.arrays import Array, concatenate, take
from retrieval_core.atmosphere.grid import LEVEL_COUNT
from retrieval_core.atmosphere.state import (
    HUMIDITY,
    STATE_SIZE,
    TEMPERATURE,
    profiles_from_state,
    smooth_covariance,
)
from retrieval_core.calibration.model import as_measured, calibrate
from retrieval_core.estimation.problem import Single, inverse_problem
from retrieval_core.estimation.simulation import fit_surface
from retrieval_core.estimation.solver import Prior, estimate, step
from retrieval_core.methods.base import Context, Method, Retrievals
from retrieval_core.methods.common import in_chunks
from retrieval_core.methods.empirical.channel_sets import at_nadir
from retrieval_core.methods.empirical.predictand import stepped
from retrieval_core.methods.estimation_report import report
from retrieval_core.methods.mcmillin.held_out import HeldOut, band_shares
from retrieval_core.methods.mcmillin.library_guess import (
    GuessOptions,
    LibraryGuess,
    guess_errors,
    library_guess,
    member_provenance,
)
from retrieval_core.methods.mcmillin.matching import MatchedScenes, matches
from retrieval_core.priors.climatology import unsampled_covariance
from retrieval_core.scenes import Scenes

_MOST_ITERATIONS = 15
_MISSING_VARIANCE_DEPTH = 0.5  # in ln p: the vertical scale of errors at levels that no sounding reached


class MinimumVarianceOptions(GuessOptions):
    """Settings of `minimum_variance`."""

    iterate: bool = Field(default=False, description="Relinearise until converged, in place of one step.")


def _run(scenes: Scenes, context: Context, options: MinimumVarianceOptions) -> Retrievals:
    found = list(matches(scenes, context.library, "The method 'minimum_variance'", options.collocations_needed))
    results = concatenate([_solve(take(scenes, match.rows), match, context, options) for match in found])
    return take(results, np.argsort(np.concatenate([match.rows for match in found])))


def _solve(scenes: Scenes, match: MatchedScenes, context: Context, options: MinimumVarianceOptions) -> Retrievals:
    training = match.training
    guess = library_guess(training, match.samples, options)
    covariances = training.fitted(
        ("guess covariance", options.members), lambda: band_covariances(guess_errors(training, options))
    )
    covariance = (band_shares(scenes.latitude).astype(np.float32) @ covariances).reshape(-1, STATE_SIZE, STATE_SIZE)
    prior = Prior(guess.state_over(scenes.surface_pressure_hpa), covariance)
    first_guess = profiles_from_state(prior.mean, scenes.surface_pressure_hpa)

    bias_k = np.zeros(scenes.measured_k.shape)
    bias_k[:, match.columns] = _members_misfit_k(match, guess, context)
    corrected = calibrate(
        scenes.with_measured(np.where(match.columns, scenes.measured_k, np.nan)), context.calibrations
    )
    problem = inverse_problem(corrected.with_measured(corrected.measured_k - bias_k), first_guess)
    # The air is linearised about the guess, but over the scene's own surface, of which the members know little.
    surface = step(problem, prior, problem.linearise(problem.starting_unknowns(prior.mean))).unknowns
    start = problem.linearise(replace(surface, air=prior.mean))
    if options.iterate:
        solution = estimate(problem, prior, start, _MOST_ITERATIONS)
    else:
        solution = step(problem, prior, start)
        air = stepped(prior.mean, solution.unknowns.air - prior.mean, from_ground=not training.traits.from_above.all())
        solution = replace(solution, unknowns=replace(solution.unknowns, air=air))

    identities = {name: calibration.provenance for name, calibration in context.calibrations.items()} or None
    provenance = [origin | {"calibration": identities} for origin in member_provenance(training, guess.found)]
    result = report(
        problem,
        prior,
        solution,
        first_guess,
        limits=options.limits,
        full_diagnostics=context.full_diagnostics,
        provenance=provenance,
    )
    return replace(
        result,
        simulated_k=as_measured(scenes, context.calibrations, result.simulated_k + bias_k),
        reasons=[[*first, *own] for first, own in zip(match.reasons, result.reasons, strict=True)],
    )


def _members_misfit_k(match: MatchedScenes, guess: LibraryGuess, context: Context) -> Array:
    """The members' mean measured radiance, less that calculated from their mean profile.

    Adding it to the forward model makes the guess radiance a measured one, so that the model's bias cancels, and
    still lets the model account for the scene's own angle and terrain.
    """
    unknown = np.full(len(match.scenes), np.nan)
    theirs = replace(
        at_nadir(match.scenes, guess.nadir_k),
        surface_pressure_hpa=guess.surface_pressure_hpa,
        air_temperature_k=unknown,
        relative_humidity_percent=unknown,
        skin_temperature_k=unknown,
        emissivity=unknown,
    )
    theirs = calibrate(theirs, context.calibrations)
    fit = fit_surface(theirs, profiles_from_state(guess.mean_state, guess.surface_pressure_hpa))
    return np.asarray(theirs.measured_k - fit.simulated_k)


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
    run=in_chunks(_run),
    wants_calibrated=False,
)
