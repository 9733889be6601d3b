"""A check of a classic netCDF header, whose counts the library trusts: one wrong byte can cost it minutes."""

import io
from typing import IO

_VALUE_BYTES = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), start=1))  # by type
_MOST_IN_A_LIST = 100_000


def has_sound_header(file: IO[bytes]) -> bool:
    """Whether all that the header announces lies within the file. True for any other kind of file."""
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    if (magic := file.read(4)) in (b"CDF\x01", b"CDF\x02", b"CDF\x05"):
        try:
            _Header(file, size, version=magic[3]).walk()
        except (EOFError, KeyError):
            return False
    return True


class _Header:
    def __init__(self, file: IO[bytes], size: int, version: int) -> None:
        self._file, self._size = file, size
        self._count_bytes, self._offset_bytes = 8 if version == 5 else 4, 4 if version == 1 else 8

    def walk(self) -> None:
        self._skip(self._count_bytes)  # the number of records
        for _ in self._entries():  # dimensions: a name and a length
            self._skip(self._number() + self._count_bytes)
        self._skip_attributes()
        for _ in self._entries():  # variables: a name, dimensions, attributes, and then type, size and offset
            self._skip(self._number())
            self._skip(self._number() * self._count_bytes)
            self._skip_attributes()
            self._skip(4 + self._count_bytes + self._offset_bytes)

    def _skip_attributes(self) -> None:
        for _ in self._entries():
            self._skip(self._number())  # the name
            self._skip(_VALUE_BYTES[self._number(4)] * self._number())

    def _entries(self) -> range:
        self._skip(4)  # the list's tag
        if (count := self._number()) > _MOST_IN_A_LIST:
            raise EOFError
        return range(count)

    def _number(self, length: int | None = None) -> int:
        if len(data := self._file.read(length or self._count_bytes)) < (length or self._count_bytes):
            raise EOFError
        return int.from_bytes(data)

    def _skip(self, length: int) -> None:
        if (end := self._file.tell() + length + -length % 4) > self._size:
            raise EOFError
        self._file.seek(end)
