"""Array types, and the row selection that every batch shares."""

import dataclasses
import zlib
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]
Rows = IntArray | BoolArray | slice

Batch = TypeVar("Batch")
Function = TypeVar("Function", bound=Callable[..., Any])

# Everything that lets LLVM vectorise, but not the flags that assume away NaN, which marks missing values.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz"}


def compiled(function: Function) -> Function:
    """Compile an inner loop with numba, cached on disk and free of the interpreter lock."""
    # numba names its cache after the function. It misses a change in another file, and fails on a renamed type.
    function.__qualname__ += f"_{_compiled_source_digest()}"
    return cast("Function", numba.njit(cache=True, nogil=True, fastmath=_FAST_MATH, error_model="numpy")(function))


@cache
def _compiled_source_digest() -> str:
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    return f"{zlib.crc32(b''.join(text for text in sources if b'@compiled' in text or b'@compilable' in text)):08x}"


def take(batch: Batch, rows: Rows) -> Batch:
    """Select rows of a batch: a dataclass whose arrays and lists all have a leading profile axis.

    Nested batches and tuples of batches are followed; any other field is shared by all rows and kept.
    """
    if isinstance(batch, np.ndarray):
        return cast("Batch", batch[rows])
    if isinstance(batch, list):
        chosen = batch[rows] if isinstance(rows, slice) else [batch[row] for row in np.arange(len(batch))[rows]]
        return cast("Batch", chosen)
    if isinstance(batch, tuple):
        return cast("Batch", tuple(take(part, rows) for part in batch))
    if dataclasses.is_dataclass(batch) and not isinstance(batch, type):
        changes = {name: take(getattr(batch, name), rows) for name in _row_fields(type(batch))}
        return cast("Batch", dataclasses.replace(batch, **changes))
    return batch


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
    if dataclasses.is_dataclass(first) and not isinstance(first, type):
        changes = {name: concatenate([getattr(batch, name) for batch in batches]) for name in _row_fields(type(first))}
        return cast("Batch", dataclasses.replace(first, **changes))
    return first


SHARED = {"shared": True}
"""Field metadata: the value belongs to the whole batch, even if it holds arrays."""


@cache
def _row_fields(kind: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(kind) if field.init and not field.metadata.get("shared")]
