"""CF netCDF: a collection of profiles, on shared pressures or each on its own (CF 1.8, appendices H.3.1 and H.3.2)."""

import math
import pickle
import tempfile
import threading
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from more_itertools import chunked, spy

from app.formats.output.answers import Answer, part
from app.formats.output.netcdf_columns import Column, answer_columns
from app.formats.output.netcdf_variables import (
    CHANNEL,
    LEVEL,
    LEVEL_VARIABLES,
    POSITION_VARIABLES,
    PRESSURE,
    PROFILE,
    VIEW,
)
from app.version import VERSION

LIBRARY_LOCK = threading.RLock()
"""The netCDF C library is not safe for threads, and netCDF4 calls it without Python's lock."""

PROFILES_PER_WRITE = 512
_MOST_CHUNK_VALUES = 1 << 14  # larger chunks compress more slowly
_FILL_VALUES = {"float32": -9999.0, "float64": -9.0e18, "int8": -1}


def encode_netcdf(answers: Iterable[Answer], levels_hpa: Sequence[float] | None = None) -> Iterator[bytes]:
    """With `levels_hpa`, pressure is a dimension, and what lies below the ground is missing.

    The format cannot be written front to back, so it is assembled on disk before its first byte is given.
    """
    with tempfile.TemporaryDirectory(prefix="upwell-") as folder:
        path = Path(folder) / "profiles.nc"
        _write(path, answers, levels_hpa)
        with path.open("rb") as file:
            while block := file.read(1 << 20):
                yield block


def _write(path: Path, answers: Iterable[Answer], levels_hpa: Sequence[float] | None) -> None:
    """The arrays are set aside first, since the last answer may bring a variable, a channel or a level more."""
    first, answers = spy(answers)
    # A file of failures, or of nothing, has the variables that its reader will look for.
    has_temperature = "temperature_k" in ((first and part(first[0], "profile")) or LEVEL_VARIABLES)
    layout, starts = _Layout(levels_hpa, has_temperature), []
    with tempfile.TemporaryFile(dir=path.parent) as spool:
        for group in chunked(answers, PROFILES_PER_WRITE):
            starts.append(layout.profile_count)
            layout.add(columns := answer_columns(group, layout.profile_count + 1, levels_hpa))
            pickle.dump(columns, spool, pickle.HIGHEST_PROTOCOL)
        spool.seek(0)
        with LIBRARY_LOCK:
            file = _ProfileFile(path, layout)
        try:
            for start in starts:
                columns = pickle.load(spool)
                with LIBRARY_LOCK:
                    file.put(start, columns)
        finally:
            with LIBRARY_LOCK:
                file.close()


class _Layout:
    """Every variable, without its values, and the size of every dimension but the profiles'."""

    def __init__(self, levels_hpa: Sequence[float] | None, has_temperature: bool) -> None:
        self.profile_count = 0
        self.variables = answer_columns([], 1, levels_hpa)
        pressure, vertical = LEVEL_VARIABLES["pressure_hpa"][1], LEVEL if levels_hpa is None else PRESSURE
        if levels_hpa is None:
            # In single precision, MetPy finds a profile's own top to be outside it.
            self.variables[PRESSURE] = Column((PROFILE, LEVEL), np.empty(0, "f8"), pressure)
        else:
            self.variables[PRESSURE] = Column((PRESSURE,), np.array(levels_hpa, float), pressure)
        if has_temperature:
            name, attributes = LEVEL_VARIABLES["temperature_k"]
            self.variables[name] = Column((PROFILE, vertical), np.empty(0, "f4"), attributes)
        self.sizes = {vertical: 1 if levels_hpa is None else len(levels_hpa)}

    def add(self, columns: dict[str, Column]) -> None:
        self.profile_count += len(columns["item"].values)
        for name, column in columns.items():
            known = self.variables.setdefault(name, column._replace(values=np.empty(0, column.values.dtype)))
            if name == CHANNEL:
                self.variables[name] = known._replace(values=np.union1d(known.values, column.values))
                self.sizes[CHANNEL] = len(self.variables[name].values)
            for dimension, size in zip(column.dimensions[1:], column.values.shape[1:], strict=True):
                self.sizes[dimension] = max(self.sizes.get(dimension, 1), size)


class _ProfileFile:
    def __init__(self, path: Path, layout: _Layout) -> None:
        import netCDF4

        self._dataset, self._layout = netCDF4.Dataset(path, "w"), layout
        self._dataset.setncatts(
            {
                "Conventions": "CF-1.8",
                "featureType": "profile",
                "title": "Atmospheric soundings",
                "source": f"Upwell {VERSION}",
                "history": f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} written by Upwell {VERSION}",
                "comment": "Levels run from the surface up. An item that failed keeps its place, without values.",
            }
        )
        self._dataset.createDimension(PROFILE)
        for dimension, size in layout.sizes.items():
            if (dimension, size) != (VIEW, 1):
                self._dataset.createDimension(dimension, size)
        for name, column in layout.variables.items():
            self._create(name, column)
        self._dataset.set_auto_maskandscale(False)

    def close(self) -> None:
        self._dataset.close()

    def put(self, start: int, columns: dict[str, Column]) -> None:
        count = len(columns["item"].values)
        for name, (dimensions, empty, _) in self._layout.variables.items():
            if dimensions[0] != PROFILE:
                continue
            fill = "" if empty.dtype.hasobject else _FILL_VALUES.get(empty.dtype.name, 0)
            whole = np.full((count, *(self._layout.sizes[each] for each in dimensions[1:])), fill, empty.dtype)
            if name in columns:
                values = columns[name].values
                places: list[Any] = [slice(size) for size in values.shape]
                if CHANNEL in dimensions:
                    channels = self._layout.variables[CHANNEL].values
                    places[dimensions.index(CHANNEL)] = np.searchsorted(channels, columns[CHANNEL].values)
                whole[tuple(places)] = (
                    np.where(np.isfinite(values), values, fill) if values.dtype.kind == "f" else values
                )
            variable = self._dataset.variables[name]
            variable[start : start + count] = whole.reshape(count, *variable.shape[1:])

    def _create(self, name: str, column: Column) -> None:
        dimensions = [each for each in column.dimensions if each in self._dataset.dimensions]
        kind, attributes = column.values.dtype, dict(column.attributes)
        if dimensions == [name]:
            variable = self._dataset.createVariable(name, kind, dimensions)
            variable[:] = column.values
        else:
            row, rows = [self._layout.sizes[each] for each in dimensions[1:]], PROFILES_PER_WRITE
            while rows > 1 and rows * math.prod(row) > _MOST_CHUNK_VALUES:
                rows //= 2
            variable = self._dataset.createVariable(
                name,
                str if kind.hasobject else kind,
                dimensions,
                compression=None if kind.hasobject else "zlib",
                complevel=1,
                chunksizes=(min(rows, self._layout.profile_count or 1), *row),
                fill_value=_FILL_VALUES.get(kind.name),
                chunk_cache=1 << 20,  # each chunk is written once; the default cache would only grow
            )
            if name not in ("item", PRESSURE, *POSITION_VARIABLES):
                attributes["coordinates"] = " ".join([*POSITION_VARIABLES, *[PRESSURE] * (LEVEL in dimensions)])
        variable.setncatts(attributes)
