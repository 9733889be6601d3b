"""What the database holds, at a glance."""

from datetime import UTC, datetime
from typing import Any

import numpy as np
from sqlalchemy import Connection, func, select

from app.storage.collocations import collocations
from app.storage.notice import read_notice
from app.storage.retrievals import retrievals
from app.storage.soundings import soundings
from app.storage.stations import stations
from retrieval_core.library import Library

MOST_HOURS = 240


def overview(connection: Connection, library: Library) -> dict[str, Any]:
    tables = (stations, soundings, collocations, retrievals)
    hours, counts = np.unique(library.soundings.time_s // 3600, return_counts=True)
    latest_first = list(zip(hours.tolist(), counts.tolist(), strict=True))[::-1]
    notice, times = read_notice(connection), time_extent(connection, library)
    return {
        "simulated": notice is not None,
        "notice": notice,
        "counts": {table.name: connection.scalar(select(func.count()).select_from(table)) for table in tables},
        "bbox": _station_extent(connection),
        "latest_time": times[1] if times else None,
        "sounding_hours": [{"time": _moment(3600 * hour), "count": count} for hour, count in latest_first[:MOST_HOURS]],
    }


def time_extent(connection: Connection | None, library: Library | None) -> tuple[datetime, datetime] | None:
    """The first and last time of the connection's retrievals and the library's soundings."""
    times_s = []
    if connection is not None:
        times_s += [connection.scalar(select(end(retrievals.c.time_s))) for end in (func.min, func.max)]
    if library is not None and len(library.soundings):
        times_s += [library.soundings.time_s.min(), library.soundings.time_s.max()]
    known_s = [time_s for time_s in times_s if time_s is not None]
    return (_moment(min(known_s)), _moment(max(known_s))) if known_s else None


def _station_extent(connection: Connection) -> list[float] | None:
    edges = [end(column) for end in (func.min, func.max) for column in (stations.c.longitude, stations.c.latitude)]
    box = list(connection.execute(select(*edges)).one())
    return None if box[0] is None else box


def _moment(time_s: float) -> datetime:
    return datetime.fromtimestamp(time_s, UTC)
