"""Interpolated soundings, alone and in sections."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from app.api.schemas.examination import Examined
from app.api.schemas.retrievals import Derived, Profile, Quality, Values


class InterpolatedProfile(Profile):
    potential_temperature_k: Values


class Background(BaseModel):
    """The forecast that the sources correct."""

    kind: Literal["forecast"]
    id: str = Field(description="Of the nearer valid time")
    ids: list[str] = Field(description="Of both")
    model: str | None
    time: datetime
    reference_time: datetime
    lead_h: float
    weight: float = Field(description="1 less the sources' weights")


class Ground(BaseModel):
    pressure_hpa: float
    elevation_m: float


class _Position(BaseModel):
    time: datetime
    latitude: float
    longitude: float


class Source(_Position):
    id: str
    kind: Literal["radiosonde", "model", "retrieval"]
    station_id: str | None


class NearbySource(Source):
    distance_km: float
    age_h: float = Field(description="Negative if it is later than the time asked for")


class SourceWeight(BaseModel):
    id: str
    weight: float = Field(description="Mean weight in the temperature of the troposphere; it can be negative")


class ColumnSource(SourceWeight):
    distance_km: float


class WeightedSource(NearbySource, SourceWeight):
    pass


class InterpolationProvenance(BaseModel):
    library_revision: int
    software_version: str


class _Labelled(BaseModel):
    label: str | None = Field(description="Set where the database holds the demonstration's simulated data")


class Interpolation(_Position, _Labelled, Examined):
    station_id: str | None
    profile: InterpolatedProfile
    surface: Ground
    derived: Derived
    quality: Quality
    sources: list[WeightedSource] = Field(description="The heaviest first")
    forecast: Background | None
    climatology_weight: float = Field(description="1 less the sources' weights; 0 with a forecast")
    nearest_radiosonde: NearbySource | None
    provenance: InterpolationProvenance


class SectionColumn(_Position):
    distance_km: float = Field(description="From the first column")
    profile: InterpolatedProfile | None = Field(description="Null where nothing is in reach")
    surface: Ground | None
    quality: Quality
    forecast: Background | None
    sources: list[ColumnSource]
    separation_km: float | None = Field(description="From the nearest source; an hour counts as 33 km. Null with none")


class _Section(_Labelled):
    columns: list[SectionColumn]
    sources: list[Source] = Field(description="All that any column used")


class CrossSection(_Section):
    time: datetime
    length_km: float


class TimeHeight(_Section):
    station_id: str
