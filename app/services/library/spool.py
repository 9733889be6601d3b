"""Things set aside on disk until an upload's one transaction."""

import pickle
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Generic, TypeVar, cast

from app.settings import MEGABYTE

T = TypeVar("T")


class Spool(Generic[T]):
    """Reading and checking a file takes far longer than storing it, so it is done before the database is locked.

    The file has no name and holds only what this process put there, so its pickles can be trusted.
    """

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._end = 0

    def put(self, item: T) -> int:
        """Returns the place at which to `get` it."""
        place = self._file.seek(self._end)
        self._end += self._file.write(pickle.dumps(item))
        return place

    def get(self, place: int) -> T:
        self._file.seek(place)
        return cast(T, pickle.load(self._file))


@contextmanager
def spooling(kind: type[T]) -> Iterator[Spool[T]]:
    with tempfile.SpooledTemporaryFile(max_size=4 * MEGABYTE) as file:
        yield Spool(file)
