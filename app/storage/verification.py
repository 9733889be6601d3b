"""What verification reads about soundings beyond the library's arrays."""

from collections.abc import Iterable
from dataclasses import dataclass

from more_itertools import chunked
from sqlalchemy import Connection, func, select

from app.storage import binary
from app.storage.collocations import collocations
from app.storage.queries import ROWS_AT_ONCE
from app.storage.soundings import sounding_levels, soundings
from retrieval_core.atmosphere.measured import MeasuredLevels, with_mixing_ratio


@dataclass(frozen=True)
class Reference:
    """A sounding's measured levels, and the library revisions from which a method could have learnt from it."""

    levels: MeasuredLevels
    first_revision: dict[str | None, int | None]  # by `Method.learns_from`


def load_references(connection: Connection, sounding_ids: Iterable[str]) -> dict[str, Reference]:
    first_collocated = (
        select(func.min(collocations.c.created_revision))
        .where(collocations.c.sounding_id == soundings.c.id)
        .scalar_subquery()
    )
    query = select(soundings.c.id, sounding_levels.c.cleaned, soundings.c.created_revision, first_collocated).join(
        sounding_levels
    )
    return {
        sounding_id: Reference(
            with_mixing_ratio(binary.unpack_columns(cleaned)), {"soundings": stored, "collocations": collocated}
        )
        for some in chunked(sounding_ids, ROWS_AT_ONCE)
        for sounding_id, cleaned, stored, collocated in connection.execute(query.where(soundings.c.id.in_(some)))
    }
