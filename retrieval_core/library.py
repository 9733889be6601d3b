"""The stored soundings and collocations as arrays: one immutable snapshot for each library revision."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from typing import Any, cast

import numpy as np

from retrieval_core.arrays import Array, Batch, BoolArray, IntArray, rows_by, take
from retrieval_core.atmosphere.geography import Positions
from retrieval_core.atmosphere.grid import LEVEL_COUNT
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.state import HUMIDITY_LEVELS, STATE_LEVEL
from retrieval_core.cache import FitCache
from retrieval_core.folds import station_week_folds
from retrieval_core.radiation.instruments import Instrument
from retrieval_core.scenes import Observations, RadianceKind, Scenes, make_scenes

SAME_ELEVATION_DEG = 0.5


class Origin(IntEnum):
    """How a stored profile was made. The API spells these in lower case."""

    RADIOSONDE = 0
    MODEL = 1
    RETRIEVAL = 2


@dataclass(frozen=True)
class Soundings(Positions):
    """Stored profiles of any origin, complete and on the native levels."""

    id: list[str]
    station_id: list[str | None]
    origin: IntArray
    elevation_m: Array
    measured_top_hpa: Array  # above this, the profile is climatology. Nought for a retrieval, whose errors tell
    humidity_top_hpa: Array  # likewise for humidity; NaN if none was measured
    profiles: Profiles  # the skin temperature is that of the lowest level
    temperature_error_k: Array  # (sounding, level); nought unless it is a retrieval
    sounding_ids: list[list[str]]  # those that went into a retrieval

    @classmethod
    def uploaded(cls, *, is_radiosonde: BoolArray, profiles: Profiles, **fields: Any) -> "Soundings":
        """Radiosondes and model columns."""
        return cls(
            origin=np.where(is_radiosonde, Origin.RADIOSONDE, Origin.MODEL),
            profiles=profiles,
            temperature_error_k=np.broadcast_to(0.0, profiles.temperature_k.shape),
            sounding_ids=[[]] * len(profiles),
            **fields,
        )

    @classmethod
    def empty(cls) -> "Soundings":
        """No soundings."""
        none, air = np.empty(0), Profiles.empty()
        return cls(none, none, none, [], [], np.empty(0, np.int64), none, none, none, air, air.temperature_k, [])

    @property
    def is_radiosonde(self) -> BoolArray:
        """Shape (sounding,)."""
        return np.asarray(self.origin == Origin.RADIOSONDE)

    def state_tops_hpa(self) -> Array:
        """How high each element of the state was measured, shape (sounding, STATE_SIZE)."""
        return np.repeat(
            np.column_stack([self.measured_top_hpa, self.humidity_top_hpa]), [LEVEL_COUNT, HUMIDITY_LEVELS], 1
        )

    def measured_state(self) -> BoolArray:
        """Which elements of each state were measured rather than filled in."""
        return self.profiles.pressure_hpa[:, STATE_LEVEL] >= self.state_tops_hpa()

    def folds(self, count: int) -> IntArray:
        """For cross-validation."""
        return station_week_folds(self.station_id, self.time_s, count)

    @cached_property
    def row_of(self) -> dict[str, int]:
        """By id."""
        return {name: row for row, name in enumerate(self.id)}

    @cached_property
    def station_rows(self) -> dict[str | None, IntArray]:
        """By station id, oldest first; of two at one time, the model column comes before the radiosonde."""
        order = np.lexsort((self.is_radiosonde, self.time_s))
        return {name: order[rows] for name, rows in rows_by(take(self.station_id, order)).items()}

    def rows_of_station(self, station_id: str | None) -> IntArray:
        """As `station_rows`, and none for an unknown station."""
        return self.station_rows.get(station_id or "", np.empty(0, np.int64))

    def latest_row(self, station_id: str | None, time_s: float) -> int | None:
        """The station's last sounding at or before a time."""
        rows = self.rows_of_station(station_id)
        count = np.searchsorted(self.time_s[rows], time_s, side="right")
        return int(rows[count - 1]) if count else None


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

    @cached_property
    def counts(self) -> Counter[tuple[str, int]]:
        """The number of views, by instrument and kind of radiance."""
        counts = Counter[tuple[str, int]]()
        for view in self.scenes.observations:
            by_kind = np.bincount(self.scenes.radiance_kind[np.isfinite(view.angle_deg)])
            counts.update({(view.instrument.id, kind): count for kind, count in enumerate(by_kind.tolist())})
        return counts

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
class Lineage:
    """What the snapshots have in common that were made from one another, a small change at a time."""

    fits: FitCache = field(default_factory=lambda: FitCache(64))  # each keyed by the content that it was made from


@dataclass(frozen=True, eq=False)
class Library:
    """Everything that admins have uploaded, and whatever has been fitted from it."""

    revision: int = 0
    soundings: Soundings = field(default_factory=Soundings.empty)
    collocations: Collocations = field(default_factory=Collocations.empty)
    lineage: Lineage = field(default_factory=Lineage)
    # By instrument and kind: the pairs that have come, gone or changed since the first of the lineage.
    changed_pairs: Counter[tuple[str, int]] = field(default_factory=Counter)
    row_wise: dict[Callable[[Soundings], Any], Any] = field(default_factory=dict, init=False)  # see `per_sounding`
    # Kept apart, so that fits which requests can multiply never push out the few that all of them need.
    fits: FitCache = field(default_factory=FitCache, init=False)
    fits_by_channels: FitCache = field(default_factory=lambda: FitCache(64), init=False)
    cross_validations: FitCache = field(default_factory=lambda: FitCache(16), init=False)

    def per_sounding(self, derive: Callable[[Soundings], Batch]) -> Batch:
        """A batch with a row for each sounding that depends on that alone. The next snapshot inherits the rows."""
        if derive not in self.row_wise:
            self.row_wise[derive] = derive(self.soundings)
        return cast("Batch", self.row_wise[derive])

    def of_kind(self, kind: RadianceKind) -> "Library":
        """The library with only the collocations of that kind. What is learned from one kind is wrong for another."""
        own = self.collocations.scenes.radiance_kind == kind
        if own.all():
            return self
        return self.fits.get(kind, lambda: Library(self.revision, self.soundings, take(self.collocations, own)))

    def usual_kind(self, instrument: Instrument) -> RadianceKind:
        """The kind that most of the instrument's collocations hold; brightness if it has none."""
        scenes = self.collocations.scenes
        seen = np.zeros(len(scenes), bool)
        for view in scenes.observations:
            seen |= np.isfinite(view.angle_deg) & (view.instrument.id == instrument.id)
        return RadianceKind(int(np.bincount(scenes.radiance_kind[seen], minlength=1).argmax()))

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
