"""What the coefficient-set routes answer."""

from datetime import datetime
from typing import Any

from pydantic import BaseModel, Field

from retrieval_core.methods.fritz.settings import AdjustmentSettings


class SetSounding(BaseModel):
    sounding_id: str
    station_id: str
    time: datetime
    latitude: float
    longitude: float


class SetAnchor(SetSounding):
    collocation_id: str


class SetSummary(BaseModel):
    id: str
    created_at: datetime
    valid: bool = Field(description="False once one of its soundings or collocations is corrected or deleted")
    why_invalid: str | None
    stable: bool = Field(description="Whether no level is unstable")
    first_guess: SetSounding
    anchors: list[SetAnchor]
    channels: list[str] = Field(description="`instrument:channel`, in the order of the columns of `f` and `g`")
    options: AdjustmentSettings
    calibration: dict[str, dict[str, Any]] | None = Field(description="The versions that it was built under, and uses")


class Stability(BaseModel):
    """One value for each level."""

    unstable: list[bool]
    f_noise_k: list[float] = Field(description="The error in temperature that the channels' errors make through F")
    g_noise_k: list[float] = Field(description="Likewise through G")
    g_sum: list[float] = Field(description="1 under adjustments 3 and 4")


class SetDocument(SetSummary):
    """Radiances are in mW m-2 sr-1 per cm-1, scaled to 700 cm-1. Levels run from the surface up."""

    pressure_hpa: list[float] = Field(description="Over the first guess's ground; the levels follow the terrain")
    first_guess_temperature_k: list[float]
    f: list[list[float]] = Field(description="F(k,j), the minimum-information coefficients: level, channel")
    g: list[list[float]] = Field(description="G(k,j), the adjusted ones")
    first_guess_radiance_offset: list[float] = Field(description="Measured minus calculated; 0 where none was used")
    anchor_radiance_change: list[list[float]] = Field(description="dR, measured minus first guess: anchor, channel")
    anchor_planck_change: list[list[float]] = Field(description="dB, sounding minus first guess: anchor, level")
    stability: Stability
