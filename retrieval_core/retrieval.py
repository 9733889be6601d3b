"""The way into the core: scenes and a method's name in, checked retrievals out."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import ValidationError

from retrieval_core.atmosphere.limits import apply_limits
from retrieval_core.calibration.model import as_measured, calibrate
from retrieval_core.calibration.screening import screen
from retrieval_core.clouds.warnings import with_cloud_warnings
from retrieval_core.errors import InputError
from retrieval_core.estimation.simulation import simulate_scenes
from retrieval_core.methods.base import Context, Method, Options, Retrievals
from retrieval_core.methods.common import chi_square
from retrieval_core.methods.registry import find_method
from retrieval_core.quality import add_quality_reasons
from retrieval_core.scenes import Scenes


def retrieve(
    scenes: Scenes, method_name: str = "auto", options: Mapping[str, Any] | None = None, context: Context | None = None
) -> Retrievals:
    """Screen and calibrate the channels, clear any cloud, run the method, apply the limits and judge the result.

    `simulated_k` comes back as the instrument would read it, so that it compares with what was sent.
    """
    method, context = find_method(method_name), context or Context()
    settings = method_options(method, options or {})
    scenes, screened = screen(scenes, context.calibrations)
    if not np.isfinite(scenes.measured_k).any():
        causes = "; ".join(reason.text for reason in screened[0]) or "every value is missing"
        raise InputError(f"No channel is usable ({causes}). At least one is needed.")
    instruments = dict.fromkeys(view.instrument.id for view in scenes.observations if settings.calibrate)
    calibrations = {name: context.calibrations[name] for name in instruments if name in context.calibrations}
    context = replace(context, calibrations=calibrations, cloud_cleared=context.cloud_cleared or settings.assume_clear)
    applied = calibrations if method.wants_calibrated else {}
    corrected = calibrate(scenes, applied)

    def solve(some: Scenes, known: Context) -> Retrievals:
        result = method.run(some, known, settings)
        return _limited(some, result) if settings.limits else result

    if any(view.neighbours_k is not None for view in scenes.observations):
        from retrieval_core.clouds.clearing import retrieve_cleared

        result = retrieve_cleared(corrected, replace(context, cloud_cleared=True), solve)
    else:
        tested = corrected if method.wants_calibrated else calibrate(scenes, calibrations)
        result = with_cloud_warnings(tested, context, solve(corrected, context))

    identities = {name: calibration.provenance for name, calibration in applied.items()} or None
    result = replace(
        result,
        simulated_k=as_measured(scenes, applied, result.simulated_k),
        reasons=[[*first, *own] for first, own in zip(screened, result.reasons, strict=True)],
        provenance=[{"calibration": identities, **origin} for origin in result.provenance],
    )
    add_quality_reasons(scenes, result)
    return result


def method_options(method: Method[Any], options: Mapping[str, Any]) -> Options:
    """The method's settings, or an error that names the one at fault."""
    try:
        settings: Options = method.options.model_validate(options)
    except ValidationError as error:
        fault = error.errors()[0]
        name = ".".join(str(part) for part in fault["loc"])
        if fault["type"] == "extra_forbidden":
            known = ", ".join(method.options.model_fields)
            raise InputError(f"options.{name} is not a setting of '{method.name}', which has {known}.") from error
        raise InputError(f"{f'options.{name}'.rstrip('.')} is {fault['input']!r}: {fault['msg']}.") from error
    return settings


def _limited(scenes: Scenes, result: Retrievals) -> Retrievals:
    """The result under the limits, with the fit that it then has."""
    before, profiles = result.profiles, apply_limits(result.profiles)
    moved_k, dried = profiles.temperature_k - before.temperature_k, profiles.log_humidity - before.log_humidity
    if np.abs(moved_k).max() < 1e-6 and np.abs(dried).max() < 1e-6:
        return result
    # As a difference, so that whatever else the method put into its fit, such as cloud, stays there.
    was_k, is_k = (
        simulate_scenes(scenes, air, result.emissivity).brightness_temperature_k for air in (before, profiles)
    )
    simulated_k = result.simulated_k + is_k - was_k
    change = chi_square(scenes, simulated_k, result.used) - chi_square(scenes, result.simulated_k, result.used)
    return replace(
        result, profiles=profiles, simulated_k=simulated_k, chi_square=np.maximum(result.chi_square + change, 0)
    )
