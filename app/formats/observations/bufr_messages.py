"""The messages of a BUFR file, decoded one at a time by ecCodes."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import BinaryIO

import numpy as np

from app.formats.decompression import Member
from retrieval_core.arrays import Array

_START, _END = b"BUFR", b"7777"
_BLOCK_BYTES = 65536


@dataclass(frozen=True)
class DamagedMessage:
    cause: str


class Message:
    """A decoded message. It is valid until the next one is asked for."""

    def __init__(self, handle: int) -> None:
        import eccodes

        eccodes.codes_set(handle, "skipExtraKeyAttributes", 1)
        eccodes.codes_set(handle, "unpack", 1)
        self._handle = handle
        self._compressed = bool(eccodes.codes_get(handle, "compressedData"))
        self.subset_count: int = eccodes.codes_get(handle, "numberOfSubsets")

    def values(self, key: str) -> Array:
        """Every occurrence of a key of the data section, shape (subset, occurrence). What is missing is NaN."""
        if self._compressed:  # a value that all subsets share is stored once
            found: list[Array] = []
            while (values := self._get(f"#{len(found) + 1}#{key}")).size:
                found.append(np.broadcast_to(values, self.subset_count))
            return np.array(found).reshape(len(found), self.subset_count).T
        values = self._get(key)
        if self.subset_count == 1 or not values.size:
            return values.reshape(self.subset_count, values.size)
        counts = np.array([names[key] for names in self._keys_by_subset])
        table = np.full((self.subset_count, counts.max()), np.nan)
        table[np.arange(counts.max()) < counts[:, None]] = values
        return table

    def first(self, key: str) -> Array:
        """The first occurrence in each subset; NaN if the message has no such key."""
        values = self._get(f"#1#{key}")[:, None] if self._compressed else self.values(key)
        return np.resize(values[:, 0] if values.size else np.nan, self.subset_count)

    def templates(self) -> list[int]:
        """The descriptors as the message lists them: 309052 for 3 09 052."""
        return [int(code) for code in self._get("unexpandedDescriptors")]

    def text(self, key: str) -> list[str]:
        """The first occurrence of a text in each subset; empty where it is missing."""
        if self._compressed or self.subset_count == 1:
            texts = self._get_texts(f"#1#{key}")
            return texts * self.subset_count if len(texts) == 1 else texts
        counts = [names[key] for names in self._keys_by_subset]
        ranks = accumulate(counts, initial=1)
        return [self._get_texts(f"#{rank}#{key}")[0] if n else "" for n, rank in zip(counts, ranks, strict=False)]

    @cached_property
    def _keys_by_subset(self) -> list[Counter[str]]:
        """How often each key occurs in each uncompressed subset, which replication lets differ.

        One walk counts them all. ecCodes' own `/subsetNumber=n/key` searches the whole message for each subset.
        """
        import eccodes

        subsets: list[Counter[str]] = []
        keys = eccodes.codes_bufr_keys_iterator_new(self._handle)
        try:
            while eccodes.codes_bufr_keys_iterator_next(keys):
                if (name := eccodes.codes_bufr_keys_iterator_get_name(keys)) == "subsetNumber":
                    subsets.append(Counter())
                elif subsets:
                    subsets[-1][name.rpartition("#")[2]] += 1
        finally:
            eccodes.codes_bufr_keys_iterator_delete(keys)
        return subsets

    def _get_texts(self, name: str) -> list[str]:
        import eccodes

        try:
            return [text.strip(" \0\xff") for text in eccodes.codes_get_string_array(self._handle, name)]
        except (eccodes.KeyValueNotFoundError, UnicodeDecodeError):
            return [""]

    def _get(self, name: str) -> Array:
        import eccodes

        try:
            values = np.array(eccodes.codes_get_double_array(self._handle, name), float)
        except eccodes.KeyValueNotFoundError:
            return np.empty(0)
        return np.where(values == eccodes.CODES_MISSING_DOUBLE, np.nan, values)


def messages(member: Member) -> Iterator[Message | DamagedMessage]:
    """Each message in turn. A damaged one does not hide those after it."""
    import eccodes

    with member.open() as stream:
        for content in _split(stream):
            if isinstance(content, DamagedMessage):
                yield content
                continue
            handle = None
            try:
                handle = eccodes.codes_new_from_message(content)
                yield Message(handle)
            except eccodes.CodesInternalError as error:
                yield DamagedMessage(str(error).lower())
            finally:
                if handle is not None:
                    eccodes.codes_release(handle)


def _split(stream: BinaryIO) -> Iterator[bytes | DamagedMessage]:
    """A message is BUFR, its length in three bytes, its sections, and 7777. Bulletin headings may lie between them."""
    pending, reported = bytearray(), False

    def fill(size: int) -> bool:
        while len(pending) < size and (block := stream.read(_BLOCK_BYTES)):
            pending.extend(block)
        return len(pending) >= size

    while True:
        more = fill(_BLOCK_BYTES)
        start = pending.find(_START)
        skipped = start if start >= 0 else len(pending) - (len(_START) if more else 0)
        if not reported and _END in pending[:skipped]:
            reported = True
            yield DamagedMessage("its start is missing")
        del pending[:skipped]
        if start < 0:
            if more:
                continue
            return
        fill(8)
        length = int.from_bytes(pending[4:7], "big")
        reported = not (length > 8 and fill(length) and pending[length - 4 : length] == _END)
        yield DamagedMessage("it is cut short") if reported else bytes(pending[:length])
        del pending[: len(_START) if reported else length]
