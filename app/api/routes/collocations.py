"""Measurements paired with soundings."""

from typing import Annotated

from fastapi import APIRouter, Query

from app.api import library_examples
from app.api.bodies import Uploads, file_body
from app.api.dependencies import ADMIN, READER, BoxQuery, PagingQuery, Service, StationQuery, TimeRangeQuery
from app.api.responses import JsonResponse, Listing
from app.api.schemas.library import Collocation, CollocationReport, CollocationSummary
from app.services.library import collocation_upload, collocations
from app.services.library.collocation_upload import CollocationOptions
from app.storage.collocations import CollocationFilter

router = APIRouter(prefix="/v1/collocations", tags=["library"])


@router.post(
    "", dependencies=[ADMIN], response_model=CollocationReport, openapi_extra=file_body(library_examples.COLLOCATIONS)
)
def upload_collocations(
    runtime: Service, files: Uploads, options: Annotated[CollocationOptions, Query()]
) -> JsonResponse:
    """Pair each measurement with the sounding of its station, or else the nearest. Upload the soundings first.

    Send an observation table, the files of satellites or radiometers, or retrieval requests as JSON.
    """
    return JsonResponse(collocation_upload.upload_collocations(runtime, files, options))


@router.get("", dependencies=[READER], response_model=Listing[CollocationSummary])
def list_collocations(
    runtime: Service,
    box: BoxQuery,
    times: TimeRangeQuery,
    paging: PagingQuery,
    station_id: StationQuery = None,
    sounding_id: str | None = None,
    instrument: str | None = None,
    flagged: bool | None = None,
) -> JsonResponse:
    """Newest first, without their measurements."""
    wanted = CollocationFilter(station_id, sounding_id, instrument, flagged)
    return JsonResponse(collocations.list_collocations(runtime, wanted, box, times, paging))


@router.get("/{collocation_id}", dependencies=[READER], response_model=Collocation)
def get_collocation(runtime: Service, collocation_id: str) -> JsonResponse:
    """What was measured, beside what its sounding gives."""
    return JsonResponse(collocations.get_collocation(runtime, collocation_id))


@router.delete("/{collocation_id}", status_code=204, dependencies=[ADMIN])
def delete_collocation(runtime: Service, collocation_id: str) -> None:
    """Its sounding stays."""
    collocations.delete_collocation(runtime, collocation_id)
