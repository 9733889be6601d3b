"""The measurements in a collocation upload: any observation file, or retrieval requests as JSON."""

from collections.abc import Iterator

from pydantic import Field

from app.formats.observations import Item
from app.services.file_reading import ReadingOptions
from app.services.runtime import Runtime
from app.services.upload_report import Files
from app.settings import Settings
from retrieval_core.calibration.collocation import Window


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
        return self.read(runtime, files)
