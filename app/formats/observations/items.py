"""What every reader of observations yields."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from app.errors import InvalidInput, Problem


@dataclass(frozen=True, slots=True)
class Item:
    """One field of view: a request, or the reason why it cannot be one."""

    request: dict[str, Any]  # with an error, only what is known, such as the label
    place: dict[str, Any]  # where in which file: `file`, and `line`, `record` and `view`, or `message` and `subset`
    error: Problem | None = None
    notes: tuple[str, ...] = ()
    flagged: tuple[int, ...] = ()  # channels that the file itself rules out, of which a note tells
    merged: dict[str, list[Any]] | None = None  # the labels of the fields of view that it took in, by instrument


def unusable(request: dict[str, Any], place: dict[str, Any], reason: str, detail: str) -> Item:
    """`reason` is one word by which failures are counted; docs/reference/jobs.md lists them."""
    return Item(request, place, InvalidInput(detail, reason=reason, **place))


def iso_time(moment: datetime) -> str:
    return moment.isoformat().replace("+00:00", "Z")
