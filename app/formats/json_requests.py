"""JSON that holds one request or a batch of them.

Parsed, JSON takes up to thirty times its size and a second for every ten million values. So it is measured as bytes,
and what is too large or malformed is refused before any of it is built.
"""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray
from pydantic_core import from_json

from app.errors import InvalidInput, TooLarge, field_path
from app.settings import MEGABYTE

MAX_REQUEST_VALUES = 200_000
MAX_DEPTH = 200  # the parser's own limit

# No batch of real requests is denser than this.
_LEAST_BYTES_PER_VALUE, _LEAST_BYTES_PER_MARK = 4, 6
_MARKS = b'[]{}"'
_IS_MARK = bytes(code in _MARKS for code in range(256))
_DEPTH_STEP = np.array([(code in b"[{") - (code in b"]}") for code in range(256)], np.int8)
_ITEM_DEPTH = 3
_ENDLESS_INTEGER = re.compile(r"-?\d{300}")
_TOO_DEEP = f"The JSON is nested more than {MAX_DEPTH} deep, as no request is."
_NOT_A_BATCH = 'a JSON batch is {"items": [request, ...]}'


def parse_request(body: bytes) -> Any:
    """NaN and Infinity are let through, so that the field which holds one can be named."""
    text = _as_utf8(body)
    if problem := _excess_of_values(text):
        raise problem
    if len(text) > MEGABYTE:
        check_syntax(text)
    return _parse(text)


def starts_as_json(body: bytes) -> bool:
    return body[:1024].decode(json.detect_encoding(body), errors="replace").lstrip().startswith(("{", "["))


@dataclass(frozen=True)
class JsonBatch:
    """`{"items": [...]}`, with its items still unparsed."""

    text: bytes
    _items: list[Any]  # a slice of the text stands for an object or a list

    @classmethod
    def outline(cls, body: bytes, most_items: int, most_bytes: int, *, check_items: bool = True) -> "JsonBatch":
        """Without `check_items`, an item may hold anything so long as its brackets and quotation marks pair up."""
        text = _as_utf8(body)
        if not re.match(rb"\s*\{", text):
            raise InvalidInput.of("items", _NOT_A_BATCH)
        spans, deepest = _item_spans(text, most_items, most_bytes)
        if check_items and deepest > MAX_DEPTH:
            raise InvalidInput(_TOO_DEEP)
        # Each item gives way to its number, which leaves a small document to parse.
        edges = [0, *(edge for span in spans for edge in (span.start, span.stop)), len(text)]
        between = [text[start:stop] for start, stop in zip(edges[::2], edges[1::2], strict=True)]
        outer = b"".join(b"%b[%d]" % (part, number) for number, part in enumerate(between[:-1])) + between[-1]
        if outer.count(b",") > most_items + MAX_REQUEST_VALUES:
            raise too_many_items(most_items)
        if len(outer.translate(None, b" \t\r\n")) > 10 * most_items + MEGABYTE:
            raise InvalidInput.of("items", _NOT_A_BATCH)
        if check_items:
            check_syntax(text)
        return cls(text, [spans[item[0]] if isinstance(item, list) else item for item in _items_of(_parse(outer))])

    def __len__(self) -> int:
        return len(self._items)

    def items(self) -> list[Any]:
        """A problem stands for an item that is too large to be a request."""
        texts = self.unparsed()
        return [(_excess_of_values(item) or _parse(item)) if isinstance(item, bytes) else item for item in texts]

    def unparsed(self) -> Iterator[Any]:
        """Each object or list as bytes, and any other item as its value."""
        return (self.text[item] if isinstance(item, slice) else item for item in self._items)


def check_extent(text: bytes) -> None:
    """Refuse one request that has too many values, or is nested too deep."""
    if problem := _excess_of_values(text):
        raise problem
    if sum(map(text.count, b"[{")) > MAX_DEPTH and _nesting(text)[2].max() > MAX_DEPTH:
        raise InvalidInput(_TOO_DEEP)


def too_many_items(most: int) -> TooLarge:
    return TooLarge(f"A batch may hold {most:,} items (UPWELL_MAX_BATCH_ITEMS). Send more as a job: POST /v1/jobs.")


def _as_utf8(body: bytes) -> bytes:
    """Windows tools write UTF-16, or UTF-8 behind a byte order mark."""
    encoding = json.detect_encoding(body)
    try:
        return body if encoding == "utf-8" and body.isascii() else body.decode(encoding).encode()
    except UnicodeDecodeError as error:
        if body.startswith((b"\x1f\x8b", b"PK\x03\x04")):
            raise InvalidInput("The body is compressed. Send this route plain JSON.") from None
        where = f"byte {error.start + 1:,} is 0x{error.object[error.start]:02X}"
        raise InvalidInput(f"The body is not UTF-8: {where}. Save or encode the JSON as UTF-8.") from None


def _parse(text: bytes) -> Any:
    try:
        return from_json(text, allow_inf_nan=True)
    except ValueError as error:
        raise (InvalidInput(_TOO_DEEP) if "recursion limit" in str(error) else _invalid_json(error)) from None


def _invalid_json(cause: object) -> InvalidInput:
    return InvalidInput(f"The body is not valid JSON: {cause}.")


def _excess_of_values(text: bytes) -> InvalidInput | None:
    if len(text) <= MAX_REQUEST_VALUES or sum(map(text.count, b",[{")) <= MAX_REQUEST_VALUES:
        return None
    detail = f"a request may hold {MAX_REQUEST_VALUES:,} values in all, and this one has more"
    return InvalidInput.of(_longest_open_field(text[: MAX_REQUEST_VALUES // 2]) or "body", detail)


def _longest_open_field(start: bytes) -> str:
    """Of the lists and objects that are open where the text is cut, the one with the most entries."""
    try:
        value = from_json(start, allow_inf_nan=True, allow_partial=True)
    except ValueError:
        return ""
    path, lengths = list[str | int](), [0]
    while isinstance(value, list | dict) and value:
        lengths.append(len(value))
        path.append(len(value) - 1 if isinstance(value, list) else next(reversed(value)))
        value = value[path[-1]]  # type: ignore[index]
    return field_path(path[: lengths.index(max(lengths)) - 1])


def _item_spans(text: bytes, most_items: int, most_bytes: int) -> tuple[list[slice], int]:
    """Where each object or list lies that is as deep as an item, and the greatest depth."""
    room = max(most_bytes, 8 * MEGABYTE)
    marks_and_escapes = sum(map(text.count, _MARKS + b"\\"))
    if marks_and_escapes > room / _LEAST_BYTES_PER_MARK or text.count(b",") > room / _LEAST_BYTES_PER_VALUE:
        raise TooLarge(f"The JSON has more values than any batch. {too_many_items(most_items).detail}")
    at, step, depth = _nesting(text)
    starts, ends = at[(step > 0) & (depth == _ITEM_DEPTH)], at[(step < 0) & (depth == _ITEM_DEPTH - 1)]
    if len(starts) > most_items + MAX_DEPTH:  # the margin lets a fault in the outer object be named
        raise too_many_items(most_items)
    spans = [slice(start, end + 1) for start, end in zip(starts.tolist(), ends.tolist(), strict=False)]
    return spans, int(depth.max())


def _nesting(text: bytes) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """For each bracket and quotation mark: where it is, how it changes the depth, and the depth after it."""
    unescaped = text.replace(b"\\\\", b"__").replace(b'\\"', b"__") if b'\\"' in text else text
    at = np.flatnonzero(np.frombuffer(unescaped.translate(_IS_MARK), bool))
    marks = np.frombuffer(text, np.uint8)[at]
    step = _DEPTH_STEP[marks] * ~np.logical_xor.accumulate(marks == ord('"'))
    return at, step, np.cumsum(step, dtype=np.int32)


def check_syntax(text: bytes) -> None:
    """orjson reads a whole text before it builds any object, so a stray last character makes it check and stop."""
    finite = text.replace(b"NaN", b"0.0").replace(b"Infinity", b"0.000000")
    try:
        orjson.loads(finite + b"!")
    except orjson.JSONDecodeError as error:
        is_at_end = error.pos >= len(error.doc) - 1
        if is_at_end and "after document" in error.msg:
            return
        if "infinity" in error.msg and not _ENDLESS_INTEGER.match(error.doc, error.pos):
            return  # such as 1e999, which fails only its own field
        cause = "it ends too soon," if is_at_end else error.msg
        raise _invalid_json(f"{cause} at line {error.lineno} column {error.colno}") from None


def _items_of(document: dict[str, Any]) -> list[Any]:
    if not isinstance(document.get("items"), list):
        raise InvalidInput.of("items", _NOT_A_BATCH)
    if unknown := [name for name in document if name != "items"]:
        detail = "is not a known field. Settings for the whole batch go in the URL, as in ?method=auto&store=false"
        raise InvalidInput.of(unknown[0][:80], detail)
    return list(document["items"])
