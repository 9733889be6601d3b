"""One quantity of many soundings, as columns: what a map is coloured by."""

from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np

from app.services.runtime import Runtime
from app.storage.database import RowMapping
from app.storage.queries import Paging, TimeRange
from app.storage.retrievals import Selection, StoredRetrievals, find_columns, unpack_details
from retrieval_core.arrays import Array, take
from retrieval_core.atmosphere.convection import lapse_rate_k_km
from retrieval_core.atmosphere.derived import derived_quantities
from retrieval_core.atmosphere.grid import interpolate
from retrieval_core.atmosphere.measured import tops_needed_hpa
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.thermodynamics import relative_humidity_percent

FieldName = Literal[
    "temperature_k",
    "relative_humidity_percent",
    "temperature_less_forecast_k",
    "relative_humidity_less_forecast_percent",
    "lapse_rate_700_500_k_km",
    "precipitable_water_mm",
    "cape_j_kg",
    "mixed_layer_cape_j_kg",
    "most_unstable_cape_j_kg",
    "lifted_index_k",
    "thickness_1000_500_m",
]
_PLACE = ("id", "time_s", "latitude", "longitude")
_AT_ONCE = 1000  # whose profiles fit in the processor's cache


def _temperature_k(air: Profiles, level_hpa: float) -> Array:
    return interpolate(np.array([level_hpa]), air.pressure_hpa, air.temperature_k)[:, 0]


def _humidity_percent(air: Profiles, level_hpa: float) -> Array:
    vapour_gkg = np.exp(interpolate(np.array([level_hpa]), air.pressure_hpa, air.log_humidity)[:, 0])
    return relative_humidity_percent(np.array(level_hpa), _temperature_k(air, level_hpa), vapour_gkg)


def _lapse_rate_k_km(air: Profiles, _: float) -> Array:
    return lapse_rate_k_km(air, air.heights_m(np.zeros(len(air))), 700, 500)


_OF_PROFILES: dict[str, Callable[[Profiles, float], Array]] = {
    "temperature_k": _temperature_k,
    "relative_humidity_percent": _humidity_percent,
    "lapse_rate_700_500_k_km": _lapse_rate_k_km,
}
_LESS_FORECAST = {
    "temperature_less_forecast_k": _temperature_k,
    "relative_humidity_less_forecast_percent": _humidity_percent,
}


def retrieval_field(
    runtime: Runtime, selection: Selection, paging: Paging, name: str, level_hpa: float
) -> dict[str, Any]:
    """The derived quantities are those of the stored answers."""
    blobs = ["details", *(("state", "surface_pressure_hpa") if name in _OF_PROFILES | _LESS_FORECAST else ())]
    page = runtime.database.query(find_columns, selection, paging, [*_PLACE, "flag", "instruments", *blobs])
    parts = [_values(page.rows[at : at + _AT_ONCE], name, level_hpa) for at in range(0, len(page.rows), _AT_ONCE)]
    values, unobserved = np.concatenate([np.empty((2, 0)), *parts], axis=1)
    columns = {key: [row[key] for row in page.rows] for key in (*_PLACE, "flag", "instruments")}
    return columns | {"value": values.round(2), "unobserved": unobserved.astype(bool), "next": page.next}


def _values(rows: Sequence[RowMapping], name: str, level_hpa: float) -> Array:
    """Each row's value, and whether no channel sees it."""
    details, witness = [unpack_details(row["details"]) for row in rows], _witness(name, level_hpa)
    if name in _OF_PROFILES:
        values = _OF_PROFILES[name](StoredRetrievals.profiles_of(rows)[0], level_hpa)
    elif name in _LESS_FORECAST:
        retrieved, guessed = (_LESS_FORECAST[name](air, level_hpa) for air in StoredRetrievals.profiles_of(rows))
        on_forecast = [(each["provenance"]["first_guess"] or {}).get("kind") == "forecast" for each in details]
        values = np.where(on_forecast, retrieved - guessed, np.nan)
    else:
        values = np.array([each["derived"].get(name) for each in details], float)
    return np.array([values, [witness in each["derived"].get("unobserved", ()) for each in details]], float)


def _witness(name: str, level_hpa: float) -> str:
    """The derived quantity that rests on the same part of the air."""
    if "humidity" in name:
        return "precipitable_water_mm" if level_hpa >= 600 else ""
    if name.startswith("temperature"):
        return f"thickness_{'850_700' if level_hpa > 780 else '700_500' if level_hpa >= 400 else '500_300'}_m"
    return "thickness_700_500_m" if name.startswith("lapse") else name


def sounding_field(runtime: Runtime, times: TimeRange, name: str, level_hpa: float) -> dict[str, Any]:
    """On the native levels. A value that would rest on the climatology above a sounding's top is NaN."""
    everything, (start_s, end_s) = runtime.library().soundings, times.seconds
    found = take(everything, np.flatnonzero((everything.time_s >= start_s) & (everything.time_s <= end_s)))
    air, values = found.profiles, np.full(len(found), np.nan)
    if name in _OF_PROFILES:
        values = _OF_PROFILES[name](air, level_hpa)
    elif name not in _LESS_FORECAST and len(found):
        values = derived_quantities(air, air.heights_m(found.elevation_m))[name]
    temperature_hpa, humidity_hpa = tops_needed_hpa(name, level_hpa)
    reached = (found.measured_top_hpa <= temperature_hpa) & (np.fmin(found.humidity_top_hpa, np.inf) <= humidity_hpa)
    return {"id": found.id, "value": np.where(reached, values, np.nan).round(2)}
