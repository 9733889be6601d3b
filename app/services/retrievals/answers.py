"""From the core's results to the API's answers, and to the rows that keep them."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np

from app.formats.output.documents import FLAGS, derived_documents, profile_documents, quality_document
from app.serialisation import as_rows
from app.services.requests.fields import Levels
from app.services.requests.retrieval import RetrievalRequest
from app.services.requests.scenes import Located
from app.services.retrievals.diagnostics import add_full_diagnostics, numbers, summary_diagnostics
from app.storage.binary import STORED_FLOAT
from app.storage.ids import new_id
from app.storage.retrievals import pack_details, pack_state, zone_of
from app.version import VERSION
from retrieval_core.arrays import Array, in_order, rows_by, take
from retrieval_core.atmosphere.profile_errors import ProfileErrors, anchored_error_m
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.radiation.surface import SurfaceType
from retrieval_core.results import Cause, Reasons, Retrievals, no_reasons
from retrieval_core.scenes import Scenes

DETAILS = ("surface", "cloud", "derived", "quality", "diagnostics", "provenance")

_WATER_ERROR = "precipitable_water_error_mm"
_SURFACE_TYPES = tuple(kind.name.lower() for kind in SurfaceType)
_LARGEST_ANCHOR_SHIFT_M = 500.0  # more than any error in an assumed surface pressure or a retrieved thickness

Items = Sequence[Located[RetrievalRequest]]


class Result(NamedTuple):
    answer: dict[str, Any]
    row: dict[str, Any] | None  # for the `retrievals` table, if it is to be kept


def results_from(items: Items, scenes: Scenes, found: Retrievals, revisions: dict[str, int]) -> list[Result]:
    """The items share their method and their kind of diagnostics."""
    found = _at_stored_precision(found)
    base_m, found, anchor_reasons = _anchored(items, scenes, found)
    height_m = found.profiles.heights_m(base_m)
    levels = [item.request.levels for item in items]
    diagnostics = summary_diagnostics(scenes, found)
    if is_full := items[0].request.diagnostics == "full":
        add_full_diagnostics(diagnostics, scenes, found, height_m)
    reasons = zip(items, found.reasons, anchor_reasons, strict=True)
    common = {**revisions, "software_version": VERSION}
    parts = {
        "profile": profiles_on_levels(found.profiles, base_m, found.errors, levels),
        "surface": _surfaces(scenes, found),
        "cloud": _clouds(found),
        "derived": _derived(found, height_m),
        "quality": [quality_document([*core, *item.reasons, *anchor]) for item, core, anchor in reasons],
        "diagnostics": diagnostics,
        "provenance": [{"first_guess": None, "sounding_ids": []} | own | common for own in found.provenance],
    }
    answers = [
        _heading(item, longitude) | dict(zip(parts, values, strict=True))
        for item, longitude, *values in zip(items, scenes.longitude.tolist(), *parts.values(), strict=True)
    ]
    for item, answer in zip(items, answers, strict=True):
        if item.notes:
            answer["provenance"]["notes"] = item.notes
    rows = _rows(items, answers, found, base_m)
    if is_full:
        add_first_guesses(answers, found.first_guess, base_m, levels)
    return [Result(answer, row) for answer, row in zip(answers, rows, strict=True)]


def profiles_on_levels(
    profiles: Profiles, base_m: Array, errors: ProfileErrors | None, levels: Sequence[Levels]
) -> list[dict[str, Array]]:
    """Each profile on its own choice of levels."""
    groups, whole = rows_by(levels), (profiles, base_m, errors)
    if len(groups) < 2:
        return profile_documents(*whole, next(iter(groups), "native"))
    return in_order((rows, profile_documents(*take(whole, rows), wanted)) for wanted, rows in groups.items())


def add_first_guesses(
    answers: Sequence[dict[str, Any]], first_guess: Profiles, base_m: Array, levels: Sequence[Levels]
) -> None:
    profiles = profiles_on_levels(first_guess, base_m, None, levels)
    for answer, profile in zip(answers, profiles, strict=True):
        answer["diagnostics"]["first_guess"] = profile


def _at_stored_precision(found: Retrievals) -> Retrievals:
    """So that a retrieval that is fetched later is, to the last digit, the one that was answered."""

    def narrowed(values: Array) -> Array:
        return values.astype(STORED_FLOAT).astype(float)

    profiles, first_guess = (
        replace(air, temperature_k=narrowed(air.temperature_k), mixing_ratio_gkg=narrowed(air.mixing_ratio_gkg))
        for air in (found.profiles, found.first_guess)
    )
    errors: Any = {
        name: narrowed(getattr(found, name)) for name in ("temperature_error_k", "log_humidity_error", "height_error_m")
    }
    return replace(found, profiles=profiles, first_guess=first_guess, **errors)


def _anchored(items: Items, scenes: Scenes, found: Retrievals) -> tuple[Array, Retrievals, Reasons]:
    """The height of each profile's first level: the ground's, or whatever puts an anchored level at its height."""
    base_m, reasons, profiles = scenes.elevation_m.copy(), no_reasons(len(items)), found.profiles
    error_m, own_reasons = found.height_error_m.copy(), list(found.reasons)
    for row, item in enumerate(items):
        if (anchor := item.request.height_anchor) is None:
            continue
        shift_m = (
            anchor.height_m - take(profiles, np.array([row])).height_at_m(anchor.pressure_hpa, base_m[[row]]).item()
        )
        if np.isnan(shift_m):
            text = f"{anchor.pressure_hpa:g} hPa is below the ground, so heights count from the surface instead."
            reasons[row].append(Cause.HEIGHT_ANCHOR(text))
            continue
        base_m[row] += shift_m
        error_m[row] = anchored_error_m(profiles.pressure_hpa[row], error_m[row], anchor.pressure_hpa).astype(
            STORED_FLOAT
        )
        own_reasons[row] = [each for each in own_reasons[row] if each.code != "surface_pressure_assumed"]
        if abs(shift_m) > _LARGEST_ANCHOR_SHIFT_M:
            text = f"The anchor moves every height by {shift_m:+.0f} m from those counted from the ground. Check it."
            reasons[row].append(Cause.HEIGHT_ANCHOR(text))
    return base_m, replace(found, height_error_m=error_m, reasons=own_reasons), reasons


def _heading(item: Located[RetrievalRequest], longitude: float) -> dict[str, Any]:
    request = item.request
    return {
        "id": new_id("ret") if request.store else None,
        "label": request.label,
        "method": request.method,
        "time": request.time,
        "latitude": item.latitude,
        "longitude": longitude,
        "station_id": item.station_id,
    }


def _surfaces(scenes: Scenes, found: Retrievals) -> list[dict[str, Any]]:
    def given_or(given: Array, retrieved: Array, decimals: int) -> list[float | None]:
        return numbers(np.where(np.isnan(given), retrieved, given), decimals)

    air = found.profiles
    columns: dict[str, Sequence[Any]] = {
        "type": [_SURFACE_TYPES[kind] for kind in scenes.surface_type.tolist()],
        "pressure_hpa": numbers(air.surface_pressure_hpa, 4),
        "elevation_m": numbers(scenes.elevation_m, 1),
        "air_temperature_k": given_or(scenes.air_temperature_k, air.temperature_k[:, 0], 2),
        "relative_humidity_percent": given_or(scenes.relative_humidity_percent, air.surface_humidity_percent, 1),
        "skin_temperature_k": numbers(air.skin_temperature_k, 2),
        "emissivity": given_or(scenes.emissivity, found.emissivity[:, scenes.traits.emissivity_column], 3),
    }
    return as_rows(**columns)


def _derived(found: Retrievals, height_m: Array) -> list[dict[str, Any]]:
    documents = derived_documents(found.profiles, height_m)
    errors_mm = [None] * len(found) if found.water_error_mm is None else numbers(found.water_error_mm, 2)
    for document, unobserved, error_mm in zip(documents, found.unobserved, errors_mm, strict=True):
        document["unobserved"] = {name: why for name, why in unobserved.items() if document[name] is not None}
        document[_WATER_ERROR] = error_mm
        if error_mm is None:
            document["unavailable"][_WATER_ERROR] = "This method does not know how its errors add up over the column."
    return documents


def _clouds(found: Retrievals) -> list[dict[str, float | None]]:
    def shown(values: Array | None, decimals: int) -> Sequence[float | None]:
        return [None] * len(found) if values is None else numbers(values, decimals)

    falling_mm = found.precipitation_mm
    return as_rows(
        liquid_mm=shown(found.cloud_liquid_mm, 3),
        liquid_error_mm=shown(found.cloud_liquid_error_mm, 3),
        rain_mm=shown(None if falling_mm is None else falling_mm[:, 0], 3),
        ice_mm=shown(None if falling_mm is None else falling_mm[:, 1], 3),
        top_hpa=shown(found.cloud_top_hpa, 1),
        fraction=shown(found.cloud_fraction, 3),
    )


def _rows(items: Items, answers: list[dict[str, Any]], found: Retrievals, base_m: Array) -> list[dict[str, Any] | None]:
    if not any(item.request.store for item in items):
        return [None] * len(items)
    now, instruments = datetime.now(UTC), "+".join(sorted({part.instrument.id for part in items[0].measured}))
    states = pack_state(found.profiles, found.errors, found.first_guess)
    surface_hpa = found.profiles.surface_pressure_hpa.tolist()
    return [
        {
            **{name: answer[name] for name in ("id", "label", "method", "latitude", "longitude", "station_id")},
            "created_at": now,
            "time_s": item.time_s,
            "zone": zone_of(item.time_s, item.latitude),
            "instruments": instruments,
            "flag": FLAGS.index(answer["quality"]["flag"]),
            "cloud_fraction": answer["cloud"]["fraction"],
            "library_revision": answer["provenance"]["library_revision"],
            "surface_pressure_hpa": pressure_hpa,
            "elevation_m": height_m,
            "sounding_ids": " ".join(answer["provenance"]["sounding_ids"]),
            "state": state,
            "details": pack_details({name: answer[name] for name in DETAILS} | {"levels": item.request.levels}),
        }
        if item.request.store
        else None
        for item, answer, state, pressure_hpa, height_m in zip(
            items, answers, states, surface_hpa, base_m.tolist(), strict=True
        )
    ]
