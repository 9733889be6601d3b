"""Gridded forecasts and reanalyses."""

from fastapi import APIRouter

from app.api.bodies import Uploads, file_body
from app.api.dependencies import ADMIN, KNOWN_PARAMETERS, READER, PagingQuery, Service, TimeRangeQuery
from app.api.responses import JsonResponse, Listing
from app.api.schemas.forecasts import Forecast
from app.api.schemas.library import Report
from app.services.forecasts import stored, upload

router = APIRouter(prefix="/v1/forecasts", tags=["forecasts"])


@router.post("", dependencies=[ADMIN, KNOWN_PARAMETERS], response_model=Report, openapi_extra=file_body())
def upload_forecasts(runtime: Service, files: Uploads) -> JsonResponse:
    """Store GRIB or CF netCDF files on pressure levels, with one item for each valid time.

    The surface may come in a file of its own, before or after. A newer run replaces an older one.
    """
    return JsonResponse(upload.upload_forecasts(runtime, files))


@router.get("", dependencies=[READER], response_model=Listing[Forecast])
def list_forecasts(
    runtime: Service, times: TimeRangeQuery, paging: PagingQuery, model: str | None = None
) -> JsonResponse:
    """The latest valid time first."""
    return JsonResponse(stored.list_forecasts(runtime, model, times, paging))


@router.get("/{forecast_id}", dependencies=[READER], response_model=Forecast)
def get_forecast(runtime: Service, forecast_id: str) -> JsonResponse:
    """Its run, its grid and what it holds."""
    return JsonResponse(stored.get_forecast(runtime, forecast_id))


@router.delete("/{forecast_id}", status_code=204, dependencies=[ADMIN])
def delete_forecast(runtime: Service, forecast_id: str) -> None:
    """Delete one valid time. Retrievals that started from it stay."""
    stored.delete_forecast(runtime, forecast_id)
