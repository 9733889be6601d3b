"""Profiles and their derived quantities, as the API shows them."""

import math
from typing import Any

import numpy as np

from app.services.fields import Levels
from retrieval_core.arrays import Array
from retrieval_core.atmosphere.derived import THICKNESS_LAYERS_HPA, derived_quantities
from retrieval_core.atmosphere.grid import STANDARD_LEVELS_HPA, TOVS_LEVELS_HPA, interpolate
from retrieval_core.atmosphere.heights import heights_at_m
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.thermodynamics import dewpoint_from_mixing_ratio_k

_NAMED_LEVELS_HPA = {"standard": STANDARD_LEVELS_HPA, "tovs": TOVS_LEVELS_HPA}
_LOWEST_LEVEL_NEEDED_HPA = {
    **{f"thickness_{base}_{top}_m": base for base, top in THICKNESS_LAYERS_HPA},
    **dict.fromkeys(("showalter_index_k", "k_index_c", "total_totals_k"), 850),
    "lifted_index_k": 500,
}


def profile_documents(
    profiles: Profiles, height_m: Array, temperature_error_k: Array, levels: Levels = "native"
) -> list[dict[str, Array]]:
    """The `profile` of each answer. Levels that are below the ground, or above the top, are left out."""
    own_hpa, temperature_k, log_humidity = profiles.pressure_hpa, profiles.temperature_k, profiles.log_humidity
    if levels == "native":
        pressure_hpa, shown_hpa = own_hpa, own_hpa.round(4)
    else:
        wanted_hpa = _NAMED_LEVELS_HPA[levels] if isinstance(levels, str) else np.array(levels)
        pressure_hpa = shown_hpa = np.tile(wanted_hpa, (len(profiles), 1))
        height_m = heights_at_m(wanted_hpa, own_hpa, temperature_k, height_m)
        temperature_k, temperature_error_k, log_humidity = (
            interpolate(wanted_hpa, own_hpa, values) for values in (temperature_k, temperature_error_k, log_humidity)
        )
    mixing_ratio_gkg = np.exp(log_humidity)
    columns = {
        "pressure_hpa": shown_hpa,
        "height_m": height_m.round(1),
        "temperature_k": temperature_k.round(2),
        "temperature_error_k": temperature_error_k.round(3),
        "dewpoint_k": dewpoint_from_mixing_ratio_k(pressure_hpa, mixing_ratio_gkg).round(2),
        "mixing_ratio_gkg": mixing_ratio_gkg.round(5),
    }
    columns = {name: np.ascontiguousarray(values) for name, values in columns.items()}  # as orjson wants them
    starts = (pressure_hpa > own_hpa[:, :1]).sum(axis=1).tolist()
    stops = (pressure_hpa >= own_hpa[:, -1:]).sum(axis=1).tolist()
    return [
        {name: values[row, start:stop] for name, values in columns.items()}
        for row, (start, stop) in enumerate(zip(starts, stops, strict=True))
    ]


def derived_documents(profiles: Profiles, height_m: Array) -> list[dict[str, Any]]:
    """The `derived` of each answer. What a profile cannot give is None, and `unavailable` says why."""
    quantities = derived_quantities(profiles, height_m)
    table = np.array(list(quantities.values())).round(2).T.tolist()
    documents = []
    for values, surface_hpa in zip(table, profiles.surface_pressure_hpa.tolist(), strict=True):
        document: dict[str, Any] = dict(zip(quantities, values, strict=True))
        missing = {name: _why_missing(name, surface_hpa) for name, value in document.items() if math.isnan(value)}
        document.update(dict.fromkeys(missing), unavailable=missing)
        documents.append(document)
    return documents


def _why_missing(name: str, surface_hpa: float) -> str:
    if (needed_hpa := _LOWEST_LEVEL_NEEDED_HPA.get(name, 0)) > surface_hpa:
        return f"{needed_hpa} hPa is below the ground"
    if name == "freezing_level_m":
        return "the air is below freezing from the ground up"
    if name.startswith("tropopause"):
        return "no level between 500 and 50 hPa meets the WMO's definition"
    return "the profile lacks the levels that this needs"
