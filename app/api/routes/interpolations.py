"""Soundings where and when no balloon went up."""

import re
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Path, Query, Request, Response
from sqlalchemy import Connection

from app.api.demo_examples import in_demo
from app.api.dependencies import KNOWN_PARAMETERS, READER, Service, TimeRangeQuery
from app.api.downloads import DOWNLOAD_RESPONSES, WRITERS, Download
from app.api.etags import NOT_MODIFIED, conditional
from app.api.levels import LevelsQuery
from app.api.openapi import problem_responses
from app.api.responses import JsonResponse, json_bytes
from app.api.schemas.interpolations import CrossSection, Interpolation, TimeHeight
from app.errors import InvalidInput
from app.formats.output import FORMATS, coverage_json
from app.services.fields import Time
from app.services.interpolation import places, sections
from app.services.interpolation.point import interpolation
from app.services.interpolation.survey import survey
from app.storage.nearby_retrievals import fingerprint
from retrieval_core.atmosphere.geography import Place
from retrieval_core.atmosphere.grid import SURFACE_PRESSURE_RANGE_HPA
from retrieval_core.library import Library

router = APIRouter(prefix="/v1", tags=["interpolations"], dependencies=[READER, KNOWN_PARAMETERS])

_POSITION = re.compile(r"\s*([-+]?\d+\.?\d*)\s*,\s*([-+]?\d+\.?\d*)\s*")
_LOWEST_HPA, _HIGHEST_HPA = SURFACE_PRESSURE_RANGE_HPA
_SECTION_RESPONSES: dict[int | str, dict[str, Any]] = NOT_MODIFIED | {
    200: {"content": {WRITERS[name].media_types[0]: {} for name in ("csv", "netcdf", "covjson")}}
}

SectionFormat = Annotated[Literal["json", "csv", "netcdf", "covjson"], Query(alias="format")]
When = Annotated[Time, Query(openapi_examples=in_demo("2024-01-15T18:00:00Z"))]


@router.get("/interpolations", response_model=Interpolation, responses=DOWNLOAD_RESPONSES | problem_responses(404))
def interpolate(
    runtime: Service,
    time: When,
    levels: LevelsQuery,
    download: Download,
    latitude: Annotated[float | None, Query(ge=-90, le=90, openapi_examples=in_demo(38.5))] = None,
    longitude: Annotated[float | None, Query(ge=-180, le=360, openapi_examples=in_demo(-95.0))] = None,
    station_id: Annotated[str | None, Query(description="In place of `latitude` and `longitude`")] = None,
    elevation_m: Annotated[float | None, Query(ge=-500, le=9000, description="In place of the terrain map's")] = None,
    surface_pressure_hpa: Annotated[float | None, Query(ge=_LOWEST_HPA, le=_HIGHEST_HPA)] = None,
) -> Response:
    """The sounding at any place and time, from the stored soundings and retrievals around it.

    With nothing in reach the answer is a 404 whose `nearest` member names the nearest data.
    """
    library = runtime.library()
    with runtime.database.read() as connection:
        if station_id is None and latitude is not None and longitude is not None:
            place = places.at_position(time.timestamp(), latitude, longitude)
        elif station_id is not None and latitude is None and longitude is None:
            station = places.find_station(connection, station_id)
            place, station_id = places.at_station(library, station, time.timestamp()), station.id
        else:
            raise InvalidInput("Give either both `latitude` and `longitude`, or `station_id`.", field="latitude")
        found = survey(connection, library, places.on_ground(place, elevation_m, surface_pressure_hpa))

    def make() -> dict[str, Any]:
        with runtime.database.read() as connection:
            return interpolation(connection, found, levels, station_id)

    return download.respond_unless_known([library.revision, found.retrieval_ids], make)


@router.get("/cross-sections", response_model=CrossSection, responses=_SECTION_RESPONSES | problem_responses(404))
def cross_section(
    request: Request,
    runtime: Service,
    start: Annotated[
        str, Query(alias="from", description="A station, or `latitude,longitude`", openapi_examples=in_demo("43,-104"))
    ],
    end: Annotated[str, Query(alias="to", description="Likewise", openapi_examples=in_demo("34,-89"))],
    time: When,
    levels: LevelsQuery,
    points: Annotated[int, Query(ge=2, le=sections.MOST_COLUMNS, description="Columns, ends included")] = 41,
    format_name: SectionFormat = "json",
) -> Response:
    """Interpolated soundings along the great circle between two stations or points."""
    library = runtime.library()
    with runtime.database.read() as connection:
        first, last = (_end_of_section(connection, library, text, time.timestamp()) for text in (start, end))
        path = sections.places_between(first, last, points)

        def respond() -> Response:
            section = sections.section(connection, library, path, levels)
            return _write({"time": time, "length_km": section["columns"][-1]["distance_km"], **section}, format_name)

        return conditional(request, [library.revision, fingerprint(connection, path)], respond)


@router.get(
    "/stations/{station_id:path}/time-height",
    response_model=TimeHeight,
    responses=_SECTION_RESPONSES | problem_responses(413),
)
def time_height(
    request: Request,
    runtime: Service,
    station_id: Annotated[str, Path(openapi_examples=in_demo("SIM15"))],
    times: TimeRangeQuery,
    levels: LevelsQuery,
    step_h: Annotated[float, Query(ge=0.01, le=24 * 31)] = 3,
    format_name: SectionFormat = "json",
) -> Response:
    """Interpolated soundings over one station through time: by default, the two days up to its latest data."""
    library = runtime.library()
    with runtime.database.read() as connection:
        station = places.find_station(connection, station_id)
        start_s, end_s = places.period_of_station(connection, library, station, times)
        path = [
            places.at_station(library, station, time_s) for time_s in sections.times_between(start_s, end_s, step_h)
        ]
        return conditional(
            request,
            [library.revision, end_s, fingerprint(connection, path)],
            lambda: _write(
                {"station_id": station.id, **sections.section(connection, library, path, levels)}, format_name
            ),
        )


def _write(section: dict[str, Any], format_name: SectionFormat) -> Response:
    """In formats other than JSON each column is a profile, numbered by its place. Those out of reach are left out."""
    if format_name == "json":
        return JsonResponse(section)
    profiles = [
        column | {"item": number, "label": section["label"], "station_id": section.get("station_id")}
        for number, column in enumerate(section["columns"], start=1)
        if column["profile"] and len(column["profile"]["pressure_hpa"])
    ]
    if format_name == "covjson":
        content = json_bytes(coverage_json.coverage_collection(profiles, list(coverage_json.QUANTITIES)))
    else:
        content = b"".join(FORMATS[format_name].encode(profiles))
    writer = WRITERS[format_name]
    headers = {"Content-Disposition": f'attachment; filename="section.{writer.suffix}"'}
    return Response(content, media_type=writer.media_types[0], headers=headers)


def _end_of_section(connection: Connection, library: Library, text: str, time_s: float) -> Place:
    if position := _POSITION.fullmatch(text):
        return places.at_position(time_s, float(position[1]), float(position[2]))
    return places.at_station(library, places.find_station(connection, text), time_s)
