"""The next snapshot of the library from the last, and how long what was fitted to an earlier one will do."""

from bisect import bisect_left
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from retrieval_core.arrays import BoolArray, IntArray, spliced, take
from retrieval_core.library import Collocations, Library, Soundings
from retrieval_core.scenes import Observations, Scenes

LARGE_PAIR_COUNT = 2000
_SMALL_SHARE = 0.05  # of an instrument's pairs; it moves a fit by about a fifth of its sampling error


@dataclass(frozen=True)
class Changes:
    """The ids of all that has come, gone or changed, and those of them that the library now holds.

    The pairs of a changed sounding count as changed. Soundings are in order of time and id, and pairs in order of id.
    """

    revision: int
    sounding_ids: Collection[str]
    collocation_ids: Collection[str]
    soundings: Soundings
    collocations: Callable[[Soundings], Collocations]  # given all of the soundings, to which they refer by row


def with_changes(library: Library, changes: Changes) -> Library:
    """The snapshot that loading the whole library would give. What has not changed is shared, or copied once."""
    old, new = library.soundings, changes.soundings
    kept = _without(old.row_of, len(old), changes.sounding_ids)
    rows = _merged_rows(kept, len(new), lambda row: _time_and_id(old, row), lambda row: _time_and_id(new, row))
    is_same = kept.all() and not len(new)
    soundings = old if is_same else _spliced_soundings(old, new, rows)
    row_now = np.full(len(old) + len(new), -1)
    row_now[rows] = np.arange(len(rows))

    pairs = replace(library.collocations, sounding_row=row_now[library.collocations.sounding_row])
    added, stay = changes.collocations(soundings), pairs.sounding_row >= 0
    for name in changes.collocation_ids:
        if (row := bisect_left(pairs.id, name)) < len(pairs) and pairs.id[row] == name:
            stay[row] = False
    changed = library.changed_pairs
    if len(added) or not stay.all():
        changed = changed + added.counts + take(pairs, np.flatnonzero(~stay)).counts
        pairs = _spliced_pairs(pairs, added, stay)

    later = Library(changes.revision, soundings, pairs, library.lineage, changed)
    for derive, values in list(library.row_wise.items()):
        later.row_wise[derive] = values if is_same else spliced(values, derive(new), len(old), rows)
    return later


def is_large(library: Library) -> bool:
    """Whether a request would notice the wait for new fits."""
    return len(library.collocations) >= LARGE_PAIR_COUNT


def may_stand_in(earlier: Library, later: Library, scenes: Scenes) -> bool:
    """Whether few of the pairs of these scenes' instruments have changed between the two."""
    if earlier.lineage is not later.lineage:
        return False
    changed, counts = later.changed_pairs - earlier.changed_pairs, earlier.collocations.counts
    keys = {(view.instrument.id, int(scenes.radiance_kind[0])) for view in scenes.observations}
    return all(changed[key] <= _SMALL_SHARE * counts[key] for key in keys)


def _without(row_of: dict[str, int], count: int, names: Collection[str]) -> BoolArray:
    kept = np.ones(count, bool)
    kept[[row_of[name] for name in names if name in row_of]] = False
    return kept


def _time_and_id(soundings: Soundings, row: int) -> tuple[float, str]:
    return soundings.time_s[row], soundings.id[row]


def _merged_rows(
    kept: BoolArray, new_count: int, old_key: Callable[[int], Any], new_key: Callable[[int], Any]
) -> IntArray:
    """The kept rows and the new ones, which are numbered after all the old, in order of their keys."""
    old_rows = np.flatnonzero(kept)
    places = [bisect_left(old_rows, new_key(row), key=old_key) for row in range(new_count)]
    return np.insert(old_rows, np.array(places, np.int64), len(kept) + np.arange(new_count))


def _spliced_soundings(old: Soundings, new: Soundings, rows: IntArray) -> Soundings:
    # Their errors are all nought, and would take memory only if they were copied.
    bare_old, bare_new = (replace(each, temperature_error_k=np.empty((len(each), 0))) for each in (old, new))
    joined = spliced(bare_old, bare_new, len(old), rows)
    return replace(joined, temperature_error_k=np.broadcast_to(0.0, joined.profiles.temperature_k.shape))


def _spliced_pairs(old: Collocations, new: Collocations, stay: BoolArray) -> Collocations:
    rows = _merged_rows(stay, len(new), old.id.__getitem__, new.id.__getitem__)
    in_use = {_slot(view): view for view in old.scenes.observations if np.isfinite(view.angle_deg[stay]).any()}
    views = dict(sorted((in_use | {_slot(view): view for view in new.scenes.observations}).items()))
    return spliced(_with_views(old, views), _with_views(new, views), len(old), rows)


def _slot(view: Observations) -> tuple[str, float]:
    return view.instrument.id, -float(np.round(np.nanmax(view.angle_deg))) if view.instrument.looks_up else 0.0


def _with_views(pairs: Collocations, wanted: dict[tuple[str, float], Observations]) -> Collocations:
    own = {_slot(view): view for view in pairs.scenes.observations}
    views = tuple(
        own.get(slot) or Observations.unmeasured(view.instrument, np.full(len(pairs), np.nan))
        for slot, view in wanted.items()
    )
    return replace(pairs, scenes=replace(pairs.scenes, observations=views))
