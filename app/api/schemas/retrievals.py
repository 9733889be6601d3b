"""A retrieval's answer."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from app.api.responses import ProblemDocument
from app.api.schemas.examination import Examined, FullDerived
from app.services.requests.fields import KindName

Flag = Literal["good", "suspect", "bad"]
Values = list[float | None]


class Air(BaseModel):
    """Levels run from the surface up. None is below the ground."""

    pressure_hpa: list[float]
    height_m: Values
    temperature_k: Values
    dewpoint_k: Values
    mixing_ratio_gkg: Values


class CompleteAir(Air):
    relative_humidity_percent: Values = Field(description="Over liquid water")
    absolute_humidity_g_m3: Values


class Profile(CompleteAir):
    temperature_error_k: Values = Field(description="One standard deviation")
    height_error_m: Values = Field(description="Likewise. Null in a retrieval that release 0.1 stored")
    dewpoint_error_k: Values = Field(description="Likewise")
    wind_speed_m_s: Values | None = Field(
        None, description="A forecast's, or a radiosonde's at its own launch. A retrieval needs `derived=full`"
    )
    wind_direction_deg: Values | None = None


class RetrievedSurface(BaseModel):
    """What the request gave, completed with what was retrieved or assumed."""

    type: Literal["land", "sea", "ice"]
    pressure_hpa: float
    elevation_m: float
    air_temperature_k: float | None
    relative_humidity_percent: float | None
    skin_temperature_k: float | None
    emissivity: float | None = Field(description="At the downward channel nearest 50.3 GHz; `fit` has the others")


class RetrievedCloud(BaseModel):
    """Null where the instruments or the method cannot tell."""

    liquid_mm: float | None
    liquid_error_mm: float | None = None
    rain_mm: float | None = Field(None, description="Over the footprint, to about a factor of two; 0 if none was found")
    ice_mm: float | None = Field(None, description="Likewise, all the frozen water that the channels sense")
    top_hpa: float | None
    fraction: float | None


class Derived(FullDerived):
    """Those that may be left out come with `derived=full`, apart from the two CAPEs, which only release 0.1 lacked."""

    precipitable_water_mm: float | None
    precipitable_water_error_mm: float | None = Field(None, description="Retrievals: one standard deviation")
    tropopause_pressure_hpa: float | None
    tropopause_height_m: float | None
    tropopause_temperature_k: float | None
    freezing_level_m: float | None
    thickness_1000_850_m: float | None
    thickness_1000_500_m: float | None
    thickness_850_700_m: float | None
    thickness_700_500_m: float | None
    thickness_500_300_m: float | None
    thickness_300_100_m: float | None
    lifted_index_k: float | None
    showalter_index_k: float | None
    k_index_c: float | None
    total_totals_k: float | None
    lcl_pressure_hpa: float | None
    cape_j_kg: float | None = Field(description="Of the surface parcel, by virtual temperature")
    cin_j_kg: float | None
    mixed_layer_cape_j_kg: float | None = Field(None, description="Of the mean air of the lowest 100 hPa")
    most_unstable_cape_j_kg: float | None = Field(None, description="Of the highest theta-e in the lowest 300 hPa")
    unavailable: dict[str, str] = Field(description="Why each null quantity is null")
    unobserved: dict[str, str] = Field({}, description="Those that the measurements cannot see, and why")


class Quality(BaseModel):
    flag: Flag
    reasons: list[str] = Field(description="`code: explanation`, the gravest first. A good result may have some too")


class Fit(BaseModel):
    """One observation, against what the retrieved sounding would give."""

    instrument: str
    zenith_deg: float | None = None
    elevation_deg: float | None = None
    channels: list[int]
    observed_k: Values
    simulated_k: Values
    used: list[bool]
    emissivity: Values | None = None
    clear_column_k: Values | None = Field(None, description="After cloud clearing")
    clear_column_radiance: Values | None = None
    weighting_functions: list[Values] | None = Field(None, description="Full: K per K, by channel and native level")


class Diagnostics(BaseModel):
    converged: bool
    iterations: int
    chi_square: float | None = Field(description="Of the fit, for each channel used: about 1 or less is good")
    degrees_of_freedom: float | None
    fit: list[Fit]
    pressure_hpa: list[float] | None = Field(None, description="Full: the native levels, on which the kernel is given")
    averaging_kernel: list[Values] | None = Field(None, description="Full: d(retrieved T) / d(true T), by row")
    vertical_resolution_m: Values | None = Field(None, description="Full: the depth that holds a degree of freedom")
    mixing_ratio_error_percent: Values | None = Field(None, description="Full: one standard deviation")
    first_guess: CompleteAir | None = Field(None, description="Full: on the levels of `profile`")


class Provenance(BaseModel):
    """Methods add members of their own, such as `coefficient_set` and `calibration`."""

    model_config = ConfigDict(extra="allow")

    first_guess: dict[str, Any] | None
    sounding_ids: list[str] = Field(description="The stored soundings that went in one by one")
    forecast_ids: list[str] | None = Field(None, description="Those that gave the surface, and offered a first guess")
    radiance_kind: KindName | None = None
    library_revision: int
    fit_revision: int | None = Field(None, description="Of the collocations behind the fits; it may lag a little")
    software_version: str
    merged: dict[str, list[Any]] | None = Field(
        None, description="The labels of the fields of view that a job merged in"
    )
    notes: list[str] | None = Field(None, description="On reading the file, and on channels that were left out")


class _Heading(BaseModel):
    id: str | None = Field(description="Null if it was not stored")
    label: str | None
    method: str
    time: datetime
    latitude: float
    longitude: float
    station_id: str | None


class Retrieval(_Heading, Examined):
    profile: Profile
    surface: RetrievedSurface
    cloud: RetrievedCloud
    derived: Derived
    quality: Quality
    diagnostics: Diagnostics
    provenance: Provenance


class FailedItem(BaseModel):
    label: str | None
    error: ProblemDocument


class BatchResults(BaseModel):
    results: list[Retrieval | FailedItem] = Field(description="In the order of the items")


class MapPoint(_Heading):
    flag: Flag
    temperature_k: float | None = Field(description="Null where the level is below the ground")


class BusyHour(BaseModel):
    time: datetime = Field(description="The start of the hour")
    count: int


class BusyHours(BaseModel):
    items: list[BusyHour]


class Deleted(BaseModel):
    deleted: int
