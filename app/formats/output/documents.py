"""Profiles, their derived quantities and their quality, as the API shows them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from retrieval_core.arrays import Array
from retrieval_core.atmosphere.derived import derived_quantities, why_missing
from retrieval_core.atmosphere.grid import (
    NAMED_LEVELS_HPA,
    LevelChoice,
    interpolate,
)
from retrieval_core.atmosphere.heights import heights_at_m
from retrieval_core.atmosphere.profile_errors import ProfileErrors
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.thermodynamics import (
    absolute_humidity_g_m3,
    dewpoint_from_mixing_ratio_k,
    dewpoint_per_log_humidity_k,
    relative_humidity_percent,
)
from retrieval_core.results import Reason, Severity, flag_of

FLAGS = tuple(severity.name.lower() for severity in Severity)


def profile_documents(
    profiles: Profiles, base_m: Array, errors: ProfileErrors | None, levels: LevelChoice = "native"
) -> list[dict[str, Array]]:
    """The `profile` of each answer, with its first level at `base_m`. Levels beyond its ends are left out."""
    own_hpa, height_m = profiles.pressure_hpa, profiles.heights_m(base_m)
    by_level = [profiles.temperature_k, profiles.log_humidity, *(vars(errors).values() if errors else ())]
    if levels == "native":
        pressure_hpa, shown_hpa = own_hpa, own_hpa.round(4)
    else:
        wanted_hpa = NAMED_LEVELS_HPA[levels] if isinstance(levels, str) else np.array(levels)
        pressure_hpa = shown_hpa = np.tile(wanted_hpa, (len(profiles), 1))
        height_m = heights_at_m(wanted_hpa, own_hpa, profiles.temperature_k, height_m)
        by_level = [interpolate(wanted_hpa, own_hpa, values) for values in by_level]
    temperature_k, mixing_ratio_gkg = by_level[0], np.exp(by_level[1])
    dewpoint_k = dewpoint_from_mixing_ratio_k(pressure_hpa, mixing_ratio_gkg)
    columns = {
        "pressure_hpa": shown_hpa,
        "height_m": height_m.round(1),
        "temperature_k": temperature_k.round(2),
        "dewpoint_k": dewpoint_k.round(2),
        "mixing_ratio_gkg": mixing_ratio_gkg.round(5),
        "relative_humidity_percent": relative_humidity_percent(pressure_hpa, temperature_k, mixing_ratio_gkg).round(1),
    }
    if errors:
        shown = ProfileErrors(*by_level[2:])
        columns["temperature_error_k"] = shown.temperature_k.round(3)
        columns["height_error_m"] = shown.height_m.round(1)
        columns["dewpoint_error_k"] = (shown.log_humidity * dewpoint_per_log_humidity_k(dewpoint_k)).round(2)
    columns["absolute_humidity_g_m3"] = absolute_humidity_g_m3(pressure_hpa, temperature_k, mixing_ratio_gkg).round(4)
    columns = {name: np.ascontiguousarray(values) for name, values in columns.items()}  # as orjson wants them
    starts = (pressure_hpa > own_hpa[:, :1]).sum(axis=1).tolist()
    stops = (pressure_hpa >= own_hpa[:, -1:]).sum(axis=1).tolist()
    return [
        {name: values[row, start:stop] for name, values in columns.items()}
        for row, (start, stop) in enumerate(zip(starts, stops, strict=True))
    ]


def derived_documents(profiles: Profiles, height_m: Array) -> list[dict[str, Any]]:
    """The `derived` of each answer. What a profile cannot give is None, and `unavailable` says why."""
    return quantity_documents(derived_quantities(profiles, height_m), profiles.surface_pressure_hpa)


def quantity_documents(quantities: dict[str, Array], surface_pressure_hpa: Array) -> list[dict[str, Any]]:
    names, table = list(quantities), np.array(list(quantities.values())).round(2).T
    documents: list[dict[str, Any]] = [
        dict(zip(names, values, strict=True), unavailable={}) for values in table.tolist()
    ]
    surface_hpa = surface_pressure_hpa.tolist()
    for row, column in np.argwhere(np.isnan(table)).tolist():
        documents[row][names[column]] = None
        documents[row]["unavailable"][names[column]] = why_missing(names[column], surface_hpa[row])
    return documents


def quality_document(reasons: Sequence[Reason]) -> dict[str, Any]:
    """The `quality` of an answer, with the gravest reason first."""
    ordered = sorted(reasons, key=lambda reason: -reason.severity)
    return {"flag": FLAGS[flag_of(reasons)], "reasons": list(map(str, ordered))}
