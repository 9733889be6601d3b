"""Rows of interpolated soundings: along a great circle, or through time at one station."""

from collections.abc import Sequence
from datetime import datetime
from functools import partial
from typing import Any

from app.errors import InvalidInput, TooLarge
from app.formats.output.documents import quality_document
from app.serialisation import as_rows
from app.services.interpolation.places import at_station, named, period_of_station
from app.services.interpolation.point import SIMULATED_LABEL, Deferred, column, where_and_when
from app.services.interpolation.survey import describe, nothing_in_reach, survey, times_in_reach
from app.services.requests.fields import Levels
from app.services.runtime import Runtime
from app.storage.database import Connection
from app.storage.forecast_cache import ForecastCache, forecast_tokens
from app.storage.nearby_retrievals import fingerprint
from app.storage.notice import read_notice
from app.storage.queries import TimeRange
from app.storage.stations import require_station
from retrieval_core.atmosphere.geography import Place, distance_km, great_circle
from retrieval_core.interpolation.sources import separation_km
from retrieval_core.library import Library
from retrieval_core.results import Cause

MOST_COLUMNS = 201
LENGTH_RANGE_KM = (1.0, 15_000.0)  # opposite points have no one great circle between them


def places_between(start: Place, end: Place, count: int) -> list[Place]:
    """Evenly spaced along the great circle, both ends included."""
    length_km = _apart_km(start, end)
    if not LENGTH_RANGE_KM[0] <= length_km <= LENGTH_RANGE_KM[1]:
        accepted = "{:g} to {:g} km".format(*LENGTH_RANGE_KM)
        raise InvalidInput(f"`from` and `to` are {length_km:.1f} km apart; a section spans {accepted}.", field="to")
    return great_circle(start, end, count)


def times_between(start_s: float, end_s: float, step_h: float) -> list[float]:
    count = int((end_s - start_s) / (3600 * step_h) + 1e-9) + 1
    if count > MOST_COLUMNS:
        raise TooLarge(f"That period holds {count} steps of {step_h:g} h; the most is {MOST_COLUMNS}. Shorten it.")
    return [start_s + 3600 * step_h * step for step in range(count)]


def cross_section(runtime: Runtime, ends: tuple[str, str], time: datetime, count: int, levels: Levels) -> Deferred:
    library = runtime.library()
    first, last = (runtime.database.query(named, library, text, time.timestamp()) for text in ends)
    heading = {"time": time, "length_km": round(_apart_km(first, last), 1)}
    return _section(runtime, library, places_between(first, last, count), levels, heading)


def time_height(runtime: Runtime, name: str, times: TimeRange, step_h: float, levels: Levels) -> Deferred:
    library, station = runtime.library(), runtime.database.query(require_station, name)
    period_s = runtime.database.query(period_of_station, library, station, times)
    path = [at_station(library, station, time_s) for time_s in times_between(*period_s, step_h)]
    return _section(runtime, library, path, levels, {"station_id": station.id})


def _section(
    runtime: Runtime, library: Library, places: Sequence[Place], levels: Levels, heading: dict[str, Any]
) -> Deferred:
    """As `interpolate_each`, but an error if nothing is in reach of any place."""

    def make(connection: Connection) -> dict[str, Any]:
        document = interpolate_each(connection, library, runtime.forecasts(), places, levels)
        if not any(each["profile"] for each in document["columns"]):
            raise nothing_in_reach(connection, library, places[len(places) // 2])
        return heading | document

    with runtime.database.read() as connection:
        stored = fingerprint(connection, places), forecast_tokens(connection, times_in_reach(places))
    basis = [library.revision, places[-1].time_s, *stored]
    return Deferred(basis, partial(runtime.database.query, make))


def interpolate_each(
    connection: Connection, library: Library, cache: ForecastCache, places: Sequence[Place], levels: Levels
) -> dict[str, Any]:
    """Each column is the interpolation at its place. One with nothing in reach has no profile."""
    columns = []
    listed: dict[Any, Any] = {}
    for place in places:
        document: dict[str, Any] = {"distance_km": round(_apart_km(places[0], place), 1)}
        if result := survey(connection, library, place).analysis(connection, cache):
            listed |= {source["id"]: source for source in describe(result.sources)}
            used = as_rows(
                id=result.sources.id,
                weight=result.weight.round(4).tolist(),
                distance_km=result.sources.distance_km(place).round(1).tolist(),
            )
            apart_km = separation_km(result.sources, place)
            document["separation_km"] = round(float(apart_km.min()), 1) if len(apart_km) else None
            columns.append(document | column(connection, place, result, levels) | {"sources": used})
        else:
            quality = quality_document([Cause.OUT_OF_REACH("no sounding, usable retrieval or forecast is in reach")])
            gap: dict[str, Any] = {
                "separation_km": None,
                "profile": None,
                "surface": None,
                "quality": quality,
                "forecast": None,
                "sources": [],
            }
            columns.append(document | where_and_when(place) | gap)
    label = SIMULATED_LABEL if read_notice(connection) else None
    return {"label": label, "columns": columns, "sources": list(listed.values())}


def _apart_km(one: Place, other: Place) -> float:
    return float(distance_km(one.latitude, one.longitude, other.latitude, other.longitude))
