"""The retrieval request. What depends on the instrument is checked in `observations`."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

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
    WholeNumber,
    celsius_hint,
    pascal_hint,
    within,
)
from app.services.requests.inline_profile import InlineProfile
from app.services.requests.sizes import MAX_FIELDS, Length, few_options
from retrieval_core.methods.registry import METHOD_NAMES, find_method

MAX_OBSERVATIONS = 32
MAX_NEIGHBOURS = 63
MAX_CHANNELS = 10_000  # room for an interferometer's definition


def _known_method(name: str) -> str:
    if name not in METHOD_NAMES:
        find_method(name)  # raises, with the near match
    return name


MethodName = Annotated[Name, AfterValidator(_known_method), Field(json_schema_extra={"enum": list(METHOD_NAMES)})]
_ChannelValues = Annotated[list[Number | None], Length(MAX_CHANNELS)]
_Channels = Annotated[list[WholeNumber], Length(MAX_CHANNELS, least=1)]
_Options = Annotated[dict[str, Any], Field(max_length=MAX_FIELDS), BeforeValidator(few_options)]


class FieldOfView(Strict):
    """One value for each channel, in one of two units. A null is left out of the solution."""

    brightness_temperature_k: _ChannelValues | None = None
    radiance: _ChannelValues | None = Field(None, description="mW m-2 sr-1 per cm-1")


class Viewing(Strict):
    instrument: Name = Field(description="An id from /v1/instruments")
    channels: _Channels | None = Field(None, description="Counted from 1; all of them by default")
    zenith_deg: Number | None = Field(
        None, description="Satellites: at the ground. Negative in the first half of the scan"
    )
    scan_angle_deg: Number | None = Field(None, description="In its place: from nadir at the satellite, signed alike")
    elevation_deg: Number | None = Field(None, description="Ground radiometers: above the horizon; 90 by default")


class Observation(FieldOfView, Viewing):
    """What one instrument measured at one angle. An elevation scan has one of these for each elevation."""

    neighbours: Annotated[list[FieldOfView], Length(MAX_NEIGHBOURS)] | None = Field(
        None, description="Infrared: the fields of view around this one, for cloud clearing"
    )
    noise_k: Annotated[list[Annotated[Number, within(0, 1000, "K")] | None], Length(MAX_CHANNELS)] | None = Field(
        None, description="For each channel that is noisier than usual, its noise; null for the others"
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
    observations: Annotated[list[Observation], Length(MAX_OBSERVATIONS, least=1)]
    radiance_kind: KindName = Field("brightness", description=KIND_MEANING)
    station_id: Name | None = Field(None, description="Supplies position, elevation, statistics and a first guess")
    surface: Surface | None = None
    tropopause_height_m: TropopauseHeight | None = None
    infrared_sky_temperature_k: Annotated[Number, within(130, 330, "K", celsius_hint)] | None = Field(
        None, description="Ground radiometers: the infrared sensor's reading at the zenith, which places cloud liquid"
    )
    co2_ppmv: Co2 | None = Field(None, description="For infrared channels; by default it follows the date")


class RetrievalRequest(SceneRequest):
    method: MethodName = "auto"
    options: _Options = Field(default_factory=dict, description="The method's settings; see /v1/methods")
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
        if isinstance(given, dict) and len(given) <= MAX_FIELDS and None in given.values():
            return {name: value for name, value in given.items() if value is not None or name not in cls.model_fields}
        return given

    @model_validator(mode="after")
    def _check_one_first_guess(self) -> Self:
        if self.first_guess is not None and self.first_guess_id is not None:
            raise ValueError("give either first_guess or first_guess_id, not both")
        return self
