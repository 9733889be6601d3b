"""From requests to the core's scenes: stations are looked up, and requests that were seen alike are put together."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Generic, TypeVar

import numpy as np

from app.errors import InvalidInput, Problem
from app.services.requests.channel_values import ValueScreen
from app.services.requests.fields import Surface, check_pressure_at_elevation
from app.services.requests.observations import Measured, check_observations
from app.services.requests.retrieval import SceneRequest
from app.services.runtime import Runtime
from app.storage.calibrations import find_choice
from app.storage.stations import Station, find_stations
from retrieval_core.atmosphere.geography import distance_km
from retrieval_core.calibration.collocation import SAME_GROUND_KM
from retrieval_core.radiation.instruments import Catalogue
from retrieval_core.radiation.surface import SurfaceType
from retrieval_core.results import Cause, Reason
from retrieval_core.scenes import Observations, RadianceKind, Scenes, make_scenes

Request = TypeVar("Request", bound=SceneRequest)
_UNKNOWN_SURFACE = Surface()


@dataclass(slots=True)
class Located(Generic[Request]):
    """A request whose position is known and whose observations have been checked."""

    request: Request
    time_s: float
    latitude: float
    longitude: float
    elevation_m: float | None
    station: Station | None
    measured: list[Measured]
    reasons: list[Reason]
    notes: list[str]

    @property
    def station_id(self) -> str | None:
        return self.station.id if self.station else self.request.station_id

    @property
    def layout(self) -> Hashable:
        """Equal for requests that can share a `Scenes`."""
        views = ((part.view, part.channels, bool(part.neighbours_k), part.noise_k) for part in self.measured)
        return self.request.radiance_kind, *views


def locate(
    runtime: Runtime, requests: Sequence[Request], *, from_file: bool = False
) -> list[Located[Request] | Problem]:
    """Check each request, and give it its station. In a file, an impossible value costs only its channel."""
    stations: dict[str, Station] = {}
    if names := {request.station_id for request in requests if request.station_id}:
        stations = runtime.database.query(find_stations, names)
    instruments = runtime.instruments()
    switched_off = cache(lambda instrument_id: runtime.database.query(find_choice, instrument_id).switched_off)
    located: list[Located[Request] | Problem] = []
    for request in requests:
        screen = ValueScreen(switched_off, from_file=from_file)
        try:
            located.append(_locate(request, stations.get(request.station_id or ""), instruments, screen))
        except InvalidInput as problem:
            located.append(problem)
    return located


def locate_one(runtime: Runtime, request: Request) -> Located[Request]:
    """Likewise for one request, whose fault is raised."""
    (located,) = locate(runtime, [request])
    if isinstance(located, Problem):
        raise located
    return located


def _locate(request: Request, station: Station | None, instruments: Catalogue, screen: ValueScreen) -> Located[Request]:
    measured, reasons = check_observations(request.observations, instruments, screen)
    latitude, longitude = _position(request, station)
    if request.station_id and not station:
        text = f"No station {request.station_id!r} is stored, so it supplies no statistics and no first guess."
        reasons.append(Cause.UNKNOWN_STATION(text))
    surface = request.surface or _UNKNOWN_SURFACE
    elevation_m = surface.elevation_m
    if elevation_m is None and station and station.elevation_m is not None:
        away_km = distance_km(latitude, longitude, station.latitude, station.longitude)
        elevation_m = _station_elevation_m(station, surface) if away_km <= SAME_GROUND_KM else None
    time_s = request.time.timestamp()
    return Located(request, time_s, latitude, longitude, elevation_m, station, measured, reasons, screen.notes)


def _position(request: SceneRequest, station: Station | None) -> tuple[float, float]:
    if request.latitude is not None and request.longitude is not None:
        return request.latitude, request.longitude
    if request.latitude is not None or request.longitude is not None:
        missing = "latitude" if request.latitude is None else "longitude"
        raise InvalidInput(f"{missing}: is required, since the other coordinate is given", field=missing)
    if station:
        return station.latitude, station.longitude
    if request.station_id:
        detail = f"no station {request.station_id!r} is stored; see /v1/stations, or give latitude and longitude"
        raise InvalidInput.of("station_id", detail)
    raise InvalidInput("latitude: give latitude and longitude, or the station_id of a stored station", field="latitude")


def _station_elevation_m(station: Station, surface: Surface) -> float | None:
    if surface.pressure_hpa is not None and station.elevation_m is not None:
        try:
            check_pressure_at_elevation(surface.pressure_hpa, station.elevation_m)
        except ValueError as error:
            detail = f"surface.pressure_hpa: at station {station.id}, {error}"
            raise InvalidInput(detail, field="surface.pressure_hpa") from None
    return station.elevation_m


def scenes_from(located: Sequence[Located[Request]]) -> Scenes:
    """One scene for each of some requests that have the same `layout`."""
    requests = [item.request for item in located]
    surfaces = [request.surface or _UNKNOWN_SURFACE for request in requests]
    return make_scenes(
        [item.time_s for item in located],
        [item.latitude for item in located],
        [item.longitude for item in located],
        tuple(_observations(parts) for parts in zip(*(item.measured for item in located), strict=True)),
        station_id=[item.station_id for item in located],
        surface_type=[SurfaceType[surface.type.upper()] if surface.type else None for surface in surfaces],
        surface_pressure_hpa=[surface.pressure_hpa for surface in surfaces],
        elevation_m=[item.elevation_m for item in located],
        co2_ppmv=[request.co2_ppmv for request in requests],
        air_temperature_k=[surface.air_temperature_k for surface in surfaces],
        relative_humidity_percent=[surface.relative_humidity_percent for surface in surfaces],
        skin_temperature_k=[surface.skin_temperature_k for surface in surfaces],
        emissivity=[surface.emissivity for surface in surfaces],
        tropopause_height_m=[request.tropopause_height_m for request in requests],
        infrared_sky_temperature_k=[request.infrared_sky_temperature_k for request in requests],
        radiance_kind=[RadianceKind.named(request.radiance_kind) for request in requests],
    )


def _observations(parts: Sequence[Measured]) -> Observations:
    first, group_k = parts[0], None
    if first.neighbours_k:
        group_k = np.full((len(parts), 1 + max(len(part.neighbours_k) for part in parts), len(first.channels)), np.nan)
        for row, part in zip(group_k, parts, strict=True):
            row[: 1 + len(part.neighbours_k)] = [part.values_k, *part.neighbours_k]
    return Observations(
        first.instrument,
        first.channels,
        np.array([part.angle_deg for part in parts]),
        brightness_temperature_k=np.array([part.values_k for part in parts]),
        neighbours_k=group_k,
        noise_k=np.array(first.noise_k) if first.noise_k else None,
    )
