"""Radiosondes and model columns."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response

from app.api import library_examples
from app.api.bodies import Uploads, file_body
from app.api.dependencies import ADMIN, READER, BoxQuery, PagingQuery, Service, StationQuery, TimeRangeQuery
from app.api.downloads import DOWNLOAD_RESPONSES, Download
from app.api.examination import Examination
from app.api.responses import JsonResponse, Listing
from app.api.schemas.library import Report, Sounding, SoundingSummary
from app.services.library import sounding_upload, soundings
from app.services.library.sounding_placement import SoundingFacts

router = APIRouter(prefix="/v1/soundings", tags=["library"])


@router.post("", dependencies=[ADMIN], response_model=Report, openapi_extra=file_body(library_examples.SOUNDINGS))
def upload_soundings(runtime: Service, files: Uploads, parameters: Annotated[SoundingFacts, Query()]) -> JsonResponse:
    """Store the soundings in a file, and join reports of one ascent. A poorer report never replaces a fuller one.

    Takes IGRA2, Wyoming, SPC, FSL, BUFKIT, TEMP as BUFR or bulletins, CF netCDF, Iowa Mesonet, the text of Vaisala,
    Meteomodem and EOL stations, a table as text or xlsx, or JSON. The format is recognised by content, plain, gzipped
    or zipped. The parameters stand in for what a file lacks.
    """
    return JsonResponse(sounding_upload.upload_soundings(runtime, files, parameters))


@router.get("", dependencies=[READER], response_model=Listing[SoundingSummary])
def list_soundings(
    runtime: Service,
    box: BoxQuery,
    times: TimeRangeQuery,
    paging: PagingQuery,
    station_id: StationQuery = None,
    kind: Literal["radiosonde", "model"] | None = None,
) -> JsonResponse:
    """Newest first, without their levels."""
    return JsonResponse(soundings.list_soundings(runtime, station_id, kind, box, times, paging))


@router.get("/{sounding_id}", dependencies=[READER], response_model=Sounding, responses=DOWNLOAD_RESPONSES)
def get_sounding(runtime: Service, sounding_id: str, download: Download, examine: Examination) -> Response:
    """The levels as uploaded, as cleaned and as extended. Formats other than JSON hold the cleaned ones."""
    return download.respond(examine(soundings.get_sounding(runtime, sounding_id)))


@router.delete("/{sounding_id}", status_code=204, dependencies=[ADMIN])
def delete_sounding(runtime: Service, sounding_id: str) -> None:
    """Delete a sounding and its collocations."""
    soundings.delete_sounding(runtime, sounding_id)
