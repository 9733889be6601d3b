"""An interpolated sounding, as the API shows it."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from app.formats.output.documents import derived_documents, profile_documents, quality_document
from app.serialisation import from_seconds
from app.services.interpolation import places
from app.services.interpolation.survey import (
    Survey,
    describe,
    nearby_radiosondes,
    nothing_in_reach,
    survey,
    times_in_reach,
)
from app.services.requests.fields import Levels
from app.services.runtime import Runtime
from app.storage.database import Connection
from app.storage.forecast_cache import ForecastCache, forecast_tokens
from app.storage.notice import read_notice
from app.storage.retrievals import replacement_token
from app.storage.soundings import measured_profiles
from app.storage.stations import require_station
from app.version import VERSION
from retrieval_core.arrays import Array
from retrieval_core.atmosphere.geography import Place
from retrieval_core.atmosphere.measured import MeasuredLevels, measured_at
from retrieval_core.atmosphere.thermodynamics import (
    absolute_humidity_g_m3,
    potential_temperature_k,
    relative_humidity_percent,
)
from retrieval_core.atmosphere.winds import speed_and_direction, wind_between
from retrieval_core.forecasts.analysis import wind_at
from retrieval_core.interpolation.analysis import Analysis
from retrieval_core.interpolation.sources import separation_km
from retrieval_core.library import Origin

SIMULATED_LABEL = "Simulated data"


class Deferred(NamedTuple):
    """A document that costs more to make than the `basis` which decides it."""

    basis: Any
    make: Callable[[], dict[str, Any]]


def interpolation(
    runtime: Runtime,
    time_s: float,
    where: str | tuple[float, float],
    ground: tuple[float | None, float | None],
    levels: Levels,
) -> Deferred:
    """At a station, or a latitude and longitude. `ground` is the elevation and the pressure, where they are known."""
    library, station_id = runtime.library(), None
    with runtime.database.read() as connection:
        if isinstance(where, str):
            station = require_station(connection, where)
            place, station_id = places.at_station(library, station, time_s), station.id
        else:
            place = places.at_position(time_s, *where)
        found = survey(connection, library, places.on_ground(place, *ground))
        stored = replacement_token(connection), forecast_tokens(connection, times_in_reach([place]))
    make = partial(runtime.database.query, _document, runtime.forecasts(), found, levels, station_id)
    return Deferred([library.revision, found.retrieval_ids, *stored], make)


def _document(
    connection: Connection, cache: ForecastCache, found: Survey, levels: Levels, station_id: str | None
) -> dict[str, Any]:
    place = found.place
    if (result := found.analysis(connection, cache)) is None:
        raise nothing_in_reach(connection, found.library, place)
    listed = zip(describe(result.sources, place), result.weight.round(4).tolist(), strict=True)
    return {
        "label": SIMULATED_LABEL if read_notice(connection) else None,
        "station_id": station_id,
        **column(connection, place, result, levels),
        "derived": derived_documents(result.profiles, result.profiles.heights_m(np.array([result.elevation_m])))[0],
        "sources": sorted((source | {"weight": weight} for source, weight in listed), key=lambda s: -s["weight"]),
        "climatology_weight": 0.0 if result.forecast else _background_weight(result),
        "nearest_radiosonde": next(iter(nearby_radiosondes(found.library, place, 1)), None),
        "provenance": {"library_revision": found.library.revision, "software_version": VERSION},
    }


def _background_weight(result: Analysis) -> float:
    return round(1 - float(result.weight.sum()), 4)


def where_and_when(place: Place) -> dict[str, Any]:
    time = from_seconds(place.time_s)
    return {"time": time, "latitude": float(place.latitude), "longitude": float(place.longitude)}


def column(connection: Connection, place: Place, result: Analysis, levels: Levels) -> dict[str, Any]:
    """What a single interpolation and a column of a section have in common."""
    profile = profile_documents(result.profiles, np.array([result.elevation_m]), result.errors, levels)[0]
    measured = _radiosonde_at(connection, place, result)
    if levels != "native":
        reported = measured_at(measured, profile["pressure_hpa"]) if measured else {}
        profile |= {name: np.where(np.isnan(new), profile[name], new) for name, new in reported.items()}
        air = [profile[name] for name in ("pressure_hpa", "temperature_k", "mixing_ratio_gkg")]
        profile["relative_humidity_percent"] = relative_humidity_percent(*air).round(1)
        profile["absolute_humidity_g_m3"] = absolute_humidity_g_m3(*air).round(4)
    theta_k = potential_temperature_k(profile["pressure_hpa"], profile["temperature_k"]).round(2)
    forecast = None
    if result.forecast:
        forecast = result.forecast.guess.source[-1] | {"weight": _background_weight(result)}
        speed_m_s, direction_deg = wind_at(result.forecast.guess, result.forecast.wind_m_s, profile["pressure_hpa"])
        if np.isfinite(result.forecast.wind_m_s).any():
            profile |= {"wind_speed_m_s": speed_m_s.round(1), "wind_direction_deg": direction_deg.round()}
    elif measured:
        profile |= _measured_winds(measured, profile["pressure_hpa"])
    surface_hpa = float(result.profiles.surface_pressure_hpa[0])
    return where_and_when(place) | {
        "profile": profile | {"potential_temperature_k": theta_k},
        "surface": {"pressure_hpa": round(surface_hpa, 2), "elevation_m": round(result.elevation_m, 1)},
        "quality": quality_document(result.reasons),
        "forecast": forecast,
    }


def _radiosonde_at(connection: Connection, place: Place, result: Analysis) -> MeasuredLevels | None:
    """At a radiosonde, its own reports: a way round by the native levels would blunt an inversion."""
    sources = result.sources
    same_ground = np.abs(sources.profiles.surface_pressure_hpa - result.profiles.surface_pressure_hpa) < 0.1
    same_ground &= np.abs(sources.elevation_m - result.elevation_m) < 1
    rows = np.flatnonzero((sources.origin == Origin.RADIOSONDE) & (separation_km(sources, place) < 0.1) & same_ground)
    return next(iter(measured_profiles(connection, [sources.id[rows[0]]]).values()), None) if len(rows) == 1 else None


def _measured_winds(measured: MeasuredLevels, pressure_hpa: Array) -> MeasuredLevels:
    if not {"wind_speed_m_s", "wind_direction_deg"} <= set(measured):
        return {}
    depths = -np.log(pressure_hpa), -np.log(measured["pressure_hpa"])
    wind = wind_between(*depths, measured["wind_speed_m_s"], measured["wind_direction_deg"])
    speed_m_s, direction_deg = speed_and_direction(wind.real, wind.imag)
    return {"wind_speed_m_s": speed_m_s.round(1), "wind_direction_deg": direction_deg.round()}
