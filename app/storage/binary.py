"""Arrays as compact binary columns."""

import io
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

STORED_FLOAT = "<f4"  # resolves 0.00003 K at 300 K


def pack(values: ArrayLike, dtype: str = STORED_FLOAT) -> bytes:
    """The bare numbers of an array, in C order. The reader has to know the shape."""
    return np.asarray(values, dtype=dtype).tobytes()


def unpack(blob: bytes, *shape: int, dtype: str = STORED_FLOAT) -> NDArray[np.float64]:
    """The inverse of `pack`, as float64. Flat unless a shape is given; -1 stands for the remaining length."""
    return np.frombuffer(blob, dtype=dtype).astype(np.float64).reshape(shape or -1)


def unpack_rows(blobs: Iterable[bytes], *shape: int, dtype: str = STORED_FLOAT) -> NDArray[np.float64]:
    """Many blobs, each of the given shape, as one array with a leading row axis."""
    return unpack(b"".join(blobs), -1, *shape, dtype=dtype)


def pack_columns(columns: Mapping[str, ArrayLike]) -> bytes:
    """Named columns of one length: a line of names, then the numbers."""
    numbers = np.array(list(columns.values()), float)
    numbers[np.isnan(numbers)] = np.nan  # one bit pattern, so that equal columns have equal bytes
    with np.errstate(over="ignore"):
        return ",".join(columns).encode() + b"\n" + pack(numbers)


def unpack_columns(blob: bytes) -> dict[str, NDArray[np.float64]]:
    """The inverse of `pack_columns`. Going through text brings 294.6 back as 294.6, not as 294.600006."""
    header, _, numbers = blob.partition(b"\n")
    names = header.decode().split(",")
    values = np.frombuffer(numbers, STORED_FLOAT).astype(str).astype(np.float64)
    return dict(zip(names, values.reshape(len(names), -1), strict=True))


def pack_named(arrays: Mapping[str, ArrayLike]) -> bytes:
    """Several arrays with their names, shapes and types, as an npz file. For fitted things, not for every row."""
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **arrays)
    return buffer.getvalue()


def unpack_named(blob: bytes) -> dict[str, NDArray[Any]]:
    with np.load(io.BytesIO(blob), allow_pickle=False) as archive:
        return dict(archive)
