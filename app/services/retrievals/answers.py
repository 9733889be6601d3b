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
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.radiation.surface import SurfaceType
from retrieval_core.results import Cause, Reason, Retrievals, no_reasons
from retrieval_core.scenes import Scenes

DETAILS = ("surface", "cloud", "derived", "quality", "diagnostics", "provenance")

_SURFACE_TYPES = tuple(kind.name.lower() for kind in SurfaceType)
_EMISSIVITY_GHZ = 50.3
_LARGEST_ANCHOR_SHIFT_M = 500.0  # more than any error in an assumed surface pressure or a retrieved thickness

Items = Sequence[Located[RetrievalRequest]]


class Result(NamedTuple):
    answer: dict[str, Any]
    row: dict[str, Any] | None  # for the `retrievals` table, if it is to be kept


def results_from(items: Items, scenes: Scenes, found: Retrievals, library_revision: int) -> list[Result]:
    """The items share their method and their kind of diagnostics."""
    found = _at_stored_precision(found)
    base_m, anchor_reasons = _base_heights_m(items, scenes, found.profiles)
    height_m = found.profiles.heights_m(base_m)
    levels = [item.request.levels for item in items]
    diagnostics = summary_diagnostics(scenes, found)
    if is_full := items[0].request.diagnostics == "full":
        add_full_diagnostics(diagnostics, scenes, found, height_m)
    reasons = zip(items, found.reasons, anchor_reasons, strict=True)
    common = {"library_revision": library_revision, "software_version": VERSION}
    parts = {
        "profile": profiles_on_levels(found.profiles, base_m, found.temperature_error_k, levels),
        "surface": _surfaces(scenes, found),
        "cloud": _clouds(found),
        "derived": derived_documents(found.profiles, height_m),
        "quality": [quality_document([*core, *item.reasons, *anchor]) for item, core, anchor in reasons],
        "diagnostics": diagnostics,
        "provenance": [{"first_guess": None, "sounding_ids": []} | own | common for own in found.provenance],
    }
    answers = [
        _heading(item, longitude) | dict(zip(parts, values, strict=True))
        for item, longitude, *values in zip(items, scenes.longitude.tolist(), *parts.values(), strict=True)
    ]
    rows = _rows(items, answers, found, base_m)
    if is_full:
        add_first_guesses(answers, found.first_guess, base_m, levels)
    return [Result(answer, row) for answer, row in zip(answers, rows, strict=True)]


def profiles_on_levels(
    profiles: Profiles, base_m: Array, error_k: Array | None, levels: Sequence[Levels]
) -> list[dict[str, Array]]:
    """Each profile on its own choice of levels."""
    groups, whole = rows_by(levels), (profiles, base_m, error_k)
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
    error_k = narrowed(found.temperature_error_k)
    return replace(found, profiles=profiles, first_guess=first_guess, temperature_error_k=error_k)


def _base_heights_m(items: Items, scenes: Scenes, profiles: Profiles) -> tuple[Array, list[list[Reason]]]:
    """The height of each profile's first level: the ground's, or whatever puts an anchored level at its height."""
    base_m, reasons = scenes.elevation_m.copy(), no_reasons(len(items))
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
        if abs(shift_m) > _LARGEST_ANCHOR_SHIFT_M:
            text = f"The anchor moves every height by {shift_m:+.0f} m from those counted from the ground. Check it."
            reasons[row].append(Cause.HEIGHT_ANCHOR(text))
    return base_m, reasons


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
        "emissivity": given_or(scenes.emissivity, found.emissivity[:, _emissivity_column(scenes)], 3),
    }
    return as_rows(**columns)


def _emissivity_column(scenes: Scenes) -> int:
    """The downward channel nearest 50.3 GHz, which is a microwave one if there is any."""
    return int(np.argmin(np.where(scenes.looks_up, np.inf, np.abs(scenes.traits.frequency_ghz - _EMISSIVITY_GHZ))))


def _clouds(found: Retrievals) -> list[dict[str, float | None]]:
    liquid, top, fraction = (
        [None] * len(found) if values is None else numbers(values, decimals)
        for values, decimals in ((found.cloud_liquid_mm, 3), (found.cloud_top_hpa, 1), (found.cloud_fraction, 3))
    )
    return as_rows(liquid_mm=liquid, top_hpa=top, fraction=fraction)


def _rows(items: Items, answers: list[dict[str, Any]], found: Retrievals, base_m: Array) -> list[dict[str, Any] | None]:
    if not any(item.request.store for item in items):
        return [None] * len(items)
    now, instruments = datetime.now(UTC), "+".join(sorted({part.instrument.id for part in items[0].measured}))
    states = pack_state(found.profiles, found.temperature_error_k, found.first_guess)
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
