"""The stored forecasts as the core wants them, with the tiles that were used last kept in memory."""

import threading
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np
from more_itertools import map_reduce

from app.serialisation import from_seconds
from app.settings import MEGABYTE
from app.storage.database import Connection, find_row
from app.storage.forecast_tiles import Packed, tile_from, tile_numbers, unpacked
from app.storage.forecasts import (
    Part,
    fields_in_use,
    forecasts,
    load_tiles,
    parts_of,
    reference_time_of,
    tokens_between,
    unpack_grid,
)
from retrieval_core.arrays import Array, IntArray, Single
from retrieval_core.cache import FitCache
from retrieval_core.forecasts.choice import LONGEST_STEP_S, Forecast
from retrieval_core.forecasts.fields import WINDS_ALOFT, Field
from retrieval_core.forecasts.grids import Grid

Found = TypeVar("Found")

_MOST_TILE_BYTES = 64 * MEGABYTE


class _Replaced(Exception):
    """A forecast changed between the reading of its parts and of their tiles."""


@dataclass(frozen=True)
class _Stored:
    heading: tuple[str, str | None, float, float, Grid, tuple[Field, ...]]  # as a `Forecast` begins
    columns: dict[Part, IntArray]  # where those fields are in the tiles of each part


def forecast_tokens(connection: Connection, time_s: Array) -> list[tuple[str, str]]:
    """These change whenever a forecast that may serve those times does."""
    ends_s = float(time_s.min()) - LONGEST_STEP_S, float(time_s.max()) + LONGEST_STEP_S
    return tokens_between(connection, *map(from_seconds, ends_s))


class ForecastCache:
    def __init__(self) -> None:
        self._stored, self._grids = FitCache(2000), FitCache(100)
        self._tiles: OrderedDict[tuple[str, int], Packed] = OrderedDict()
        self._tile_bytes = 0
        self._lock = threading.Lock()

    def using(
        self, connection: Connection, time_s: Array, work: Callable[[list[Forecast]], Found], *, winds: bool = False
    ) -> Found:
        """`work`, given the forecasts around those times. It is called again if one is replaced meanwhile."""
        tokens = forecast_tokens(connection, time_s)
        while True:
            try:
                stored = [
                    self._stored.get((*key, winds), partial(self._load, connection, *key, winds)) for key in tokens
                ]
                return work([Forecast(*each.heading, partial(self._read, connection, each)) for each in stored])
            except _Replaced:
                if tokens == (tokens := forecast_tokens(connection, time_s)):
                    raise

    def _load(self, connection: Connection, forecast_id: str, token: str, winds: bool) -> _Stored:
        in_use = fields_in_use(parts_of(connection, forecast_id))
        if (row := find_row(connection, forecasts, id=forecast_id, token=token)) is None:
            raise _Replaced
        grid = self._grids.get(row["grid_key"], partial(unpack_grid, row["grid"]))
        by_part = map_reduce((each for each in in_use if winds or each.quantity not in WINDS_ALOFT), in_use.__getitem__)
        columns = {
            part: np.array([list(part.checksums).index(each) for each in some]) for part, some in by_part.items()
        }
        fields = tuple(each for some in by_part.values() for each in some)
        times_s = row["valid_time"].timestamp(), reference_time_of(in_use).timestamp()
        return _Stored((forecast_id, row["model"], *times_s, grid, fields), columns)

    def _read(self, connection: Connection, stored: _Stored, rows: IntArray, columns: IntArray) -> Single:
        *_, grid, fields = stored.heading
        numbers, places = tile_numbers(rows, columns, grid.shape[1])
        wanted, which = np.unique(numbers, return_inverse=True)
        steps = [
            np.stack(self._tiles_of(connection, part, wanted.tolist()))[which, places][:, own]
            for part, own in stored.columns.items()
        ]
        return unpacked(fields, np.hstack(steps))

    def _tiles_of(self, connection: Connection, part: Part, numbers: list[int]) -> list[Packed]:
        with self._lock:
            found = {number: self._tiles[part.id, number] for number in numbers if (part.id, number) in self._tiles}
            for number in found:
                self._tiles.move_to_end((part.id, number))
        if missing := [number for number in numbers if number not in found]:
            found |= self._fetch(connection, part, missing)
        return [found[number] for number in numbers]

    def _fetch(self, connection: Connection, part: Part, numbers: list[int]) -> dict[int, Packed]:
        blobs = load_tiles(connection, part.id, numbers)
        if len(blobs) < len(numbers):
            raise _Replaced
        tiles = {number: tile_from(blob, len(part.checksums)) for number, blob in blobs.items()}
        with self._lock:
            for number, tile in tiles.items():
                self._tile_bytes += tile.nbytes * (self._tiles.setdefault((part.id, number), tile) is tile)
            while self._tile_bytes > _MOST_TILE_BYTES:
                self._tile_bytes -= self._tiles.popitem(last=False)[1].nbytes
        return tiles
