"""What maps and diagrams are drawn from. Each list that is named in the singular has an entry for each sounding."""

from pydantic import BaseModel, Field

from app.api.schemas.interpolations import NearbySource
from app.api.schemas.retrievals import Values


class _RetrievalColumns(BaseModel):
    id: list[str] = Field(description="The latest in time first")
    time_s: list[float] = Field(description="Since 1970")
    flag: list[int] = Field(description="0 is good, 1 suspect and 2 bad")
    next: str | None = Field(description="Pass this as `cursor` for the next page. Null on the last page.")


class RetrievalField(_RetrievalColumns):
    latitude: list[float]
    longitude: list[float]
    instruments: list[str] = Field(description="Joined by `+`")
    value: Values = Field(description="Null below the ground, and for a difference where no forecast was used")
    unobserved: list[bool] = Field(description="No channel sees that part of the air, so the value is the prior's")


class SoundingField(BaseModel):
    id: list[str]
    value: Values


class Quicklook(_RetrievalColumns):
    height_m: list[float] = Field(description="Above the ground")
    values: list[Values] = Field(description="By scan and height")
    precipitable_water_mm: Values
    liquid_mm: Values
    liquid_error_mm: Values


class NearbyRadiosondes(BaseModel):
    items: list[NearbySource] = Field(description="The nearest first, by distance and age together")


class DiagramLine(BaseModel):
    label: float = Field(description="An adiabat's temperature at 1000 hPa in °C, or a mixing ratio in g/kg")
    temperature_k: list[float]


class DiagramLines(BaseModel):
    pressure_hpa: list[float]
    dry_adiabats: list[DiagramLine]
    pseudo_adiabats: list[DiagramLine]
    mixing_ratios: list[DiagramLine]
