"""What the service can do: its instruments and its methods."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Path
from pydantic import BaseModel, Field

from app.api.dependencies import READER, Service
from app.api.responses import Listing
from retrieval_core.methods.registry import METHODS
from retrieval_core.radiation.instruments import Instrument, MicrowaveChannel

router = APIRouter(prefix="/v1", tags=["capabilities"], dependencies=[READER])


class Channel(BaseModel):
    channel: int
    frequency_ghz: float | None = Field(description="Null in the infrared")
    wavenumber_per_cm: float
    passbands_mhz: list[tuple[float, float]] | None = Field(description="Offsets on either side of the frequency")
    polarisation: str | None
    noise_k: float = Field(description="For a scene at 250 K")
    model_error_k: float = Field(description="Of the forward model, before any calibration")


class InstrumentDescription(BaseModel):
    id: str
    name: str
    band: Literal["microwave", "infrared"]
    looks: Literal["down", "up"] = Field(description="Down takes `zenith_deg`; up takes `elevation_deg`")
    source: str
    channels: list[Channel]


class MethodDescription(BaseModel):
    name: str
    summary: str
    source: str
    options: dict[str, Any] = Field(description="The JSON Schema of the request's `options`")


@router.get("/instruments")
def list_instruments(runtime: Service) -> Listing[InstrumentDescription]:
    """The built-in instruments, and those that the operator has added."""
    return Listing(
        items=[_describe(instrument) for instrument in runtime.instruments().instruments.values()], next=None
    )


@router.get("/instruments/{instrument_id}")
def get_instrument(
    runtime: Service, instrument_id: Annotated[str, Path(examples=["atms_npp"])]
) -> InstrumentDescription:
    return _describe(runtime.require_instrument(instrument_id))


@router.get("/methods")
def list_methods() -> Listing[MethodDescription]:
    """The retrieval methods, each with its settings."""
    described = [
        MethodDescription(name=m.name, summary=m.summary, source=m.source, options=m.options.model_json_schema())
        for m in METHODS.values()
    ]
    return Listing(items=described, next=None)


def _describe(instrument: Instrument) -> InstrumentDescription:
    channels = []
    for index, channel in enumerate(instrument.channels):
        microwave = channel if isinstance(channel, MicrowaveChannel) else None
        channels.append(
            Channel(
                channel=instrument.channel_numbers[index],
                frequency_ghz=microwave.frequency_ghz if microwave else None,
                wavenumber_per_cm=round(instrument.wavenumber[index], 6),
                passbands_mhz=list(microwave.passbands_mhz) if microwave else None,
                polarisation=microwave.polarisation if microwave and not instrument.looks_up else None,
                noise_k=round(instrument.noise_k[index], 3),
                model_error_k=instrument.model_error_k[index],
            )
        )
    return InstrumentDescription(
        id=instrument.id,
        name=instrument.name,
        band=instrument.band,
        looks="up" if instrument.looks_up else "down",
        source=instrument.source,
        channels=channels,
    )
