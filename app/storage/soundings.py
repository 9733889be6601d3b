"""Soundings. The levels, which are bulky and seldom read, have a table of their own."""

from collections.abc import Iterable

from sqlalchemy import (
    JSON,
    Column,
    Connection,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    String,
    Table,
    select,
)

from app.storage.queries import batched
from app.storage.schema import UtcTime, metadata
from app.storage.stations import stations

soundings = Table(
    "soundings",
    metadata,
    Column("id", String, primary_key=True),
    Column("station_id", ForeignKey(stations.c.id, ondelete="CASCADE"), nullable=False),
    Column("time", UtcTime, nullable=False),  # nominal
    Column("kind", String, nullable=False),
    Column("launch_time", UtcTime),
    Column("latitude", Double, nullable=False),
    Column("longitude", Double, nullable=False),
    Column("elevation_m", Double, nullable=False),
    Column("surface_pressure_hpa", Double, nullable=False),
    Column("measured_top_hpa", Double, nullable=False),
    Column("humidity_top_hpa", Double),
    Column("level_count", Integer, nullable=False),
    Column("format", String, nullable=False),
    Column("created_revision", Integer, nullable=False),  # the first revision of the library to hold this
    Column("revision", Integer, nullable=False),  # the first to hold it as it is now
    Column("digest", LargeBinary, nullable=False),
    Column("native", LargeBinary, nullable=False),  # (temperature and mixing ratio, native level)
    Index(None, "station_id", "time"),
    Index(None, "time", "id"),
)
sounding_levels = Table(
    "sounding_levels",
    metadata,
    Column("sounding_id", ForeignKey(soundings.c.id, ondelete="CASCADE"), primary_key=True),
    Column("uploaded", LargeBinary, nullable=False),  # `pack_columns`, as the file had them
    Column("cleaned", LargeBinary, nullable=False),  # likewise, after the repairs
    Column("repairs", JSON, nullable=False),
    Column("unsupported", JSON, nullable=False),  # quantity: why the levels cannot give it
)


def changed_since(connection: Connection, sounding_ids: Iterable[str], library_revision: int) -> list[str]:
    """Those of the soundings that were corrected or deleted after that revision of the library."""
    wanted = list(dict.fromkeys(sounding_ids))
    query = select(soundings.c.id).where(soundings.c.revision <= library_revision)
    intact = {found for some in batched(wanted) for found in connection.scalars(query.where(soundings.c.id.in_(some)))}
    return [sounding_id for sounding_id in wanted if sounding_id not in intact]
