"""When two reports are of the same ascent, and which of an ascent's reports count."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from itertools import compress

from app.errors import InvalidInput
from app.storage.binary import unpack_columns
from retrieval_core.atmosphere.cleaning.levels import ReportedLevels
from retrieval_core.atmosphere.cleaning.parts import NEAR, SAME_AIR_K, SAME_VALUES_K, Part, fullness, join
from retrieval_core.atmosphere.geography import distance_km

LONGEST_LEAD = timedelta(hours=6)  # between the nominal times of two reports of one ascent

# Files give a launch to the hour, the minute or the second, and date it from the release or from the first record.
_SAME_LAUNCH, _SAME_MOMENT = timedelta(minutes=30), timedelta(minutes=5)
_EARLIEST_LAUNCH, _LONGEST_FLIGHT = timedelta(hours=3), timedelta(hours=2)
_SAME_SPOT_KM, _SAME_SITE_KM, _FARTHEST_DRIFT_KM = 1.0, 25.0, 300.0
_STATING_THE_LAUNCH = ("bufr", "temp", "igra2", "fsl")  # others may give a part the time and place of its first level
_MOST_PARTS = 20


def is_fixed_station(station_id: str) -> bool:
    """A WMO number means one site. Any other name may be that of a ship, an aircraft or a van, or of many."""
    return re.fullmatch(r"\d{5}", station_id) is not None


def rank(counts: tuple[int, ...], start: datetime) -> tuple[int, ...]:
    """Larger for the report with humidity, then for that with more values, then for that which knows its launch."""
    return counts[1] > 0, *counts, not _is_synoptic(start)


@dataclass(frozen=True, eq=False)
class Report:
    """One delivery of an ascent, or of a part of it. The names are the columns of `sounding_reports`."""

    digest: bytes
    station_id: str
    kind: str
    time: datetime
    launch_time: datetime | None
    format: str
    latitude: float
    longitude: float
    elevation_m: float | None
    bottom_hpa: float
    top_hpa: float
    uploaded: bytes

    @property
    def start(self) -> datetime:
        return self.launch_time or self.time

    @cached_property
    def part(self) -> Part:
        return Part.of(ReportedLevels.of(**unpack_columns(self.uploaded)), self.format, self.bottom_hpa, self.top_hpa)

    @cached_property
    def counts(self) -> tuple[int, ...]:
        return fullness(self.part.levels)

    def agrees_with(self, other: "Report", limit_k: float = SAME_AIR_K) -> bool:
        """Parts that do not overlap agree."""
        return not self.part.difference_k(other.part) > limit_k

    def is_same_ascent(self, other: "Report") -> bool:
        """Of two with the same station and kind."""
        continues = self._continues(other) or other._continues(self)
        if not (continues or self._has_the_time_of(other)):
            return False
        apart_km = distance_km(self.latitude, self.longitude, other.latitude, other.longitude)
        if continues:
            return bool(apart_km <= _FARTHEST_DRIFT_KM)
        is_fixed, gap = is_fixed_station(self.station_id), abs(self.start - other.start)
        if apart_km > _SAME_SITE_KM:
            return is_fixed and self.agrees_with(other)  # one of the positions is wrong
        # An aircraft drops sondes a minute apart, into air that is much the same.
        may_be_next_drop = not is_fixed and self.format == other.format and gap and apart_km > _SAME_SPOT_KM
        return not may_be_next_drop or self.agrees_with(other, SAME_VALUES_K)

    def is_poorer_than(self, other: "Report") -> bool:
        if self.top_hpa > other.top_hpa * NEAR or self.bottom_hpa < other.bottom_hpa / NEAR:
            return True
        if self.kind == "model":  # each run leaves out the humidity of its own driest levels
            return self.counts[0] < other.counts[0] or (other.counts[1] > 0 and not self.counts[1])
        return any(own < theirs for own, theirs in zip(self.counts, other.counts, strict=True))

    def corrects(self, other: "Report") -> bool:
        """Whether it is another version of the same report, or shows other air, and is at least as full."""
        is_version = self.format == other.format and _is_synoptic(self.start) == _is_synoptic(other.start)
        is_version = is_version and self.part.share_of(other.part) > 0.8
        return not self.is_poorer_than(other) and (is_version or not self.agrees_with(other))

    def _has_the_time_of(self, other: "Report") -> bool:
        gap = abs(self.start - other.start)
        launches = (self.launch_time is not None) + (other.launch_time is not None)
        # A table may give the launch as the time, where another format gives the nominal hour as well.
        if (self.time == other.time and launches < 2) or (launches and gap <= _SAME_MOMENT):
            return True
        if gap > _EARLIEST_LAUNCH:
            return False
        # Some centres stamp a copy with the synoptic hour, in place of the launch.
        hour, launch = sorted((self, other), key=lambda report: not _is_synoptic(report.start))
        is_restamped = self.kind == "radiosonde" and _is_synoptic(hour.start) and not _is_synoptic(launch.start)
        if self.time == other.time:
            return (is_restamped or gap <= _SAME_LAUNCH) and self.agrees_with(other)
        is_restamped = is_restamped and bool(launch.launch_time or launch.time.minute)
        return is_restamped and launch.start <= hour.start and self.part.difference_k(other.part) <= SAME_VALUES_K

    def _continues(self, lower: "Report") -> bool:
        if self.kind != "radiosonde" or self.format in _STATING_THE_LAUNCH or self.bottom_hpa > 0.9 * lower.bottom_hpa:
            return False
        is_in_time = timedelta(0) <= self.start - lower.start <= _LONGEST_FLIGHT
        return is_in_time and self.agrees_with(lower, SAME_VALUES_K)


def with_report(reports: Sequence[Report], new: Report, unchangeable: Collection[bytes]) -> list[Report]:
    """Those that count once `new` has come, the fullest first. Raises InvalidInput if it contradicts one that stays.

    Among reports of the same air, the order in which they come makes no difference, except between equals.
    """
    standing = [old for old in reports if old.digest in unchangeable or not new.corrects(old)]
    if rival := next((old for old in standing if not new.agrees_with(old)), None):
        if rival.digest in unchangeable:
            raise InvalidInput("Another sounding of this upload has the same station and time but other temperatures.")
        raise InvalidInput(
            f"A fuller sounding, from a file in the {rival.format} format, has the same station and time but other "
            "temperatures. To replace it with this one, delete it first."
        )
    ranked = sorted([*standing, new], key=_order, reverse=True)
    counting = list(compress(ranked, join([report.part for report in ranked])[1]))
    if len(counting) > _MOST_PARTS:
        raise InvalidInput(f"This ascent already has {_MOST_PARTS} parts. Send it as one.")
    return counting


def lowest(reports: Sequence[Report]) -> Report:
    """The fullest of those that start at the bottom. Its time and place are the ascent's."""
    bottom_hpa = max(report.bottom_hpa for report in reports)
    return next(report for report in reports if report.bottom_hpa >= bottom_hpa / NEAR)


def _order(report: Report) -> tuple[float, ...]:
    return *rank(report.counts, report.start), round(report.bottom_hpa), -round(report.top_hpa)


def _is_synoptic(time: datetime) -> bool:
    return time.timestamp() % (3 * 3600) == 0
