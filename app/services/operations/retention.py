"""Deleting stored retrievals once they are older than UPWELL_RETENTION_DAYS. The library is never touched."""

import logging
import threading
from contextlib import AbstractContextManager, nullcontext
from datetime import UTC, datetime, timedelta
from functools import partial

from app.services.operations.background import repeating
from app.services.runtime import Runtime
from app.storage.retrievals import delete_created_before

logger = logging.getLogger(__name__)

LONGEST_INTERVAL_S = 600
_ROWS_AT_ONCE = 500  # short transactions, so that requests which store get their turn


def applying_retention(runtime: Runtime) -> AbstractContextManager[None]:
    """Delete expired retrievals in the background while the block runs."""
    if runtime.settings.retention_days is None:
        return nullcontext()
    age = timedelta(days=runtime.settings.retention_days)
    interval_s = min(LONGEST_INTERVAL_S, max(age.total_seconds() / 10, 0.1))
    return repeating("retention", interval_s, partial(_delete_expired, runtime, age))


def _delete_expired(runtime: Runtime, age: timedelta, stopping: threading.Event) -> None:
    cutoff, total, deleted = datetime.now(UTC) - age, 0, _ROWS_AT_ONCE
    while deleted == _ROWS_AT_ONCE and not stopping.wait(0.01):
        deleted = runtime.database.change(delete_created_before, cutoff, _ROWS_AT_ONCE)
        total += deleted
    if total:
        logger.info("Deleted expired retrievals", extra={"fields": {"count": total}})
