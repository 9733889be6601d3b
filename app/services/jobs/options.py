"""What a job, or `upwell retrieve`, is told besides its files."""

from collections.abc import Iterable, Iterator
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from app.formats.decompression import Source
from app.formats.observations import Item
from app.services.jobs.merging import merged
from app.services.requests.fields import levels_from_text
from app.services.requests.file_reading import ReadingOptions
from app.services.requests.retrieval import MethodName
from app.services.runtime import Runtime


class FileOptions(ReadingOptions):
    method: MethodName = Field("auto", description="For items that name none")
    levels: Annotated[str, AfterValidator(lambda text: levels_from_text(text) and text)] = Field(
        "native", description="`native`, `standard`, `tovs`, or pressures in hPa such as `850,700,500`"
    )
    diagnostics: Literal["summary", "full"] = "summary"
    store: bool = Field(False, description="Also keep each sounding under /v1/retrievals")
    learn: bool = Field(False, description="Let the radiances teach the calibration. Needs an admin key")
    merge: bool = Field(False, description="Combine the instruments of one satellite on the widest footprint")

    def items(self, runtime: Runtime, files: Iterable[tuple[str | None, Source]]) -> Iterator[Item]:
        """What is to be retrieved. To merge, every file is read before the first item comes."""
        items = self.read(runtime, files)
        return merged(items, runtime.instruments()) if self.merge else items

    def request_defaults(self) -> dict[str, Any]:
        return self.model_dump(include={"method", "diagnostics", "store"}) | {"levels": levels_from_text(self.levels)}
