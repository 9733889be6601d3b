"""What `derived=full` adds to a sounding."""

from typing import Any, Literal

from pydantic import BaseModel, Field


class FullDerived(BaseModel):
    lfc_pressure_hpa: float | None = Field(None, description="The surface parcel's level of free convection")
    equilibrium_pressure_hpa: float | None = None
    cape_low_j_kg: float | None = Field(None, description="The 10th percentile, given the profile's errors")
    cape_high_j_kg: float | None = Field(None, description="The 90th")
    mixed_layer_cin_j_kg: float | None = None
    mixed_layer_lcl_pressure_hpa: float | None = None
    mixed_layer_lfc_pressure_hpa: float | None = None
    mixed_layer_equilibrium_pressure_hpa: float | None = None
    mixed_layer_cape_low_j_kg: float | None = None
    mixed_layer_cape_high_j_kg: float | None = None
    most_unstable_start_pressure_hpa: float | None = None
    most_unstable_cin_j_kg: float | None = None
    most_unstable_lcl_pressure_hpa: float | None = None
    most_unstable_lfc_pressure_hpa: float | None = None
    most_unstable_equilibrium_pressure_hpa: float | None = None
    most_unstable_cape_low_j_kg: float | None = None
    most_unstable_cape_high_j_kg: float | None = None
    lapse_rate_0_3km_k_km: float | None = None
    lapse_rate_700_500_k_km: float | None = None
    lapse_rate_850_500_k_km: float | None = None
    downdraft_cape_j_kg: float | None = None
    wet_bulb_zero_m: float | None = Field(None, description="Above sea level")
    shear_0_1km_m_s: float | None = Field(None, description="This and the rest are there only with winds")
    shear_0_3km_m_s: float | None = None
    shear_0_6km_m_s: float | None = None
    helicity_0_1km_m2_s2: float | None = None
    helicity_0_3km_m2_s2: float | None = None
    storm_speed_m_s: float | None = Field(None, description="Bunkers's right mover; south of the equator, the left")
    storm_direction_deg: float | None = None


class ParcelPath(BaseModel):
    name: Literal["surface", "mixed_layer", "most_unstable"]
    pressure_hpa: list[float]
    temperature_k: list[float]


class Hodograph(BaseModel):
    height_m: list[float] = Field(description="Above the ground")
    eastward_m_s: list[float]
    northward_m_s: list[float]
    storm_eastward_m_s: float | None
    storm_northward_m_s: float | None
    forecast: dict[str, Any] | None = Field(description="Where the winds are from, unless they were measured")


class SurfaceAir(BaseModel):
    temperature_k: float
    dewpoint_k: float | None
    edited: bool = Field(description="The request gave one of them, or both")


class Examined(BaseModel):
    parcels: list[ParcelPath] | None = Field(None, description="With `derived=full`, as are the next two")
    surface_air: SurfaceAir | None = Field(None, description="What the surface parcel starts as")
    hodograph: Hodograph | None = Field(None, description="Null without winds")
