"""A netCDF file on disk, read one horizontal field at a time."""

import errno
import itertools
import math
import mmap
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import IO, Any

import numpy as np

from app.errors import InvalidInput
from app.formats.decompression import Member
from app.formats.hdf5_heaps import has_endless_heap
from app.formats.netcdf_header import has_sound_header
from app.formats.output.netcdf import LIBRARY_LOCK
from app.settings import MEGABYTE
from retrieval_core.arrays import Array, Single

MOST_CHUNK_BYTES = 500 * MEGABYTE  # the library expands a whole chunk to give any part of it

_DAMAGED = "The netCDF file is damaged or cut short. Download it again."


@contextmanager
def library(read_as: str = "a forecast") -> Iterator[None]:
    """Every use of the library belongs inside this."""
    try:
        with LIBRARY_LOCK, np.errstate(all="ignore"):
            yield
    except (OSError, RuntimeError, UnicodeError) as error:
        if isinstance(error, OSError) and error.errno == errno.ENOSPC:  # no fault of the file
            raise
        raise InvalidInput(_DAMAGED) from error
    except (ValueError, TypeError, OverflowError, AttributeError, IndexError, KeyError) as error:
        raise InvalidInput(f"The netCDF file cannot be read as {read_as}: {error}.") from error


@contextmanager
def opened(member: Member, *, whole: bool = True) -> Iterator[Any]:
    """The dataset. Unless `whole`, a classic file may lack some of its values."""
    import netCDF4

    is_classic = member.head.startswith(b"CDF")
    with tempfile.NamedTemporaryFile(suffix=".nc") as copy:
        with member.open() as stream:
            if is_classic and not whole:
                copy.write(stream.read(4 * MEGABYTE))
            else:
                shutil.copyfileobj(stream, copy, MEGABYTE)
        copy.flush()
        if not has_sound_header(copy):
            raise InvalidInput(_DAMAGED)
        if not is_classic:
            with mmap.mmap(copy.fileno(), 0, access=mmap.ACCESS_READ) as content:
                if has_endless_heap(content):
                    raise InvalidInput(_DAMAGED)
        with library():
            dataset = netCDF4.Dataset(copy.name)
        try:
            if is_classic and whole:
                _require_last_values(copy)
            yield dataset
        finally:
            with LIBRARY_LOCK:
                dataset.close()


def text(holder: Any, attribute: str) -> str:
    """An attribute of a variable or of the file; empty if there is none."""
    return str(holder.getncattr(attribute)).strip()[:2000] if attribute in holder.ncattrs() else ""


def is_numeric(variable: Any) -> bool:
    return isinstance(variable.datatype, np.dtype) and variable.datatype.kind in "fiu"


def numbers(variable: Any) -> Array:
    """All of a coordinate. Single precision is read as the decimals that were meant: 0.1, not 0.10000000149."""
    if variable.size * 8 > MOST_CHUNK_BYTES:
        raise ValueError(f"{variable.name!r} has {variable.size:,} values. Send a region or fewer times")
    values = np.ma.asarray(variable[...])
    if values.dtype == np.float32 and values.ndim < 2 and values.size < 100_000:
        return np.asarray(np.ma.filled(values, np.nan).astype(str), float)
    return np.asarray(np.ma.filled(values.astype(float), np.nan))


class Slices:
    """The horizontal fields of one variable.

    Where compressed chunks span several levels or times, each would be expanded again for every one of them. So the
    first field that is asked for sets the others of its chunks aside in `scratch`.
    """

    def __init__(self, variable: Any, y_dimension: str, x_dimension: str, scratch: IO[bytes]) -> None:
        self._variable, self._scratch = variable, scratch
        self._dimensions: tuple[str, ...] = variable.dimensions
        self._shape: tuple[int, ...] = variable.shape
        self._horizontal = sorted(map(self._dimensions.index, (y_dimension, x_dimension)))
        self._is_transposed = self._dimensions[self._horizontal[0]] == x_dimension
        self._set_aside: dict[tuple[int, ...], list[tuple[tuple[slice, ...], int]]] = {}
        chunks = variable.chunking()
        self._chunks: list[int] = chunks if isinstance(chunks, list) else []
        self._chunk_bytes = math.prod(self._chunks) * variable.dtype.itemsize
        if self._chunk_bytes > MOST_CHUNK_BYTES:
            size = f"{self._chunk_bytes / MEGABYTE:.0f} MB"
            raise ValueError(f"{variable.name!r} is stored in chunks of {size}. Make them smaller with nccopy -c")
        self._shares_chunks = any(
            min(chunk, self._shape[axis]) > 1 for axis, chunk in enumerate(self._chunks) if axis not in self._horizontal
        )
        if self._chunks:
            variable.set_var_chunk_cache(size=MEGABYTE)

    def read(self, position: Mapping[str, int]) -> Single:
        """Shape (y, x), with NaN for what is missing. `position` has an index for each other dimension."""
        index = tuple(position.get(name, 0) for name in self._dimensions)
        with library():
            values = self._from_scratch(index) if self._shares_chunks else self._tile(index, (slice(None),) * 2)
        return values.T if self._is_transposed else values

    def _tile(self, index: tuple[int, ...], tile: tuple[slice, ...]) -> Single:
        place = dict(zip(self._horizontal, tile, strict=True))
        stored = self._variable[tuple(place.get(axis, at) for axis, at in enumerate(index))]
        values = np.asarray(np.ma.filled(np.ma.asarray(stored).astype(np.float32), np.nan))
        values[np.abs(values) > 1e14] = np.nan  # a fill value that is not declared
        return values

    def _from_scratch(self, index: tuple[int, ...]) -> Single:
        if index not in self._set_aside:
            self._expand_chunks(index)
        values = np.empty([self._shape[axis] for axis in self._horizontal], np.float32)
        for tile, offset in self._set_aside[index]:
            self._scratch.seek(offset)
            part = values[tile]
            part[:] = np.frombuffer(self._scratch.read(part.nbytes), np.float32).reshape(part.shape)
        return values

    def _expand_chunks(self, index: tuple[int, ...]) -> None:
        spans, cuts = [], []
        for axis, (at, chunk, size) in enumerate(zip(index, self._chunks, self._shape, strict=True)):
            if axis in self._horizontal:
                cuts.append([slice(start, start + chunk) for start in range(0, size, chunk)])
            spans.append(range(1) if axis in self._horizontal else range(size)[at - at % chunk :][:chunk])
        found: dict[tuple[int, ...], list[tuple[tuple[slice, ...], int]]] = {}
        self._variable.set_var_chunk_cache(size=self._chunk_bytes + MEGABYTE)
        for tile, neighbour in itertools.product(itertools.product(*cuts), itertools.product(*spans)):
            found.setdefault(neighbour, []).append((tile, self._scratch.seek(0, 2)))
            self._scratch.write(self._tile(neighbour, tile).tobytes())
        self._variable.set_var_chunk_cache(size=MEGABYTE)
        self._set_aside |= found


def _require_last_values(copy: IO[bytes]) -> None:
    """From memory, a classic file that was cut short is an error. From disk, its lost values would read as zeros."""
    import netCDF4

    content: Any = mmap.mmap(copy.fileno(), 0, access=mmap.ACCESS_READ)
    with library(), netCDF4.Dataset("upload", memory=content) as dataset:
        dataset.set_auto_maskandscale(False)
        for variable in dataset.variables.values():
            if variable.size:
                variable[(-1,) * variable.ndim or ...]
