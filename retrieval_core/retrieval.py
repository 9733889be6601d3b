"""The way into the core: scenes and a method's name in, checked retrievals out."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from pydantic import ValidationError

from retrieval_core.arrays import BoolArray, IntArray, in_chunks, in_order, take
from retrieval_core.atmosphere.limits import apply_limits
from retrieval_core.calibration.built_in import applicable, bias_reasons, calibrated_alike, no_correction
from retrieval_core.calibration.model import as_measured, calibrate, calibration_provenance, screen
from retrieval_core.clouds.clearing import clear_cloud, without_neighbours
from retrieval_core.clouds.detection import detect
from retrieval_core.errors import InputError
from retrieval_core.estimation.selection import selections
from retrieval_core.methods.base import Context, Method, Options, Solution, build_result
from retrieval_core.methods.registry import find_method
from retrieval_core.observability import with_unobserved
from retrieval_core.other_channels import with_other_channels
from retrieval_core.quality import add_quality_reasons, with_limits_judged
from retrieval_core.radiation.antenna import has_antenna_pattern
from retrieval_core.results import Retrievals
from retrieval_core.scenes import RadianceKind, Scenes


def retrieve(
    scenes: Scenes, method_name: str = "auto", options: Mapping[str, Any] | None = None, context: Context | None = None
) -> Retrievals:
    """Screen and calibrate the channels, clear any cloud, run the method, apply the limits and judge the result.

    `simulated_k` comes back as the instrument would read it, so that it compares with what was sent.
    """
    method, context = find_method(method_name), context or Context()
    settings = method_options(method, options or {})
    scenes, screened = screen(scenes, context.calibrations)
    if not method.weighs_noise and (noisy := scenes.stated_noise_k > scenes.traits.error_k).any():
        scenes = scenes.without(noisy)
    if not np.isfinite(scenes.measured_k).any():
        causes = "; ".join(reason.text for reason in screened[0]) or "every value is missing"
        raise InputError(f"No channel is usable ({causes}). At least one is needed.")
    context = replace(context, cloud_cleared=context.cloud_cleared or settings.assume_clear)
    groups = calibrated_alike(scenes)
    result = in_order((rows, _of_one_kind(*_some(scenes, context, rows), method, settings)) for rows in groups)
    result = result.with_reasons_first(screened)
    add_quality_reasons(scenes, result)
    return with_unobserved(scenes, result)


def _some(scenes: Scenes, context: Context, rows: IntArray) -> tuple[Scenes, Context]:
    return (scenes, context) if len(rows) == len(scenes) else take((scenes, context), rows)


def _of_one_kind(scenes: Scenes, context: Context, method: Method[Any], options: Options) -> Retrievals:
    if not options.calibrate:
        context = replace(context, calibrations=no_correction(scenes))
    if method.contexts_from_sets is None:
        return _calibrated_retrieval(scenes, context, method, options)
    groups = method.contexts_from_sets(scenes, context)
    return in_order((rows, _calibrated_retrieval(take(scenes, rows), own, method, options)) for rows, own in groups)


def _calibrated_retrieval(scenes: Scenes, context: Context, method: Method[Any], options: Options) -> Retrievals:
    calibrations = applicable(scenes, context.calibrations)
    context = replace(context, calibrations=calibrations)
    groups = selections(scenes)
    result = in_order(
        (rows, _on_chosen(*_some(scenes, context, rows), chosen, method, options)) for rows, chosen in groups
    )
    # A method that worked on the measurements as they came says so in its provenance.
    warnings = bias_reasons(calibrations)
    result = result.with_reasons_first([[] if "calibration" in origin else warnings for origin in result.provenance])
    common = {"calibration": calibration_provenance(calibrations), **_kind_provenance(scenes)}
    return replace(result, provenance=[common | origin for origin in result.provenance])


def _on_chosen(
    scenes: Scenes, context: Context, chosen: BoolArray, method: Method[Any], options: Options
) -> Retrievals:
    some, calibrations = scenes.with_columns(chosen), context.calibrations
    result = _through_cloud(calibrate(some.as_brightness(), calibrations), context, method, options)
    result = replace(result, simulated_k=some.as_sent_k(as_measured(some, calibrations, result.simulated_k)))
    return result if chosen.all() else with_other_channels(result, scenes, chosen, calibrations)


def _kind_provenance(scenes: Scenes) -> dict[str, Any]:
    kind = RadianceKind(scenes.radiance_kind[0])
    origin: dict[str, Any] = {"radiance_kind": kind.label}
    if kind == RadianceKind.ANTENNA:
        instruments = dict.fromkeys(view.instrument for view in scenes.observations)
        origin["antenna_corrected"] = [each.id for each in instruments if has_antenna_pattern(each)]
    return origin


def _through_cloud(scenes: Scenes, context: Context, method: Method[Any], options: Options) -> Retrievals:
    """A group of infrared fields of view is cleared of its cloud. A single one is tested for it."""

    def solve(some: Scenes) -> Retrievals:
        return in_chunks(_solve, some, context, method.run, options, size=method.chunk_scenes)

    if any(view.neighbours_k is not None for view in scenes.observations):
        return _from_groups(scenes, context, method, options)
    if context.cloud_cleared or not scenes.traits.sees_cloud_top.any():
        return solve(scenes)
    cloud = in_chunks(partial(detect, soundings=context.library.soundings), scenes, context.first_guess)
    result = solve(scenes.without(cloud.obscured) if method.avoids_cloud else scenes)
    return cloud.added_to(result, scenes, avoided=method.avoids_cloud)


def _from_groups(scenes: Scenes, context: Context, method: Method[Any], options: Options) -> Retrievals:
    """A group that cannot be cleared with confidence counts as a single field of view, if the method can cope."""
    clearing = clear_cloud(scenes, context.first_guess)
    is_single, parts = clearing.is_better_avoided & method.avoids_cloud, []
    if len(rows := np.flatnonzero(~is_single)):
        cleared, own = take((clearing, context), rows)
        result = in_chunks(_solve, cleared.scenes, own, method.run, options, size=method.chunk_scenes)
        parts.append((rows, cleared.added_to(result)))
    if len(rows := np.flatnonzero(is_single)):
        singles, own = take((without_neighbours(scenes), replace(context, cloud_cleared=False)), rows)
        result = _through_cloud(singles, own, method, options)
        parts.append((rows, replace(result, clear_column_k=np.full(singles.measured_k.shape, np.nan))))
    return in_order(parts)


def _solve(scenes: Scenes, context: Context, run: Callable[..., Solution], options: Options) -> Retrievals:
    solution = run(scenes, context, options)
    limited = apply_limits(solution.profiles)
    result = build_result(scenes, replace(solution, profiles=limited) if options.limits else solution)
    return with_limits_judged(solution.profiles, limited, result, applied=options.limits)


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
