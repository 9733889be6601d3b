"""The way into the core: scenes and a method's name in, checked retrievals out."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from pydantic import ValidationError

from retrieval_core.arrays import in_chunks, in_order, take
from retrieval_core.atmosphere.limits import apply_limits
from retrieval_core.calibration.model import as_measured, calibrate, calibration_provenance, screen
from retrieval_core.clouds.clearing import clear_cloud
from retrieval_core.clouds.detection import detect
from retrieval_core.errors import InputError
from retrieval_core.methods.base import Context, Method, Options, Solution, build_result
from retrieval_core.methods.registry import find_method
from retrieval_core.quality import add_quality_reasons
from retrieval_core.results import Retrievals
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
    if method.contexts_from_sets is None:
        result = _calibrated_retrieval(scenes, context, method, settings)
    else:
        groups = method.contexts_from_sets(scenes, context)
        result = in_order(
            (rows, _calibrated_retrieval(take(scenes, rows), own, method, settings)) for rows, own in groups
        )
    result = result.with_reasons_first(screened)
    add_quality_reasons(scenes, result)
    return result


def _calibrated_retrieval(scenes: Scenes, context: Context, method: Method[Any], options: Options) -> Retrievals:
    result = _through_cloud(calibrate(scenes, context.calibrations), context, method, options)
    identities = calibration_provenance(context.calibrations)
    return replace(
        result,
        simulated_k=as_measured(scenes, context.calibrations, result.simulated_k),
        provenance=[{"calibration": identities, **origin} for origin in result.provenance],
    )


def _through_cloud(scenes: Scenes, context: Context, method: Method[Any], options: Options) -> Retrievals:
    """A group of infrared fields of view is cleared of its cloud. A single one is tested for it."""

    def solve(some: Scenes) -> Retrievals:
        return in_chunks(_solve, some, context, method.run, options, size=method.chunk_scenes)

    if any(view.neighbours_k is not None for view in scenes.observations):
        clearing = clear_cloud(scenes, context.first_guess)
        return clearing.added_to(solve(clearing.scenes))
    if context.cloud_cleared or not scenes.traits.sees_cloud_top.any():
        return solve(scenes)
    cloud = in_chunks(partial(detect, soundings=context.library.soundings), scenes, context.first_guess)
    result = solve(scenes.without(cloud.obscured) if method.avoids_cloud else scenes)
    return cloud.added_to(result, scenes, avoided=method.avoids_cloud)


def _solve(scenes: Scenes, context: Context, run: Callable[..., Solution], options: Options) -> Retrievals:
    solution = run(scenes, context, options)
    return build_result(
        scenes, replace(solution, profiles=apply_limits(solution.profiles)) if options.limits else solution
    )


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
