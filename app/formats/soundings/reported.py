"""A sounding as its file reports it, before any cleaning."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Literal

from app.formats.times import parse_time
from retrieval_core.atmosphere.cleaning.levels import ReportedLevels

MOST_LEVELS = 100_000  # a flight at one level a second has some 7,000

DESCENT = (
    "This is the descent after a balloon's burst, not an ascent. It was left out: it drifts far from the station, and "
    "its temperatures read too warm aloft."
)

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
    notes: tuple[str, ...] = ()  # what the reader assumed or ignored
    is_falling: bool = False  # its times show that the sonde went down
    day_and_hour: tuple[int, int] | None = None  # for a bulletin, which gives no month or year
    launch_clock: timedelta | None = None  # since midnight, for a format that gives the launch no date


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


def time_near(day_and_hour: tuple[int, int], near: datetime) -> datetime:
    """The nearest time that has that day of the month, and that hour."""
    days = (near + timedelta(days=shift) for shift in sorted(range(-31, 32), key=abs))
    return next(day for day in days if day.day == day_and_hour[0]).replace(
        hour=day_and_hour[1], minute=0, second=0, microsecond=0
    )


def launch_near(time: datetime, clock: timedelta) -> datetime:
    """A launch at 23:30 for the sounding of 00 UTC was on the day before."""
    launch = time.replace(hour=0, minute=0, second=0, microsecond=0) + clock
    return launch + timedelta(days=round((time - launch) / timedelta(days=1)))


def time_from_digits(date: str, clock: str) -> datetime:
    """YYMMDD or YYYYMMDD, and HHMM. Two digits are the latest such year that is not beyond the next one."""
    if len(date) == 6 and date.isdecimal():
        limit = datetime.now(UTC).year + 1
        date = f"{limit - (limit - int(date[:2])) % 100}{date[2:]}"
    return parse_time(date + clock, needs_clock=True)
