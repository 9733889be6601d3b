"""A batch of retrievals, from a body of JSON or an observation table."""

import os
import re
import threading
from collections.abc import Mapping
from contextlib import nullcontext
from typing import Any

from app.errors import InvalidInput, TooLarge
from app.formats.json_requests import JsonBatch, starts_as_json, too_many_items
from app.services.requests.sizes import MAX_NAME_CHARACTERS
from app.services.retrievals.batch_tables import table_rows
from app.services.retrievals.solving import retrieve_many
from app.services.runtime import Runtime
from app.settings import Settings
from app.storage.retrievals import store_retrievals

MAX_FULL_ITEMS = 1000  # an answer with full diagnostics is ten times the size of one without

_MOST_THREADS = 4  # the work outside the core holds the interpreter lock, so more would gain little
_LARGE_ITEMS, _LARGE_AT_ONCE = 1000, 2
_ASKS_FOR_FULL = re.compile(rb'"diagnostics": ?"full"')


def retrieve_batch(runtime: Runtime, body: bytes, defaults: Mapping[str, Any]) -> list[dict[str, Any]]:
    """An answer or an error for each item, in order. Those to be kept are stored in one transaction."""
    if not body or body.isspace():
        accepted = '{"items": [...]} or an observation table (curl --data-binary @FILE)'
        raise InvalidInput(f"The body is empty. Send {accepted}.")
    # The content decides, since clients often leave the media type at their default.
    is_json = starts_as_json(body)
    rows = [] if is_json else table_rows(body, runtime.settings)
    items = _json_items(body, runtime.settings, defaults) if is_json else [row.error or row.request for row in rows]
    _check_size(items, runtime.settings.max_batch_items, defaults)
    with runtime.singleton(_large_batch_turns) if len(items) > _LARGE_ITEMS else nullcontext():
        threads = min(os.cpu_count() or 1, _MOST_THREADS)
        outcomes = retrieve_many(runtime, items, defaults, threads=threads, from_file=not is_json)
    if outcomes.rows and (earlier := runtime.database.change(store_retrievals, outcomes.rows)):
        for answer in outcomes.answers:
            if answer.get("id") in earlier:
                answer["id"] = earlier[answer["id"]]
    for row, answer in zip(rows, outcomes.answers, strict=False):
        if "error" in answer:
            answer["label"], answer["error"]["line"] = row.label, row.line
    for answer in outcomes.answers:
        if "error" in answer and answer["label"]:  # its length may be the very fault
            answer["label"] = answer["label"][:MAX_NAME_CHARACTERS]
    return outcomes.answers


def _large_batch_turns(_: Runtime) -> threading.Semaphore:
    """Large batches take turns: running more at once would finish none sooner, and take memory for each."""
    return threading.Semaphore(_LARGE_AT_ONCE)


def _json_items(body: bytes, settings: Settings, defaults: Mapping[str, Any]) -> list[Any]:
    batch = JsonBatch.outline(body, settings.max_batch_items, settings.max_request_bytes)
    if len(batch) > settings.max_batch_items:
        raise too_many_items(settings.max_batch_items)
    if len(batch) > MAX_FULL_ITEMS:  # in the usual spelling, the text shows this before its items are parsed
        by_default = len(batch) - batch.text.count(b'"diagnostics"') if defaults.get("diagnostics") == "full" else 0
        _check_full_count(max(by_default, 0) + len(_ASKS_FOR_FULL.findall(batch.text)))
    return batch.items()


def _check_size(items: list[Any], most: int, defaults: Mapping[str, Any]) -> None:
    if len(items) > most:
        raise too_many_items(most)
    wanted = (item.get("diagnostics") or defaults.get("diagnostics") for item in items if isinstance(item, dict))
    _check_full_count(sum(kind == "full" for kind in wanted))


def _check_full_count(count: int) -> None:
    if count > MAX_FULL_ITEMS:
        raise TooLarge(f"A batch may hold {MAX_FULL_ITEMS:,} items with full diagnostics; this one has {count:,}.")
