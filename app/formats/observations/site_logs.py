"""What the sensors beside a ground radiometer recorded, looked up by time."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from retrieval_core.arrays import Array

WEATHER_MAX_AGE_S = 600
INFRARED_RANGE_K = (130, 330)  # RPG writes about 124 K for a sensor that is not fitted

_CLOUD_MAX_AGE_S, _STATUS_MAX_AGE_S, _POSITION_MAX_AGE_S = 120, 5, 86_400
_ZENITH_WITHIN_DEG = 10
_GPS_JITTER_DEG = 0.01


class Log:
    """Rows of numbers, each with its time."""

    def __init__(self, max_age_s: float) -> None:
        self._max_age_s = max_age_s
        self._time_s, self._rows = np.empty(0), np.empty(0)

    def __len__(self) -> int:
        return len(self._time_s)

    def add(self, time_s: Array, rows: Array) -> None:
        if len(self):
            time_s, rows = np.concatenate([self._time_s, time_s]), np.concatenate([self._rows, rows])
        order = np.argsort(time_s, kind="stable")[: np.count_nonzero(~np.isnan(time_s))]
        self._time_s, self._rows = time_s[order], rows[order]

    def nearest(self, time_s: float) -> list[float] | None:
        if not len(self):
            return None
        start = max(int(self._time_s.searchsorted(time_s)) - 1, 0)
        gaps_s = np.abs(self._time_s[start : start + 2] - time_s)
        return list(self._rows[start + gaps_s.argmin()].tolist()) if gaps_s.min() <= self._max_age_s else None


@dataclass(frozen=True)
class SiteLogs:
    weather: Log = field(default_factory=partial(Log, WEATHER_MAX_AGE_S))  # hPa, K, %, and whether it rains
    infrared: Log = field(default_factory=partial(Log, _CLOUD_MAX_AGE_S))  # K, at the zenith
    position: Log = field(default_factory=partial(Log, _POSITION_MAX_AGE_S))  # latitude, longitude, m
    status: Log = field(default_factory=partial(Log, _STATUS_MAX_AGE_S))  # RPG's status bits

    def add_infrared(self, time_s: Array, sky_k: Array, elevation_deg: Array | float = 90.0) -> None:
        """`sky_k` is (time, wavelength). The coldest is taken, as the one that vapour warms least."""
        valid = (sky_k >= INFRARED_RANGE_K[0]) & (sky_k <= INFRARED_RANGE_K[1])
        kept = valid.any(axis=1) & ~(np.abs(elevation_deg - 90) > _ZENITH_WITHIN_DEG)
        self.infrared.add(time_s[kept], sky_k.min(axis=1, where=valid, initial=np.inf, keepdims=True)[kept])

    def add_position(self, time_s: Array, latitude: Array, longitude: Array, elevation_m: Array) -> None:
        """Zeros mean that it was never set. A radiometer that stands still gets one position."""
        known = (np.abs(latitude) <= 90) & (np.abs(longitude) <= 360) & ((latitude != 0) | (longitude != 0))
        rows = np.column_stack([latitude, longitude, elevation_m])[known]
        if len(rows) and np.ptp(rows[:, :2], axis=0).max() < _GPS_JITTER_DEG:
            rows[:] = np.sort(rows, axis=0)[len(rows) // 2]
        self.position.add(time_s[known], rows.round(4))

    def or_else(self, others: "SiteLogs") -> "SiteLogs":
        """A file's own logs, and those of the side files where it has none."""
        return SiteLogs(**{name: log or getattr(others, name) for name, log in vars(self).items()})
