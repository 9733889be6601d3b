"""Measured less expected from forecasts."""

from datetime import date, datetime
from typing import Literal

from pydantic import BaseModel, Field

from app.services.requests.fields import KindName

Status = Literal["sound", "noisy", "jumped"]


class _Statistics(BaseModel):
    count: int = Field(description="Of clear scenes")
    bias_k: float | None = Field(description="Measured less expected, before any calibration")
    sd_k: float | None = Field(description="About each angle's mean; it includes the forecast's error")
    noise_k: float | None = Field(description="The part of that which is the channel's own")


class AngleBias(BaseModel):
    angle_deg: float = Field(description="Signed zenith angle for a satellite, elevation for a ground radiometer")
    count: int
    bias_k: float


class ChannelDay(_Statistics):
    day: date
    status: Status = Field(description="Whether it ailed at any time that day")


class MonitoredChannel(_Statistics):
    channel: int
    status: Status = Field(description="In the latest scenes")
    left_out: bool
    added_error_k: float
    stated_error_k: float = Field(description="Of the instrument's definition")
    by_angle: list[AngleBias]
    by_day: list[ChannelDay]


class MonitoredInstrument(BaseModel):
    instrument: str
    radiance_kind: KindName
    latest_time: datetime
    calibration_id: str | None = Field(description="The version that retrievals use")
    anchoring_collocations: int
    channels: list[MonitoredChannel]
