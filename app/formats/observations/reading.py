"""What a format of observations declares, and what its reader is told."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from app.formats.decompression import Member
from app.formats.observations.items import Item
from app.formats.observations.rpg_copies import Copies
from app.formats.observations.site_logs import SiteLogs
from retrieval_core.radiation.instruments import Catalogue


@dataclass(frozen=True)
class Reading:
    """One for all the files that were sent together. Side files leave here what they hold for the others."""

    instruments: Catalogue
    defaults: Mapping[str, Any]  # shaped like a request
    radiometer: str | None = None
    utc_offset_h: float | None = None
    file_name: str | None = None  # of the file at hand: a last resort, where its content does not tell
    site: SiteLogs = field(default_factory=SiteLogs)
    copies: Copies = field(default_factory=Copies)
    left_by_side_files: dict[str, Any] = field(default_factory=dict)  # under a name of the format's choosing


@dataclass(frozen=True)
class Format:
    """`read` is called for every file before any item is asked for, so a generator finds what side files left."""

    recognises: Callable[[Member], bool]
    read: Callable[[Member, Reading], Iterable[Item] | None]  # None from a side file
    if_alone: str = ""  # the refusal of a side file that comes with no measurements
    family: str | None = None  # files of one family may need each other, so they are imported together
    holds_requests: bool = False  # written by a user, not by an instrument: an item's own radiance_kind stands
    from_ground: bool = False  # of a ground radiometer, whose whole folder may be sent
