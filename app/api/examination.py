"""The parameters with which the routes of one sounding are asked for its parcels, indices and winds."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Literal, Self

from fastapi import Depends, Query

from app.api.dependencies import Service
from app.api.downloads import Download, Negotiated
from app.formats.output.answers import Answer
from app.services.examination.examine import examined
from app.services.examination.surface import SeenSurface
from app.services.runtime import Runtime


@dataclass(frozen=True)
class Examiner:
    runtime: Runtime
    is_wanted: bool
    seen: SeenSurface

    @classmethod
    def of(cls, runtime: Runtime, download: Negotiated, seen: SeenSurface, *, is_asked: bool = False) -> Self:
        return cls(runtime, is_asked or bool(seen) or download.format in ("png", "svg"), seen)

    def __call__(self, answer: Answer, on_native_levels: Callable[[], Answer] | None = None) -> Answer:
        """The answer, with more if more was asked for. One that is on other levels needs `on_native_levels`."""
        if not self.is_wanted:
            return answer
        return examined(
            self.runtime, answer, (on_native_levels() if on_native_levels else answer)["profile"], self.seen
        )


async def _examiner(
    runtime: Service,
    download: Download,
    derived: Annotated[
        Literal["summary", "full"], Query(description="`full` adds parcels, lapse rates, winds and the doubt in CAPE")
    ] = "summary",
    surface_temperature_k: Annotated[
        float | None, Query(ge=180, le=335, description="In place of the lowest level's. It implies `derived=full`")
    ] = None,
    surface_dewpoint_k: Annotated[float | None, Query(ge=170, le=313.15, description="Likewise")] = None,
) -> Examiner:
    seen = SeenSurface(surface_temperature_k, surface_dewpoint_k)
    return Examiner.of(runtime, download, seen, is_asked=derived == "full")


Examination = Annotated[Examiner, Depends(_examiner)]
