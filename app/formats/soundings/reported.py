"""A sounding as its file reports it, before any cleaning."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Literal

from retrieval_core.atmosphere.cleaning.levels import ReportedLevels

MOST_LEVELS = 100_000  # a flight at one level a second has some 7,000

Kind = Literal["radiosonde", "model"]

_SYNOPTIC_INTERVAL = timedelta(hours=6)
_EARLIEST_LAUNCH, _LATEST_LAUNCH = timedelta(minutes=90), timedelta(minutes=30)


@dataclass(frozen=True)
class ReportedSounding:
    """Values are in Upwell's units, and whatever the file lacks is None."""

    where: str  # its place in the upload, such as "line 12"
    format: str
    levels: ReportedLevels
    station_id: str | None = None
    aliases: tuple[str, ...] = ()
    station_name: str | None = None
    time: datetime | None = None  # nominal
    launch_time: datetime | None = None
    latitude: float | None = None
    longitude: float | None = None
    elevation_m: float | None = None
    kind: Kind | None = None
    notes: tuple[str, ...] = ()  # what the reader had to assume


@dataclass(frozen=True)
class Unreadable:
    """A part of a file that gave no sounding. The parts around it are still read."""

    where: str
    reason: str
    station_id: str | None = None
    time: datetime | None = None


Item = ReportedSounding | Unreadable


def nominal_time(launch: datetime) -> datetime:
    """The main synoptic hour (00, 06, 12 or 18 UTC) that a launch serves; a special launch keeps its own time."""
    latest = launch + _EARLIEST_LAUNCH
    hour = latest - (latest - datetime(2000, 1, 1, tzinfo=UTC)) % _SYNOPTIC_INTERVAL
    return hour if launch < hour + _LATEST_LAUNCH else launch


def year_from_two_digits(year: int) -> int:
    """The latest such year that is not beyond the next one."""
    limit = datetime.now(UTC).year + 1
    return limit - (limit - year) % 100
