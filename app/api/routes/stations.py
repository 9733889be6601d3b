"""Stations."""

from typing import Annotated, Any

from fastapi import APIRouter, Body, Path, Query

from app.api import library_examples
from app.api.bodies import Uploads, file_body
from app.api.dependencies import ADMIN, READER, BoxQuery, PagingQuery, Service, StationQuery, TimeRangeQuery
from app.api.json_route import JsonRoute
from app.api.openapi import problem_responses
from app.api.responses import JsonResponse, Listing
from app.api.schemas.library import Report, Station
from app.services.library import stations

router = APIRouter(prefix="/v1/stations", tags=["library"], route_class=JsonRoute)

StationId = Annotated[str, Path(description="Its id, WMO number, IGRA id or alias", examples=["72469"])]
_DENVER = {"name": "Denver", "latitude": 39.77, "longitude": -104.87, "elevation_m": 1611, "aliases": ["DNR"]}


@router.post("", dependencies=[ADMIN], response_model=Report, openapi_extra=file_body(library_examples.STATIONS))
def upload_stations(runtime: Service, files: Uploads) -> JsonResponse:
    """Create or correct stations, from JSON, a table, or NOAA's igra2-station-list.txt."""
    return JsonResponse(stations.upload_stations(runtime, files))


@router.get("", dependencies=[READER], response_model=Listing[Station])
def list_stations(
    runtime: Service,
    box: BoxQuery,
    times: TimeRangeQuery,
    paging: PagingQuery,
    station_id: StationQuery = None,
    search: Annotated[str | None, Query(description="Part of an id or a name")] = None,
) -> JsonResponse:
    """In order of id. With `start` or `end`, only the stations that have a sounding then."""
    return JsonResponse(stations.list_stations(runtime, station_id, search, box, times, paging))


@router.get("/{station_id}", dependencies=[READER], response_model=Station)
def get_station(runtime: Service, station_id: StationId) -> dict[str, Any]:
    """One station, by any of its names."""
    return stations.get_station(runtime, station_id)


@router.put("/{station_id}", dependencies=[ADMIN], response_model=Station, responses=problem_responses(409))
def replace_station(
    runtime: Service, station_id: StationId, details: Annotated[stations.StationDetails, Body(examples=[_DENVER])]
) -> dict[str, Any]:
    """Replace a stored station's name, position and aliases. Its soundings keep their own positions."""
    return stations.replace_station(runtime, station_id, details)


@router.delete("/{station_id}", status_code=204, dependencies=[ADMIN], responses=problem_responses(409))
def delete_station(
    runtime: Service,
    station_id: StationId,
    cascade: Annotated[bool, Query(description="Also delete its soundings and their collocations")] = False,
) -> None:
    """A station that has soundings is deleted only with `cascade`."""
    stations.delete_station(runtime, station_id, cascade=cascade)
