"""The field types that requests share. Each refuses what no atmosphere has, and names the usual mix-up of units."""

import re
from collections.abc import Callable
from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    StrictInt,
    WithJsonSchema,
    model_validator,
)

from app.errors import quoted
from app.services.requests.sizes import MAX_NAME_CHARACTERS, few_fields
from app.storage.schema import as_utc
from retrieval_core.atmosphere.grid import SURFACE_PRESSURE_RANGE_HPA
from retrieval_core.atmosphere.heights import standard_elevation_m

MAX_LEVELS = 500
LEVEL_RANGE_HPA = (0.005, 1100.0)
LEVEL_SETS = ("native", "standard", "tovs")

# How far weather takes the standard atmosphere's height for a pressure from the true one: Siberian highs, typhoons.
_PRESSURE_ALTITUDE_MISS_M = (-750.0, 1350.0)
_LONGEST_TIME = 100
_OFFSET_FROM_A_URL = re.compile(r"(T[\d:.]+) (?=\d\d:?\d\d$)")  # which turns its + into a space
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")


class Strict(BaseModel):
    """An unknown field is an error, and so is NaN."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _check_field_count(cls, given: object) -> object:
        return few_fields(given)


def _whole_float_as_int(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 2**53 else value


Number = Annotated[float, Field(strict=True)]  # neither `true` nor "250"
WholeNumber = Annotated[StrictInt, BeforeValidator(_whole_float_as_int)]  # array libraries write 2 as 2.0


def within(lowest: float, highest: float, unit: str, hint: Callable[[float], str | None] = lambda _: None) -> Any:
    """Field metadata: the accepted range, and a guess at what went wrong with a value outside it."""

    def check(value: float) -> float:
        if not lowest <= value <= highest:
            guess = hint(value)
            raise ValueError(
                f"{value:g} is outside {lowest:g} to {highest:g} {unit}".strip() + (f"; {guess}" if guess else "")
            )
        return value

    return AfterValidator(check)


def celsius_hint(value: float) -> str | None:
    return "it looks like degrees Celsius, so add 273.15" if -110 <= value <= 70 else None


def pascal_hint(value: float) -> str | None:
    return "it looks like Pa, so divide by 100" if 1100 < value <= 110_000 else None


def _surface_pressure_hint(value: float) -> str | None:
    return "it looks like kPa, so multiply by 10" if 50 <= value <= 110 else pascal_hint(value)


def iso_text(value: object) -> object:
    # pydantic would read 20211212 as seconds since 1970.
    if isinstance(value, datetime):
        return value
    if isinstance(value, str) and len(value) <= _LONGEST_TIME and _ISO_DATE.match(value):
        return _OFFSET_FROM_A_URL.sub(r"\1+", value) if " " in value else value
    raise ValueError(f"{quoted(value)} is not an ISO 8601 time such as 2021-12-12T00:45:46Z")


def _in_utc(moment: datetime) -> datetime:
    if not 1900 <= moment.year <= 2100:
        raise ValueError(f"the year {moment.year} is outside 1900 to 2100")
    return as_utc(moment)


def _storable(text: str) -> str:
    if "\0" in text:
        raise ValueError(f"{text!r} holds a NUL character")
    return text


def _whole_number_as_text(value: object) -> object:
    return str(value) if type(value) is int else value


def checked_levels(value: object) -> str | tuple[float, ...]:
    if isinstance(value, str) and value in LEVEL_SETS:
        return value
    if isinstance(value, list | tuple) and not 1 <= len(value) <= MAX_LEVELS:
        raise ValueError(f"there are {len(value)} pressures; give 1 to {MAX_LEVELS}")
    if not isinstance(value, list | tuple) or not all(type(item) in (int, float) for item in value):
        raise ValueError(f"{quoted(value)} is not one of {', '.join(LEVEL_SETS)}, or a list of pressures in hPa")
    lowest, highest = LEVEL_RANGE_HPA
    for pressure in value:
        if not lowest <= pressure <= highest:
            hint = pascal_hint(pressure)
            raise ValueError(
                f"{pressure!r:.30} is outside {lowest:g} to {highest:g} hPa" + (f"; {hint}" if hint else "")
            )
    return tuple(sorted(set(map(float, value)), reverse=True))


def levels_from_text(text: str) -> str | tuple[float, ...]:
    """As `checked_levels`, for a URL or a command line: `standard`, or `850,700,500`."""
    try:
        given: object = [float(part) for part in text.strip("[]").split(",")]
    except ValueError:
        given = text
    return checked_levels(given)


_PRESSURE_LIST = {"type": "array", "items": {"type": "number"}, "minItems": 1, "maxItems": MAX_LEVELS}
Levels = Annotated[
    str | tuple[float, ...],
    PlainValidator(checked_levels),
    WithJsonSchema({"anyOf": [{"type": "string", "enum": list(LEVEL_SETS)}, _PRESSURE_LIST]}),
]
"""The name of a set of levels, or pressures in hPa, which come out in order from the surface up."""

KindName = Literal["brightness", "antenna", "simulated"]
KIND_MEANING = (
    "`brightness`: measured, with the antenna pattern corrected. `antenna`: measured, without that correction, as in "
    "level 1b, TDR and NCEP files. `simulated`: from a model, so no instrument bias is expected"
)

Name = Annotated[
    str, Field(max_length=MAX_NAME_CHARACTERS), BeforeValidator(_whole_number_as_text), AfterValidator(_storable)
]
Time = Annotated[datetime, BeforeValidator(iso_text), AfterValidator(_in_utc)]
Latitude = Annotated[
    Number, within(-90, 90, "degrees", lambda value: "are latitude and longitude swapped?" if value <= 360 else None)
]
Longitude = Annotated[Number, within(-180, 360, "degrees")]
SurfacePressure = Annotated[Number, within(*SURFACE_PRESSURE_RANGE_HPA, "hPa", _surface_pressure_hint)]
SurfaceTemperature = Annotated[Number, within(170, 360, "K", celsius_hint)]
Elevation = Annotated[Number, within(-500, 9000, "m")]
RelativeHumidity = Annotated[
    Number,
    within(1.01, 110, "%", lambda value: "it looks like a fraction, so multiply by 100" if 0 < value <= 1 else None),
]
Emissivity = Annotated[
    Number,
    within(0.1, 1, "", lambda value: "it looks like a percentage, so divide by 100" if 10 < value <= 100 else None),
]
Co2 = Annotated[
    Number, within(150, 2000, "ppmv", lambda value: "it looks like a mole fraction" if 0 < value < 0.01 else None)
]
TropopauseHeight = Annotated[
    Number,
    within(3000, 22_000, "m", lambda value: "it looks like km, so multiply by 1000" if 3 <= value <= 22 else None),
]


class Surface(Strict):
    """What is known of the ground. The rest comes from the station, the built-in map, or the radiances."""

    type: Literal["land", "sea", "ice"] | None = None
    pressure_hpa: SurfacePressure | None = Field(None, description="At the ground, not reduced to sea level")
    elevation_m: Elevation | None = None
    air_temperature_k: SurfaceTemperature | None = None
    relative_humidity_percent: RelativeHumidity | None = None
    skin_temperature_k: SurfaceTemperature | None = None
    emissivity: Emissivity | None = Field(
        None, description="At 50.3 GHz if there are microwave channels, else the infrared"
    )

    @model_validator(mode="after")
    def _check_pressure(self) -> Self:
        if self.pressure_hpa is not None and self.elevation_m is not None:
            check_pressure_at_elevation(self.pressure_hpa, self.elevation_m)
        return self


def check_pressure_at_elevation(pressure_hpa: Any, elevation_m: float) -> None:
    """Raise ValueError if no weather gives that pressure at that height."""
    usual_m = float(standard_elevation_m(pressure_hpa))
    if not _PRESSURE_ALTITUDE_MISS_M[0] <= usual_m - elevation_m <= _PRESSURE_ALTITUDE_MISS_M[1]:
        raise ValueError(
            f"a pressure of {pressure_hpa:g} hPa belongs near {usual_m:.0f} m, not at {elevation_m:g} m; "
            "give the pressure at the ground, not at sea level, and the elevation in metres"
        )
