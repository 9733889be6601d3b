"""Stations, and the names by which they are found."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from more_itertools import chunked
from sqlalchemy import (
    JSON,
    Boolean,
    Column,
    Connection,
    Double,
    ForeignKey,
    RowMapping,
    String,
    Table,
    delete,
    func,
    insert,
    select,
)

from app.errors import NotFound
from app.storage.database import save_rows
from app.storage.queries import ROWS_AT_ONCE, Box, rows_among
from app.storage.schema import metadata

stations = Table(
    "stations",
    metadata,
    Column("id", String, primary_key=True),
    Column("name", String),
    Column("latitude", Double, nullable=False),
    Column("longitude", Double, nullable=False),
    Column("elevation_m", Double),
    Column("aliases", JSON, nullable=False),
    Column("declared", Boolean, nullable=False),
)
station_keys = Table(
    "station_keys",
    metadata,
    Column("key", String, primary_key=True),
    Column("station_id", ForeignKey("stations.id", ondelete="CASCADE"), nullable=False, index=True),
)

_IGRA_WITH_WMO_NUMBER = re.compile(r"[A-Z]{2}M000(\d{5})")
_ICAO_IN_THE_US = re.compile(r"K([A-Z]{3})")


@dataclass(frozen=True)
class Station:
    id: str
    name: str | None
    latitude: float
    longitude: float
    elevation_m: float | None
    aliases: tuple[str, ...] = ()
    declared: bool = False  # an admin described it; otherwise it was taken from its first sounding

    @classmethod
    def from_row(cls, row: RowMapping) -> "Station":
        columns: dict[str, Any] = {column.name: row[column.name] for column in stations.columns}
        columns["aliases"] = tuple(row["aliases"])
        return cls(**columns)

    @property
    def lookup_keys(self) -> set[str]:
        return {station_key(name) for name in (self.id, *self.aliases)}


def preferred_id(name: str) -> str:
    """The WMO number inside an IGRA id (USM00072469 gives 72469); any other name as it is."""
    match = _IGRA_WITH_WMO_NUMBER.fullmatch(name.strip().upper())
    return match[1] if match else name.strip()


@lru_cache(maxsize=1024)
def station_key(name: str) -> str:
    """What the spellings of one name have in common: 72469 for USM00072469, and DNR for dnr or KDNR."""
    key = preferred_id(name).upper()
    match = _ICAO_IN_THE_US.fullmatch(key)
    return match[1] if match else key


def find_stations(connection: Connection, names: Iterable[str]) -> dict[str, Station]:
    """The station for each id, WMO number, IGRA id or alias. Unknown names are left out."""
    keys = {name: station_key(name) for name in names if name.isprintable()}
    query = select(station_keys.c.key, stations).join(stations)
    rows = rows_among(connection, query, station_keys.c.key, set(keys.values()))
    found = {row["key"]: Station.from_row(row) for row in rows}
    return {name: found[key] for name, key in keys.items() if key in found}


def find_station(connection: Connection, name: str) -> Station | None:
    return find_stations(connection, [name]).get(name)


def require_station(connection: Connection, name: str) -> Station:
    if station := find_station(connection, name):
        return station
    raise NotFound.of("station", name)


def stored_id(connection: Connection, name: str) -> str:
    """The id of the station that goes by a name. An unknown name stays, and so matches nothing."""
    station = find_station(connection, name)
    return station.id if station else name


def stations_in(connection: Connection, box: Box) -> list[Station]:
    query = select(stations).where(*box.conditions(stations.c.latitude, stations.c.longitude)).order_by(stations.c.id)
    return [Station.from_row(row) for row in connection.execute(query).mappings()]


def station_extent(connection: Connection) -> list[float] | None:
    """West, south, east and north."""
    edges = [end(column) for end in (func.min, func.max) for column in (stations.c.longitude, stations.c.latitude)]
    box = list(connection.execute(select(*edges)).one())
    return None if box[0] is None else box


def save_stations(connection: Connection, changed: Sequence[Station]) -> None:
    """Create or replace stations. The caller has made sure that no other station holds any of their names."""
    for some in chunked(changed, ROWS_AT_ONCE):
        save_rows(connection, stations, [vars(station) for station in some])
        connection.execute(delete(station_keys).where(station_keys.c.station_id.in_([station.id for station in some])))
        keys = [{"key": key, "station_id": station.id} for station in some for key in station.lookup_keys]
        connection.execute(insert(station_keys), keys)
