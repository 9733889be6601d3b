"""What the files of ground radiometers share: channels named by frequency, a weather station and a rain sensor."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from app.errors import InvalidInput
from app.formats.observations.items import Item, iso_time, unusable
from retrieval_core.arrays import Array
from retrieval_core.radiation.instruments import Catalogue, Instrument

FREQUENCY_TOLERANCE_GHZ = 0.005  # files round to the megahertz; HATPRO's 22.24 is not Radiometrics' 22.234
WEATHER_MAX_AGE_S = 600
# Low views of the more transparent channels see the ground, trees and distant cloud rather than the air overhead.
OPAQUE_FROM_GHZ = 54.5
SENSOR_RANGES = {"pressure_hpa": (450, 1100), "air_temperature_k": (180, 335), "relative_humidity_percent": (1.1, 105)}


@dataclass(frozen=True)
class Weather:
    pressure_hpa: float
    air_temperature_k: float
    relative_humidity_percent: float
    raining: bool


class WeatherLog:
    """The readings of a weather station, looked up by time."""

    def __init__(self) -> None:
        self._time_s = np.empty(0)
        self._readings = np.empty((0, 4))

    def add(self, time_s: Array, readings: Array) -> None:
        """`readings` has a row for each time, and the columns of `Weather`."""
        time_s = np.concatenate([self._time_s, time_s])
        order = np.argsort(time_s, kind="stable")
        self._time_s, self._readings = time_s[order], np.concatenate([self._readings, readings])[order]

    def nearest(self, moment: datetime) -> Weather | None:
        start = max(int(np.searchsorted(self._time_s, moment.timestamp())) - 1, 0)
        gaps_s = np.abs(self._time_s[start : start + 2] - moment.timestamp())
        if not gaps_s.size or gaps_s.min() > WEATHER_MAX_AGE_S:
            return None
        pressure_hpa, temperature_k, humidity_percent, rain = self._readings[start + gaps_s.argmin()].tolist()
        return Weather(pressure_hpa, temperature_k, humidity_percent, rain > 0)


@dataclass(frozen=True)
class Radiometer:
    """An instrument, and where its channels lie among the frequencies of a file."""

    instrument: Instrument
    columns: dict[int, int]  # channel: position in the file
    notes: tuple[str, ...]

    def item(
        self,
        place: dict[str, Any],
        time: datetime,
        views: Mapping[float, Sequence[float]],
        weather: Weather | None,
        raining: bool = False,
    ) -> Item:
        """One request from the brightness temperatures at each elevation, in the file's order of frequencies."""
        request: dict[str, Any] = {"label": iso_time(time), "time": iso_time(time)}
        if raining or (weather and weather.raining):
            detail = "The rain sensor was wet. Water on the radome emits, so the sky cannot be measured."
            return unusable(request, place, "rain", detail)
        if not all(map(math.isfinite, views)):
            return unusable(request, place, "missing", "This record has no valid elevation.")
        highest_deg = min(views, key=lambda elevation_deg: abs(90 - elevation_deg))
        observations = [
            observation
            for elevation_deg, values_k in views.items()
            if (observation := self._observation(elevation_deg, values_k, opaque_only=elevation_deg != highest_deg))
        ]
        if not observations:
            return unusable(request, place, "missing", "Every brightness temperature of this record is missing.")
        surface, notes = _surface(weather)
        return Item(request | {"surface": surface, "observations": observations}, place, notes=self.notes + notes)

    def _observation(self, elevation_deg: float, values_k: Sequence[float], opaque_only: bool) -> dict[str, Any] | None:
        frequency_ghz = self.instrument.frequency_ghz
        channels = [c for c in self.columns if not opaque_only or frequency_ghz[c - 1] >= OPAQUE_FROM_GHZ]
        chosen_k = [values_k[self.columns[channel]] for channel in channels]
        measured_k = [round(value, 3) if math.isfinite(value) else None for value in chosen_k]
        if not any(0 < value < math.inf for value in chosen_k):
            return None
        return {
            "instrument": self.instrument.id,
            "elevation_deg": round(elevation_deg, 2),
            "channels": channels,
            "brightness_temperature_k": measured_k,
        }


def recognise_radiometer(frequencies_ghz: Sequence[float], instruments: Catalogue, wanted: str | None) -> Radiometer:
    """The ground instrument that has the most of these frequencies, which must be more than half."""
    candidates = [instruments.find(wanted)] if wanted else instruments.instruments.values()
    matches = {candidate: _columns(candidate, frequencies_ghz) for candidate in candidates if candidate.looks_up}
    best = max(matches, key=lambda candidate: len(matches[candidate]), default=None)
    if best is None or 2 * len(matches[best]) <= len(frequencies_ghz):
        subject = f"'{wanted}' is not a ground radiometer with" if wanted else "No known ground radiometer has"
        remedy = "Describe the instrument in a file in UPWELL_INSTRUMENTS_DIRECTORY."
        raise InvalidInput(f"{subject} the file's channels: {_listed(frequencies_ghz)} GHz. {remedy}")
    spare_ghz = [value for column, value in enumerate(frequencies_ghz) if column not in matches[best].values()]
    note = f"'{best.id}' has no channel at {_listed(spare_ghz)} GHz, so those of the file were left out."
    return Radiometer(best, matches[best], (note,) if spare_ghz else ())


def _columns(instrument: Instrument, frequencies_ghz: Sequence[float]) -> dict[int, int]:
    same = np.abs(instrument.frequency_ghz[:, None] - np.array(frequencies_ghz)) <= FREQUENCY_TOLERANCE_GHZ
    return {int(channel) + 1: int(column) for channel, column in zip(*np.nonzero(same), strict=True)}


def _listed(frequencies_ghz: Sequence[float]) -> str:
    return ", ".join(f"{value:.5g}" for value in frequencies_ghz[:60])


def _surface(weather: Weather | None) -> tuple[dict[str, float], tuple[str, ...]]:
    if weather is None:
        return {}, (f"No surface readings lie within {WEATHER_MAX_AGE_S // 60} minutes, so none were used.",)
    surface, notes = {}, []
    for name, (lowest, highest) in SENSOR_RANGES.items():
        if lowest <= (value := getattr(weather, name)) <= highest:
            surface[name] = round(value, 2)
        else:
            notes.append(f"The sensor for {name} read nothing, or outside {lowest:g} to {highest:g}, and was left out.")
    if surface.get("relative_humidity_percent", 0) > 100:  # hygrometers overshoot in fog
        surface["relative_humidity_percent"] = 100.0
    return surface, tuple(notes)
