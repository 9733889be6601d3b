"""Stored retrievals: a row each, with the profiles as binary and the rest of the answer as compressed JSON."""

import math
import secrets
import zlib
from collections.abc import Generator, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from datetime import datetime
from operator import itemgetter
from typing import Any

import numpy as np
import orjson
from sqlalchemy import (
    Column,
    Connection,
    Double,
    Index,
    Integer,
    LargeBinary,
    Row,
    RowMapping,
    Select,
    SmallInteger,
    String,
    Table,
    delete,
    func,
    literal,
    select,
)

from app.serialisation import json_bytes
from app.storage.binary import STORED_FLOAT, unpack_rows
from app.storage.database import save_rows, upsert
from app.storage.queries import Box, Conditions, Page, Paging, TimeRange, fetch_page, rows_among
from app.storage.schema import UtcTime, metadata
from app.storage.stations import stored_id
from retrieval_core.arrays import Array, IntArray
from retrieval_core.atmosphere.geography import Positions
from retrieval_core.atmosphere.grid import LEVEL_COUNT, native_pressure_hpa
from retrieval_core.atmosphere.profile_errors import ProfileErrors
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.library import Origin, Soundings

retrievals = Table(
    "retrievals",
    metadata,
    Column("id", String, primary_key=True),
    Column("created_at", UtcTime, nullable=False, index=True),
    Column("time_s", Double, nullable=False),
    Column("latitude", Double, nullable=False),
    Column("longitude", Double, nullable=False),
    Column("zone", Integer, nullable=False),  # see `zone_of`
    Column("station_id", String),
    Column("label", String),
    Column("method", String, nullable=False),
    Column("instruments", String, nullable=False),  # sorted, and joined by "+"
    Column("flag", SmallInteger, nullable=False),  # Severity
    Column("cloud_fraction", Double),
    Column("library_revision", Integer, nullable=False),
    Column("surface_pressure_hpa", Double, nullable=False),
    Column("elevation_m", Double, nullable=False),  # the height of the first level
    Column("sounding_ids", String, nullable=False),  # those that went in, joined by spaces
    Column("state", LargeBinary, nullable=False),  # see `pack_state`
    Column("details", LargeBinary, nullable=False),  # see `pack_details`
    Column("identity", LargeBinary, unique=True, index=True),  # see `store_retrievals`; a single request has none
    Index("ix_retrievals_time", "time_s", "id", "latitude", "longitude", "flag"),
    Index(None, "station_id", "time_s"),
    Index(None, "label"),
    Index("ix_retrievals_place", "zone", "longitude", "latitude", "time_s", "flag", "id"),
)
retrieval_replacements = Table(
    "retrieval_replacements",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("token", String, nullable=False),  # see `replacement_token`
)

_ZONE_S, _ZONE_DEG, _BANDS = 6 * 3600, 2, 91
_MOST_ZONES = 1000
_STATE_ROWS = 7
_UNKNOWN_ERRORS = np.full((2, LEVEL_COUNT), np.nan, STORED_FLOAT).tobytes()  # release 0.1 stored only five rows
_WITHOUT_DETAILS = select(
    *(column for column in retrievals.c if column.name not in ("created_at", "details", "identity"))
)


def zone_of(time_s: float, latitude: float) -> int:
    """Six hours of a two-degree band of latitude. An index by zone and longitude serves a box in space and time."""
    return math.floor(time_s / _ZONE_S) * _BANDS + math.floor((latitude + 90) / _ZONE_DEG)


@dataclass(frozen=True)
class Selection:
    box: Box = field(default_factory=Box)
    times: TimeRange = field(default_factory=TimeRange)
    station_id: str | None = None
    method: str | None = None
    instrument: str | None = None
    label: str | None = None
    flags: Sequence[int] | None = None

    def conditions(self, connection: Connection) -> Conditions:
        column = retrievals.c
        conditions = self.box.conditions(column.latitude, column.longitude)
        start_s, end_s = (moment.timestamp() if moment else None for moment in (self.times.start, self.times.end))
        # With zones, "+ 0" keeps the planner off the index by time, which would read a whole pass for a small box.
        zones = self._zones(start_s, end_s)
        time_s = column.time_s + 0 if zones else column.time_s
        conditions += [column.zone.in_(zones)] if zones else []
        conditions += [] if start_s is None else [time_s >= start_s]
        conditions += [] if end_s is None else [time_s <= end_s]
        equal = {
            "station_id": self.station_id and stored_id(connection, self.station_id),
            "method": self.method,
            "label": self.label,
        }
        conditions += [column[name] == value for name, value in equal.items() if value is not None]
        if self.instrument is not None:
            conditions.append(
                (literal("+") + column.instruments + "+").contains(f"+{self.instrument}+", autoescape=True)
            )
        return conditions + ([column.flag.in_([int(flag) for flag in self.flags])] if self.flags else [])

    def _zones(self, start_s: float | None, end_s: float | None) -> list[int]:
        if start_s is None or end_s is None or self.box == Box():
            return []
        (first, south), (last, north) = (
            divmod(zone_of(*corner), _BANDS) for corner in ((start_s, self.box.south), (end_s, self.box.north))
        )
        if (last - first + 1) * (north - south + 1) > _MOST_ZONES:
            return []
        return [period * _BANDS + band for period in range(first, last + 1) for band in range(south, north + 1)]


@dataclass(frozen=True)
class Places(Positions):
    """Where and when some retrievals are."""

    id: list[str]
    flag: IntArray  # Severity


@dataclass(frozen=True)
class StoredRetrievals(Soundings):
    flag: IntArray  # Severity
    label: list[str | None]
    method: list[str]
    instruments: list[str]
    cloud_fraction: Array
    library_revision: IntArray
    first_guess: Profiles
    errors: ProfileErrors

    def as_soundings(self) -> Soundings:
        return Soundings(*(getattr(self, field.name) for field in fields(Soundings)))

    @staticmethod
    def profiles_of(rows: Sequence[RowMapping]) -> tuple[Profiles, Profiles]:
        """The retrieved ones and their first guesses, which need only `state` and `surface_pressure_hpa`."""
        pressure_hpa, (air_k, vapour_gkg, _, guess_k, guess_gkg, *_) = _unpack_states(rows)
        retrieved = Profiles(pressure_hpa, air_k, vapour_gkg, air_k[:, 0])
        return retrieved, Profiles(pressure_hpa, guess_k, guess_gkg, guess_k[:, 0])

    @classmethod
    def from_rows(cls, rows: Sequence[Mapping[str, Any] | RowMapping]) -> "StoredRetrievals":
        def listed(name: str) -> list[Any]:
            return [row[name] for row in rows]

        pressure_hpa, state = _unpack_states(rows)
        temperature_k, mixing_ratio_gkg, error_k, guess_k, guess_gkg, log_humidity_error, height_error_m = state
        numbers = ("time_s", "latitude", "longitude", "elevation_m", "cloud_fraction")
        columns: dict[str, Any] = {name: np.array(listed(name), float) for name in numbers}
        columns |= {name: listed(name) for name in ("id", "label", "method", "instruments", "station_id")}
        return cls(
            **columns,
            origin=np.full(len(rows), Origin.RETRIEVAL),
            measured_top_hpa=np.zeros(len(rows)),
            humidity_top_hpa=np.zeros(len(rows)),
            flag=np.array(listed("flag"), np.int64),
            library_revision=np.array(listed("library_revision"), np.int64),
            sounding_ids=[text.split() for text in listed("sounding_ids")],
            profiles=Profiles(pressure_hpa, temperature_k, mixing_ratio_gkg, temperature_k[:, 0]),
            temperature_error_k=error_k,
            first_guess=Profiles(pressure_hpa, guess_k, guess_gkg, guess_k[:, 0]),
            errors=ProfileErrors(error_k, log_humidity_error, height_error_m),
        )


def _unpack_states(rows: Sequence[Mapping[str, Any] | RowMapping]) -> tuple[Array, Array]:
    """The pressures, and the rows of `pack_state` with shape (row, retrieval, level)."""
    size = _STATE_ROWS * len(_UNKNOWN_ERRORS) // 2
    blobs = [blob if len(blob) == size else bytes(blob) + _UNKNOWN_ERRORS for blob in (row["state"] for row in rows)]
    state = np.ascontiguousarray(unpack_rows(blobs, _STATE_ROWS, LEVEL_COUNT).swapaxes(0, 1))
    return native_pressure_hpa(np.array([row["surface_pressure_hpa"] for row in rows], float)), state


def pack_state(profiles: Profiles, errors: ProfileErrors, first_guess: Profiles) -> list[bytes]:
    """The `state` of each of a batch of retrievals on the native levels."""
    parts = (profiles.temperature_k, profiles.mixing_ratio_gkg, errors.temperature_k)
    guess = (first_guess.temperature_k, first_guess.mixing_ratio_gkg)
    state = np.stack([*parts, *guess, errors.log_humidity, errors.height_m], axis=1, dtype=STORED_FLOAT)
    return [row.tobytes() for row in state]


def pack_details(details: Mapping[str, Any]) -> bytes:
    packer = zlib.compressobj(level=1, wbits=11, memLevel=5)  # on 2 kB, as tight as the defaults in a third of the time
    return packer.compress(json_bytes(details)) + packer.flush()


def unpack_details(blob: bytes) -> dict[str, Any]:
    return dict(orjson.loads(zlib.decompress(blob)))


def store_retrievals(connection: Connection, rows: Sequence[Mapping[str, Any]]) -> dict[str, str]:
    """A row whose `identity` is stored takes that row's place and its id. Returns those ids, by the ones given."""
    if not rows:
        return {}
    statement = upsert(connection, retrievals)
    changes = {name: statement.excluded[name] for name in rows[0] if name not in ("id", "identity")}
    ordered = sorted(rows, key=itemgetter("identity"))  # so that two sendings of the same rows cannot deadlock
    connection.execute(statement.on_conflict_do_update(index_elements=["identity"], set_=changes), ordered)
    given = {row["identity"]: row["id"] for row in rows}
    stored = rows_among(connection, select(*retrievals.c["identity", "id"]), retrievals.c.identity, given)
    earlier = {given[row["identity"]]: row["id"] for row in stored if row["id"] != given[row["identity"]]}
    if earlier:
        save_rows(connection, retrieval_replacements, [{"id": 1, "token": secrets.token_hex(8)}])
    return earlier


def replacement_token(connection: Connection) -> str | None:
    """Changes whenever any retrieval is replaced, which its id does not show."""
    token: str | None = connection.scalar(select(retrieval_replacements.c.token))
    return token


def find_places(connection: Connection, selection: Selection) -> Places:
    """With a box and both times, this reads an index and no row."""
    return _places(connection.execute(_select_places(connection, selection)).all())


def places_in_parts(connection: Connection, selection: Selection, part_rows: int) -> Generator[Places, None, None]:
    """Likewise, read only as far as the caller goes. Close it before the connection is used again."""
    with connection.execute(_select_places(connection, selection).execution_options(yield_per=part_rows)) as found:
        yield from map(_places, found.partitions(part_rows))


def _select_places(connection: Connection, selection: Selection) -> Select[Any]:
    columns = (retrievals.c[name] for name in ("id", "time_s", "latitude", "longitude", "flag"))
    return select(*columns).where(*selection.conditions(connection))


def _places(rows: Sequence[Row[Any]]) -> Places:
    ids, time_s, latitude, longitude, flag = zip(*rows, strict=True) if rows else ((),) * 5
    return Places(np.array(time_s), np.array(latitude), np.array(longitude), list(ids), np.array(flag, np.int64))


def find_rows(connection: Connection, ids: Iterable[str], *, details: bool = False) -> list[RowMapping]:
    """In the order of `ids`. Those that are not stored are left out."""
    wanted = [name for name in ids if name.isprintable()]  # PostgreSQL cannot even look up a NUL
    query = select(retrievals) if details else _WITHOUT_DETAILS
    found = {row["id"]: row for row in rows_among(connection, query, retrievals.c.id, wanted)}
    return [found[name] for name in wanted if name in found]


def load_retrievals(connection: Connection, ids: Iterable[str]) -> StoredRetrievals:
    return StoredRetrievals.from_rows(find_rows(connection, ids))


def id_page(connection: Connection, selection: Selection, paging: Paging) -> Page:
    order = (retrievals.c.time_s, retrievals.c.id)
    return fetch_page(connection, select(*order).where(*selection.conditions(connection)), order, paging)


def find_page(connection: Connection, selection: Selection, paging: Paging, *, details: bool = False) -> Page:
    """The page is chosen on an index first, or the database would sort every matching row with its profiles."""
    keys = id_page(connection, selection, paging)
    return Page(find_rows(connection, [row["id"] for row in keys.rows], details=details), keys.next)


def holds_more_than(connection: Connection, selection: Selection, count: int) -> bool:
    query = select(retrievals.c.id).where(*selection.conditions(connection)).offset(count).limit(1)
    return connection.scalar(query) is not None


def find_columns(connection: Connection, selection: Selection, paging: Paging, names: Sequence[str]) -> Page:
    """As `find_page`, with only the named columns. They must include `time_s` and `id`."""
    query, order = select(*retrievals.c[*names]), (retrievals.c.time_s, retrievals.c.id)
    if selection.box == Box():  # the index by time serves the order too
        return fetch_page(connection, query.where(*selection.conditions(connection)), order, paging)
    keys = id_page(connection, selection, paging)
    found = {row["id"]: row for row in rows_among(connection, query, retrievals.c.id, [row["id"] for row in keys.rows])}
    return Page([found[row["id"]] for row in keys.rows if row["id"] in found], keys.next)


def count_by_hour(connection: Connection, selection: Selection, limit: int) -> list[tuple[float, int]]:
    """The start of each of the latest hours that has retrievals, and how many it has."""
    hour = func.floor(retrievals.c.time_s / 3600).label("hour")
    query = select(hour, func.count()).where(*selection.conditions(connection)).group_by(hour).order_by(hour.desc())
    return [(3600.0 * hours, count) for hours, count in connection.execute(query.limit(limit))]


def delete_with_ids(connection: Connection, ids: Sequence[str]) -> int:
    return connection.execute(delete(retrievals).where(retrievals.c.id.in_(ids))).rowcount


def delete_created_before(connection: Connection, moment: datetime, limit: int) -> int:
    """Delete up to `limit` retrievals that were made before `moment`, and say how many."""
    old = select(retrievals.c.id).where(retrievals.c.created_at < moment).limit(limit)
    return connection.execute(delete(retrievals).where(retrievals.c.id.in_(old))).rowcount


def time_span_s(connection: Connection, station_id: str | None = None) -> list[float]:
    """The first and the last time of all retrievals, or of one station's; empty if there are none."""
    own = [] if station_id is None else [retrievals.c.station_id == station_id]
    ends = (connection.scalar(select(end(retrievals.c.time_s)).where(*own)) for end in (func.min, func.max))
    return [time_s for time_s in ends if time_s is not None]


def station_spans_s(connection: Connection, selection: Selection) -> dict[str, list[float]]:
    """The first and the last time of each station's retrievals."""
    station_id, time_s = retrievals.c.station_id, retrievals.c.time_s
    query = select(station_id, func.min(time_s), func.max(time_s)).where(station_id.is_not(None)).group_by(station_id)
    return {name: ends for name, *ends in connection.execute(query.where(*selection.conditions(connection)))}
