"""What the writers read from an answer: a retrieval, a sounding, an interpolation, or an item that failed."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime
from itertools import islice
from typing import Any

Answer = Mapping[str, Any]
FAILED = "failed"  # stands in for the quality flag of an item that has no sounding


def in_groups(answers: Iterable[Answer], size: int) -> Iterator[list[Answer]]:
    iterator = iter(answers)
    while group := list(islice(iterator, size)):
        yield group


def part(answer: Answer, name: str) -> Mapping[str, Any]:
    return answer.get(name) or {}


def time_of(answer: Answer) -> datetime | None:
    if (time := answer.get("time")) is None:
        return None
    moment: datetime = datetime.fromisoformat(time) if isinstance(time, str) else time
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)


def flag_of(answer: Answer) -> str | None:
    return FAILED if "error" in answer else part(answer, "quality").get("flag")


def remarks_of(answer: Answer) -> str:
    """Why it failed, or the reasons for its flag and the notes on how it was made."""
    if "error" in answer:
        return str(answer["error"]["detail"])
    return " | ".join([*part(answer, "quality").get("reasons", ()), *part(answer, "provenance").get("notes", ())])
