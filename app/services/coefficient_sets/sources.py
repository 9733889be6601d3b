"""The soundings and collocations that a coefficient set is made from, and whether they still are as they were."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from app.errors import InvalidInput
from app.serialisation import from_seconds
from retrieval_core.arrays import Array, IntArray, take
from retrieval_core.library import Library
from retrieval_core.methods.fritz.coefficient_set import channels_of
from retrieval_core.methods.fritz.response import sounding_columns
from retrieval_core.scenes import Observations, Scenes

ViewFilter = Callable[[Observations], bool]


class SetSources:
    """Answers are rows of one revision's soundings and collocations."""

    def __init__(self, library: Library) -> None:
        self.library = library
        pairs = library.collocations
        self._pair_of = {name: row for row, name in enumerate(pairs.id)}
        self._pairs_of: dict[str | None, list[int]] = defaultdict(list)
        for row in np.lexsort((pairs.distance_km, np.abs(pairs.time_gap_s))).tolist():
            self._pairs_of[library.soundings.station_id[pairs.sounding_row[row]]].append(row)
        self._digests: dict[str, str] = {}

    def first_guess(self, sounding_id: str | None, station_id: str | None, time_s: float) -> int:
        """The sounding that is named, or else the station's latest."""
        if sounding_id:
            field, row = "first_guess_id", self.library.soundings.row_of.get(sounding_id)
            detail = f"{sounding_id!r} is not a stored sounding, which a coefficient set needs"
        else:
            field, row = "station_id", self.library.soundings.latest_row(station_id, time_s)
            detail = f"station {station_id!r} has no sounding{_by(time_s)} to serve as first guess"
        if row is None:
            raise InvalidInput(f"{field}: {detail}; see /v1/soundings", field=field)
        return row

    def pair(self, collocation_id: str) -> int:
        if collocation_id not in self._pair_of:
            detail = f"{collocation_id!r} is not a stored collocation, or is flagged; see /v1/collocations"
            raise InvalidInput.of("anchor_collocation_ids", detail)
        return self._pair_of[collocation_id]

    def anchor_choices(self, station_id: str, wanted: ViewFilter) -> tuple[Array, IntArray]:
        """The times of the station's soundings that have a wanted view, rising, and the best pair for each.

        The best has the most such views, and then was measured nearest to the sounding in time and place.
        """
        pairs, rows = self.library.collocations, np.array(self._pairs_of.get(station_id, []), np.int64)
        views = np.zeros(len(rows))
        for view in pairs.scenes.observations:
            seen = np.isfinite(view.brightness_temperature_k[rows]).any(axis=1)
            if seen.any() and wanted(take(view, rows[seen][:1])):
                views += seen
        rows = rows[np.argsort(-views, kind="stable")][: np.count_nonzero(views)]
        times_s, best = np.unique(self.library.soundings.time_s[pairs.sounding_row[rows]], return_index=True)
        return times_s, rows[best]

    def anchor_scenes(self, pair_rows: Sequence[int], wanted: ViewFilter) -> Scenes:
        """What was measured at the anchors, in the wanted views that all of them have."""
        scenes = take(self.library.collocations.scenes, np.array(pair_rows))
        views = tuple(
            view
            for view in scenes.observations
            if np.isfinite(view.brightness_temperature_k).any(axis=1).all() and wanted(view)
        )
        if not views:
            raise InvalidInput("No instrument that was asked for is in every one of the anchors' collocations.")
        return replace(scenes, observations=views)

    def pair_over(self, sounding_row: int, like: Scenes) -> int | None:
        """The best of a sounding's collocations that has every view of `like`."""
        pairs = self.library.collocations
        station_rows = self._pairs_of.get(self.library.soundings.station_id[sounding_row], [])
        for row in (row for row in station_rows if pairs.sounding_row[row] == sounding_row):
            if pairs.scenes.radiance_kind[row] == like.radiance_kind[0] and len(
                take(pairs, slice(row, row + 1)).seen_like(like)
            ):
                return row
        return None

    def digest(self, name: str) -> str | None:
        """Of the sounding or collocation with this id, or None if the library has none."""
        if name not in self._digests:
            if (row := self.library.soundings.row_of.get(name)) is not None:
                self._digests[name] = self._sounding_digest(row)
            elif name in self._pair_of:
                self._digests[name] = self._pair_digest(self._pair_of[name])
        return self._digests.get(name)

    def why_invalid(self, digests: Mapping[str, str]) -> str | None:
        """What has become of a set's sources since they had these digests."""
        for name, then in digests.items():
            if (now := self.digest(name)) != then:
                return f"{name} has been {'corrected' if now else 'deleted or flagged'}"
        return None

    def _sounding_digest(self, row: int) -> str:
        stored, air = self.library.soundings, self.library.soundings.profiles
        place = (stored.time_s, stored.latitude, stored.longitude, stored.measured_top_hpa)
        return _digest([values[row] for values in (*place, air.pressure_hpa, air.temperature_k, air.mixing_ratio_gkg)])

    def _pair_digest(self, row: int) -> str:
        pairs = self.library.collocations
        scenes = pairs.scenes
        facts = (scenes.surface_type, scenes.surface_pressure_hpa, scenes.co2_ppmv, scenes.emissivity)
        seen = [view for view in scenes.observations if np.isfinite(view.angle_deg[row])]
        measured = [values for view in seen for values in (view.angle_deg, view.brightness_temperature_k)]
        numbers = _digest([values[row] for values in (*facts, *measured)])
        return f"{numbers} {self.library.soundings.id[pairs.sounding_row[row]]}"


def sources_of(library: Library) -> SetSources:
    """Built once for each revision."""
    # On a copy: a snapshot that its own cache refers to would stay in memory until a full garbage collection.
    return library.fits.get(SetSources, lambda: SetSources(replace(library)))


def latest_anchor(choices: tuple[Array, IntArray], station_id: str, time_s: float, instruments: str) -> int:
    """The last of `SetSources.anchor_choices` at or before a time."""
    times_s, rows = choices
    if not (count := np.searchsorted(times_s, time_s, side="right")):
        detail = f"station {station_id!r} has no sounding{_by(time_s)} with a collocation of {instruments}"
        raise InvalidInput(f"anchor_station_id: {detail}; see /v1/collocations", field="anchor_station_id")
    return int(rows[count - 1])


def seen_like(scenes: Scenes) -> ViewFilter:
    """Accepts the views in which these scenes have temperature channels."""
    own = list(compress(channels_of(scenes.observations), sounding_columns(scenes)))

    def wanted(view: Observations) -> bool:
        return any(one.matches(other) for other in channels_of([view]) for one in own)

    return wanted


def _digest(parts: Sequence[Array]) -> str:
    return hashlib.sha256(np.nan_to_num(np.hstack(parts), nan=-1).astype("<f4").tobytes()).hexdigest()[:32]


def _by(time_s: float) -> str:
    return f" at or before {from_seconds(time_s):%Y-%m-%dT%H:%M:%SZ}" if np.isfinite(time_s) else ""
