"""The retrieval request. What depends on the instrument is checked in `observations`."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, StrictInt, model_validator

from app.services.requests.fields import (
    KIND_MEANING,
    Co2,
    KindName,
    Latitude,
    Levels,
    Longitude,
    Name,
    Number,
    Strict,
    Surface,
    Time,
    TropopauseHeight,
    pascal_hint,
    within,
)
from app.services.requests.inline_profile import InlineProfile
from retrieval_core.methods.registry import METHOD_NAMES, find_method

MAX_OBSERVATIONS = 32
MAX_NEIGHBOURS = 63


def _known_method(name: str) -> str:
    if name not in METHOD_NAMES:
        find_method(name)  # raises, with the near match
    return name


MethodName = Annotated[Name, AfterValidator(_known_method), Field(json_schema_extra={"enum": list(METHOD_NAMES)})]


class FieldOfView(Strict):
    """One value for each channel, in one of two units. A null is left out of the solution."""

    brightness_temperature_k: list[Number | None] | None = None
    radiance: list[Number | None] | None = Field(None, description="mW m-2 sr-1 per cm-1")


class Viewing(Strict):
    instrument: Name = Field(description="An id from /v1/instruments")
    channels: list[StrictInt] | None = Field(None, min_length=1, description="Counted from 1; all of them by default")
    zenith_deg: Number | None = Field(
        None, description="Satellites: at the ground. Negative in the first half of the scan"
    )
    scan_angle_deg: Number | None = Field(None, description="In its place: from nadir at the satellite, signed alike")
    elevation_deg: Number | None = Field(None, description="Ground radiometers: above the horizon; 90 by default")


class Observation(FieldOfView, Viewing):
    """What one instrument measured at one angle. An elevation scan has one of these for each elevation."""

    neighbours: list[FieldOfView] | None = Field(
        None, max_length=MAX_NEIGHBOURS, description="Infrared: the fields of view around this one, for cloud clearing"
    )


class HeightAnchor(Strict):
    """A pressure level of known height, from which the other heights are counted."""

    pressure_hpa: Annotated[Number, within(1, 1100, "hPa", pascal_hint)]
    height_m: Annotated[Number, within(-1000, 55_000, "m")]


class SceneRequest(Strict):
    """What was measured, where and when."""

    time: Time
    latitude: Latitude | None = Field(None, description="Needed unless `station_id` names a stored station")
    longitude: Longitude | None = Field(None, description="Degrees east, from -180 to 360")
    observations: list[Observation] = Field(min_length=1, max_length=MAX_OBSERVATIONS)
    radiance_kind: KindName = Field("brightness", description=KIND_MEANING)
    station_id: Name | None = Field(None, description="Supplies position, elevation, statistics and a first guess")
    surface: Surface | None = None
    tropopause_height_m: TropopauseHeight | None = None
    co2_ppmv: Co2 | None = Field(None, description="For infrared channels; by default it follows the date")


class RetrievalRequest(SceneRequest):
    method: MethodName = "auto"
    options: dict[str, Any] = Field(default_factory=dict, description="The method's settings; see /v1/methods")
    first_guess_id: Name | None = Field(None, description="A stored sounding or retrieval")
    first_guess: InlineProfile | None = None
    anchor_station_id: Name | None = Field(None, description="For `adjusted`: the station at which it is exact")
    coefficient_set_id: Name | None = Field(None, description="For `adjusted`: a stored set")
    height_anchor: HeightAnchor | None = None
    levels: Levels = Field("native", description="Levels below the ground are left out")
    diagnostics: Literal["summary", "full"] = "summary"
    label: Name | None = Field(None, description="Your own name for this retrieval")
    store: bool = True

    @model_validator(mode="before")
    @classmethod
    def _null_means_default(cls, given: Any) -> Any:
        if isinstance(given, dict) and None in given.values():
            return {name: value for name, value in given.items() if value is not None or name not in cls.model_fields}
        return given

    @model_validator(mode="after")
    def _check_one_first_guess(self) -> Self:
        if self.first_guess is not None and self.first_guess_id is not None:
            raise ValueError("give either first_guess or first_guess_id, not both")
        return self
