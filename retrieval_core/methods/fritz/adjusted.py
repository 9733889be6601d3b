"""Adjusted coefficients: minimum information, made exact at a radiosonde and then used around it."""

from collections import defaultdict
from dataclasses import replace
from datetime import UTC, datetime
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from retrieval_core.arrays import concatenate, take
from retrieval_core.calibration.model import as_measured, calibrate
from retrieval_core.clouds.warnings import with_cloud_warnings
from retrieval_core.errors import InputError
from retrieval_core.methods.base import Context, FirstGuess, Method, Options, Retrievals
from retrieval_core.methods.common import assemble, chi_square
from retrieval_core.methods.fritz import reliability
from retrieval_core.methods.fritz.application import apply_set
from retrieval_core.methods.fritz.coefficient_set import CoefficientSet
from retrieval_core.methods.fritz.response import linear_response, radiance_per_kelvin, unsaturated
from retrieval_core.methods.fritz.settings import MOST_ANCHORS, AdjustmentSettings
from retrieval_core.scenes import Scenes

_StationId = Annotated[str, Field(min_length=1, max_length=200, pattern=r"^[^\x00]*$")]


class AdjustedOptions(AdjustmentSettings, Options):
    """Settings of `adjusted`. All but `limits` and `assume_clear` choose the coefficient set."""

    more_anchor_station_ids: tuple[_StationId, ...] = Field(
        default=(), max_length=MOST_ANCHORS - 1, description="Further stations at which `least_change` is exact."
    )


def _run(scenes: Scenes, context: Context, _: AdjustedOptions) -> Retrievals:
    if context.coefficients is None:
        raise InputError("'adjusted' needs a coefficient set: give station_id and anchor_station_id, or its id.")
    groups: dict[tuple[CoefficientSet, bytes], list[int]] = defaultdict(list)
    for row, (found, present) in enumerate(zip(context.coefficients, np.isfinite(scenes.measured_k), strict=True)):
        groups[found, present.tobytes()].append(row)
    parts = [
        _retrieve(found, take(scenes, np.array(rows)), full_diagnostics=context.full_diagnostics)
        for (found, _present), rows in groups.items()
    ]
    result = take(concatenate(parts), np.argsort(np.concatenate(list(groups.values()))))
    sources = [origin["first_guess"] for origin in result.provenance]
    age_h, away_km = np.array([(source["age_h"], source["distance_km"]) for source in sources]).T
    top_hpa = np.array([found.sites[0].top_hpa for found in context.coefficients])
    first_guess = FirstGuess(result.first_guess, sources, age_h * reliability.HOUR_S, away_km, top_hpa)
    # Tested here, since the set's first guess makes the test sharper.
    known = replace(context, first_guess=first_guess)
    return with_cloud_warnings(calibrate(scenes, context.calibrations), known, result)


def _retrieve(found: CoefficientSet, scenes: Scenes, *, full_diagnostics: bool) -> Retrievals:
    applied = apply_set(found, scenes)
    used = np.zeros(scenes.measured_k.shape, bool)
    used[:, applied.columns] = True
    adjusted = applied.gains.adjusted
    weights = found.evidence.weights[applied.present]
    result = assemble(
        applied.scenes,
        unsaturated(applied.profiles),
        reliability.temperature_error_k(found, applied),
        applied.guess,
        used=used,
        degrees_of_freedom=float(np.trace(weights @ adjusted)),
        reasons=reliability.reasons(found, applied),
        provenance=_provenance(found, scenes),
    )
    # The method follows the soundings, so what they themselves leave unexplained does not count against its fit.
    misfit_k, expected_k = found.evidence.misfit_k[:, applied.present], result.simulated_k.copy()
    expected_k[:, applied.columns] += misfit_k[0] + applied.between @ (misfit_k[1:] - misfit_k[0])
    result = replace(
        result,
        simulated_k=as_measured(scenes, found.calibrations, result.simulated_k),
        chi_square=chi_square(applied.scenes, expected_k, used),
    )
    if not full_diagnostics:
        return result
    per_kelvin = radiance_per_kelvin(applied.guess.temperature_k)
    response = linear_response(applied.scenes, applied.guess, proper=found.settings.weighting_function == "proper")
    kernel = adjusted @ response.weights[:, applied.columns] * per_kelvin[:, None] / per_kelvin[:, :, None]
    return replace(result, averaging_kernel=kernel, weighting_functions=response.weighting_functions)


def _provenance(found: CoefficientSet, scenes: Scenes) -> list[dict[str, Any]]:
    guess, *anchors = found.sites
    away_km, age_s = reliability.separations(found, scenes.time_s, scenes.latitude, scenes.longitude)
    source = {
        "kind": "sounding",
        "id": guess.sounding_id,
        "station_id": guess.station_id,
        "time": datetime.fromtimestamp(guess.time_s, UTC),
    }
    common = {
        "sounding_ids": [site.sounding_id for site in found.sites],
        "calibration": {name: calibration.provenance for name, calibration in found.calibrations.items()} or None,
        "coefficient_set": {
            "id": found.id,
            "cached": found.cached,
            "adjustment": found.settings.adjustment,
            "anchor_station_ids": [site.station_id for site in anchors],
        },
    }
    return [
        {"first_guess": source | {"age_h": round(age / reliability.HOUR_S, 2), "distance_km": round(km, 1)}, **common}
        for age, km in zip(age_s[:, 0].tolist(), away_km[:, 0].tolist(), strict=True)
    ]


METHOD = Method(
    name="adjusted",
    summary="Minimum-information coefficients, adjusted to be exact at a radiosonde and used between stations.",
    source="Fritz, Investigations with Satellite Data: Temperature Retrievals",
    options=AdjustedOptions,
    run=_run,
    wants_calibrated=False,  # each set applies the calibrations that it was built under
)
