"""Pairing each radiosonde with the nearest usable view of each pass that an admin has fed, whichever came first.

What is still to be matched is marked in the database, so any process may do it, and finishes what another left.
"""

import logging
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from more_itertools import chunked, map_reduce, split_when

from app.errors import Problem, Unavailable
from app.formats.observations import Item
from app.services.library.change import LibraryChange, changing_library
from app.services.library.collocation_upload import CollocationOptions, collocation_rows, located, numbered
from app.services.library.fed_views import source_of
from app.services.runtime import Runtime
from app.storage.collocations import collocations, collocations_with, views_of
from app.storage.database import delete_row, insert_rows
from app.storage.fed_views import fed_extents, fed_positions, fed_requests, mark_matched, unmatched_soundings
from app.storage.ids import new_id
from app.storage.soundings import changed_since
from retrieval_core.arrays import IntArray, concatenate, take
from retrieval_core.atmosphere.geography import EARTH_RADIUS_KM, Positions
from retrieval_core.calibration.collocation import Window, within_window
from retrieval_core.library import Soundings

logger = logging.getLogger(__name__)

SAME_PASS_S = 1800.0  # a polar orbiter is over a station for a minute, and back after a hundred
_TRIED_OF_A_PASS = 3  # in case the nearest disagree grossly, or belong to another sounding
_FED_ROWS_AT_ONCE, _PAIRS_AT_ONCE = 200, 1000

_Row = Mapping[Any, Any]  # of `collocations`


class _Candidate(NamedTuple):
    remoteness: float
    time_s: float
    fed_id: str
    view: int
    sounding_row: int


def collocate_fed(runtime: Runtime) -> int:
    """Returns the number of pairs made. It never raises: what fails now is done by the next call."""
    try:
        return _collocate(runtime)
    except Unavailable as outage:
        logger.warning("Collocating is put off: %s", outage.detail)
    except Exception:
        logger.exception("Collocating failed, and will be tried again")
    return 0


def _collocate(runtime: Runtime) -> int:
    revision = runtime.library_revision()  # before the views are read, so that none can slip between two matchings
    if not (extents := runtime.database.query(fed_extents)):
        return 0
    window = CollocationOptions().window(runtime.settings)
    period_s = extents[0].start_s - window.time_gap_s, max(row.end_s for row in extents) + window.time_gap_s
    new_soundings = runtime.database.query(unmatched_soundings, *period_s)
    new_views = [row for row in extents if not row.is_matched]
    if not new_soundings and not new_views:
        return 0
    library = runtime.library()
    soundings = library.soundings
    new_rows = np.array(sorted(soundings.row_of[name] for name in new_soundings if name in soundings.row_of), np.int64)
    passes: dict[tuple[int, str], list[_Candidate]] = defaultdict(list)
    old_views = [row for row in extents if row.is_matched]
    for fed, rows in ((new_views, np.flatnonzero(soundings.is_radiosonde)), (old_views, new_rows)):
        for source, candidate in _candidates(runtime, fed, soundings, rows, window):
            passes[candidate.sounding_row, source].append(candidate)
    tried = (one for (_, source), some in passes.items() for one in _nearest(some, _pass_s(runtime, source)))
    made = 0
    if pairs := list(_pairs(runtime, tried, soundings)):
        with changing_library(runtime) as change:
            stale = set(changed_since(change.connection, (row["sounding_id"] for row in pairs), library.revision))
            made = _store(runtime, change, [row for row in pairs if row["sounding_id"] not in stale], window)
    runtime.database.change(mark_matched, [row.id for row in new_views], revision)
    if made:
        logger.info("Made collocations from what was fed", extra={"fields": {"count": made}})
    return made


def _candidates(
    runtime: Runtime, extents: Sequence[Any], soundings: Soundings, rows: IntArray, window: Window
) -> Iterator[tuple[str, _Candidate]]:
    """Every view within the window of any of those soundings, with its source."""
    launches = Positions(soundings.time_s[rows], soundings.latitude[rows], soundings.longitude[rows])
    margin_deg = math.degrees(window.distance_km / EARTH_RADIUS_KM)

    def during(start_s: float, end_s: float) -> slice:  # soundings are in order of time
        return slice(*np.searchsorted(launches.time_s, [start_s - window.time_gap_s, end_s + window.time_gap_s + 1]))

    def may_reach(extent: Any) -> bool:
        latitude = launches.latitude[during(extent.start_s, extent.end_s)]
        return bool(((latitude >= extent.south - margin_deg) & (latitude <= extent.north + margin_deg)).any())

    for some in chunked(filter(may_reach, extents), _FED_ROWS_AT_ONCE):
        source = {extent.id: extent.source for extent in some}
        if not (found := runtime.database.query(fed_positions, source)):
            continue
        views, ids = concatenate(list(found.values())), list(found)
        starts = np.cumsum([0, *map(len, found.values())])
        period = during(views.time_s.min(), views.time_s.max())
        view, launch = within_window(views, take(launches, period), window)
        near, partners = take(views, view), take(launches, launch + period.start)
        remoteness = _remoteness(near.distance_km(partners), near.time_s - partners.time_s, window)
        owner = np.searchsorted(starts, view, "right") - 1
        columns = (remoteness, near.time_s, owner, view - starts[owner], rows[period][launch])
        for apart, time_s, number, place, row in zip(*(column.tolist() for column in columns), strict=True):
            yield source[ids[number]], _Candidate(apart, time_s, ids[number], place, row)


def _remoteness(distance_km: Any, time_gap_s: Any, window: Window) -> Any:
    return np.hypot(distance_km / window.distance_km, time_gap_s / window.time_gap_s)


def _pass_s(runtime: Runtime, source: str) -> float:
    """A ground radiometer never leaves, so all that it saw around a launch is one pass."""
    known = runtime.instruments().instruments
    return math.inf if any(name in known and known[name].looks_up for name in source.split()) else SAME_PASS_S


def _nearest(candidates: list[_Candidate], pass_s: float) -> Iterator[_Candidate]:
    in_time = sorted(candidates, key=lambda one: one.time_s)
    for of_a_pass in split_when(in_time, lambda earlier, later: later.time_s - earlier.time_s > pass_s):
        yield from sorted(of_a_pass)[:_TRIED_OF_A_PASS]


def _pairs(runtime: Runtime, candidates: Iterable[_Candidate], soundings: Soundings) -> Iterator[dict[str, Any]]:
    """The rows that an upload of these views would give."""

    def items() -> Iterator[tuple[Item, int]]:
        for fed_id, some in map_reduce(candidates, lambda one: one.fed_id).items():
            if requests := runtime.database.query(fed_requests, fed_id):
                yield from ((Item(requests[one.view], {}), one.sounding_row) for one in some)

    for some in chunked(items(), _PAIRS_AT_ONCE):
        checked = zip(located(runtime, [item for item, _ in some]), (row for _, row in some), strict=True)
        matches = [(seen, row) for seen, row in checked if not isinstance(seen, Problem)]
        for row in collocation_rows(matches, soundings):
            yield row | {"identity": numbered(row["identity"], 1), "automatic": True}


def _store(runtime: Runtime, change: LibraryChange, pairs: list[dict[str, Any]], window: Window) -> int:
    """A pair takes the place of a worse one of its pass. One that an admin uploaded always stays."""

    def badness(row: _Row) -> tuple[bool, float]:
        return row["flag_reason"] is not None, _remoteness(row["distance_km"], row["time_gap_s"], window)

    def contest(row: _Row) -> tuple[str, str]:
        return row["sounding_id"], source_of(row["radiance_kind"], (name for name, _ in views_of(row["layout"])))

    connection, made = change.connection, []
    taken = {row["identity"] for row in collocations_with(connection, "identity", [row["identity"] for row in pairs])}
    holders: dict[tuple[str, str], list[_Row]] = defaultdict(list)
    for stored in collocations_with(connection, "sounding_id", {row["sounding_id"] for row in pairs}):
        holders[contest(stored)].append(stored)
    for row in sorted(pairs, key=badness):
        held, pass_s = holders[contest(row)], _pass_s(runtime, contest(row)[1])
        rivals = [other for other in held if abs(other["time_gap_s"] - row["time_gap_s"]) <= pass_s]
        is_beaten = any(not other["automatic"] or badness(other) <= badness(row) for other in rivals)
        if is_beaten or row["identity"] in taken:
            continue
        for other in rivals:
            delete_row(connection, collocations, other["id"])
            held.remove(other)
        made.append(row | {"id": new_id("col"), "created_revision": change.revision + 1})
        held.append(made[-1])
        taken.add(row["identity"])
        change.collocation_ids.update(one["id"] for one in (made[-1], *rivals))
        # Verification asks since when a sounding has had a pair, and that has not changed.
        made[-1]["created_revision"] = min(one["created_revision"] for one in (made[-1], *rivals))
    if made:
        insert_rows(connection, collocations, made)
        change.mark()
    return len(made)
