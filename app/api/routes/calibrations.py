"""Calibrations: fitted from the collocations without being asked for, and steered by admins."""

from typing import Annotated

from fastapi import APIRouter, Body, Path, Query

from app.api.dependencies import ADMIN, CLIENT, READER, PagingQuery, Service
from app.api.examples import RETRIEVAL_EXAMPLES
from app.api.json_route import JsonRoute
from app.api.responses import JsonResponse, Listing
from app.api.schemas.calibrations import (
    USUAL_KIND,
    CalibrationDocument,
    CalibrationRequest,
    Corrections,
    InstrumentStatus,
    TunedCalibration,
    TuningRequest,
)
from app.services.calibrations import versions
from app.services.calibrations.corrections import CorrectionRequest, correct_scene
from app.services.calibrations.tuning import create_tuning
from app.services.requests.fields import KindName
from app.storage.queries import TimeRange

router = APIRouter(prefix="/v1/calibrations", tags=["calibrations"], route_class=JsonRoute)

InstrumentId = Annotated[str, Path(openapi_examples={"AMSU-A": {"value": "amsua_n19"}})]
Channel = Annotated[int, Path(description="Counted from 1", openapi_examples={"8": {"value": 8}})]
Scene = Annotated[CorrectionRequest, Body(openapi_examples=dict(list(RETRIEVAL_EXAMPLES.items())[:1]))]
SWITCH = "/instruments/{instrument}/switched-off/{channel}"


@router.get("", dependencies=[READER], response_model=Listing[CalibrationDocument])
def list_calibrations(
    runtime: Service, paging: PagingQuery, instrument: Annotated[str | None, Query()] = None
) -> JsonResponse:
    """Every version, newest first. A new one appears whenever an instrument's collocations change."""
    return JsonResponse(versions.list_calibrations(runtime, instrument, paging))


@router.post("", dependencies=[ADMIN], status_code=201, response_model=CalibrationDocument)
def create_calibration(runtime: Service, request: CalibrationRequest) -> JsonResponse:
    """Fit a new version in a form of your choice. It is active at once, unless another is pinned."""
    instrument = runtime.instruments().find(request.instrument)
    document = versions.create_calibration(
        runtime, instrument, request.radiance_kind, request.form, keep_tuning=request.keep_tuning
    )
    return JsonResponse(document, 201, {"Location": f"{router.prefix}/{document['id']}"})


@router.post("/tuning", dependencies=[ADMIN], status_code=201, response_model=TunedCalibration)
def tune_instrument(runtime: Service, request: TuningRequest) -> JsonResponse:
    """Fit each channel's absorption factor to a period of collocations, and store it as a new version.

    The radiance adjustment is refitted on top of the factors, and later automatic versions keep them.
    """
    document = create_tuning(runtime, request.instrument, TimeRange(request.start, request.end), request.radiance_kind)
    return JsonResponse(document, 201, {"Location": f"{router.prefix}/{document['id']}"})


@router.post("/corrections", dependencies=[CLIENT], response_model=Corrections)
def correct_measurements(runtime: Service, request: Scene) -> JsonResponse:
    """A scene's measurements calibrated and corrected to nadir, and the surface emissivity from 50.3 GHz."""
    return JsonResponse(correct_scene(runtime, request))


@router.get("/instruments/{instrument}", dependencies=[READER], response_model=InstrumentStatus)
def instrument_status(
    runtime: Service,
    instrument: InstrumentId,
    radiance_kind: Annotated[KindName | None, Query(description=USUAL_KIND)] = None,
) -> JsonResponse:
    """The version that applies to an instrument, or why there is none, and the channels that are switched off."""
    return JsonResponse(versions.instrument_status(runtime, instrument, radiance_kind))


@router.put(SWITCH, dependencies=[ADMIN], response_model=InstrumentStatus)
def switch_channel_off(runtime: Service, instrument: InstrumentId, channel: Channel) -> JsonResponse:
    """Keep a failed channel out of every retrieval, whichever method or version is used."""
    return JsonResponse(versions.set_switched_off(runtime, instrument, channel, off=True))


@router.delete(SWITCH, dependencies=[ADMIN], response_model=InstrumentStatus)
def switch_channel_on(runtime: Service, instrument: InstrumentId, channel: Channel) -> JsonResponse:
    """Use the channel again."""
    return JsonResponse(versions.set_switched_off(runtime, instrument, channel, off=False))


@router.get("/{calibration_id}", dependencies=[READER], response_model=CalibrationDocument)
def get_calibration(runtime: Service, calibration_id: str) -> JsonResponse:
    """One version, with its coefficients and its misfit before and after."""
    return JsonResponse(versions.get_calibration(runtime, calibration_id))


@router.put("/{calibration_id}/pin", dependencies=[ADMIN], response_model=CalibrationDocument)
def pin_calibration(runtime: Service, calibration_id: str) -> JsonResponse:
    """Hold the instrument to this version, whatever is uploaded."""
    return JsonResponse(versions.set_pinned(runtime, calibration_id, pinned=True))


@router.delete("/{calibration_id}/pin", dependencies=[ADMIN], response_model=CalibrationDocument)
def unpin_calibration(runtime: Service, calibration_id: str) -> JsonResponse:
    """Let the instrument follow its collocations again."""
    return JsonResponse(versions.set_pinned(runtime, calibration_id, pinned=False))
