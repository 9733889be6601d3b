"""What a job, or `upwell retrieve`, is told besides its files."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from app.services.fields import Levels, checked_levels
from app.services.file_reading import ReadingOptions
from app.services.requests import MethodName


def _parsed_levels(text: str) -> Levels:
    try:
        given: str | list[float] = [float(part) for part in text.strip("[]").split(",")]
    except ValueError:
        given = text
    return checked_levels(given)


def _valid_levels(text: str) -> str:
    _parsed_levels(text)
    return text


class FileOptions(ReadingOptions):
    method: MethodName = Field("auto", description="For items that name none")
    levels: Annotated[str, AfterValidator(_valid_levels)] = Field(
        "native", description="`native`, `standard`, `tovs`, or pressures in hPa such as `850,700,500`"
    )
    diagnostics: Literal["summary", "full"] = "summary"
    store: bool = Field(False, description="Also keep each sounding under /v1/retrievals")

    def request_defaults(self) -> dict[str, Any]:
        return self.model_dump(include={"method", "diagnostics", "store"}) | {"levels": _parsed_levels(self.levels)}
