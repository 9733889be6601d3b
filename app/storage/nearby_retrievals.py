"""Finding the usable retrievals around a place and time, from the index alone, however many are stored."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from sqlalchemy import Connection, Double, bindparam, func, select

from app.serialisation import from_seconds
from app.storage.queries import Box, TimeRange
from app.storage.retrievals import Selection, replacement_token, retrievals, zone_of
from retrieval_core.atmosphere.geography import EARTH_RADIUS_KM, Place, Positions, signed_longitude
from retrieval_core.interpolation.sources import MOST_RETRIEVALS, REACH_KM, REACH_S, nearest_sources
from retrieval_core.results import Severity

USABLE = (Severity.GOOD, Severity.SUSPECT)
_KM_PER_DEGREE = math.radians(EARTH_RADIUS_KM)
_RINGS_KM = [REACH_KM / 2**halvings for halvings in (3, 2, 1, 0)]
_MOST_ROWS = 200
_ROWS_OF_A_FIXED_SITE = 50

# The statements are built once, since building one takes longer than running it.
_column = retrievals.c
_given = {name: bindparam(name, type_=Double) for name in ("at_s", "north", "east", "km_per_degree_east")}
_edge = {name: bindparam(f"{name}_edge", type_=Double) for name in ("west", "south", "east", "north", "start", "end")}
_north_km = (_column.latitude - _given["north"]) * _KM_PER_DEGREE
_east_km = (180 - func.abs(180 - func.abs(_column.longitude - _given["east"]))) * _given["km_per_degree_east"]
_later_km = (_column.time_s - _given["at_s"]) * (REACH_KM / REACH_S)
# `Positions.separation_km` on a flat map, which is near enough to rank candidates.
_SEPARATION_SQUARED = _north_km * _north_km + _east_km * _east_km + _later_km * _later_km
_IS_USABLE = _column.flag < int(Severity.BAD)
_IN_ZONES = select(_column.id, _column.time_s, _column.latitude, _column.longitude).where(
    _column.zone.in_(bindparam("zones", expanding=True))
)
_time_s = _column.time_s + 0  # keeps the planner off the index by time
_IN_BAND = _IN_ZONES.where(
    _column.latitude.between(_edge["south"], _edge["north"]), _time_s.between(_edge["start"], _edge["end"]), _IS_USABLE
).limit(_MOST_ROWS)
# By whether the box is one meridian, on which the index serves latitude too, and whether the nearest come first.
_IN_BOX = {
    (on_meridian, ranked): _IN_BAND.where(
        _column.longitude == _edge["west"] if on_meridian else _column.longitude.between(_edge["west"], _edge["east"])
    ).order_by(*((_SEPARATION_SQUARED, _column.id.desc()) if ranked else ()))
    for on_meridian, ranked in product((False, True), repeat=2)
}
_AT_SITE = _IN_ZONES.where(_column.longitude == _given["east"], _column.latitude == _given["north"], _IS_USABLE).limit(
    6
)
_SITE_SERIES = (
    _AT_SITE.where(_column.time_s <= _given["at_s"]).order_by(_column.zone.desc(), _column.time_s.desc()),
    _AT_SITE.where(_column.time_s > _given["at_s"]).order_by(_column.zone, _column.time_s),
)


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
    search = _Search(connection, place)
    for radius_km in _RINGS_KM:
        rows, overflowed = search.within(radius_km)
        if overflowed or radius_km == REACH_KM:
            break
        if len(rows) >= MOST_RETRIEVALS and len(ids := _chosen(rows, place, radius_km)) >= MOST_RETRIEVALS:
            return ids
    return _chosen(rows, place, REACH_KM)


class _Search:
    """A ground radiometer's series would fill every page, so a fixed site is read by itself and cut out of the box."""

    def __init__(self, connection: Connection, place: Place) -> None:
        self._connection, self._place = connection, place
        self._sites: list[tuple[float, float]] = []
        self._site_rows: list[Any] = []

    def within(self, radius_km: float) -> tuple[list[Any], bool]:
        """Those in the box around a radius, and whether there were so many that only the nearest were read."""
        whole = box_around([self._place.latitude], [self._place.longitude], radius_km)
        boxes = [whole] if whole.west <= whole.east else [replace(whole, east=180), replace(whole, west=-180)]
        rows: list[Any] = []
        overflowed = False
        while boxes:
            box = boxes.pop()
            if site := next((site for site in self._sites if _holds(box, *site)), None):
                boxes += _without(box, *site)
            elif (page := self._page(box, radius_km)) is None:
                boxes.append(box)
            else:
                rows, overflowed = rows + page, overflowed or len(page) == _MOST_ROWS
        return rows + self._site_rows, overflowed

    def _page(self, box: Box, radius_km: float) -> list[Any] | None:
        """None if a fixed site turned up."""
        margin_s = radius_km * REACH_S / REACH_KM
        period = {"start": self._place.time_s - margin_s, "end": self._place.time_s + margin_s}
        given = _origin(self._place) | {f"{name}_edge": value for name, value in (vars(box) | period).items()}
        given["zones"] = _zones(period["start"], period["end"], box.south, box.north)
        for ranked in (False, True):
            rows = self._connection.execute(_IN_BOX[box.west == box.east, ranked], given).all()
            if len(rows) < _MOST_ROWS:
                break
            if self._set_a_site_aside(rows):
                return None
        return list(rows)

    def _set_a_site_aside(self, rows: Sequence[Any]) -> bool:
        (north, east), count = Counter(row[2:] for row in rows).most_common(1)[0]
        if count < _ROWS_OF_A_FIXED_SITE or len(self._sites) == MOST_RETRIEVALS:
            return False
        self._sites.append((north, east))
        at_s = self._place.time_s
        given = {
            "zones": _zones(at_s - REACH_S, at_s + REACH_S, north, north),
            "at_s": at_s,
            "north": north,
            "east": east,
        }
        self._site_rows += [row for query in _SITE_SERIES for row in self._connection.execute(query, given).all()]
        return True


def fingerprint(connection: Connection, places: Sequence[Place]) -> list[Any]:
    """Changes when a usable retrieval in reach of any of the places is stored, replaced or deleted."""
    times_s = [place.time_s for place in places]
    ends = (from_seconds(time_s) for time_s in (min(times_s) - REACH_S, max(times_s) + REACH_S))
    box = box_around([place.latitude for place in places], [place.longitude for place in places], REACH_KM)
    query = select(func.count(), func.max(_column.id)).where(
        *Selection(box, TimeRange(*ends)).conditions(connection), _IS_USABLE
    )
    return [*connection.execute(query).one(), replacement_token(connection)]


def nearest_retrieval(connection: Connection, place: Place) -> str | None:
    """The nearest at any distance, among those from about the nearest time that has any."""
    times = select(_column.time_s).where(_IS_USABLE).limit(1)
    before = connection.scalar(times.where(_column.time_s <= place.time_s).order_by(_column.time_s.desc()))
    after = connection.scalar(times.where(_column.time_s > place.time_s).order_by(_column.time_s))
    if not (found := [time_s for time_s in (before, after) if time_s is not None]):
        return None
    time_s = min(found, key=lambda time_s: abs(time_s - place.time_s))
    query = select(_column.id).where(_IS_USABLE, _column.zone.in_(_zones(time_s - REACH_S, time_s + REACH_S, -90, 90)))
    nearest: str | None = connection.scalar(query.order_by(_SEPARATION_SQUARED).limit(1), _origin(place))
    return nearest


def _holds(box: Box, north: float, east: float) -> bool:
    return box.south <= north <= box.north and box.west <= east <= box.east


def _without(box: Box, north: float, east: float) -> list[Box]:
    """The box less one point, as up to four boxes."""
    pieces = (
        replace(box, east=math.nextafter(east, -math.inf)),
        replace(box, west=math.nextafter(east, math.inf)),
        Box(east, box.south, east, math.nextafter(north, -math.inf)),
        Box(east, math.nextafter(north, math.inf), east, box.north),
    )
    return [piece for piece in pieces if piece.west <= piece.east and piece.south <= piece.north]


def _origin(place: Place) -> dict[str, Any]:
    km_per_degree_east = _KM_PER_DEGREE * math.cos(math.radians(place.latitude))
    return {
        "at_s": place.time_s,
        "north": place.latitude,
        "east": place.longitude,
        "km_per_degree_east": km_per_degree_east,
    }


def _zones(start_s: float, end_s: float, south: float, north: float) -> list[int]:
    bands = zone_of(start_s, north) - zone_of(start_s, south) + 1
    hours_s = [*range(int(start_s), int(end_s), 3600), end_s]
    return [first + band for first in sorted({zone_of(time_s, south) for time_s in hours_s}) for band in range(bands)]


def _chosen(rows: Sequence[Any], place: Place, radius_km: float) -> list[str]:
    if not rows:
        return []
    ids, *columns = zip(*sorted(set(map(tuple, rows)), reverse=True), strict=True)  # the newest first
    return [ids[row] for row in nearest_sources(Positions(*map(np.array, columns)), place, MOST_RETRIEVALS, radius_km)]
