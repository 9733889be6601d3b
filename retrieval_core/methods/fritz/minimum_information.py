"""Minimum information: the smallest change to the first guess's Planck radiance that explains the measurements."""

from dataclasses import replace

import numpy as np

from retrieval_core.atmosphere.state import TEMPERATURE
from retrieval_core.gaussian import variance_removed
from retrieval_core.methods.base import Context, Method, Options, Solution, starting_guess, with_humidity_error
from retrieval_core.methods.fritz.coefficients import assumed_noise, minimum_information
from retrieval_core.methods.fritz.response import (
    corrected,
    linear_response,
    radiance_per_kelvin,
    sounding_columns,
    to_radiance,
)
from retrieval_core.methods.fritz.settings import InversionSettings
from retrieval_core.priors.climatology import guess_prior
from retrieval_core.scenes import Scenes


class MinimumInformationOptions(InversionSettings, Options):
    """Settings of `minimum_information`."""


def _run(scenes: Scenes, context: Context, options: MinimumInformationOptions) -> Solution:
    first_guess = starting_guess(scenes, context)
    guess = replace(first_guess.profiles, skin_temperature_k=scenes.skin_or(first_guess.profiles.skin_temperature_k))
    response = linear_response(scenes, guess, proper=options.weighting_function == "proper")
    used = np.isfinite(scenes.measured_k) & sounding_columns(scenes)
    plain = minimum_information(response.weights, assumed_noise(scenes, response, options), options.variance, used)
    departure = np.where(used, to_radiance(scenes.measured_k) - response.guess_radiance, 0)
    profiles = corrected(guess, np.einsum("skj,sj->sk", plain, departure)).unsaturated()

    # The method's own variance only damps the solution, so its error is judged against the guess's real one.
    per_kelvin = radiance_per_kelvin(guess.temperature_k)
    gain_k, weights_k = plain / per_kelvin[:, :, None], response.weights * per_kelvin[:, None]
    whole_covariance = guess_prior(scenes, context.first_guess).covariance
    guess_covariance = whole_covariance[:, TEMPERATURE, TEMPERATURE]
    cross_covariance = weights_k @ guess_covariance
    of_departure = cross_covariance @ weights_k.swapaxes(1, 2) + response.noise + response.interference
    removed = variance_removed(gain_k.swapaxes(1, 2), cross_covariance, of_departure)
    error = with_humidity_error(np.sqrt(np.einsum("skk->sk", guess_covariance) - removed), whole_covariance)
    return Solution(
        *(profiles, error, first_guess, used),
        degrees_of_freedom=np.einsum("skj,sjk->s", plain, response.weights),
        averaging_kernel=gain_k @ weights_k if context.full_diagnostics else None,
        weighting_functions=response.weighting_functions if context.full_diagnostics else None,
    )


METHOD = Method(
    name="minimum_information",
    summary="One linear step in Planck radiance from a first guess, with no statistics of the atmosphere.",
    source="Fritz, Investigations with Satellite Data: Temperature Retrievals, appendix A",
    options=MinimumInformationOptions,
    run=_run,
)
