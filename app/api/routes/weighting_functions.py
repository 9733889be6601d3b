"""Where in the atmosphere each channel measures."""

from typing import Annotated

from fastapi import APIRouter, Path, Query
from pydantic import BaseModel, Field

from app.api.dependencies import READER, Service
from app.api.responses import JsonResponse
from app.services.simulations.weighting_functions import WeightingQuery, describe_weighting
from retrieval_core.radiation.weighting import WeightingForm

router = APIRouter(prefix="/v1/instruments", tags=["capabilities"], dependencies=[READER])


class ChannelWeighting(BaseModel):
    channel: int
    brightness_temperature_k: float
    w1: list[float] = Field(description="The conventional weighting function, which holds transmittance fixed")
    w2: list[float] = Field(description="What the change of transmittance with temperature adds")
    w: list[float] = Field(description="The proper one, W1 + W2")
    surface: float = Field(description="The response to the skin, in `unit`")
    w1_integral: float = Field(description="Over ln p, without the surface")
    w_integral: float
    peak_hpa: float = Field(description="Where W is greatest")
    transmittance: list[float] = Field(description="Between each level and the instrument")


class WeightingDocument(BaseModel):
    instrument: str
    form: WeightingForm
    unit: str = Field(description="W1, W2 and W are in this per unit of ln p")
    sounding_id: str | None = Field(description="Null for the US Standard Atmosphere")
    zenith_deg: float | None
    elevation_deg: float | None
    co2_ppmv: float | None
    pressure_hpa: list[float]
    temperature_k: list[float]
    log_pressure_depth: list[float] = Field(description="W times this is the response to a change at one level")
    channels: list[ChannelWeighting]


@router.get("/{instrument_id}/weighting-functions", response_model=WeightingDocument)
def get_weighting_functions(
    runtime: Service,
    instrument_id: Annotated[str, Path(openapi_examples={"HIRS/2": {"value": "hirs2_tirosn"}})],
    query: Annotated[WeightingQuery, Query()],
) -> JsonResponse:
    """The conventional weighting function W1, the proper one W, and their difference W2."""
    return JsonResponse(describe_weighting(runtime, instrument_id, query))
