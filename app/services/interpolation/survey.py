"""What is stored around a place and time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from app.errors import NotFound
from app.serialisation import from_seconds
from app.storage.database import Connection
from app.storage.forecast_cache import ForecastCache
from app.storage.nearby_retrievals import choose_retrievals, nearest_retrieval
from app.storage.retrievals import StoredRetrievals, load_retrievals
from retrieval_core.arrays import Array, IntArray, concatenate, take
from retrieval_core.atmosphere.geography import Place, Positions
from retrieval_core.forecasts.analysis import best_analysis
from retrieval_core.interpolation.analysis import Analysis
from retrieval_core.interpolation.sources import MOST_SOUNDINGS, REACH_KM, REACH_S, nearest_sources, separation_km
from retrieval_core.library import Library, Origin, Soundings
from retrieval_core.results import Severity

SUSPECT_ERROR_FACTOR = 2.0


@dataclass(frozen=True)
class Survey:
    """The choice of sources, which decides an interpolation and is much cheaper than one."""

    place: Place
    library: Library
    sounding_rows: IntArray
    retrieval_ids: list[str]

    def analysis(self, connection: Connection, cache: ForecastCache) -> Analysis | None:
        """None if nothing is in reach."""
        work = partial(best_analysis, self.place, self.load(connection))
        return cache.using(connection, times_in_reach([self.place]), work, winds=True)

    def load(self, connection: Connection) -> Soundings:
        soundings = take(self.library.soundings, self.sounding_rows)
        if not self.retrieval_ids:
            return soundings
        return concatenate([soundings, _sources_from(load_retrievals(connection, self.retrieval_ids))])


def survey(connection: Connection, library: Library, place: Place) -> Survey:
    rows = nearest_sources(library.soundings, place, MOST_SOUNDINGS)
    return Survey(place, library, rows, choose_retrievals(connection, place))


def times_in_reach(places: Sequence[Place]) -> Array:
    """The first and last, of sources for those places."""
    times_s = [place.time_s for place in places]
    return np.array([min(times_s) - REACH_S, max(times_s) + REACH_S])


def describe(sources: Soundings, place: Place | None = None) -> list[dict[str, Any]]:
    """Each source as the API lists it. The age is negative for one that came after the place's time."""
    described = [
        {
            "id": sources.id[row],
            "kind": Origin(sources.origin[row]).name.lower(),
            "station_id": sources.station_id[row],
            "time": from_seconds(sources.time_s[row]),
            "latitude": float(sources.latitude[row]),
            "longitude": float(sources.longitude[row]),
        }
        for row in range(len(sources))
    ]
    if place is not None:
        distances_km, ages_h = sources.distance_km(place).round(1), ((place.time_s - sources.time_s) / 3600).round(2)
        for entry, distance_km, age_h in zip(described, distances_km.tolist(), ages_h.tolist(), strict=True):
            entry |= {"distance_km": distance_km, "age_h": age_h}
    return described


def nearby_radiosondes(library: Library, place: Place, most: int) -> list[dict[str, Any]]:
    """The nearest ones in reach, by distance and age together."""
    soundings = library.soundings
    rows = np.flatnonzero(soundings.is_radiosonde & (np.abs(soundings.time_s - place.time_s) <= REACH_S))
    apart_km = separation_km(
        Positions(soundings.time_s[rows], soundings.latitude[rows], soundings.longitude[rows]), place
    )
    order = np.argsort(apart_km, kind="stable")[:most]
    return describe(take(soundings, rows[order[apart_km[order] <= REACH_KM]]), place)


def nothing_in_reach(connection: Connection, library: Library, place: Place) -> NotFound:
    """The error that names the nearest data."""
    candidates = library.soundings
    candidates = take(candidates, np.argsort(separation_km(candidates, place))[:1])
    if retrieval_id := nearest_retrieval(connection, place):
        candidates = concatenate([candidates, _sources_from(load_retrievals(connection, [retrieval_id]))])
    if not len(candidates):
        advice = "Upload to /v1/soundings or /v1/forecasts, store retrievals, or try `upwell demo`."
        return NotFound(f"No sounding or usable retrieval is stored. {advice}", nearest=None)
    nearest = describe(candidates, place)[int(np.argmin(separation_km(candidates, place)))]
    # A problem document may be written as plain JSON.
    nearest["time"] = nearest["time"].isoformat().replace("+00:00", "Z")
    station = f" of station {nearest['station_id']}" if nearest["station_id"] else ""
    return NotFound(
        f"Nothing is in reach, which is {REACH_KM:g} km or {REACH_S / 3600:g} h, and less of both together. "
        f"The nearest data: {nearest['kind']} {nearest['id']}{station} at {nearest['time']}, "
        f"{nearest['distance_km']:.0f} km away and "
        f"{abs(nearest['age_h']):.0f} h {'earlier' if nearest['age_h'] >= 0 else 'later'}.",
        nearest=nearest,
    )


def _sources_from(stored: StoredRetrievals) -> Soundings:
    doubt = np.where(stored.flag == Severity.GOOD, 1, SUSPECT_ERROR_FACTOR)
    return replace(stored.as_soundings(), temperature_error_k=doubt[:, None] * stored.temperature_error_k)
