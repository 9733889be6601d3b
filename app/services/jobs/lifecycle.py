"""Submitting, inspecting, ending and deleting jobs."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import islice
from typing import BinaryIO

from app.errors import Conflict, InvalidInput, NotFound, Problem
from app.formats.observations import Item
from app.services.jobs.chunks import Document, JobCounts
from app.services.jobs.options import FileOptions
from app.services.runtime import Runtime
from app.settings import MEGABYTE
from app.storage.database import RowMapping, Table, delete_row, find_row, insert_rows
from app.storage.ids import new_id
from app.storage.job_tasks import LONG_READING, READING, Task, add_task, job_tasks
from app.storage.jobs import (
    UNFINISHED,
    JobStatus,
    delete_some,
    error_page,
    job_errors,
    job_page,
    job_results,
    job_uploads,
    jobs,
    jobs_finished_before,
    lock_unfinished_job,
    spent_uploads,
    update_job,
)
from app.storage.queries import Paging

ITEMS_PREVIEWED = 5000
QUICK_READING_BYTES = 8 * MEGABYTE  # even to fetch and check more would hold up other jobs
ABANDONED_AFTER = timedelta(days=1)
_ROWS_PER_DELETE = {job_uploads: 10, job_tasks: 200, job_results: 10, job_errors: 5000}


def submit_job(runtime: Runtime, files: Sequence[tuple[str | None, BinaryIO]], options: FileOptions) -> Document:
    """Check the start of the files, then put them in the database, where any replica's workers can reach them."""
    options.check_station(runtime)
    refuse_if_unusable(options.read(runtime, files))
    job_id, now = new_id("job"), datetime.now(UTC)
    for number, (_, stream) in enumerate(files):
        stream.seek(0)
        for block, content in enumerate(iter(partial(stream.read, MEGABYTE), b"")):
            row = {"job_id": job_id, "file": number, "block": block, "created_at": now, "content": content}
            runtime.database.change(insert_rows, job_uploads, [row])
    row = {"id": job_id, "status": JobStatus.QUEUED, "created_at": now, "updated_at": now, "error": None}
    row |= {"files": [name for name, _ in files], "options": options.model_dump()}
    row |= {"items_read": 0, "all_read": False, "tally": JobCounts().document()}
    is_large = sum(stream.tell() for _, stream in files) > QUICK_READING_BYTES
    with runtime.database.write(durable=True) as connection:
        insert_rows(connection, jobs, [row])
        add_task(connection, Task(job_id, LONG_READING if is_large or options.merge else READING))
    return _describe(row)


def refuse_if_unusable(items: Iterator[Item]) -> None:
    """Raise InvalidInput if there is nothing to retrieve. Long files get the benefit of the doubt."""
    problems = []
    for item in islice(items, ITEMS_PREVIEWED):
        if item.error is None:
            return
        problems.append(item.error)
    if not problems:
        raise InvalidInput("The file holds no observations.")
    if len(problems) < ITEMS_PREVIEWED:
        first = problems[0]
        raise InvalidInput(f"None of the {len(problems)} items can be used. The first: {first.detail}", **first.members)


def get_job(runtime: Runtime, job_id: str) -> Document:
    if (job := runtime.database.query(find_row, jobs, id=job_id)) is None:
        raise NotFound.of("job", job_id)
    return _describe(job)


def list_jobs(runtime: Runtime, status: JobStatus | None, paging: Paging) -> Document:
    return runtime.database.query(job_page, status, paging).document(_describe)


def list_errors(runtime: Runtime, job_id: str, paging: Paging) -> Document:
    get_job(runtime, job_id)
    return runtime.database.query(error_page, job_id, paging).document(lambda row: dict(row["answer"]))


def cancel_job(runtime: Runtime, job_id: str) -> Document:
    get_job(runtime, job_id)
    end_job(runtime, job_id, JobStatus.CANCELLED)
    if (job := get_job(runtime, job_id))["status"] != JobStatus.CANCELLED:
        raise Conflict(f"The job has already {job['status']}, so there is nothing to cancel.")
    return job


def end_job(runtime: Runtime, job_id: str, status: JobStatus, problem: Problem | None = None) -> None:
    """Stop a job that is unfinished. The results so far stay, and no more are added."""
    with runtime.database.write(durable=True) as connection:
        if lock_unfinished_job(connection, job_id):
            update_job(connection, job_id, status=status, error=problem and problem.document())
    for table in (job_tasks, job_uploads):
        discard(runtime, table, job_id)


def delete_job(runtime: Runtime, job_id: str) -> None:
    """Retrievals that the job stored are kept."""
    get_job(runtime, job_id)
    _delete(runtime, job_id)


def tidy_jobs(runtime: Runtime) -> None:
    """Delete jobs that are past the retention period, and uploads that a killed process left behind."""
    now, days = datetime.now(UTC), runtime.settings.retention_days
    with runtime.database.read() as connection:
        expired = jobs_finished_before(connection, now - timedelta(days=days)) if days else []
        spent = spent_uploads(connection, now - ABANDONED_AFTER)
    for job_id in expired:
        _delete(runtime, job_id)
    for job_id in spent:
        discard(runtime, job_uploads, job_id)


def discard(runtime: Runtime, table: Table, job_id: str) -> None:
    """Delete a job's rows from one table, a few at a time, so that other writers wait only briefly."""
    while runtime.database.change(delete_some, table, job_id, _ROWS_PER_DELETE[table]) == _ROWS_PER_DELETE[table]:
        pass


def _delete(runtime: Runtime, job_id: str) -> None:
    end_job(runtime, job_id, JobStatus.CANCELLED)
    for table in (job_results, job_errors):
        discard(runtime, table, job_id)
    runtime.database.change(delete_row, jobs, job_id)


def _describe(job: RowMapping | Document) -> Document:
    tally = JobCounts.of(job["tally"])
    retrieved, failed = tally.flags.total(), tally.failures.total()
    total = job["items_read"] if job["all_read"] else None
    return {
        **{name: job[name] for name in ("id", "status", "created_at")},
        "finished_at": None if job["status"] in UNFINISHED else job["updated_at"],
        **{name: job[name] for name in ("files", "options", "error")},
        "progress": {
            "total": total,
            "read": job["items_read"],
            "retrieved": retrieved,
            "failed": failed,
            "fraction": round((retrieved + failed) / total, 4) if total else 0.0,
        },
        **tally.document(),
    }
