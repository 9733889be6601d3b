"""Array types, compiled loops, and the row selection and chunking that every batch shares."""

import ctypes
import dataclasses
import logging
import sys
import zlib
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence, Sized
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding  # type: ignore[import-untyped]
import numba.extending
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]
Single = NDArray[np.float32]
Rows = IntArray | BoolArray | slice

Batch = TypeVar("Batch")
Key = TypeVar("Key", bound=Hashable)

DATA_FOLDER = Path(__file__).parent / "data"
CHUNK_SCENES = 96  # whose covariances fit in the processor's cache
Function = TypeVar("Function", bound=Callable[..., Any])

# Everything that lets LLVM vectorise, but not the flags that assume away NaN, which marks missing values.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz"}
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8

# The inner loops are a few vectors long. Unrolled, they would spend their time in the remainder, and compile slowly.
for option in ("-force-vector-interleave=1", "-unroll-runtime=false"):
    llvmlite.binding.set_option("upwell", option)


def keep_freed_memory() -> None:
    """Have glibc reuse the arrays of a chunk or a library's last snapshot, not fault their pages in again."""
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None) if sys.platform == "linux" else None:
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)  # the most that it allows
        mallopt(_M_TRIM_THRESHOLD, 256 << 20)
        mallopt(_M_ARENA_MAX, 1)  # or each thread keeps a heap of its own


def compiled(function: Function) -> Function:
    """Compile an inner loop with numba, cached on disk and free of the interpreter lock.

    Called from another such loop, it is compiled without the wrappers for Python, which often cost more than itself.
    """
    # numba names its cache after the function. It misses a change in another file, and fails on a renamed type.
    function.__qualname__ += f"_{_compiled_source_digest()}"
    options: Any = {"fastmath": _FAST_MATH, "error_model": "numpy", "no_cfunc_wrapper": True}

    @cache
    def kernel() -> Any:
        try:
            return numba.njit(nogil=True, cache=True, **options)(function)
        except RuntimeError:  # numba found no folder that it may write to
            _warn_of_no_cache()
            return numba.njit(nogil=True, **options)(function)

    @wraps(function)
    def from_python(*arguments: Any, **named: Any) -> Any:
        return kernel()(*arguments, **named)

    numba.extending.overload(from_python, jit_options=options, strict=False)(lambda *_, **__: function)
    return cast("Function", from_python)


@cache
def _warn_of_no_cache() -> None:
    logging.getLogger(__name__).warning(
        "No folder is writable for the compiled kernels, so every process compiles them anew. "
        "Set NUMBA_CACHE_DIR to a writable folder that lasts."
    )


def compilable(function: Function) -> Function:
    """Leave a numpy expression as it is, and let compiled loops call it too."""
    return numba.extending.register_jitable(function)


@cache
def _compiled_source_digest() -> str:
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    return f"{zlib.crc32(b''.join(text for text in sources if b'@compiled' in text or b'@compilable' in text)):08x}"


@compiled
def fast_exp(x: float) -> float:
    """exp(x) as (exp(x / 256))^256, good to 1e-11 where it matters. Unlike the library's, it vectorises."""
    y = min(max(x, -80.0), 80.0) * (1 / 256)
    y = 1 + y * (1 + y * (1 / 2 + y * (1 / 6 + y * (1 / 24 + y * (1 / 120 + y * (1 / 720 + y * (1 / 5040)))))))
    for _ in range(8):
        y *= y
    return y


def contiguous(values: Array) -> Array:
    """One memory layout, so that a loop is compiled once."""
    return np.array(values, float, order="C")


def take(batch: Batch, rows: Rows) -> Batch:
    """Select rows of a batch: a dataclass whose arrays and lists all have a leading profile axis.

    Nested batches and tuples of batches are followed; any other field is shared by all rows and kept.
    """
    if isinstance(rows, np.ndarray) and rows.dtype == bool:
        rows = np.flatnonzero(rows)
    return cast("Batch", _take(batch, rows))


def _take(batch: Any, rows: Rows) -> Any:
    if isinstance(batch, np.ndarray):
        return batch[rows]
    if isinstance(batch, list):
        return batch[rows] if isinstance(rows, slice) else [batch[row] for row in np.asarray(rows).tolist()]
    if isinstance(batch, tuple):
        return tuple([_take(part, rows) for part in batch])
    if (names := _fields(cast("Hashable", type(batch)))) is None:
        return batch
    by_row, shared = names
    own = {name: _take(getattr(batch, name), rows) for name in by_row}
    return type(batch)(**own, **{name: getattr(batch, name) for name in shared})


def concatenate(batches: Sequence[Batch]) -> Batch:
    """Join batches of one layout along the profile axis; the inverse of `take`."""
    first = batches[0]
    if len(batches) == 1:
        return first
    if isinstance(first, np.ndarray):
        return cast("Batch", np.concatenate(cast("Sequence[Array]", batches)))
    if isinstance(first, list):
        return cast("Batch", [item for batch in cast("Sequence[list[Any]]", batches) for item in batch])
    if isinstance(first, tuple):
        return cast("Batch", tuple(concatenate(parts) for parts in zip(*cast("Any", batches), strict=True)))
    if (names := _fields(cast("Hashable", type(first)))) is None:
        return first
    by_row, shared = names
    own = {name: concatenate([getattr(batch, name) for batch in batches]) for name in by_row}
    return type(first)(**own, **{name: getattr(first, name) for name in shared})


def spliced(old: Batch, new: Batch, old_count: int, rows: IntArray) -> Batch:
    """`take(concatenate([old, new]), rows)`, in one pass over memory where the rows run on for long stretches."""
    runs = np.split(rows, np.flatnonzero((np.diff(rows) != 1) | (rows[1:] == old_count)) + 1) if len(rows) else []
    parts = [
        take(old, slice(run[0], run[-1] + 1)) if run[0] < old_count else take(new, run - old_count) for run in runs
    ]
    return concatenate(parts) if parts else take(old, rows)


def in_chunks(work: Callable[..., Batch], rows: Sized, *others: Any, size: int | None = CHUNK_SCENES) -> Batch:
    """`work(rows, *others)`, a few rows of each batch at a time, so that memory does not grow with their number."""
    if size is None or len(rows) <= size:
        return work(rows, *others)
    chunks = (take((rows, *others), slice(first, first + size)) for first in range(0, len(rows), size))
    return concatenate([work(*chunk) for chunk in chunks])


def in_order(parts: Iterable[tuple[IntArray, Batch]]) -> Batch:
    """One batch from groups of its rows, each given with its row numbers."""
    if len(groups := list(parts)) < 2:
        return groups[0][1]
    order = np.argsort(np.concatenate([rows for rows, _ in groups]))
    places = np.split(np.argsort(order), np.cumsum([len(rows) for rows, _ in groups[:-1]]))
    return cast("Batch", _placed([batch for _, batch in groups], places, order))


def _placed(batches: list[Any], places: list[IntArray], order: IntArray) -> Any:
    """`take(concatenate(batches), order)`, with each array copied once."""
    first = batches[0]
    if isinstance(first, np.ndarray):
        placed = np.empty((len(order), *first.shape[1:]), np.result_type(*batches))
        for own, batch in zip(places, batches, strict=True):
            placed[own] = batch
        return placed
    if isinstance(first, tuple):
        return tuple([_placed(list(parts), places, order) for parts in zip(*batches, strict=True)])
    if (names := _fields(cast("Hashable", type(first)))) is None:
        return _take(concatenate(batches), order)
    by_row = {name: _placed([getattr(batch, name) for batch in batches], places, order) for name in names[0]}
    return type(first)(**by_row, **{name: getattr(first, name) for name in names[1]})


def rows_by(keys: Iterable[Key]) -> dict[Key, IntArray]:
    """The row numbers of each distinct key, in rising order."""
    rows = defaultdict(list)
    for row, key in enumerate(keys):
        rows[key].append(row)
    return {key: np.array(own) for key, own in rows.items()}


def equal_rows(keys: np.ndarray) -> Iterator[IntArray]:
    """The row numbers of each distinct row of a (row, column) array, in rising order."""
    if len(keys) and (keys == keys[0]).all():
        yield np.arange(len(keys))
    elif len(keys):
        as_bytes = np.ascontiguousarray(keys).view(f"V{keys.itemsize * keys.shape[1]}").ravel()
        _, group, counts = np.unique(as_bytes, return_inverse=True, return_counts=True)
        yield from np.split(np.argsort(group, kind="stable"), np.cumsum(counts)[:-1])


SHARED = {"shared": True}
"""Field metadata: the value belongs to the whole batch, even if it holds arrays."""


@cache
def _fields(kind: Any) -> tuple[list[str], list[str]] | None:
    """Of a dataclass: those with a row for each profile, and those that all rows share."""
    if not dataclasses.is_dataclass(kind):
        return None
    given = [field for field in dataclasses.fields(kind) if field.init]
    shared = [field.name for field in given if field.metadata.get("shared")]
    return [field.name for field in given if field.name not in shared], shared


def built_in_arrays(name: str) -> dict[str, Array]:
    """The arrays of an npz file that ships with Upwell."""
    with np.load(DATA_FOLDER / name) as arrays:
        return dict(arrays)
