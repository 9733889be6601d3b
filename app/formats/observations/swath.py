"""What the files of satellite sounders share: arrays over the fields of view, which become items."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from app.formats.observations.bufr_flags import Flags
from app.formats.observations.items import Item, iso_time, unusable
from app.formats.observations.satellites import Recognition
from retrieval_core.arrays import Array, BoolArray

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass(frozen=True, kw_only=True)
class Swath:
    """Each has one entry for each field of view. NaN is missing."""

    places: Sequence[dict[str, Any]]
    labels: Sequence[str]
    instruments: Sequence[Recognition]
    time_s: Array
    latitude: Array
    longitude: Array
    zenith_deg: Array  # negative in the first half of the scan
    measured_k: Array  # (view, channel)
    kinds: Sequence[str | None]  # radiance_kind, where the file tells
    flags: Flags
    notes: Sequence[tuple[str, ...]] | None = None
    channels: tuple[int, ...] | None = None  # unless they are all of the instrument's
    elevation_m: Array | None = None

    def items(self) -> Iterator[Item]:
        present = (self.measured_k > 0) & (self.measured_k < np.inf)
        left_out, used = present & self.flags.ruled_out, present & ~self.flags.ruled_out
        is_remarkable: Any = np.any(
            [left_out, *(used & raised for raised in self.flags.warnings.values())], axis=(0, 2)
        )
        geometry = np.column_stack([self.latitude, self.longitude, self.zenith_deg]).round(5)
        geometry[~(np.abs(geometry) <= (90, 360, 90))] = np.nan
        measured_k = np.where(used, self.measured_k, np.nan).round(2)
        has_present, has_used = np.any([present, used], axis=2).tolist()
        for view, (place, recognised) in enumerate(zip(self.places, self.instruments, strict=True)):
            latitude, longitude, zenith_deg = _known(geometry[view])
            needed = {"time": _time(float(self.time_s[view])), "latitude": latitude, "longitude": longitude}
            request: dict[str, Any] = {"label": self.labels[view]}
            request |= {name: value for name, value in needed.items() if value is not None}
            if recognised.instrument_id is None:
                yield unusable(request, place, "unsupported", str(recognised.remark))
            elif not has_present[view]:
                yield unusable(
                    request, place, "missing", "Every brightness temperature of this field of view is missing."
                )
            elif fault := self.flags.refusals[view]:
                yield unusable(request, place, "flagged", f"The file flags this scan as {fault}.")
            elif not has_used[view]:
                yield unusable(request, place, "flagged", "The file flags every channel of this field of view as bad.")
            elif lacking := [name for name, value in (needed | {"zenith angle": zenith_deg}).items() if value is None]:
                yield unusable(request, place, "missing", f"This field of view has no valid {' or '.join(lacking)}.")
            else:
                observation = {"instrument": recognised.instrument_id, "zenith_deg": zenith_deg}
                request |= self._measurements(view, observation, _known(measured_k[view]))
                notes: tuple[str, ...] = (recognised.remark,) if recognised.remark else ()
                flagged = self._numbers(left_out[view]) if is_remarkable[view] else ()
                if is_remarkable[view]:
                    notes += tuple(self._flag_notes(view, recognised.instrument_id, flagged, used[view]))
                yield Item(request, place, notes=notes + (self.notes[view] if self.notes else ()), flagged=flagged)

    def _measurements(self, view: int, observation: dict[str, Any], values_k: list[float | None]) -> dict[str, Any]:
        fields: dict[str, Any] = {"radiance_kind": kind} if (kind := self.kinds[view]) else {}
        if self.elevation_m is not None and math.isfinite(self.elevation_m[view]):
            fields["surface"] = {"elevation_m": round(self.elevation_m[view])}
        if self.channels:
            observation["channels"] = list(self.channels)
        return fields | {"observations": [observation | {"brightness_temperature_k": values_k}]}

    def _flag_notes(self, view: int, instrument_id: str, flagged: tuple[int, ...], used: BoolArray) -> Iterator[str]:
        """Without the place, so that a job can count equal notes."""
        if flagged:
            yield f"Channels of {instrument_id} that the file flags as bad were left out: {listed(flagged)}."
        for meaning, raised in self.flags.warnings.items():
            if (warned := used & raised[view]).any():
                which = "" if (warned == used).all() else f" in channels {listed(self._numbers(warned))}"
                yield f"The file warns of {meaning}{which}. The values of {instrument_id} were used."

    def _numbers(self, chosen: BoolArray) -> tuple[int, ...]:
        return tuple(self.channels[index] if self.channels else index + 1 for index in np.flatnonzero(chosen).tolist())


def signed_deg(zenith_deg: Array, position: Array, scan_positions: int) -> Array:
    """Negative in the first half of the scan. `position` counts from 1."""
    return np.where(position <= scan_positions / 2, -np.abs(zenith_deg), zenith_deg)


def listed(channels: Sequence[int]) -> str:
    return ", ".join(map(str, channels))


def _known(values: Array) -> list[float | None]:
    return [None if math.isnan(value) else value for value in values.tolist()]


def _time(time_s: float) -> str | None:
    try:
        return iso_time(_EPOCH + timedelta(milliseconds=round(1000 * time_s)))
    except (ValueError, OverflowError):
        return None
