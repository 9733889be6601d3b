"""Distances on the globe, the season, and the height of the sun. Times are seconds since 1970 UTC."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from retrieval_core.arrays import Array

EARTH_RADIUS_KM = 6371.0
HOUR_S = 3600.0
DAY_S = 24 * HOUR_S
YEAR_S = 365.2425 * DAY_S


@dataclass(frozen=True)
class Positions:
    """A batch of places and times."""

    time_s: Array
    latitude: Array
    longitude: Array

    def __len__(self) -> int:
        return len(self.time_s)

    def distance_km(self, other: "Positions | Place") -> Array:
        """From one place, or row by row from as many."""
        return distance_km(other.latitude, other.longitude, self.latitude, self.longitude)

    def separations(self, others: "Positions") -> tuple[Array, Array]:
        """Kilometres from each of the others, and seconds after it; shape (own, other)."""
        apart_km = distance_km(self.latitude[:, None], self.longitude[:, None], others.latitude, others.longitude)
        return apart_km, self.time_s[:, None] - others.time_s

    def solar_zenith_deg(self, lag_s: Array | float = 0.0) -> Array:
        """The sun's zenith angle, now or so long before."""
        return solar_zenith_deg(self.time_s - lag_s, self.latitude, self.longitude)

    def sunshine(self, lag_s: Array | float = 0.0) -> Array:
        """The cosine of that angle, and nought by night."""
        return np.asarray(np.cos(np.radians(self.solar_zenith_deg(lag_s))).clip(0))


@dataclass(frozen=True)
class Place:
    """Where and when a sounding is wanted. The ground is worked out unless it is given."""

    time_s: float
    latitude: float
    longitude: float
    elevation_m: float | None = None
    surface_pressure_hpa: float | None = None


def unit_vectors(latitude: Array, longitude: Array) -> Array:
    """Positions on the unit sphere, with a last axis of three."""
    north, east = np.radians(latitude), np.radians(longitude)
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], axis=-1)


def distance_km(
    latitude: Array | float, longitude: Array | float, other_latitude: Array | float, other_longitude: Array | float
) -> Array:
    """Great-circle distance by the haversine formula; the arguments broadcast."""
    north, other_north = np.radians(latitude), np.radians(other_latitude)
    across = np.sin(np.radians(np.subtract(other_longitude, longitude)) / 2) ** 2
    haversine = np.sin((other_north - north) / 2) ** 2 + np.cos(north) * np.cos(other_north) * across
    return np.asarray(2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.clip(haversine, 0, 1))))


def signed_longitude(longitude: Any) -> Any:
    """The same meridian, between -180 and 180; a number or an array."""
    return np.where(np.abs(longitude) <= 180, longitude, np.round((longitude + 180) % 360 - 180, 10)).astype(float)[()]


def great_circle(start: Place, end: Place, count: int) -> list[Place]:
    """Evenly spaced places from one to the other, both included, at the time of the first."""
    from pyproj import Geod

    ends = (start.longitude, start.latitude, end.longitude, end.latitude)
    between = Geod(a=EARTH_RADIUS_KM, f=0).npts(*ends, count - 2) if count > 2 else []
    return [start, *(Place(start.time_s, round(north, 4), round(east, 4)) for east, north in between), end]


def year_fraction(time_s: Array) -> Array:
    """0 on 1 January and 0.5 at the start of July."""
    return time_s / YEAR_S % 1


def solar_zenith_deg(time_s: Array, latitude: Array, longitude: Array) -> Array:
    """The sun's zenith angle, from the Astronomical Almanac's low-precision formulae (better than 0.1 degree)."""
    days = time_s / DAY_S - 10957.5  # since noon on 1 January 2000
    anomaly = np.radians(357.528 + 0.9856003 * days)
    ecliptic = np.radians(280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    obliquity = np.radians(23.439)
    declination = np.arcsin(np.sin(obliquity) * np.sin(ecliptic))
    right_ascension = np.arctan2(np.cos(obliquity) * np.sin(ecliptic), np.cos(ecliptic))
    hour_angle = np.radians(280.46061837 + 360.98564736629 * days + longitude) - right_ascension
    north = np.radians(latitude)
    cosine = np.sin(north) * np.sin(declination) + np.cos(north) * np.cos(declination) * np.cos(hour_angle)
    return np.asarray(np.degrees(np.arccos(np.clip(cosine, -1, 1))))
