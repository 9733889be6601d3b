"""The fields of a GRIB file, each as a message of its own that ecCodes can decode."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from app.errors import InvalidInput
from app.formats.forecasts.grib_packing import check_packing
from retrieval_core.arrays import Array, Single

_START, _END = b"GRIB", b"7777"
_BLOCK_BYTES = 4096
_INDICATOR_BYTES = 16  # section 0 of GRIB 2
_BITMAP, _DATA = 6, 7  # the numbers of sections
_SAME_BITMAP = 254
_MISSING = 2.0**100  # ecCodes' default is 9999, which is a height
_LARGE = 0x800000

Span = tuple[int, int]  # offset and length


class Message:
    """Valid inside `StoredField.opened`."""

    def __init__(self, handle: int) -> None:
        self._handle = handle

    def integer(self, key: str, default: int | None = None) -> int:
        """The default stands for a key that is absent, or whose value is missing."""
        import eccodes

        if default is not None and not self._has(key):
            return default
        return int(eccodes.codes_get_long(self._handle, key))

    def number(self, key: str, default: float | None = None) -> float:
        import eccodes

        if default is not None and not self._has(key):
            return default
        return float(eccodes.codes_get_double(self._handle, key))

    def numbers(self, key: str) -> Array:
        import eccodes

        return np.asarray(eccodes.codes_get_array(self._handle, key), float)

    def text(self, key: str) -> str:
        import eccodes

        return str(eccodes.codes_get_string(self._handle, key))

    def values(self) -> Single:
        import eccodes

        eccodes.codes_set(self._handle, "missingValue", _MISSING)
        values = eccodes.codes_get_values(self._handle)
        with np.errstate(over="ignore"):
            return np.where(values == _MISSING, np.nan, values).astype(np.float32)

    def _has(self, key: str) -> bool:
        import eccodes

        return bool(eccodes.codes_is_defined(self._handle, key) and not eccodes.codes_is_missing(self._handle, key))


@dataclass(frozen=True)
class StoredField:
    """Where one field's sections lie in the file."""

    file: IO[bytes]
    message_number: int
    spans: tuple[Span, ...]

    def values(self) -> Single:
        """In the order of the message, with NaN for what is missing."""
        with self.opened() as message:
            if message.integer("edition") == 2:
                representation, _, data, _ = self.spans[-4:]
                check_packing(_read(self.file, *representation), _read(self.file, *data))
            return message.values()

    @contextmanager
    def opened(self) -> Iterator[Message]:
        import eccodes

        content = bytearray().join(_read(self.file, *span) for span in self.spans)
        if content[7] == 2:
            content[8:_INDICATOR_BYTES] = len(content).to_bytes(8)
        handle: Any = None
        try:
            handle = eccodes.codes_new_from_message(bytes(content))
            yield Message(handle)
        except (eccodes.CodesInternalError, ValueError, OverflowError) as error:
            raise self.damaged(str(error).lower()) from error
        finally:
            if handle is not None:
                eccodes.codes_release(handle)

    def damaged(self, cause: str) -> InvalidInput:
        return _damaged(self.message_number, f"is damaged ({cause})")


def stored_fields(file: IO[bytes]) -> Iterator[StoredField]:
    """Bulletin headings and padding may lie between the messages.

    A message of GRIB 2 may hold several fields. ecCodes splits those only in a mode that the whole process shares.
    """
    position, number = 0, 1
    while (start := _next_start(file, position, number)) is not None:
        indicator = _read(file, start, _INDICATOR_BYTES)
        is_first_edition = indicator[7:8] == b"\x01"
        length = _first_edition_length(file, start, number) if is_first_edition else int.from_bytes(indicator[8:])
        position = start + length
        if position > os.fstat(file.fileno()).st_size or length < 2 * _INDICATOR_BYTES:
            raise _damaged(number, "is cut short")
        if _read(file, position - len(_END), len(_END)) != _END:
            raise _damaged(number, "is damaged (it does not end where it says)")
        for spans in [((start, length),)] if is_first_edition else _sections_by_field(file, start, position, number):
            yield StoredField(file, number, spans)
        number += 1


def _next_start(file: IO[bytes], position: int, number: int) -> int | None:
    while block := _read(file, position, _BLOCK_BYTES):
        found = block.find(_START)
        if _END + _START in block[: found + len(_START)] or (found < 0 and block.endswith(_END)):
            raise _damaged(number, "is damaged (its start is missing)")
        if found < 0 and len(block) < _BLOCK_BYTES:
            if block.endswith((b"G", b"GR", b"GRI")):
                raise _damaged(number, "is cut short")
            return None
        if found >= 0 and _read(file, position + found + 7, 1) in (b"\x01", b"\x02", b""):
            return position + found
        position += found + len(_START) if found >= 0 else _BLOCK_BYTES - 2 * len(_START)
    return None


def _first_edition_length(file: IO[bytes], start: int, number: int) -> int:
    """ECMWF counts a message of over 8 MB in units of 120 bytes, and puts the excess in place of the data's length."""
    length, offset, flags = _integer(file, start + 4, 3), 8, _integer(file, start + 15, 1)
    for _ in range(1 + (flags & 0xC0).bit_count()):  # the product, and perhaps the grid and the bitmap
        offset += _integer(file, start + offset, 3)
    data_length = _integer(file, start + offset, 3)
    if length >= _LARGE and data_length < 120:
        return (length - _LARGE) * 120 - data_length + len(_END)
    if offset + data_length + len(_END) > length:
        raise _damaged(number, "is damaged (its sections do not fit together)")
    return length


def _sections_by_field(file: IO[bytes], start: int, end: int, number: int) -> Iterator[tuple[Span, ...]]:
    """A section holds for the fields after it, until it is repeated."""
    sections, bitmap = {0: (start, _INDICATOR_BYTES)}, None
    position, end, section = start + _INDICATOR_BYTES, end - len(_END), 0
    while position < end:
        head, previous = _read(file, position, 6), section
        length, section = int.from_bytes(head[:4]), head[4]
        follows = section == previous + 1 or (previous, section) in ((1, 3), (_DATA, 2), (_DATA, 3), (_DATA, 4))
        if not (5 <= length <= end - position and follows and section <= _DATA):
            break
        sections[section] = position, length
        if section == _BITMAP and head[5] == 0:
            bitmap = sections[section]
        elif section == _BITMAP and head[5] == _SAME_BITMAP and bitmap:
            sections[section] = bitmap
        elif section == _DATA:
            yield *(sections[one] for one in sorted(sections)), (end, len(_END))
        position += length
    if position != end or section != _DATA:
        raise _damaged(number, "is damaged (its sections do not fit together)")


def _read(file: IO[bytes], offset: int, length: int) -> bytes:
    return os.pread(file.fileno(), length, offset)


def _integer(file: IO[bytes], offset: int, length: int) -> int:
    return int.from_bytes(_read(file, offset, length))


def _damaged(number: int, what: str) -> InvalidInput:
    return InvalidInput(f"Message {number} of the GRIB file {what}. Download the file again.")
