"""The stored soundings and collocations as arrays: one immutable snapshot for each library revision."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar, cast

import numpy as np

from retrieval_core.arrays import Array, BoolArray, IntArray, take
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.scenes import Observations, Scenes, make_scenes

Fit = TypeVar("Fit")

SAME_ELEVATION_DEG = 0.5
_MOST_FITS = 64


@dataclass(frozen=True)
class Soundings:
    """Complete profiles on the native levels; every field has one entry for each sounding."""

    id: list[str]
    station_id: list[str | None]
    time_s: Array
    latitude: Array
    longitude: Array
    elevation_m: Array
    is_radiosonde: BoolArray  # otherwise a model column
    measured_top_hpa: Array  # above this, the profile is climatology
    humidity_top_hpa: Array  # likewise for humidity; NaN if none was measured
    profiles: Profiles  # the skin temperature is that of the lowest level

    def __len__(self) -> int:
        return len(self.id)

    @classmethod
    def empty(cls) -> "Soundings":
        """No soundings."""
        none = np.empty(0)
        return cls([], [], none, none, none, none, np.empty(0, bool), none, none, Profiles.empty())


@dataclass(frozen=True)
class Collocations:
    """Measurements paired with soundings.

    `scenes` has one `Observations` for each instrument (and, from the ground, each elevation), with all of the
    instrument's channels; what a pair lacks is NaN, the angle included. Pairs that disagree grossly are not here.
    """

    id: list[str]
    sounding_row: IntArray  # into the library's soundings
    distance_km: Array
    time_gap_s: Array
    scenes: Scenes

    def __len__(self) -> int:
        return len(self.id)

    @classmethod
    def empty(cls) -> "Collocations":
        """No collocations."""
        none = np.empty(0)
        return cls([], np.empty(0, np.int64), none, none, make_scenes(none, none, none, ()))

    def seen_like(self, scenes: Scenes) -> "Collocations":
        """The pairs that have every view of `scenes`, with their observations laid out in its columns."""
        parts = tuple(self._view_like(wanted) for wanted in scenes.observations)
        complete = np.all([np.isfinite(part.brightness_temperature_k).any(axis=1) for part in parts], axis=0)
        return take(replace(self, scenes=replace(self.scenes, observations=parts)), complete)

    def _view_like(self, wanted: Observations) -> Observations:
        angle_deg, measured_k = np.full(len(self), np.nan), np.full((len(self), len(wanted.channels)), np.nan)
        for stored in self.scenes.observations:
            if stored.instrument.id == wanted.instrument.id:
                rows = np.isfinite(stored.angle_deg)
                if stored.instrument.looks_up:
                    rows &= np.abs(stored.angle_deg - wanted.angle_deg[0]) <= SAME_ELEVATION_DEG
                angle_deg[rows] = stored.angle_deg[rows]
                measured_k[rows] = stored.brightness_temperature_k[rows][:, wanted.index]
        return Observations(wanted.instrument, wanted.channels, angle_deg, brightness_temperature_k=measured_k)


@dataclass(frozen=True, eq=False)
class Library:
    """Everything that admins have uploaded, and whatever has been fitted from it."""

    revision: int = 0
    soundings: Soundings = field(default_factory=Soundings.empty)
    collocations: Collocations = field(default_factory=Collocations.empty)
    _fits: OrderedDict[Hashable, tuple[threading.Lock, list[Any]]] = field(default_factory=OrderedDict, init=False)
    _lock: threading.Lock = field(default_factory=threading.Lock, init=False)

    def fitted(self, key: Hashable, fit: Callable[[], Fit]) -> Fit:
        """Run `fit` once for this revision and key. Only callers that need the same fit wait for it."""
        with self._lock:
            lock, slot = self._fits.setdefault(key, (threading.Lock(), []))
            self._fits.move_to_end(key)
            if len(self._fits) > _MOST_FITS:
                self._fits.popitem(last=False)
        with lock:
            if not slot:
                slot.append(fit())
        return cast("Fit", slot[0])

    def without(self, sounding_rows: IntArray) -> "Library":
        """The library less some soundings and their collocations, for cross-validation."""
        kept = np.ones(len(self.soundings), bool)
        kept[sounding_rows] = False
        pairs = take(self.collocations, kept[self.collocations.sounding_row])
        renumbered = replace(pairs, sounding_row=(np.cumsum(kept) - 1)[pairs.sounding_row])
        return Library(self.revision, take(self.soundings, kept), renumbered)

    def truth(self, pairs: Collocations) -> Profiles:
        """The sounding of each pair, over the ground that the instrument saw."""
        return take(self.soundings.profiles, pairs.sounding_row).on_surface(pairs.scenes.surface_pressure_hpa)
