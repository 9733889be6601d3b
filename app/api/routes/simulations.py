"""The forward model."""

from typing import Annotated, Literal

from fastapi import APIRouter, Body, Response
from pydantic import BaseModel, Field

from app.api.dependencies import CLIENT, Service
from app.api.examples import SIMULATION_EXAMPLES
from app.api.json_route import JsonRoute
from app.api.responses import JsonResponse
from app.services.simulations.radiances import SimulationRequest, simulate_request

router = APIRouter(prefix="/v1/simulations", tags=["simulations"], route_class=JsonRoute)


class Jacobians(BaseModel):
    """Derivatives of brightness temperature, by channel and then by level of the answer's `profile`."""

    temperature: list[list[float]] = Field(description="K per K")
    log_mixing_ratio: list[list[float]] = Field(description="K per unit of ln(mixing ratio)")
    log_ozone: list[list[float]] = Field(description="K per unit of ln(ozone)")
    cloud_liquid: list[list[float]] = Field(description="K per g/kg")
    rain: list[list[float]] | None = Field(None, description="K per g/kg, if the profile has precipitation")
    snow: list[list[float]] | None = None
    graupel: list[list[float]] | None = None
    skin_temperature: list[float] = Field(description="K per K, at a fixed emissivity")
    emissivity: list[float] = Field(description="K per unit of emissivity")


class SimulatedObservation(BaseModel):
    instrument: str
    zenith_deg: float | None = None
    elevation_deg: float | None = None
    channels: list[int]
    brightness_temperature_k: list[float]
    radiance: list[float] = Field(description="mW m-2 sr-1 per cm-1")
    emissivity: list[float] | None
    transmittance: list[float] = Field(description="Of the whole atmosphere along the path, without the opaque cloud")
    jacobians: Jacobians | None


class ProfileUsed(BaseModel):
    """The request's levels from the surface up, then those that climatology added above them."""

    pressure_hpa: list[float]
    temperature_k: list[float]
    mixing_ratio_gkg: list[float]
    ozone_ppmv: list[float]
    cloud_liquid_gkg: list[float]
    rain_gkg: list[float] | None = None
    snow_gkg: list[float] | None = None
    graupel_gkg: list[float] | None = None


class SurfaceUsed(BaseModel):
    type: Literal["land", "sea", "ice"]
    skin_temperature_k: float


class SimulationResult(BaseModel):
    observations: list[SimulatedObservation]
    profile: ProfileUsed
    surface: SurfaceUsed
    co2_ppmv: float


@router.post("", dependencies=[CLIENT], response_model=SimulationResult)
def create_simulation(
    runtime: Service, request: Annotated[SimulationRequest, Body(openapi_examples=SIMULATION_EXAMPLES)]
) -> Response:
    """What instruments would measure in an atmosphere, with the Jacobians. No calibration or noise is applied."""
    return JsonResponse(simulate_request(request, runtime.instruments()))
