"""What the database holds, at a glance."""

from datetime import datetime
from typing import Any

import numpy as np

from app.serialisation import from_seconds
from app.services.runtime import Runtime
from app.storage.library import row_counts
from app.storage.notice import read_notice
from app.storage.retrievals import time_span_s
from app.storage.stations import station_extent

MOST_HOURS = 240


def overview(runtime: Runtime, end: datetime | None = None) -> dict[str, Any]:
    library, query = runtime.library(), runtime.database.query
    launch_s = library.soundings.time_s
    hours, counts = np.unique(launch_s[launch_s <= (end.timestamp() if end else np.inf)] // 3600, return_counts=True)
    latest_first = list(zip(hours.tolist(), counts.tolist(), strict=True))[::-1]
    notice, times = query(read_notice), time_extent(query(time_span_s), library.soundings.time_s)
    return {
        "simulated": notice is not None,
        "notice": notice,
        "counts": query(row_counts),
        "bbox": query(station_extent),
        "latest_time": times[1] if times else None,
        "sounding_hours": [
            {"time": from_seconds(3600 * hour), "count": count} for hour, count in latest_first[:MOST_HOURS]
        ],
    }


def time_extent(*times_s: Any) -> tuple[datetime, datetime] | None:
    """The first and the last of some lists of times."""
    every_s = np.concatenate(times_s)
    return (from_seconds(every_s.min()), from_seconds(every_s.max())) if len(every_s) else None
