"""Finding the usable retrievals around a place and time, from the index alone, however many are stored."""

import math
from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np
from sqlalchemy import ColumnElement, Connection, func, or_, select

from app.storage.queries import Box, Conditions, TimeRange
from app.storage.retrievals import Selection, retrievals
from retrieval_core.atmosphere.geography import EARTH_RADIUS_KM, signed_longitude
from retrieval_core.interpolation.sources import MOST_RETRIEVALS, REACH_KM, REACH_S, Place, Positions, choose
from retrieval_core.methods.base import Severity

USABLE = (Severity.GOOD, Severity.SUSPECT)
_KM_PER_DEGREE = math.radians(EARTH_RADIUS_KM)
_RINGS_KM = [REACH_KM / 2**halvings for halvings in (4, 3, 2, 1, 0)]
_MOST_ROWS = 200
_ROWS_OF_A_FIXED_SITE = 50
_column = retrievals.c
_PLACES = select(_column.id, _column.time_s, _column.latitude, _column.longitude)


def box_around(latitude: Sequence[float], longitude: Sequence[float], radius_km: float) -> Box:
    """A box that holds everything within the radius of any point of a path."""
    radius_deg = radius_km / _KM_PER_DEGREE
    south, north = min(latitude) - radius_deg, max(latitude) + radius_deg
    if south <= -90 or north >= 90:
        return Box(south=max(south, -90), north=min(north, 90))
    widest = math.asin(math.sin(math.radians(radius_deg)) / math.cos(math.radians(max(map(abs, latitude)))))
    path = np.unwrap(longitude, period=360)
    edges = np.array([path.min() - math.degrees(widest), path.max() + math.degrees(widest)])
    if edges[1] - edges[0] >= 360:
        return Box(south=south, north=north)
    west, east = signed_longitude(edges).tolist()
    return Box(west, south, east, north)


def choose_retrievals(connection: Connection, place: Place) -> list[str]:
    """The ids of those that an interpolation should use. The search widens until it has enough."""
    rows: list[Any] = list(connection.execute(_PLACES.where(*_around([place], REACH_KM)).limit(_MOST_ROWS)))
    if len(rows) < _MOST_ROWS:
        return _chosen(rows, place)

    site_rows: list[Any] = []
    elsewhere: Conditions = []
    rings_km = list(_RINGS_KM)
    while rings_km:
        separation = _separation_squared(place)
        query = _PLACES.where(*_around([place], rings_km[0]), *elsewhere, separation <= rings_km[0] ** 2)
        rows = list(connection.execute(query.order_by(separation, _column.id.desc()).limit(_MOST_ROWS)))
        ids = _chosen(site_rows + rows, place)
        if len(rows) < _MOST_ROWS:
            if len(ids) >= MOST_RETRIEVALS:
                break
            rings_km.pop(0)
            continue
        # A ground radiometer's series can fill the page: set it aside, and look again for what it hid.
        site, count = Counter((row.latitude, row.longitude) for row in rows).most_common(1)[0]
        if count < _ROWS_OF_A_FIXED_SITE or len(elsewhere) == MOST_RETRIEVALS:
            break
        site_rows += [row for row in rows if (row.latitude, row.longitude) == site]
        elsewhere.append(or_(_column.latitude != site[0], _column.longitude != site[1]))
    return ids


def fingerprint(connection: Connection, places: Sequence[Place]) -> list[Any]:
    """Changes when a usable retrieval in reach of any of the places is stored or deleted."""
    return list(connection.execute(select(func.count(), func.max(_column.id)).where(*_around(places, REACH_KM))).one())


def nearest_retrieval(connection: Connection, place: Place) -> str | None:
    """The nearest at any distance, among those from about the nearest time that has any."""
    usable = Selection(flags=USABLE).conditions()
    times = select(_column.time_s).where(*usable).limit(1)
    before = connection.scalar(times.where(_column.time_s <= place.time_s).order_by(_column.time_s.desc()))
    after = connection.scalar(times.where(_column.time_s > place.time_s).order_by(_column.time_s))
    if not (found := [time_s for time_s in (before, after) if time_s is not None]):
        return None
    time_s = min(found, key=lambda time_s: abs(time_s - place.time_s))
    query = select(_column.id).where(*usable, _column.time_s.between(time_s - REACH_S, time_s + REACH_S))
    nearest: str | None = connection.scalar(query.order_by(_separation_squared(place)).limit(1))
    return nearest


def _around(places: Sequence[Place], radius_km: float) -> Conditions:
    times_s, margin_s = [place.time_s for place in places], radius_km * REACH_S / REACH_KM
    ends = (datetime.fromtimestamp(time_s, UTC) for time_s in (min(times_s) - margin_s, max(times_s) + margin_s))
    box = box_around([place.latitude for place in places], [place.longitude for place in places], radius_km)
    return Selection(box, TimeRange(*ends), flags=USABLE).conditions()


def _separation_squared(place: Place) -> ColumnElement[float]:
    """`Positions.separation_km` on a flat map, which is near enough to rank candidates."""
    north = (_column.latitude - place.latitude) * _KM_PER_DEGREE
    degrees_east = 180 - func.abs(180 - func.abs(_column.longitude - place.longitude))
    east = degrees_east * (_KM_PER_DEGREE * math.cos(math.radians(place.latitude)))
    later = (_column.time_s - place.time_s) * (REACH_KM / REACH_S)
    return north * north + east * east + later * later


def _chosen(rows: Sequence[Any], place: Place) -> list[str]:
    if not rows:
        return []
    ids, *columns = zip(*sorted(set(map(tuple, rows)), reverse=True), strict=True)  # the newest first
    return [ids[row] for row in choose(Positions(*map(np.array, columns)), place, MOST_RETRIEVALS)]
