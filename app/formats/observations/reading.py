"""What a format of observations declares, and what its reader is told."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from app.errors import InvalidInput
from app.formats.decompression import Member
from app.formats.observations.ground import WeatherLog
from app.formats.observations.items import Item
from retrieval_core.radiation.instruments import Catalogue


@dataclass(frozen=True)
class Reading:
    """One for all the files that were sent together. Side files leave here what they hold for the others."""

    instruments: Catalogue
    defaults: Mapping[str, Any]  # shaped like a request
    radiometer: str | None = None
    utc_offset_h: float | None = None
    file_name: str | None = None  # of the file at hand: a last resort, where its content does not tell
    weather: WeatherLog = field(default_factory=WeatherLog)
    left_by_side_files: dict[str, Any] = field(default_factory=dict)  # under a name of the format's choosing

    def require_position(self) -> None:
        if "station_id" not in self.defaults and not {"latitude", "longitude"} <= self.defaults.keys():
            raise InvalidInput(
                "A radiometer's file does not say where it stands. Give its latitude and longitude, or a station id.",
                field="latitude",
            )


@dataclass(frozen=True)
class Format:
    """`read` is called for every file before any item is asked for, so a generator finds what side files left."""

    recognises: Callable[[Member], bool]
    read: Callable[[Member, Reading], Iterable[Item] | None]  # None from a side file
    if_alone: str = ""  # the refusal of a side file that comes with no measurements
    family: str | None = None  # files of one family may need each other, so they are imported together
    holds_requests: bool = False  # written by a user, not by an instrument: an item's own radiance_kind stands
