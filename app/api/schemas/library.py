"""Stations, soundings, collocations, and the report of an upload."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from app.api.schemas.examination import Examined
from app.api.schemas.retrievals import Air, CompleteAir, Derived, Values
from app.services.library.upload_report import MAX_LISTED, Status
from app.services.requests.fields import KindName


class UploadedItem(BaseModel):
    """A station, sounding or collocation has further members that say which it is."""

    model_config = ConfigDict(extra="allow")

    index: int = Field(description="Its place in the upload, from 0")
    status: Status
    where: str = Field(description="Its file and line, or message")
    id: str | None = None
    repairs: list[str] = Field(default_factory=list, description="What was changed or assumed")
    reason: str | None = Field(None, description="Why it was rejected")


class Report(BaseModel):
    created: int
    updated: int
    unchanged: int
    rejected: int
    library_revision: int
    items: list[UploadedItem]
    items_left_out: int = Field(description=f"At most {MAX_LISTED:,} items of each status are listed")


class CollocationReport(Report):
    flagged: int = Field(description="Pairs that are stored but not used, because they disagree grossly")


class Station(BaseModel):
    id: str
    name: str | None
    latitude: float
    longitude: float
    elevation_m: float | None
    aliases: list[str]
    sounding_count: int
    radiosonde_count: int = Field(description="The other soundings are model columns")
    first_sounding_time: datetime | None
    last_sounding_time: datetime | None


class SoundingSummary(BaseModel):
    id: str
    station_id: str
    time: datetime = Field(description="Nominal")
    launch_time: datetime | None
    kind: Literal["radiosonde", "model"]
    latitude: float
    longitude: float
    elevation_m: float = Field(description="Of the ground")
    starts_aloft: bool = Field(description="Its lowest level is far above the ground, so retrievals do not use it")
    surface_pressure_hpa: float = Field(description="Of the lowest level")
    measured_top_hpa: float
    humidity_top_hpa: float | None
    level_count: int
    format: str = Field(description="Of the file that it came from")
    revision: int = Field(description="Of the library, when this was created or last corrected")


class MeasuredProfile(Air):
    relative_humidity_percent: Values | None = Field(None, description="With `derived=full`")
    wind_direction_deg: Values | None = None
    wind_speed_m_s: Values | None = None


class Sounding(SoundingSummary, Examined):
    profile: MeasuredProfile = Field(description="The measured levels, cleaned")
    derived: Derived
    repairs: list[str]
    unsupported: dict[str, str] = Field(description="What the measurements cannot give, and why")
    uploaded: dict[str, Values] = Field(description="The levels as the file had them, in Upwell's units")
    extended: CompleteAir = Field(
        description="On the native levels and completed with climatology, as the methods use it"
    )


class CollocationSummary(BaseModel):
    id: str
    sounding_id: str
    station_id: str = Field(description="The sounding's")
    label: str | None
    time: datetime
    latitude: float
    longitude: float
    instruments: list[str]
    radiance_kind: KindName
    distance_km: float
    time_gap_s: float = Field(description="The measurement's time minus the sounding's nominal time")
    flagged: bool = Field(description="It disagrees grossly with its sounding, so nothing is fitted to it")
    flag_reason: str | None
    automatic: bool = Field(description="Made from what an admin fed, rather than uploaded")


class CollocatedObservation(BaseModel):
    instrument: str
    zenith_deg: float | None = None
    elevation_deg: float | None = None
    channels: list[int]
    brightness_temperature_k: list[float]
    calculated_k: Values = Field(description="From the sounding, over a fitted surface, without calibration")
    gross_limit_k: Values = Field(description="A larger difference flags the pair")


class Collocation(CollocationSummary):
    surface: dict[str, str | float]
    observations: list[CollocatedObservation]
