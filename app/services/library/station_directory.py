"""The stations as an upload sees them: those stored, and those that it has added or changed so far."""

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from dataclasses import replace

from app.storage.database import Connection
from app.storage.queries import Box
from app.storage.stations import Station, find_stations, station_key, stations_in
from retrieval_core.atmosphere.geography import distance_km

SAME_SITE_KM = 10.0
_SAME_SITE_DEG = 0.1


def is_at(station: Station, latitude: float, longitude: float) -> bool:
    return bool(distance_km(station.latitude, station.longitude, latitude, longitude) <= SAME_SITE_KM)


class StationDirectory:
    """Nothing is written here: `changed` holds what to save."""

    def __init__(self, connect: Callable[[], AbstractContextManager[Connection]]) -> None:
        self._connect = connect
        self._by_key: dict[str, Station | None] = {}
        self.changed: dict[str, Station] = {}

    def find(self, names: Iterable[str]) -> list[Station]:
        """The stations that go by any of the names, in the order of the names. One query serves many names."""
        keys = {name: station_key(name) for name in names}
        if new := [name for name, key in keys.items() if key not in self._by_key]:
            with self._connect() as connection:
                stored = find_stations(connection, new)
            self._by_key |= {keys[name]: stored.get(name) for name in new}
        found = (self._by_key[key] for key in keys.values())
        return list({station.id: station for station in found if station}.values())

    def at(self, latitude: float, longitude: float) -> list[Station]:
        """The stored stations at a position."""
        with self._connect() as connection:
            band = stations_in(connection, Box(south=latitude - _SAME_SITE_DEG, north=latitude + _SAME_SITE_DEG))
        return [station for station in band if is_at(station, latitude, longitude)]

    def put(self, station: Station, names: Iterable[str] = ()) -> Station:
        """Add or replace a station. Those of `names` that no other station holds become its aliases."""
        aliases = list(station.aliases)
        for name in names:
            is_new = name.upper() not in (known.upper() for known in (station.id, *aliases))
            if is_new and all(holder.id == station.id for holder in self.find([name])):
                aliases.append(name)
        station = replace(station, aliases=tuple(aliases))
        if self.find([station.id]) != [station]:
            self.changed[station.id] = station
            self._by_key |= dict.fromkeys(station.lookup_keys, station)
        return station
