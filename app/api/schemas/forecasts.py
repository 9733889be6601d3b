"""Gridded forecasts."""

from datetime import datetime

from pydantic import BaseModel, Field

from retrieval_core.forecasts.fields import Quantity


class ForecastGrid(BaseModel):
    rows: int
    columns: int
    spacing_km: float
    projection: str | None = Field(description="As PROJ spells it; null for latitude and longitude")
    bbox: list[float] = Field(description="West, south, east and north; approximate for a projected grid")


class Forecast(BaseModel):
    id: str
    model: str | None = Field(description="The centre, if the file names one")
    time: datetime = Field(description="The valid time")
    reference_time: datetime = Field(description="When the run began")
    lead_h: float
    updated_at: datetime
    grid: ForecastGrid
    levels_hpa: list[float] = Field(description="Of temperature")
    quantities: list[Quantity]
    size_bytes: int
