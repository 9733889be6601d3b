"""How the instruments that an admin feeds compare with forecasts."""

from fastapi import APIRouter

from app.api.dependencies import KNOWN_PARAMETERS, READER, Service, TimeRangeQuery
from app.api.responses import JsonResponse, Listing
from app.api.schemas.monitoring import MonitoredInstrument
from app.services.monitoring.report import monitoring
from app.services.requests.fields import KindName

router = APIRouter(prefix="/v1/monitoring", tags=["calibrations"], dependencies=[READER, KNOWN_PARAMETERS])


@router.get("", response_model=Listing[MonitoredInstrument])
def get_monitoring(
    runtime: Service, times: TimeRangeQuery, instrument: str | None = None, radiance_kind: KindName | None = None
) -> JsonResponse:
    """Measured less expected, by channel, scan position and day. By default, over the last 30 days of each feed."""
    return JsonResponse(monitoring(runtime, instrument, radiance_kind, times))
