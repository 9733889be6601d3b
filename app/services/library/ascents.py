"""When two soundings are the same ascent, and which version of it to keep."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from app.storage.library import unpack_profiles
from retrieval_core.arrays import take

# Files give a launch to the hour, the minute or the second, and date it from the release or from the first record.
SAME_LAUNCH = timedelta(minutes=30)
SAME_MOMENT = timedelta(minutes=5)
# One ascent, as one-second data and as significant levels, differs by a few tenths. The next one differs by more.
SAME_AIR_RMS_K = 0.75
_BUCKET_S = 6 * 3600


@dataclass(frozen=True, slots=True)
class Version:
    """What is needed to compare one delivery of an ascent with another. The names are columns of `soundings`."""

    station_id: str
    kind: str
    time: datetime
    launch_time: datetime | None
    format: str
    digest: bytes
    surface_pressure_hpa: float
    measured_top_hpa: float
    humidity_top_hpa: float | None
    level_count: int

    def is_same_ascent(self, other: "Version") -> bool:
        if self.time == other.time:
            return not (self.launch_time and other.launch_time) or self._launch_gap(other) <= SAME_LAUNCH
        # A table may give the launch as the time, where another format gives the nominal hour as well.
        return bool(self.launch_time or other.launch_time) and self._launch_gap(other) <= SAME_MOMENT

    def _launch_gap(self, other: "Version") -> timedelta:
        return abs((self.launch_time or self.time) - (other.launch_time or other.time))

    @property
    def richness(self) -> tuple[int, bool, int]:
        """Larger for the version that reaches higher (in steps of about 2 km), then has humidity, then more levels."""
        return round(-4 * np.log(self.measured_top_hpa)), self.humidity_top_hpa is not None, self.level_count


def same_air(first: Version, first_native: bytes, second: Version, second_native: bytes) -> bool:
    """Whether two versions have the same temperatures, as far as both were measured."""
    air = unpack_profiles([first_native, second_native], [first.surface_pressure_hpa, second.surface_pressure_hpa])
    top_hpa = max(first.measured_top_hpa, second.measured_top_hpa)
    difference_k = take(air, slice(0, 1)).temperature_difference_k(take(air, slice(1, 2)), top_hpa)
    return bool(len(difference_k) and np.sqrt(np.mean(difference_k**2)) <= SAME_AIR_RMS_K)


class Ascents:
    """Versions under numbers of the caller's choosing, found by station, kind and time."""

    def __init__(self) -> None:
        self.versions: dict[int, Version] = {}
        self._buckets: dict[tuple[str, str, int], list[int]] = defaultdict(list)

    def add(self, number: int, version: Version) -> None:
        self.versions[number] = version
        self._buckets[_bucket(version)].append(number)

    def remove(self, number: int) -> None:
        self._buckets[_bucket(self.versions.pop(number))].remove(number)

    def counterpart(self, version: Version) -> int | None:
        """The number of the same ascent. One with the very same content comes first, then the nearest in time."""
        near = (number for shift in (-1, 0, 1) for number in self._buckets.get(_bucket(version, shift), ()))
        same = [(number, other) for number in near if version.is_same_ascent(other := self.versions[number])]
        ranked = ((other.digest != version.digest, abs(other.time - version.time), number) for number, other in same)
        return min(ranked)[-1] if same else None


def _bucket(version: Version, shift: int = 0) -> tuple[str, str, int]:
    return version.station_id, version.kind, int(version.time.timestamp() // _BUCKET_S) + shift
