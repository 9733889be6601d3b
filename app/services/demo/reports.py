"""What a station network and a satellite would have reported of the invented weather, in the forms that users send."""

import csv
import io
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from app.serialisation import from_seconds
from app.services.demo import weather
from retrieval_core.arrays import Array, take
from retrieval_core.atmosphere.geography import EARTH_RADIUS_KM, Positions
from retrieval_core.atmosphere.terrain import elevation_and_land_fraction
from retrieval_core.atmosphere.thermodynamics import dewpoint_from_mixing_ratio_k
from retrieval_core.estimation.simulation import simulate_scenes
from retrieval_core.radiation.instruments import Instrument
from retrieval_core.scenes import Observations, make_scenes

_BURST_HPA = 8.0
_ORBIT_KM = 850.0
_BIAS_K = 0.6  # the spread of the channels' fixed errors, which calibration is there to find
_ICE_SCATTERING_K = 45.0


@dataclass(frozen=True)
class Sites(Positions):
    """Where something is measured."""

    angle_deg: Array  # the satellite's zenith angle, or a radiometer's elevation
    station_id: list[str | None]

    @property
    def elevation_m(self) -> Array:
        return elevation_and_land_fraction(self.latitude, self.longitude)[0]


def station_visits(times_s: Sequence[float]) -> Sites:
    """Each of 24 stations, about 330 km apart, at each time."""
    random = np.random.default_rng(0)
    north_km, east_km = np.meshgrid(np.linspace(500, -500, 4), np.linspace(-830, 830, 6), indexing="ij")
    position = weather.position_of(*(km.ravel() + random.uniform(-70, 70, km.size) for km in (east_km, north_km)))
    latitude, longitude = (np.tile(degrees.round(2), len(times_s)) for degrees in position)
    names: list[str | None] = [f"SIM{number + 1:02}" for number in range(east_km.size)]
    zenith_deg = random.uniform(0, 50, len(latitude)).round(1)
    return Sites(np.repeat(times_s, len(names)), latitude, longitude, zenith_deg, names * len(times_s))


def satellite_pass(time_s: float) -> Sites:
    """A northbound swath of 22 lines of 22 footprints."""
    line_km, scan = np.meshgrid(np.linspace(-730, 730, 22), np.radians(np.linspace(-42, 42, 22)), indexing="ij")
    zenith = np.arcsin((1 + _ORBIT_KM / EARTH_RADIUS_KM) * np.sin(scan)).ravel()
    along_km, across_km = line_km.ravel(), EARTH_RADIUS_KM * (zenith - scan.ravel())
    latitude, longitude = weather.position_of(0.98 * across_km - 0.2 * along_km, 0.2 * across_km + 0.98 * along_km)
    times_s = (time_s + (along_km - along_km.min()) / 6.6).round()
    return Sites(
        times_s, latitude.round(2), longitude.round(2), np.degrees(np.abs(zenith)).round(1), [None] * scan.size
    )


def radiometer_series(station_id: str, times_s: Array) -> Sites:
    """One station, looking straight up."""
    network = station_visits([0])
    site = take(network, np.full(len(times_s), network.station_id.index(station_id)))
    return replace(site, time_s=times_s, angle_deg=np.full(len(times_s), 90.0))


def station_table() -> bytes:
    sites = station_visits([0])
    names = [f"Simulated station {number + 1}" for number in range(len(sites.time_s))]
    columns = (sites.station_id, names, sites.latitude, sites.longitude, sites.elevation_m)
    return _table(["id", "name", "latitude", "longitude", "elevation_m"], zip(*columns, strict=True))


def sounding_table(sites: Sites) -> bytes:
    air = weather.atmosphere(sites.time_s, sites.latitude, sites.longitude, sites.elevation_m)
    noise_k = np.random.default_rng(int(sites.time_s[0])).normal(0, 0.1, air.temperature_k.shape)
    dewpoint_k = dewpoint_from_mixing_ratio_k(air.pressure_hpa, air.mixing_ratio_gkg)
    height_m = air.heights_m(sites.elevation_m)
    wind = weather.wind(sites.time_s, sites.latitude, sites.longitude, height_m)
    levels = np.dstack([air.pressure_hpa, height_m, air.temperature_k + noise_k, dewpoint_k + noise_k, *wind])
    rows = (
        [sites.station_id[row], _iso(sites.time_s[row]), sites.latitude[row], sites.longitude[row], *level]
        for row in range(len(levels))
        for level in levels[row].round(1).tolist()
        if level[0] >= _BURST_HPA
    )
    place = ["station_id", "time", "latitude", "longitude"]
    measured = ["pressure_hpa", "height_m", "temperature_k", "dewpoint_k", "wind_direction_deg", "wind_speed_m_s"]
    return _table([*place, *measured], rows)


def measurements(sites: Sites, instruments: Sequence[Instrument], *, showers: bool = False) -> list[dict[str, Any]]:
    """Retrieval requests: Upwell's own forward model, plus noise and a fixed bias in each satellite channel."""
    air = weather.atmosphere(sites.time_s, sites.latitude, sites.longitude, sites.elevation_m)
    views = tuple(Observations.unmeasured(one, sites.angle_deg) for one in instruments)
    scenes = make_scenes(
        sites.time_s, sites.latitude, sites.longitude, views, surface_pressure_hpa=air.pressure_hpa[:, 0]
    )
    simulated_k = simulate_scenes(scenes, air).brightness_temperature_k
    random = np.random.default_rng(int(sites.time_s[0]))
    behind_km = weather.behind_front_km(sites.time_s, sites.latitude, sites.longitude)
    in_shower = showers * (np.abs(behind_km + 20) < 45) * random.uniform(-0.6, 1, len(behind_km)).clip(0)

    requests = [_request(sites, row, float(air.pressure_hpa[row, 0])) for row in range(len(air))]
    for instrument, columns in zip(instruments, scenes.columns, strict=True):
        values_k = simulated_k[:, columns] + random.normal(0, instrument.noise_k, simulated_k[:, columns].shape)
        if not instrument.looks_up:
            values_k += np.random.default_rng(zlib.crc32(instrument.id.encode())).normal(0, _BIAS_K, values_k.shape[1])
        if instrument.traits.sees_liquid.any():
            values_k -= _ICE_SCATTERING_K * np.outer(in_shower, instrument.wavenumber > 2.8)  # from 85 GHz up
        angle = "elevation_deg" if instrument.looks_up else "zenith_deg"
        for request, angle_deg, measured_k in zip(requests, sites.angle_deg.tolist(), values_k.round(2), strict=True):
            seen = {"instrument": instrument.id, angle: angle_deg, "brightness_temperature_k": measured_k.tolist()}
            request["observations"].append(seen)
    if instruments[0].looks_up:
        percent = air.surface_humidity_percent.round()
        for request, air_k, humidity in zip(requests, air.temperature_k[:, 0].round(1), percent, strict=True):
            request["surface"] |= {"air_temperature_k": float(air_k), "relative_humidity_percent": float(humidity)}
    return requests


def _request(sites: Sites, row: int, surface_hpa: float) -> dict[str, Any]:
    return {
        "time": _iso(sites.time_s[row]),
        "latitude": float(sites.latitude[row]),
        "longitude": float(sites.longitude[row]),
        "station_id": sites.station_id[row],
        "surface": {"pressure_hpa": round(surface_hpa, 1)},
        "radiance_kind": "simulated",
        "observations": [],
    }


def _iso(time_s: float) -> str:
    return f"{from_seconds(time_s):%Y-%m-%dT%H:%M:%SZ}"


def _table(headings: list[str], rows: Iterable[Sequence[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows([headings, *rows])
    return text.getvalue().encode()
