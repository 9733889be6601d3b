"""What verification reads about soundings beyond the library's arrays, and what it remembers of deleted ones."""

import sys
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import timedelta
from operator import itemgetter

from more_itertools import chunked
from sqlalchemy import Column, Connection, Double, Integer, RowMapping, String, Table, func, insert, literal, select

from app.storage import binary
from app.storage.collocations import collocations
from app.storage.queries import ROWS_AT_ONCE, rows_among
from app.storage.retrievals import retrievals, unpack_details
from app.storage.schema import UtcTime, metadata
from app.storage.soundings import sounding_levels, soundings
from retrieval_core.atmosphere.geography import distance_km
from retrieval_core.atmosphere.measured import MeasuredLevels, with_mixing_ratio

deleted_soundings = Table(
    "deleted_soundings",
    metadata,
    Column("id", String, primary_key=True),
    Column("station_id", String, nullable=False),
    Column("kind", String, nullable=False),
    Column("time", UtcTime, nullable=False, index=True),
    Column("latitude", Double, nullable=False),
    Column("longitude", Double, nullable=False),
    Column("created_revision", Integer, nullable=False),
    Column("collocated_revision", Integer),
    Column("last_revision", Integer, nullable=False),  # the last to hold it
)

# A sounding may come back under another name, or timed by its launch rather than by the hour.
_SAME_TIME, _SAME_SITE_KM = timedelta(hours=1), 25.0
_HISTORY = (
    *soundings.c["id", "station_id", "kind", "time", "latitude", "longitude", "created_revision"],
    select(func.min(collocations.c.created_revision))
    .where(collocations.c.sounding_id == soundings.c.id)
    .scalar_subquery()
    .label("collocated_revision"),
)


@dataclass(frozen=True)
class Reference:
    """A sounding's measured levels, and its history, which includes that of deleted soundings of the same ascent."""

    levels: MeasuredLevels
    ids: set[str]
    learnable_revisions: dict[str | None, list[range]]  # by `Method.learns_from`


def remember_deleted(connection: Connection, sounding_ids: Iterable[str], last_revision: int) -> None:
    """Call this just before the soundings are deleted."""
    for some in chunked(sounding_ids, ROWS_AT_ONCE):
        rows = select(*_HISTORY, literal(last_revision)).where(soundings.c.id.in_(some))
        connection.execute(insert(deleted_soundings).from_select(deleted_soundings.c.keys(), rows))


def load_references(connection: Connection, sounding_ids: Iterable[str]) -> dict[str, Reference]:
    query = select(*_HISTORY, sounding_levels.c.cleaned).join_from(soundings, sounding_levels)
    if not (rows := list(rows_among(connection, query, soundings.c.id, sounding_ids))):
        return {}
    times, column = [row["time"] for row in rows], deleted_soundings.c.time
    nearby = select(deleted_soundings).where(column.between(min(times) - _SAME_TIME, max(times) + _SAME_TIME))
    deleted = connection.execute(nearby.order_by(column)).mappings().all()
    return {row["id"]: _reference(row, _predecessors(row, deleted)) for row in rows}


def _predecessors(row: RowMapping, deleted: Sequence[RowMapping]) -> list[RowMapping]:
    start = bisect_left(deleted, row["time"] - _SAME_TIME, key=itemgetter("time"))
    end = bisect_right(deleted, row["time"] + _SAME_TIME, key=itemgetter("time"))

    def is_same_site(old: RowMapping) -> bool:
        apart_km = distance_km(row["latitude"], row["longitude"], old["latitude"], old["longitude"])
        return bool(old["station_id"] == row["station_id"] or apart_km <= _SAME_SITE_KM)

    return [old for old in deleted[start:end] if old["kind"] == row["kind"] and is_same_site(old)]


def _reference(row: RowMapping, predecessors: list[RowMapping]) -> Reference:
    lives = [row, *predecessors]

    def revisions(first: str) -> list[range]:
        return [range(life[first], life.get("last_revision", sys.maxsize) + 1) for life in lives if life[first]]

    return Reference(
        with_mixing_ratio(binary.unpack_columns(row["cleaned"])),
        {life["id"] for life in lives},
        {"soundings": revisions("created_revision"), "collocations": revisions("collocated_revision")},
    )


def first_guess_kinds(connection: Connection, ids: list[str]) -> list[str]:
    """What each of those retrievals started from."""
    rows = rows_among(connection, select(retrievals.c.id, retrievals.c.details), retrievals.c.id, ids)
    guesses = {row["id"]: unpack_details(row["details"])["provenance"]["first_guess"] or {} for row in rows}
    return [guesses[name].get("kind", "none") for name in ids]
