"""The measurements in a collocation upload: any observation file, or retrieval requests as JSON."""

from collections.abc import Iterator

from pydantic import Field

from app.formats.decompression import members
from app.formats.json_items import is_json, json_items
from app.formats.observations import Item
from app.services.file_reading import ReadingOptions
from app.services.runtime import Runtime
from app.services.upload_report import Files, naming_file
from app.settings import Settings
from retrieval_core.collocation import Window


class CollocationOptions(ReadingOptions):
    max_distance_km: float | None = Field(
        None, gt=0, le=2000, description="From the sounding; 100 unless set otherwise"
    )
    max_time_gap_h: float | None = Field(
        None, gt=0, le=240, description="From its nominal time; 3 unless set otherwise"
    )

    def window(self, settings: Settings) -> Window:
        time_gap_h = self.max_time_gap_h or settings.collocation_max_time_gap_h
        return Window(self.max_distance_km or settings.collocation_max_distance_km, 3600 * time_gap_h)

    def measurements(self, runtime: Runtime, files: Files) -> Iterator[Item]:
        self.check_station(runtime)
        others = []
        for name, source in files:
            with naming_file(name):
                found = list(members(source, runtime.settings.max_expanded_bytes))
                if not is_json(found[0]):
                    others.append((name, source))
                    continue
                for member in found:
                    place = {"file": member.name or name} if member.name or name else {}
                    yield from (Item(request, place | {"item": number}) for number, request in json_items(member))
        if others:
            yield from self.read(runtime, others)
