"""The query parameters of EDR: geometries, times and levels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Protocol

import numpy as np
from pydantic import TypeAdapter, ValidationError

from app.errors import InvalidInput
from app.services.requests.fields import MAX_LEVELS, Time, checked_levels
from app.storage.nearby_retrievals import box_around
from app.storage.queries import Box, TimeRange
from retrieval_core.arrays import Array, BoolArray
from retrieval_core.atmosphere.geography import distance_km

KM_PER_UNIT = {"km": 1.0, "m": 0.001, "mi": 1.609344, "nmi": 1.852}
MOST_POINTS = 50
_TIME = TypeAdapter[datetime](Time)


class Region(Protocol):
    @property
    def box(self) -> Box: ...

    def contains(self, latitude: Array, longitude: Array) -> BoolArray: ...


@dataclass(frozen=True)
class Circle:
    latitude: float
    longitude: float
    radius_km: float

    @property
    def box(self) -> Box:
        return box_around([self.latitude], [self.longitude], self.radius_km)

    def distance_km(self, latitude: Array, longitude: Array) -> Array:
        return distance_km(self.latitude, self.longitude, latitude, longitude)

    def contains(self, latitude: Array, longitude: Array) -> BoolArray:
        return self.distance_km(latitude, longitude) <= self.radius_km


@dataclass(frozen=True)
class Area:
    """A polygon crosses the antimeridian by going on past 180."""

    shape: Any

    @property
    def box(self) -> Box:
        west, south, east, north = self.shape.bounds
        return box_around([south, north], np.linspace(west, east, 5).tolist(), 0.001)

    def contains(self, latitude: Array, longitude: Array) -> BoolArray:
        from shapely import intersects_xy

        return np.asarray(
            intersects_xy(self.shape, longitude, latitude) | intersects_xy(self.shape, longitude + 360, latitude)
        )


@dataclass(frozen=True)
class Vertical:
    """Either pressures to interpolate to, or a range of the profile's own levels."""

    levels_hpa: tuple[float, ...] | None = None
    lowest_hpa: float = 0
    highest_hpa: float = math.inf


def parse_points(text: str) -> list[tuple[float, float]]:
    """The latitude and longitude of each point."""
    shape = _geometry(text, "Point", "POINT(-97.4 35.2)")
    points = list(getattr(shape, "geoms", [shape]))
    if len(points) > MOST_POINTS or any(point.is_empty for point in points):
        raise InvalidInput(f"coords must hold 1 to {MOST_POINTS} points, none of them empty.", field="coords")
    return [(point.y, point.x) for point in points]


def parse_area(text: str) -> Area:
    return Area(_geometry(text, "Polygon", "POLYGON((-100 35,-95 35,-95 40,-100 40,-100 35))"))


def _geometry(text: str, kind: str, example: str) -> Any:
    import shapely

    is_of_kind = text.lstrip().upper().removeprefix("MULTI").startswith(kind.upper())
    with np.errstate(all="ignore"):
        shape = shapely.from_wkt(text, on_invalid="ignore") if is_of_kind else None
    if shape is None or shape.is_empty or shape.has_z:
        accepted = f"a two-dimensional {kind.upper()} or MULTI{kind.upper()} in well-known text, such as {example}"
        raise InvalidInput(f"coords must be {accepted}; got {text[:100]!r}.", field="coords")
    east, north = shapely.get_coordinates(shape).T
    if not np.all((east >= -180) & (east <= 360) & (np.abs(north) <= 90)):
        accepted = "longitude (-180 to 360) and then latitude (-90 to 90)"
        raise InvalidInput(f"coords must give {accepted}; got {text[:100]!r}.", field="coords")
    if not shape.is_valid:
        raise InvalidInput(f"coords is not a valid shape: {shapely.is_valid_reason(shape)}.", field="coords")
    return shape


def parse_times(text: str | None) -> TimeRange:
    """An instant, or `start/end` with `..` or nothing for an open end."""
    parts = (text or "/").split("/")
    try:
        ends = [None if part in ("", "..") else _TIME.validate_python(part) for part in parts]
    except ValidationError:
        ends = []
    if len(ends) not in (1, 2) or (ends[0] and ends[-1] and ends[0] > ends[-1]):
        accepted = "a time such as 2024-01-15T12:00:00Z, or start/end in that order with .. for an open end"
        raise InvalidInput(f"datetime must be {accepted}; got {text!r:.100}.", field="datetime")
    return TimeRange(ends[0], ends[-1])


def parse_vertical(text: str | None) -> Vertical:
    """In hPa: `500`, `850,500`, the range `300/850`, or `R5/900/-100` for five levels from 900 in steps of -100."""
    if not text:
        return Vertical()
    try:
        if text[0] in "Rr":
            count, first, step = text[1:].split("/")
            if int(count) > MAX_LEVELS:
                raise ValueError(f"the most is {MAX_LEVELS} levels")
            return _at([float(first) + number * float(step) for number in range(int(count))])
        if "/" in text:
            one, other = map(float, text.split("/"))
            if not (0 <= one <= 1100 and 0 <= other <= 1100):
                raise ValueError("a range lies within 0 to 1100 hPa")
            return Vertical(None, min(one, other), max(one, other))
        return _at([float(part) for part in text.split(",")])
    except ValueError as error:
        accepted = "pressures in hPa, as 500 or 850,500 or 300/850 or R5/900/-100"
        raise InvalidInput(f"z must be {accepted}; got {text[:100]!r} ({error}).", field="z") from None


def _at(pressures_hpa: list[float]) -> Vertical:
    return Vertical(tuple(map(float, checked_levels(pressures_hpa))))


def parse_names(text: str | None, offered: Sequence[str]) -> list[str]:
    names = list(dict.fromkeys(part.strip() for part in text.split(","))) if text else list(offered)
    if unknown := [name for name in names if name not in offered]:
        detail = f"parameter-name {unknown[0][:60]!r} is not one of this collection's: {', '.join(offered)}."
        raise InvalidInput(detail, field="parameter-name")
    return names
