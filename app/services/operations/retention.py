"""Deleting stored retrievals, forecasts and fed radiances once they are old. The library is never touched."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime, timedelta
from functools import partial

from app.services.operations.background import repeating
from app.services.runtime import Runtime
from app.storage.database import Connection
from app.storage.fed_views import delete_fed_before
from app.storage.forecasts import delete_forecast_before
from app.storage.retrievals import delete_created_before

logger = logging.getLogger(__name__)

LONGEST_INTERVAL_S = 600
_ROWS_AT_ONCE = 500  # short transactions, so that requests which store get their turn

_DeleteSome = Callable[[Connection, datetime], int]


@contextmanager
def applying_retention(runtime: Runtime) -> Iterator[None]:
    """Delete what has expired, in the background, while the block runs."""
    with ExitStack() as stack:
        for things, delete_some, age in _rules(runtime):
            interval_s = min(LONGEST_INTERVAL_S, max(age.total_seconds() / 10, 0.1))
            work = partial(_delete_expired, runtime, things, delete_some, age)
            stack.enter_context(repeating(f"retention of {things}", interval_s, work))
        yield


def apply_retention(runtime: Runtime) -> None:
    """Delete all that has expired, for a process that does not stay."""
    for rule in _rules(runtime):
        _delete_expired(runtime, *rule, threading.Event())


def _rules(runtime: Runtime) -> list[tuple[str, _DeleteSome, timedelta]]:
    settings = runtime.settings
    rules: list[tuple[str, float | None, _DeleteSome]] = [
        ("retrievals", settings.retention_days, lambda db, cutoff: delete_created_before(db, cutoff, _ROWS_AT_ONCE)),
        ("forecasts", settings.forecast_retention_days, delete_forecast_before),
        ("fed radiances", settings.fed_retention_days, delete_fed_before),
    ]
    return [(things, delete_some, timedelta(days=days)) for things, days, delete_some in rules if days is not None]


def _delete_expired(
    runtime: Runtime, things: str, delete_some: _DeleteSome, age: timedelta, stopping: threading.Event
) -> None:
    cutoff, total = datetime.now(UTC) - age, 0
    while not stopping.wait(0.01) and (deleted := runtime.database.change(delete_some, cutoff)):
        total += deleted
    if total:
        logger.info("Deleted expired %s", things, extra={"fields": {"count": total}})
