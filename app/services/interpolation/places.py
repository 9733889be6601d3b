"""From what a client names to the place and time of an interpolation."""

import re
from dataclasses import replace

import numpy as np

from app.errors import InvalidInput
from app.services.requests.fields import check_pressure_at_elevation
from app.storage.database import Connection
from app.storage.queries import TimeRange
from app.storage.retrievals import time_span_s
from app.storage.stations import Station, require_station
from retrieval_core.atmosphere.geography import DAY_S, Place, signed_longitude
from retrieval_core.library import Library

USUAL_PERIOD_S = 2 * DAY_S
_POSITION = re.compile(r"\s*([-+]?\d+\.?\d*)\s*,\s*([-+]?\d+\.?\d*)\s*")


def at_position(time_s: float, latitude: float, longitude: float) -> Place:
    if not (-90 <= latitude <= 90 and -180 <= longitude <= 360):
        accepted = "latitude runs from -90 to 90 and longitude from -180 to 360"
        raise InvalidInput(f"There is no latitude {latitude:g}, longitude {longitude:g}: {accepted}. Are they swapped?")
    return Place(time_s, latitude, float(signed_longitude(longitude)))


def at_station(library: Library, station: Station, time_s: float) -> Place:
    """Where the station was at that time: a ship moves, and files round a site's position in different ways."""
    soundings, rows = library.soundings, library.soundings.rows_of_station(station.id)[::-1]
    if not len(rows):
        return Place(time_s, station.latitude, station.longitude, station.elevation_m)
    row = rows[np.argmin(np.abs(soundings.time_s[rows] - time_s))]
    position = (soundings.latitude[row], soundings.longitude[row], soundings.elevation_m[row])
    return Place(time_s, *map(float, position))


def on_ground(place: Place, elevation_m: float | None, surface_pressure_hpa: float | None) -> Place:
    """The place with what the client knows of its ground."""
    elevation_m = place.elevation_m if elevation_m is None else elevation_m
    if elevation_m is not None and surface_pressure_hpa is not None:
        try:
            check_pressure_at_elevation(surface_pressure_hpa, elevation_m)
        except ValueError as error:
            raise InvalidInput.of("surface_pressure_hpa", str(error)) from None
    return replace(place, elevation_m=elevation_m, surface_pressure_hpa=surface_pressure_hpa)


def period_of_station(
    connection: Connection, library: Library, station: Station, times: TimeRange
) -> tuple[float, float]:
    """The period asked for. An open one lasts two days, and with no start either it ends at the station's last data."""
    if times.end:
        end_s = times.end.timestamp()
    elif times.start:
        end_s = times.start.timestamp() + USUAL_PERIOD_S
    else:
        known_s = [
            *library.soundings.time_s[library.soundings.rows_of_station(station.id)],
            *time_span_s(connection, station.id),
        ]
        if not known_s:
            raise InvalidInput(f"Station {station.id} has no data of its own, so give `start` or `end`.", field="end")
        end_s = float(max(known_s))
    return times.start.timestamp() if times.start else end_s - USUAL_PERIOD_S, end_s


def named(connection: Connection, library: Library, text: str, time_s: float) -> Place:
    """A station, or `latitude,longitude`."""
    if position := _POSITION.fullmatch(text):
        return at_position(time_s, float(position[1]), float(position[2]))
    return at_station(library, require_station(connection, text), time_s)
