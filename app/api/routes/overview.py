"""What the database holds: where a map or a newcomer starts."""

from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, Field

from app.api.dependencies import READER, Moment, Service
from app.api.downloads import NOT_MODIFIED, conditional
from app.api.responses import JsonResponse
from app.api.schemas.retrievals import BusyHour
from app.services.library.overview import MOST_HOURS, overview

router = APIRouter(prefix="/v1", tags=["library"], dependencies=[READER])


class StoredCounts(BaseModel):
    stations: int
    soundings: int
    collocations: int
    retrievals: int


class Overview(BaseModel):
    simulated: bool = Field(description="True for a database that `upwell demo` filled")
    notice: str | None = Field(description="What to tell the reader about simulated data")
    counts: StoredCounts
    bbox: list[float] | None = Field(description="Of the stations: west, south, east, north")
    latest_time: datetime | None = Field(description="Of any sounding or retrieval")
    sounding_hours: list[BusyHour] = Field(description=f"The latest {MOST_HOURS} that have any, newest first")


@router.get("/overview", response_model=Overview, responses=NOT_MODIFIED)
def get_overview(
    request: Request, runtime: Service, end: Annotated[Moment | None, Query(description="Of `sounding_hours`")] = None
) -> Response:
    """How much is stored, where and when, and whether it is simulated."""
    document = overview(runtime, end)
    return conditional(request, document, lambda: JsonResponse(document))
