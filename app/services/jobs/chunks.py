"""The unit of work: some hundreds of items in, their answers out. Jobs and the command line both run this."""

import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import orjson
from more_itertools import chunked

from app.errors import Problem
from app.formats.observations import Item
from app.services.jobs.options import FileOptions
from app.services.jobs.repeats import Repeats
from app.services.library.fed_views import fed_rows
from app.services.monitoring.learning import learn
from app.services.monitoring.lessons import Lesson, lessons_from
from app.services.requests.sizes import MAX_NAME_CHARACTERS
from app.services.retrievals.solving import retrieve_many
from app.services.runtime import Runtime
from app.storage.database import Connection, save_rows
from app.storage.fed_views import fed_views
from app.storage.job_answers import pack_answers, unpack_answers
from app.storage.retrievals import pack_details, store_retrievals, unpack_details

CHUNK_ITEMS = 500  # enough for batches to be efficient, and few enough that recording them holds up no request
MAX_DISTINCT_NOTES = 50
NO_FORECAST = "No stored forecast of under six days covers it, so it taught no bias and was not monitored."
Document = dict[str, Any]
_DECIDED_BY_THE_JOB = {"levels": None, "store": None}  # one output file has one set of levels


class Chunk(NamedTuple):
    first_item: int  # counted from 1
    size: int
    content: bytes


@dataclass
class JobCounts:
    """How many items got each quality flag, failed for each reason, and carry each note; and the views merged in."""

    flags: Counter[str] = field(default_factory=Counter)
    failures: Counter[str] = field(default_factory=Counter)
    notes: Counter[str] = field(default_factory=Counter)
    merged: Counter[str] = field(default_factory=Counter)  # by instrument

    @classmethod
    def of(cls, document: Mapping[str, Mapping[str, int]]) -> "JobCounts":
        return cls(**{name: Counter(counts) for name, counts in document.items()})

    def __add__(self, other: "JobCounts") -> "JobCounts":
        notes = Counter(dict((self.notes + other.notes).most_common(MAX_DISTINCT_NOTES)))
        return JobCounts(self.flags + other.flags, self.failures + other.failures, notes, self.merged + other.merged)

    def document(self) -> dict[str, dict[str, int]]:
        return {name: dict(counts) for name, counts in vars(self).items()}


@dataclass(frozen=True)
class ChunkResult:
    answers: bytes  # see `pack_answers`
    errors: list[Document]  # the answers that are failures, once more
    tally: JobCounts
    rows: list[Document]  # for the retrievals table
    fed: list[Document] = field(default_factory=list)  # for the table of fed views
    lessons: list[Lesson] = field(default_factory=list)


def chunks_of(items: Iterable[Item]) -> Iterator[Chunk]:
    first_item, repeats = 1, Repeats()
    for some in chunked(items, CHUNK_ITEMS):
        entries = [
            (item.request, item.place, item.error and item.error.document(), item.notes, count, item.merged)
            for item, count in zip(some, repeats.count([item.request for item in some]), strict=True)
        ]
        yield Chunk(first_item, len(some), zlib.compress(orjson.dumps(entries), level=1))
        first_item += len(some)


def retrieve_chunk(runtime: Runtime, options: FileOptions, first_item: int, content: bytes) -> ChunkResult:
    entries = _entries(content)
    requests = [entry.request | _DECIDED_BY_THE_JOB for entry in entries if not entry.error]
    repeats = [entry.repeats for entry in entries if not entry.error]
    outcomes = retrieve_many(runtime, requests, options.request_defaults(), from_file=True, repeats=repeats)
    retrieved = iter(outcomes.answers)
    answers = [_failure(entry, entry.error) if entry.error else _annotated(next(retrieved), entry) for entry in entries]
    sources = {answer["id"]: entry for answer, entry in zip(answers, entries, strict=True) if answer.get("id")}
    result = _result(first_item, answers, [_row_with_notes(row, sources[row["id"]]) for row in outcomes.rows])
    if not options.learn:
        return result
    sound = [request for request, answer in zip(requests, outcomes.answers, strict=True) if "error" not in answer]
    lessons, unserved = lessons_from(runtime, sound)
    tally = result.tally + JobCounts(notes=Counter({NO_FORECAST: unserved}))
    return replace(result, tally=tally, fed=fed_rows(requests, outcomes.answers), lessons=lessons)


def store_chunk(connection: Connection, runtime: Runtime, result: ChunkResult) -> ChunkResult:
    """Store its retrievals, and what it teaches. An answer that replaces an earlier one takes that one's id."""
    save_rows(connection, fed_views, result.fed)
    learn(connection, runtime.instruments(), result.lessons)
    if not (earlier := store_retrievals(connection, result.rows)):
        return result
    answers = unpack_answers(result.answers)
    for answer in answers:
        if answer.get("id") in earlier:
            answer["id"] = earlier[answer["id"]]
    return replace(result, answers=pack_answers(answers))


def failed_chunk(first_item: int, content: bytes, problem: Problem) -> ChunkResult:
    """The result of a chunk that could not be retrieved at all."""
    return _result(first_item, [_failure(entry, entry.error or problem.document()) for entry in _entries(content)], [])


class _Entry(NamedTuple):
    request: Document
    place: Document
    error: Document | None
    notes: list[str]
    repeats: int = 0  # the equal items before it; chunks of release 0.1 do not say
    merged: dict[str, list[Any]] | None = None


def _entries(content: bytes) -> list[_Entry]:
    return [_Entry(*entry) for entry in orjson.loads(zlib.decompress(content))]


def _failure(entry: _Entry, problem: Document) -> Document:
    reason = problem.get("reason") or ("invalid" if problem["status"] < 500 else "internal")
    label = entry.request.get("label")
    shown = (
        str(label)[:MAX_NAME_CHARACTERS] if type(label) in (str, int) else None
    )  # the fault may lie in the label itself
    merged = {"merged": entry.merged} if entry.merged else {}
    return {"label": shown, "error": {**problem, **entry.place, "reason": reason, **merged}}


def _annotated(answer: Document, entry: _Entry) -> Document:
    if "error" in answer:
        return _failure(entry, answer["error"])
    return _with_notes(answer, entry)


def _with_notes(answer: Document, entry: _Entry) -> Document:
    provenance = answer["provenance"]
    added: Document = {"notes": [*entry.notes, *provenance.get("notes", ())]} if entry.notes else {}
    added |= {"merged": entry.merged} if entry.merged else {}
    return answer | {"provenance": provenance | added} if added else answer


def _row_with_notes(row: Document, entry: _Entry) -> Document:
    if not entry.notes and not entry.merged:
        return row
    return row | {"details": pack_details(_with_notes(unpack_details(row["details"]), entry))}


def _result(first_item: int, answers: list[Document], rows: list[Document]) -> ChunkResult:
    answers = [{"item": item, **answer} for item, answer in enumerate(answers, start=first_item)]
    errors = [answer for answer in answers if "error" in answer]
    soundings = [answer for answer in answers if "error" not in answer]
    tally = JobCounts(
        flags=Counter(answer["quality"]["flag"] for answer in soundings),
        failures=Counter(answer["error"]["reason"] for answer in errors),
        notes=Counter(note for answer in soundings for note in answer["provenance"].get("notes", ())),
    )
    for answer in answers:
        for instrument_id, labels in (answer.get("error") or answer["provenance"]).get("merged", {}).items():
            tally.merged[instrument_id] += len(labels)
    return ChunkResult(pack_answers(answers), errors, tally, rows)
