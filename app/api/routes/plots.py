"""What maps and diagrams are drawn from."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from app.api.dependencies import KNOWN_PARAMETERS, READER, Moment, Service, TimeRangeQuery
from app.api.examples import in_demo
from app.api.responses import JsonResponse
from app.api.routes.retrievals import MAX_MAP_POINTS, SelectionQuery
from app.api.schemas.plots import DiagramLines, NearbyRadiosondes, Quicklook, RetrievalField, SoundingField
from app.services.examination import fields
from app.services.examination.diagram import diagram_lines
from app.services.examination.quicklook import ScanQuantity, quicklook
from app.services.interpolation.places import at_position
from app.services.interpolation.survey import nearby_radiosondes
from app.storage.queries import Paging

router = APIRouter(prefix="/v1/plots", tags=["plots"], dependencies=[READER, KNOWN_PARAMETERS])

Level = Annotated[float, Query(ge=0.01, le=1100, description="Of a temperature or a humidity")]
Cursor = Annotated[str | None, Query(description="The `next` of the previous page")]


@router.get("/retrievals", response_model=RetrievalField)
def get_retrieval_field(
    runtime: Service,
    selection: SelectionQuery,
    quantity: fields.FieldName = "temperature_k",
    level_hpa: Level = 500,
    limit: Annotated[int, Query(ge=1, le=MAX_MAP_POINTS, description="Retrievals on a page")] = 5000,
    cursor: Cursor = None,
) -> Response:
    """One quantity of many stored retrievals, as columns."""
    return JsonResponse(fields.retrieval_field(runtime, selection, Paging(limit, cursor), quantity, level_hpa))


@router.get("/soundings", response_model=SoundingField)
def get_sounding_field(
    runtime: Service, times: TimeRangeQuery, quantity: fields.FieldName = "temperature_k", level_hpa: Level = 500
) -> Response:
    """The same quantity of the radiosondes and model columns that start at the ground."""
    return JsonResponse(fields.sounding_field(runtime, times, quantity, level_hpa))


@router.get("/quicklook", response_model=Quicklook)
def get_quicklook(
    runtime: Service,
    selection: SelectionQuery,
    quantity: ScanQuantity = "temperature_k",
    top_m: Annotated[float, Query(ge=100, le=20_000, description="Above the ground")] = 3000,
    limit: Annotated[int, Query(ge=1, le=10_000, description="Scans on a page")] = 2000,
    cursor: Cursor = None,
) -> Response:
    """Every scan of a ground radiometer, with its vapour and liquid. Choose it by `station_id`, or by `bbox`."""
    return JsonResponse(quicklook(runtime, selection, Paging(limit, cursor), quantity, top_m))


@router.get("/radiosondes-nearby", response_model=NearbyRadiosondes)
def list_nearby_radiosondes(
    runtime: Service,
    latitude: Annotated[float, Query(ge=-90, le=90, openapi_examples=in_demo(38.5))],
    longitude: Annotated[float, Query(ge=-180, le=360, openapi_examples=in_demo(-95.0))],
    time: Annotated[Moment, Query(openapi_examples=in_demo("2024-01-15T18:00:00Z"))],
    limit: Annotated[int, Query(ge=1, le=100)] = 12,
) -> Response:
    """Those in reach of a place and time, to compare a sounding with."""
    place = at_position(time.timestamp(), latitude, longitude)
    return JsonResponse({"items": nearby_radiosondes(runtime.library(), place, limit)})


@router.get("/diagram-lines", response_model=DiagramLines)
def get_diagram_lines() -> Response:
    """The adiabats and mixing-ratio lines of a skew-T or a tephigram."""
    return JsonResponse(diagram_lines())
