"""A file of requests as JSON. Each is parsed by itself, so that a fault in one costs no other."""

import re
from collections.abc import Iterator
from typing import Any

import orjson

from app.errors import InvalidInput, TooLarge, quoted
from app.formats.decompression import Member
from app.formats.json_items import MAX_BYTES, json_text
from app.formats.json_requests import JsonBatch, check_extent, check_syntax
from app.formats.observations.items import Item, unusable

_MOST_ITEMS = MAX_BYTES // 100  # no request is shorter
_STRING_OR_NAN = re.compile(rb'("[^"\\]*(?:\\.[^"\\]*)*"?)|NaN')
_UNREADABLE = "\ufffd".encode()


def read_json(member: Member) -> Iterator[Item]:
    """One request, a list of them, or `{"items": [...]}`."""
    for number, entry in enumerate(_entries(json_text(member).encode()), start=1):
        try:
            yield Item(_request(entry), {"item": number})
        except InvalidInput as problem:
            yield unusable({}, {"item": number}, "damaged", problem.detail)


def _entries(text: bytes) -> Iterator[Any]:
    is_list = text.lstrip().startswith(b"[")
    if not is_list and not re.search(rb'"items"\s*:', text):
        return iter([text])
    batch = b'{"items":%b}' % text if is_list else text
    try:
        return JsonBatch.outline(batch, _MOST_ITEMS, MAX_BYTES, check_items=False).unparsed()
    except TooLarge:
        raise TooLarge("The JSON has more items or values than any file of requests. Send it in parts.") from None
    except InvalidInput:
        check_syntax(text)  # names the line and column in the file, rather than in its outline
        raise


def _request(entry: Any) -> dict[str, Any]:
    request = _parsed(entry) if isinstance(entry, bytes) else entry
    if not isinstance(request, dict):
        raise InvalidInput(f"An item must be a request, as an object; got {quoted(request)}.")
    return request


def _parsed(text: bytes) -> Any:
    check_extent(text)
    if _UNREADABLE in text:
        raise InvalidInput("The item has text in a code page that cannot be told for sure. Save the file as UTF-8.")
    if b"NaN" in text:  # as Python writes a missing value
        text = _STRING_OR_NAN.sub(lambda match: match[1] or b"null", text)
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError as error:
        raise InvalidInput(
            f"The item is not valid JSON: {error.msg} at its line {error.lineno} column {error.colno}."
        ) from None
