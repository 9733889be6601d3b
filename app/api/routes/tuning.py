"""Transmittance tuning."""

from fastapi import APIRouter
from pydantic import ConfigDict, Field

from app.api.dependencies import ADMIN, Service
from app.api.responses import JsonResponse
from app.api.schemas.calibrations import CalibrationDocument
from app.services.fields import Name, Strict, Time
from app.services.tuning import TuningReport, create_tuning
from app.storage.queries import TimeRange

router = APIRouter(prefix="/v1/calibrations", tags=["calibrations"])


class TuningRequest(Strict):
    model_config = ConfigDict(json_schema_extra={"examples": [{"instrument": "amsua_n19"}]})

    instrument: Name
    start: Time | None = Field(None, description="The earliest collocation to use")
    end: Time | None = Field(None, description="The latest")


class NewTuning(Strict):
    optical_depth_scale: list[float] = Field(description="1 + e for each channel")
    report: TuningReport


class TunedCalibration(CalibrationDocument):
    tuning: NewTuning  # type: ignore[assignment]


@router.post("/tuning", dependencies=[ADMIN], status_code=201, response_model=TunedCalibration)
def tune_instrument(runtime: Service, request: TuningRequest) -> JsonResponse:
    """Fit each channel's absorption factor to a period of collocations, and store it as a new version.

    The radiance adjustment is refitted on top of the factors, and later automatic versions keep them.
    """
    document = create_tuning(runtime, request.instrument, TimeRange(request.start, request.end))
    return JsonResponse(document, 201, {"Location": f"{router.prefix}/{document['id']}"})
