"""Measured less expected, by channel, scan position and day."""

from datetime import UTC, date, datetime
from typing import Any

import numpy as np

from app.serialisation import as_rows, from_seconds
from app.services.calibrations.versions import instrument_status
from app.services.requests.fields import KindName
from app.services.runtime import Runtime
from app.storage import monitoring as stored
from app.storage.database import Connection, RowMapping
from app.storage.monitoring import Day, Feed
from app.storage.queries import TimeRange
from retrieval_core.arrays import Array
from retrieval_core.atmosphere.geography import DAY_S
from retrieval_core.calibration.departures import ANGLES_DEG, Departures
from retrieval_core.radiation.instruments import Instrument

USUAL_DAYS, MOST_DAYS = 30, 400


def monitoring(runtime: Runtime, instrument_id: str | None, kind: KindName | None, times: TimeRange) -> dict[str, Any]:
    """An item for each instrument and kind of radiance that has been fed."""
    instruments, wanted = runtime.instruments(), {"instrument": instrument_id, "radiance_kind": kind}
    if instrument_id is not None:
        instruments.find(instrument_id)
    with runtime.database.read(snapshot=True) as connection:
        items = [
            _document(connection, instrument, row, times)
            for row in stored.feed_rows(connection, **{name: value for name, value in wanted.items() if value})
            if (instrument := instruments.instruments.get(row["instrument"]))
            and len(row["channels"]) == len(instrument.channels)
        ]
    for item in items:
        item["calibration_id"] = instrument_status(runtime, item["instrument"], item["radiance_kind"])["active_id"]
    return {"items": items, "next": None}


def _document(connection: Connection, instrument: Instrument, row: RowMapping, times: TimeRange) -> dict[str, Any]:
    feed, latest_s = Feed(row["instrument"], row["radiance_kind"]), stored.unpack_health(row["health"]).latest_s
    last = int(min(times.seconds[1], latest_s) // DAY_S)
    first = max(int(times.seconds[0] // DAY_S), last - MOST_DAYS + 1) if times.start else last - USUAL_DAYS + 1
    days = stored.load_days(connection, feed, first, last)
    whole = sum((day.fed for day in days.values()), Departures.nought(len(instrument.channels)))
    overall, daily = _statistics(whole), {number: _statistics(day.fed) for number, day in days.items()}
    bias_k, ailments = (
        whole.mean(whole.d - whole.built_in).round(3),
        {each["channel"]: each for each in row["ailments"] or ()},
    )
    channels = [
        {
            "channel": number,
            "status": ailments.get(number, {}).get("status", "sound"),
            "left_out": ailments.get(number, {}).get("left_out", False),
            "added_error_k": ailments.get(number, {}).get("added_error_k", 0.0),
            "stated_error_k": round(float(instrument.error_k[index]), 3),
            **overall[index],
            "by_angle": _by_angle(whole.count[:, index], bias_k[:, index]),
            "by_day": [_of_day(day_number, day, number) | daily[day_number][index] for day_number, day in days.items()],
        }
        for index, number in enumerate(instrument.channel_numbers)
    ]
    anchors = row["anchor"]["pairs"] if row["anchor"] else 0
    return feed._asdict() | {
        "latest_time": from_seconds(latest_s),
        "anchoring_collocations": anchors,
        "channels": channels,
    }


def _statistics(sums: Departures) -> list[dict[str, Any]]:
    return as_rows(
        count=sums.count.sum(axis=0).round().astype(int).tolist(),
        bias_k=sums.overall(sums.d - sums.built_in).round(3).tolist(),
        sd_k=np.sqrt(sums.variance).round(3).tolist(),
        noise_k=np.sqrt(sums.noise_variance).round(3).tolist(),
    )


def _by_angle(count: Array, bias_k: Array) -> list[dict[str, Any]]:
    seen = count > 0
    return as_rows(
        angle_deg=ANGLES_DEG[seen].tolist(), count=count[seen].astype(int).tolist(), bias_k=bias_k[seen].tolist()
    )


def _of_day(number: int, day: Day, channel: int) -> dict[str, date | str]:
    return {
        "day": datetime.fromtimestamp(number * DAY_S, UTC).date(),
        "status": day.statuses.get(str(channel), "sound"),
    }
