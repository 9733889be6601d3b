"""The queue of work that remains. A task is leased while it runs, and deleted by the transaction that records it.

A lease only saves effort. If it lapses, a task may run twice, but only one run can delete the row.
"""

from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from sqlalchemy import (
    Column,
    ColumnElement,
    Connection,
    Integer,
    LargeBinary,
    String,
    Table,
    delete,
    exists,
    insert,
    select,
    update,
)

from app.storage.jobs import UNFINISHED, job_id_column, jobs
from app.storage.schema import UtcTime, metadata

READING = 0
"""The `first_item` of the task that reads a job's files into chunks. Items count from 1."""
LONG_READING = -1
"""The same for files that take long to read. It runs aside from the other tasks, so that it holds none of them up."""

job_tasks = Table(
    "job_tasks",
    metadata,
    job_id_column(),
    Column("first_item", Integer, primary_key=True),
    Column("failures", Integer, nullable=False),
    Column("leased_by", String),
    Column("leased_until", UtcTime, nullable=False),
    Column("chunk", LargeBinary),
)
_LONG_AGO = datetime(2000, 1, 1, tzinfo=UTC)


class Task(NamedTuple):
    job_id: str
    first_item: int


def add_task(connection: Connection, task: Task, chunk: bytes | None = None) -> None:
    connection.execute(insert(job_tasks).values(**task._asdict(), chunk=chunk, failures=0, leased_until=_LONG_AGO))


def waiting_jobs(connection: Connection, aside: bool = False) -> list[str]:
    """Jobs with a task that nobody holds. The one that has waited longest comes first, so that jobs take turns."""
    has_free_task = exists().where(job_tasks.c.job_id == jobs.c.id, _is_free(aside))
    query = select(jobs.c.id).where(jobs.c.status.in_(UNFINISHED), has_free_task).order_by(jobs.c.updated_at)
    return list(connection.execute(query).scalars())


def lease_task(connection: Connection, job_id: str, holder: str, duration_s: float, aside: bool = False) -> Task | None:
    """Take the job's first free task, if another replica has not just done so."""
    column = job_tasks.c
    free = select(column.first_item).where(column.job_id == job_id, _is_free(aside)).order_by(column.first_item)
    if (first_item := connection.execute(free.limit(1).with_for_update(skip_locked=True)).scalar()) is None:
        return None
    task = Task(job_id, first_item)
    connection.execute(update(job_tasks).where(_is(task)).values(leased_by=holder, leased_until=_after(duration_s)))
    return task


def extend_lease(connection: Connection, task: Task, holder: str, duration_s: float) -> None:
    """Make the holder's lease end `duration_s` from now. Zero gives the task back."""
    held = update(job_tasks).where(_is(task), job_tasks.c.leased_by == holder)
    connection.execute(held.values(leased_until=_after(duration_s)))


def count_failure(connection: Connection, task: Task) -> int:
    """How often the task has now failed; 0 if it is done."""
    counted = update(job_tasks).where(_is(task)).values(failures=job_tasks.c.failures + 1)
    return connection.execute(counted.returning(job_tasks.c.failures)).scalar() or 0


def finish_task(connection: Connection, task: Task) -> bool:
    """False if another run has already finished it."""
    return connection.execute(delete(job_tasks).where(_is(task))).rowcount == 1


def has_tasks(connection: Connection, job_id: str) -> bool:
    return bool(connection.execute(select(exists().where(job_tasks.c.job_id == job_id))).scalar())


def _is(task: Task) -> ColumnElement[bool]:
    return (job_tasks.c.job_id == task.job_id) & (job_tasks.c.first_item == task.first_item)


def _is_free(aside: bool) -> ColumnElement[bool]:
    is_long = job_tasks.c.first_item == LONG_READING
    return (job_tasks.c.leased_until <= datetime.now(UTC)) & (is_long if aside else ~is_long)


def _after(duration_s: float) -> datetime:
    return datetime.now(UTC) + timedelta(seconds=duration_s)
