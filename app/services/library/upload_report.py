"""What became of each item of an upload."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar

from more_itertools import map_reduce

from app.errors import InvalidInput, TooLarge, without_binary
from app.formats.decompression import Source
from app.services.operations.metrics import UPLOADED_ITEMS

Status = Literal["created", "updated", "unchanged", "rejected"]
STATUSES: tuple[Status, ...] = ("created", "updated", "unchanged", "rejected")
MAX_LISTED = 10_000  # of each status, so that rejections are never crowded out

T = TypeVar("T")
Files = Sequence[tuple[str | None, Source]]
"""Each file of an upload, with its name if it has one."""

Progress = Callable[[], object]
"""Called once for each item that has been read."""


def no_progress() -> None:
    """For an upload that nobody watches."""


@dataclass
class UploadReport:
    kind: Literal["station", "sounding", "collocation", "forecast"]
    counts: Counter[Status] = field(default_factory=Counter)
    _items: list[dict[str, Any]] = field(default_factory=list)

    def add(self, status: Status, index: int, **facts: Any) -> None:
        """Record the item that stood at `index` in the upload, counting from 0. Facts that are None are left out."""
        self.counts[status] += 1
        if self.counts[status] <= MAX_LISTED:
            known = {name: _as_text(value) for name, value in facts.items() if value is not None}
            self._items.append({"index": index, "status": status, **known})

    def reject(self, index: int, reason: str, **facts: Any) -> None:
        self.add("rejected", index, reason=reason, **facts)

    @property
    def changed(self) -> bool:
        return bool(self.counts["created"] or self.counts["updated"])

    def finish(self, library_revision: int) -> dict[str, Any]:
        """The answer to the upload, or an error if nothing in it was usable."""
        items = sorted(self._items, key=lambda item: item["index"])
        counts: dict[str, Any] = {status: self.counts[status] for status in STATUSES}
        document = counts | {"items": items, "items_left_out": self.counts.total() - len(items)}
        for status, count in self.counts.items():
            UPLOADED_ITEMS.labels(self.kind, status).inc(count)
        if self.counts["rejected"] == self.counts.total():
            raise InvalidInput(f"The upload holds no usable {self.kind}. {_main_reasons(items)}".strip(), **document)
        return {"library_revision": library_revision, **document}


def at_most(limit: int, things: str, items: Iterable[T]) -> Iterator[T]:
    """A little is remembered of each item, so their number has a limit as well as their bytes."""
    for count, item in enumerate(items, 1):
        if count > limit:
            raise TooLarge(f"An upload may hold {limit:,} {things}, and this holds more. Send it in parts.")
        yield item


@contextmanager
def naming_file(name: str | None) -> Iterator[None]:
    """Put the file's name before an error that is about the file as a whole."""
    try:
        yield
    except (InvalidInput, TooLarge) as problem:
        if name is None:
            raise
        raise type(problem)(f"{name}: {problem.detail}", **problem.members) from problem


def _as_text(fact: Any) -> Any:
    if isinstance(fact, list):
        return [_as_text(one) for one in fact]
    return without_binary(fact) if isinstance(fact, str) else fact


def _main_reasons(items: list[dict[str, Any]]) -> str:
    alike = map_reduce((item["reason"] for item in items), lambda reason: re.sub(r"\d+", "", reason))
    commonest = sorted(alike.values(), key=len, reverse=True)[:3]
    return " ".join(f"{some[0].rstrip('.')}{f' ({len(some)} times)' if some[1:] else ''}." for some in commonest)
