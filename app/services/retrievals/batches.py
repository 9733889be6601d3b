"""A batch of retrievals, from a body of JSON or an observation table."""

import json
import os
import threading
from collections.abc import Mapping
from contextlib import nullcontext
from itertools import islice
from typing import Any

from pydantic_core import from_json

from app.errors import InvalidInput, TooLarge
from app.formats.observation_table import ObservationRow, read_observation_table
from app.services.retrievals.solving import retrieve_many
from app.services.runtime import Runtime
from app.storage.database import insert_rows
from app.storage.retrievals import retrievals

MAX_FULL_ITEMS = 1000  # an answer with full diagnostics is ten times the size of one without

_MOST_THREADS = 4  # the work outside the core holds the interpreter lock, so more would gain little
_LARGE_ITEMS, _LARGE_AT_ONCE = 1000, 2


def retrieve_batch(runtime: Runtime, body: bytes, defaults: Mapping[str, Any]) -> list[dict[str, Any]]:
    """An answer or an error for each item, in order. Those to be kept are stored in one transaction."""
    if not body or body.isspace():
        accepted = '{"items": [...]} or an observation table (curl --data-binary @FILE)'
        raise InvalidInput(f"The body is empty. Send {accepted}.")
    # The content decides, since clients often leave the media type at their default.
    is_json = body[:1024].decode(json.detect_encoding(body), errors="replace").lstrip().startswith(("{", "["))
    rows = [] if is_json else _table_rows(runtime, body)
    items = _json_items(body) if is_json else [row.error or row.request for row in rows]
    _check_size(runtime, items, defaults)
    with runtime.singleton(_large_batch_turns) if len(items) > _LARGE_ITEMS else nullcontext():
        outcomes = retrieve_many(runtime, items, defaults, threads=min(os.cpu_count() or 1, _MOST_THREADS))
    if outcomes.rows:
        runtime.database.change(insert_rows, retrievals, outcomes.rows)
    for row, answer in zip(rows, outcomes.answers, strict=False):
        if "error" in answer:
            answer["label"], answer["error"]["line"] = row.label, row.line
    return outcomes.answers


def _large_batch_turns(_: Runtime) -> threading.Semaphore:
    """Large batches take turns: running more at once would finish none sooner, and take memory for each."""
    return threading.Semaphore(_LARGE_AT_ONCE)


def _table_rows(runtime: Runtime, body: bytes) -> list[ObservationRow]:
    rows = read_observation_table(body, max_expanded_bytes=runtime.settings.max_expanded_bytes)
    if found := list(islice(rows, runtime.settings.max_batch_items + 1)):
        return found
    raise InvalidInput("The table has a header and no rows.")


def _json_items(body: bytes) -> list[Any]:
    try:
        text = body.decode(json.detect_encoding(body))
        document = from_json(text, allow_inf_nan=True)  # so that a NaN fails its own item, and not the batch
    except ValueError as error:
        raise InvalidInput(f"The body is not valid JSON: {error}.") from None
    if not isinstance(document, dict) or not isinstance(document.get("items"), list):
        raise InvalidInput('items: a JSON batch is {"items": [request, ...]}', field="items")
    if unknown := [name for name in document if name != "items"]:
        detail = "is not a known field. Settings for the whole batch go in the URL, as in ?method=auto&store=false"
        raise InvalidInput(f"{unknown[0][:80]}: {detail}", field=unknown[0][:80])
    return list(document["items"])


def _check_size(runtime: Runtime, items: list[Any], defaults: Mapping[str, Any]) -> None:
    if len(items) > (most := runtime.settings.max_batch_items):
        raise TooLarge(f"A batch may hold {most:,} items (UPWELL_MAX_BATCH_ITEMS). Send more as a job: POST /v1/jobs.")
    wanted = (item.get("diagnostics") or defaults.get("diagnostics") for item in items if isinstance(item, dict))
    if (count := sum(kind == "full" for kind in wanted)) > MAX_FULL_ITEMS:
        raise TooLarge(f"A batch may hold {MAX_FULL_ITEMS:,} items with full diagnostics; this one has {count:,}.")
