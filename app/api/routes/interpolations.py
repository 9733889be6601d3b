"""Soundings where and when no balloon went up."""

from functools import partial
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Path, Query, Request, Response

from app.api.dependencies import KNOWN_PARAMETERS, READER, LevelsQuery, Service, TimeRangeQuery
from app.api.downloads import (
    DOWNLOAD_RESPONSES,
    NOT_MODIFIED,
    WRITERS,
    Download,
    attachment,
    collection_bytes,
    conditional,
)
from app.api.examination import Examination
from app.api.examples import in_demo
from app.api.openapi import problem_responses
from app.api.responses import JsonResponse
from app.api.schemas.interpolations import CrossSection, Interpolation, TimeHeight
from app.errors import InvalidInput
from app.services.interpolation import sections
from app.services.interpolation.point import Deferred, interpolation
from app.services.requests.fields import Levels, Time
from retrieval_core.atmosphere.grid import SURFACE_PRESSURE_RANGE_HPA

router = APIRouter(prefix="/v1", tags=["interpolations"], dependencies=[READER, KNOWN_PARAMETERS])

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
    examine: Examination,
    latitude: Annotated[float | None, Query(ge=-90, le=90, openapi_examples=in_demo(38.5))] = None,
    longitude: Annotated[float | None, Query(ge=-180, le=360, openapi_examples=in_demo(-95.0))] = None,
    station_id: Annotated[str | None, Query(description="In place of `latitude` and `longitude`")] = None,
    elevation_m: Annotated[float | None, Query(ge=-500, le=9000, description="In place of the terrain map's")] = None,
    surface_pressure_hpa: Annotated[float | None, Query(ge=_LOWEST_HPA, le=_HIGHEST_HPA)] = None,
) -> Response:
    """The sounding at any place and time, from the stored soundings and retrievals around it.

    With nothing in reach the answer is a 404 whose `nearest` member names the nearest data.
    """
    where: str | tuple[float, float]
    if station_id is None and latitude is not None and longitude is not None:
        where = (latitude, longitude)
    elif station_id is not None and latitude is None and longitude is None:
        where = station_id
    else:
        raise InvalidInput("Give either both `latitude` and `longitude`, or `station_id`.", field="latitude")
    on_levels = partial(interpolation, runtime, time.timestamp(), where, (elevation_m, surface_pressure_hpa))
    basis, make = on_levels(levels)
    native = None if levels == "native" else lambda: on_levels("native").make()
    return download.on(levels).respond_unless_known(basis, lambda: examine(make(), native))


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
    return _respond(request, sections.cross_section(runtime, (start, end), time, points, levels), format_name, levels)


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
    return _respond(request, sections.time_height(runtime, station_id, times, step_h, levels), format_name, levels)


def _respond(request: Request, deferred: Deferred, format_name: SectionFormat, levels: Levels) -> Response:
    """In formats other than JSON each column is a profile, numbered by its place. Those out of reach are left out."""

    def write(section: dict[str, Any]) -> Response:
        if format_name == "json":
            return JsonResponse(section)
        profiles = [
            column | {"item": number, "label": section["label"], "station_id": section.get("station_id")}
            for number, column in enumerate(section["columns"], start=1)
            if column["profile"] and len(column["profile"]["pressure_hpa"])
        ]
        content = collection_bytes(profiles, format_name, on_fixed_levels=levels != "native")
        return attachment(content, WRITERS[format_name], "section")

    return conditional(request, deferred.basis, lambda: write(deferred.make()))
