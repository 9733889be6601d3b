"""What the files of ground radiometers share: views that make a scan, and a scan that makes a request."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import compress
from statistics import fmean
from typing import Any

import numpy as np

from app.errors import InvalidInput
from app.formats.observations.ground_channels import Receiver, receivers_for
from app.formats.observations.items import Item, iso_time, unusable
from app.formats.observations.reading import Reading
from app.formats.observations.site_logs import WEATHER_MAX_AGE_S, SiteLogs
from retrieval_core.arrays import Array
from retrieval_core.atmosphere.geography import distance_km
from retrieval_core.calibration.collocation import SAME_GROUND_KM
from retrieval_core.library import SAME_ELEVATION_DEG
from retrieval_core.radiation.forward import MIN_ELEVATION_DEG

OXYGEN_GHZ = (45.0, 70.0)
SENSOR_RANGES = {"pressure_hpa": (450, 1100), "air_temperature_k": (180, 335), "relative_humidity_percent": (1.1, 105)}

_MOST_ELEVATIONS = 30  # a request holds 32 observations
_OVERHEAD_DEG = 80
_TIMES_S = (0, 4e9)  # 1970 to 2096
_PAUSE_S, _PAUSE_PER_STEP = (60, 240), 2.5


@dataclass(frozen=True, slots=True)
class View:
    """One look at the sky."""

    place: dict[str, Any]
    time_s: float
    elevation_deg: float  # past 90 it looks the other way
    values_k: Sequence[float]  # in the file's order of frequencies
    raining: bool = False
    azimuth_deg: float = 0.0
    flagged: Sequence[int] = ()  # the columns that the file says not to use
    notes: tuple[str, ...] = ()

    @property
    def above_horizon_deg(self) -> float:
        return round(min(self.elevation_deg, 180 - self.elevation_deg), 2)


def pause_between_scans_s(time_s: Array) -> float:
    """From the times of a file's views: a gap that is too long to lie within a scan."""
    steps_s = np.diff(time_s[np.isfinite(time_s)])
    return float(np.clip(_PAUSE_PER_STEP * np.median(steps_s), *_PAUSE_S)) if len(steps_s) else _PAUSE_S[0]


def in_scans(views: Iterable[View], pause_s: float) -> Iterator[list[View]]:
    """A scan ends at a pause, or where a direction comes again."""
    scan: dict[tuple[float, float], View] = {}
    last_s = math.nan
    for view in views:
        elevation_deg = round(view.elevation_deg, 0)
        direction = (
            elevation_deg,
            0.0 if elevation_deg == 90 or math.isnan(view.azimuth_deg) else round(view.azimuth_deg, 0),
        )
        if scan and (direction in scan or not 0 <= view.time_s - last_s <= pause_s or math.isnan(elevation_deg)):
            yield [*scan.values()]
            scan = {}
        scan[direction], last_s = view, math.nan if math.isnan(elevation_deg) else view.time_s
    if scan:
        yield [*scan.values()]


def require_position(reading: Reading, logs: SiteLogs) -> None:
    if not logs.position and "station_id" not in reading.defaults and "latitude" not in reading.defaults:
        detail = "The radiometer's file does not say where it stands. Give its latitude and longitude, or a station id."
        raise InvalidInput(detail, field="latitude")


class Radiometer:
    """Makes the requests of one file."""

    def __init__(self, frequencies_ghz: Sequence[float], reading: Reading, logs: SiteLogs) -> None:
        self._receivers, self._notes = receivers_for(frequencies_ghz, reading.instruments, reading.radiometer)
        self._frequencies_ghz, self._logs, self._given = frequencies_ghz, logs, reading.defaults

    def item(self, scan: Sequence[View]) -> Item:
        """It has the place of the first view, and the time of the highest."""
        place, highest = scan[0].place, max(scan, key=lambda view: view.above_horizon_deg)
        if not _TIMES_S[0] < highest.time_s < _TIMES_S[1]:
            return unusable({}, place, "missing", "This record has no valid time.")
        time = iso_time(datetime.fromtimestamp(round(highest.time_s), UTC))
        request: dict[str, Any] = {"label": time, "time": time}
        weather = self._logs.weather.nearest(highest.time_s)
        if any(view.raining for view in scan) or (weather and weather[3] > 0):
            detail = "The rain sensor was wet. Water on the radome emits, so the sky cannot be measured."
            return unusable(request, place, "rain", detail)
        if not all(math.isfinite(view.elevation_deg) for view in scan):
            return unusable(request, place, "missing", "This record has no valid elevation.")
        notes = [*self._notes, *dict.fromkeys(note for view in scan for note in view.notes)]
        if flagged := sorted({column for view in scan for column in view.flagged}):
            listed = ", ".join(f"{self._frequencies_ghz[column]:.5g}" for column in flagged)
            notes.append(f"Values that the file flags as bad were left out, at {listed} GHz.")
        if not (observations := self._observations(_by_elevation(scan, notes))):
            if flagged:
                return unusable(request, place, "flagged", "The file flags every value of this record as bad.")
            return unusable(request, place, "missing", "Every brightness temperature of this record is missing.")
        request |= self._site(highest.time_s, notes)
        request["surface"] = request.get("surface", {}) | _readings(weather, notes)
        if highest.above_horizon_deg >= _OVERHEAD_DEG and (sky_k := self._logs.infrared.nearest(highest.time_s)):
            request["infrared_sky_temperature_k"] = round(sky_k[0], 2)
        return Item(request | {"observations": observations}, place, notes=tuple(notes))

    def _observations(self, views: list[tuple[float, list[float]]]) -> list[dict[str, Any]]:
        found = (
            _observation(receiver, *view, opaque_only=view is not views[0])
            for view in views
            for receiver in self._receivers
        )
        return list(filter(None, found))

    def _site(self, time_s: float, notes: list[str]) -> dict[str, Any]:
        """The file's position, with what the user gave if that is of the same place. Empty leaves it to the user's."""
        if not (stated := self._logs.position.nearest(time_s)):
            return {}
        (latitude, longitude, elevation_m), given = stated, self._given
        away_km = (
            float(distance_km(latitude, longitude, given["latitude"], given["longitude"])) if "latitude" in given else 0
        )
        if latitude.is_integer() and longitude.is_integer():  # typed by hand
            if "latitude" in given or "station_id" in given:
                return {}
            notes.append("The file gives its position only in whole degrees. Give latitude and longitude to better it.")
        site: dict[str, Any] = {"latitude": latitude, "longitude": longitude}
        if math.isfinite(elevation_m):
            site["surface"] = {"elevation_m": round(elevation_m, 1)}
        if away_km > SAME_GROUND_KM:
            notes.append("The file states a position far from the one that was given, and the file's was used.")
            return site
        return site | {name: given[name] for name in ("station_id", "surface") if name in given}


def _by_elevation(scan: Sequence[View], notes: list[str]) -> list[tuple[float, list[float]]]:
    """The highest first. Views at one elevation are averaged, which cancels a tilt between opposite directions."""
    usable = [view for view in scan if view.above_horizon_deg >= MIN_ELEVATION_DEG]
    if 0 < len(usable) < len(scan):
        notes.append(f"Views under {MIN_ELEVATION_DEG:g} degrees above the horizon were left out.")
    alike: dict[int, list[View]] = {}
    for view in sorted(usable or scan[:1], key=lambda view: -view.above_horizon_deg):
        alike.setdefault(round(view.above_horizon_deg / SAME_ELEVATION_DEG), []).append(view)
    groups = list(alike.values())
    if len(groups) > _MOST_ELEVATIONS:
        notes.append(f"Of the scan's {len(groups)} elevations, {_MOST_ELEVATIONS} were used.")
        groups = [groups[index] for index in np.linspace(0, len(groups) - 1, _MOST_ELEVATIONS).round().astype(int)]
    return list(map(_mean_view, groups))


def _mean_view(views: list[View]) -> tuple[float, list[float]]:
    rows = [[math.nan if column in view.flagged else k for column, k in enumerate(view.values_k)] for view in views]
    if len(views) == 1:
        return views[0].elevation_deg, rows[0]
    valid = ([k for k in column if 0 < k < math.inf] for column in zip(*rows, strict=True))
    return fmean(view.above_horizon_deg for view in views), [fmean(each) if each else math.nan for each in valid]


def _observation(receiver: Receiver, elevation_deg: float, values_k: list[float], opaque_only: bool) -> dict[str, Any]:
    """Empty if it has no value."""
    instrument, columns = receiver
    # Low views of the more transparent channels see the ground, trees and distant cloud rather than the air overhead.
    channels = (
        [*compress(columns, instrument.traits.opaque_sky[instrument.index_of(columns)])] if opaque_only else [*columns]
    )
    chosen_k = [values_k[columns[channel]] for channel in channels]
    if not any(0 < value < math.inf for value in chosen_k):
        return {}
    return {
        "instrument": instrument.id,
        "elevation_deg": round(elevation_deg, 2),
        "channels": channels,
        "brightness_temperature_k": [round(value, 3) if math.isfinite(value) else None for value in chosen_k],
    }


def _readings(weather: list[float] | None, notes: list[str]) -> dict[str, float]:
    if weather is None:
        notes.append(f"No surface readings lie within {WEATHER_MAX_AGE_S // 60} minutes, so none were used.")
        return {}
    surface = {}
    for (name, (lowest, highest)), value in zip(SENSOR_RANGES.items(), weather, strict=False):
        if lowest <= value <= highest:
            surface[name] = round(value, 2)
        elif math.isnan(value):
            notes.append(f"The file has no valid reading of {name}.")
        else:
            notes.append(f"The sensor for {name} read outside {lowest:g} to {highest:g}, and was left out.")
    if surface.get("relative_humidity_percent", 0) > 100:  # hygrometers overshoot in fog
        surface["relative_humidity_percent"] = 100.0
    return surface
