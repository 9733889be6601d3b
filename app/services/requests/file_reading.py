"""What has to be said about observation files besides their content."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Self

from pydantic import Field, model_validator

from app.errors import InvalidInput
from app.formats.contents import require_contents
from app.formats.decompression import Source
from app.formats.observations import Item, read_observations
from app.services.requests.fields import KIND_MEANING, KindName, Name, Strict
from app.services.runtime import Runtime
from app.storage.stations import find_station

_SITE = "For items without a position of their own, as in some radiometers' files"


class ReadingOptions(Strict):
    station_id: Name | None = Field(None, min_length=1, description=_SITE)
    latitude: float | None = Field(None, ge=-90, le=90, description=_SITE)
    longitude: float | None = Field(None, ge=-180, le=360, description=_SITE)
    elevation_m: float | None = Field(None, ge=-500, le=9000, description=_SITE)
    radiance_kind: KindName | None = Field(
        None,
        description=f"For items that name none, and in place of what an instrument's file implies. {KIND_MEANING}",
    )
    radiometer: Name | None = Field(None, description="The instrument id, if several have the file's frequencies")
    utc_offset_h: float | None = Field(None, ge=-14, le=14, description="For RPG and MTP-5 files that keep local time")

    @model_validator(mode="after")
    def _check_position(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("give both latitude and longitude, or neither")
        return self

    def read(self, runtime: Runtime, files: Iterable[tuple[str | None, Source]]) -> Iterator[Item]:
        site = self.model_dump(include={"station_id", "latitude", "longitude", "radiance_kind"}, exclude_none=True)
        if self.elevation_m is not None:
            site["surface"] = {"elevation_m": self.elevation_m}
        return read_observations(
            files,
            runtime.instruments(),
            site,
            max_expanded_bytes=runtime.settings.max_expanded_bytes,
            radiometer=self.radiometer,
            utc_offset_h=self.utc_offset_h,
            refuse_stray=partial(require_contents, wanted="collocations", called="measurements"),
        )

    def check_station(self, runtime: Runtime) -> None:
        """Refuse once what would otherwise fail every item."""
        if self.station_id and self.latitude is None and not runtime.database.query(find_station, self.station_id):
            detail = f"The station {self.station_id!r} is not stored. Add it, or give latitude and longitude."
            raise InvalidInput(detail, field="station_id")
