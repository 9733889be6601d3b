"""A JSON upload: one object, a list of them, or `{"items": [...]}`."""

from collections.abc import Iterator
from typing import Any

import orjson

from app.errors import InvalidInput, TooLarge
from app.formats.decompression import Member
from app.formats.text import head_text, open_text
from app.settings import MEGABYTE

MAX_BYTES = 32 * MEGABYTE  # JSON is parsed whole, into many times its size
_MOST_CONTAINERS, _MOST_VALUES = 1_500_000, 8_000_000  # more than real soundings can have in that size
_MOST_ITEMS = 200_000


def is_json(member: Member) -> bool:
    return "".join(head_text(member)[:1000].split()).startswith(('{"', "[{", "{}", "[]", "{'"))


def json_text(member: Member) -> str:
    with open_text(member) as stream:
        text = stream.read(MAX_BYTES + 1)
    if len(text) > MAX_BYTES:
        raise TooLarge(f"A JSON upload may hold {MAX_BYTES / MEGABYTE:g} MB. Send it in parts, or as a table.")
    return text


def document_text(member: Member) -> str:
    """Text that can be parsed whole without exhausting the memory."""
    text = json_text(member)
    if text.count("[") + text.count("{") > _MOST_CONTAINERS or text.count(",") > _MOST_VALUES:
        limits = f"{_MOST_CONTAINERS:,} objects and lists, and {_MOST_VALUES:,} values"
        raise TooLarge(f"A JSON upload may hold {limits}. Send it in parts, or as a table.")
    return text


def check_count(items: list[Any]) -> list[Any]:
    if len(items) > _MOST_ITEMS:
        raise TooLarge(f"A JSON upload may hold {_MOST_ITEMS:,} items, and this holds more. Send it in parts.")
    return items


def json_items(member: Member) -> Iterator[tuple[int, Any]]:
    """Each item with its number, counted from 1."""
    try:
        document = orjson.loads(document_text(member))
    except orjson.JSONDecodeError as error:
        raise InvalidInput(f"The JSON is not valid: {error}.") from None
    items = document.get("items", document) if isinstance(document, dict) else document
    return enumerate(check_count(items) if isinstance(items, list) else [items], 1)
