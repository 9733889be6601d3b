"""Adjusted coefficients: minimum information, made exact at a radiosonde and then used around it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from retrieval_core.arrays import IntArray, concatenate, in_order, rows_by, take
from retrieval_core.calibration.built_in import no_correction
from retrieval_core.errors import InputError
from retrieval_core.methods.base import Context, Method, Options, Solution, starting_guess, with_humidity_error
from retrieval_core.methods.fritz import reliability
from retrieval_core.methods.fritz.application import apply_set
from retrieval_core.methods.fritz.coefficient_set import CoefficientSet
from retrieval_core.methods.fritz.response import linear_response, radiance_per_kelvin
from retrieval_core.methods.fritz.settings import MOST_ANCHORS, AdjustmentSettings
from retrieval_core.priors.climatology import guess_prior
from retrieval_core.results import FirstGuess
from retrieval_core.scenes import RadianceKind, Scenes

_StationId = Annotated[str, Field(min_length=1, max_length=200, pattern=r"^[^\x00]*$")]


class AdjustedOptions(AdjustmentSettings, Options):
    """Settings of `adjusted`. All but `limits` and `assume_clear` choose the coefficient set."""

    more_anchor_station_ids: tuple[_StationId, ...] = Field(
        default=(), max_length=MOST_ANCHORS - 1, description="Further stations at which `least_change` is exact."
    )


def _contexts(scenes: Scenes, context: Context) -> Iterator[tuple[IntArray, Context]]:
    """A set brings its own first guess, and for its own kind of radiance the calibrations that it was built under."""
    if context.coefficients is None:
        raise InputError("'adjusted' needs a coefficient set: give station_id and anchor_station_id, or its id.")
    sets: list[CoefficientSet] = context.coefficients
    guess = FirstGuess.from_stored(scenes, concatenate([each.first_guess for each in sets]))
    versions = (
        (each.radiance_kind, *((c.id or c, c.switched_off) for c in each.calibrations.values())) for each in sets
    )
    for rows in rows_by(versions).values():
        found, calibrations = sets[rows[0]], dict(context.calibrations)
        if found.radiance_kind is None and scenes.radiance_kind[0] == RadianceKind.BRIGHTNESS:
            calibrations = no_correction(scenes) | dict(found.calibrations)
        elif found.radiance_kind == scenes.radiance_kind[0]:
            calibrations = dict(found.calibrations)
        yield rows, take(replace(context, first_guess=guess, calibrations=calibrations), rows)


def _run(scenes: Scenes, context: Context, _: AdjustedOptions) -> Solution:
    groups = rows_by(zip(context.coefficients or (), map(bytes, np.isfinite(scenes.measured_k)), strict=True))
    return in_order((rows, _solve(found, *take((scenes, context), rows))) for (found, _), rows in groups.items())


def _solve(found: CoefficientSet, scenes: Scenes, context: Context) -> Solution:
    applied = apply_set(found, scenes)
    adjusted, guess = applied.gains.adjusted, replace(starting_guess(scenes, context), profiles=applied.guess)
    used, bias_k = np.zeros(scenes.measured_k.shape, bool), np.zeros(scenes.measured_k.shape)
    # The method follows the soundings, so what they themselves leave unexplained does not count against its fit.
    misfit_k = found.evidence.misfit_k[:, applied.present]
    used[:, applied.columns] = True
    bias_k[:, applied.columns] = misfit_k[0] + applied.between @ (misfit_k[1:] - misfit_k[0])
    identity = {
        "id": found.id,
        "cached": found.cached,
        "adjustment": found.settings.adjustment,
        "anchor_station_ids": [site.station_id for site in found.sites[1:]],
    }
    error = with_humidity_error(reliability.temperature_error_k(found, applied), guess_prior(scenes, guess).covariance)
    solution = Solution(
        *(applied.profiles.unsaturated(), error, guess, used),
        reasons=reliability.reasons(found, applied),
        provenance=[{"sounding_ids": [site.sounding_id for site in found.sites], "coefficient_set": identity}]
        * len(scenes),
        model_bias_k=bias_k,
        degrees_of_freedom=np.full(len(scenes), np.trace(found.evidence.weights[applied.present] @ adjusted)),
    )
    if not context.full_diagnostics:
        return solution
    per_kelvin = radiance_per_kelvin(applied.guess.temperature_k)
    response = linear_response(scenes, applied.guess, proper=found.settings.weighting_function == "proper")
    kernel = adjusted @ response.weights[:, applied.columns] * per_kelvin[:, None] / per_kelvin[:, :, None]
    return replace(solution, averaging_kernel=kernel, weighting_functions=response.weighting_functions)


METHOD = Method(
    name="adjusted",
    summary="Minimum-information coefficients, adjusted to be exact at a radiosonde and used between stations.",
    source="Fritz, Investigations with Satellite Data: Temperature Retrievals",
    options=AdjustedOptions,
    run=_run,
    contexts_from_sets=_contexts,
    chunk_scenes=None,
)
