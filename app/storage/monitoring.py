"""Each instrument's departures from forecasts by day, and the health of its channels."""

import zlib
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import JSON, Column, Connection, Integer, LargeBinary, RowMapping, String, Table, delete, func, select

from app.storage.binary import pack_named, unpack_named
from app.storage.database import find_row, save_rows, upsert
from app.storage.schema import metadata
from retrieval_core.calibration.departures import Departures
from retrieval_core.calibration.health import Health
from retrieval_core.calibration.model import Ailment

DIGEST_BYTES = 8

monitored_instruments = Table(
    "monitored_instruments",
    metadata,
    Column("instrument", String, primary_key=True),
    Column("radiance_kind", String, primary_key=True),
    Column("health", LargeBinary),
    Column("channels", JSON),  # the latest figures of each, for Prometheus
    Column("ailments", JSON),  # as retrievals apply them
    Column("anchor", JSON),
)
monitored_days = Table(
    "monitored_days",
    metadata,
    Column("instrument", String, primary_key=True),
    Column("radiance_kind", String, primary_key=True),
    Column("day", Integer, primary_key=True, autoincrement=False),  # since 1970
    Column("sums", LargeBinary, nullable=False),
    Column("digests", LargeBinary, nullable=False),
    Column("statuses", JSON, nullable=False),
)


class Feed(NamedTuple):
    """What is monitored as one."""

    instrument: str
    radiance_kind: str


@dataclass
class Day:
    fed: Departures
    taught: Departures  # the same, less what came from a channel while it ailed
    digests: set[bytes] = field(default_factory=set)  # of what was fed, so that nothing counts twice
    statuses: dict[str, str] = field(default_factory=dict)  # of the channels that ailed at some time


def locked_feed(connection: Connection, feed: Feed) -> RowMapping:
    """Its row, created if need be. Other writers of it wait until this transaction ends."""
    statement = upsert(connection, monitored_instruments).values(**feed._asdict())
    statement = statement.on_conflict_do_update(index_elements=feed._fields, set_=feed._asdict())
    return connection.execute(statement.returning(monitored_instruments)).mappings().one()


def feed_rows(connection: Connection, /, **wanted: str) -> list[RowMapping]:
    query = select(monitored_instruments).filter_by(**wanted).order_by(*monitored_instruments.primary_key)
    return list(connection.execute(query).mappings())


def latest_figures(connection: Connection) -> list[tuple[Feed, list[dict[str, Any]]]]:
    columns = monitored_instruments.c
    rows = connection.execute(select(columns.instrument, columns.radiance_kind, columns.channels))
    return [(Feed(name, kind), channels or []) for name, kind, channels in rows]


def update_feed(connection: Connection, feed: Feed, **changes: Any) -> None:
    save_rows(connection, monitored_instruments, [feed._asdict() | changes])


def ailments_of(connection: Connection, feed: Feed) -> tuple[Ailment, ...]:
    stored = connection.scalar(select(monitored_instruments.c.ailments).filter_by(**feed._asdict()))
    return tuple(Ailment(**each) for each in stored or ())


def pack_health(health: Health) -> bytes:
    return zlib.compress(pack_named(vars(health) | {"window": [part.stacked for part in health.window]}), 1)


def unpack_health(blob: bytes) -> Health:
    arrays: dict[str, Any] = unpack_named(zlib.decompress(blob))
    window = tuple(Departures(*part) for part in arrays.pop("window"))
    return Health(window, float(arrays.pop("latest_s")), **arrays)


def last_day(connection: Connection, feed: Feed) -> int:
    return int(connection.scalar(select(func.max(monitored_days.c.day)).filter_by(**feed._asdict())) or 0)


def load_days(connection: Connection, feed: Feed, first: int, last: int) -> dict[int, Day]:
    query = select(monitored_days).filter_by(**feed._asdict()).where(monitored_days.c.day.between(first, last))
    return {row["day"]: _day(row) for row in connection.execute(query.order_by(monitored_days.c.day)).mappings()}


def find_day(connection: Connection, feed: Feed, number: int) -> Day | None:
    row = find_row(connection, monitored_days, **feed._asdict(), day=number)
    return _day(row) if row else None


def save_day(connection: Connection, feed: Feed, number: int, day: Day) -> None:
    sums = zlib.compress(pack_named({"fed": day.fed.stacked, "taught": day.taught.stacked}), 1)
    content = {"day": number, "sums": sums, "digests": b"".join(day.digests), "statuses": day.statuses}
    save_rows(connection, monitored_days, [feed._asdict() | content])


def forget_days(connection: Connection, feed: Feed) -> None:
    connection.execute(delete(monitored_days).filter_by(**feed._asdict()))


def _day(row: RowMapping) -> Day:
    sums = unpack_named(zlib.decompress(row["sums"]))
    digests = {each.tobytes() for each in np.frombuffer(row["digests"], f"V{DIGEST_BYTES}")}
    return Day(Departures(*sums["fed"]), Departures(*sums["taught"]), digests, row["statuses"])
