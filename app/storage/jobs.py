"""Jobs, with their uploads, results and errors. `job_tasks` holds the work that remains."""

from datetime import UTC, datetime
from enum import StrEnum
from typing import Any

from sqlalchemy import (
    JSON,
    Boolean,
    Column,
    Connection,
    ForeignKey,
    Integer,
    LargeBinary,
    RowMapping,
    String,
    Table,
    delete,
    select,
    tuple_,
    update,
)

from app.storage.queries import Page, Paging, fetch_page
from app.storage.schema import UtcTime, metadata


class JobStatus(StrEnum):
    QUEUED = "queued"
    RUNNING = "running"
    SUCCEEDED = "succeeded"
    FAILED = "failed"
    CANCELLED = "cancelled"


UNFINISHED = (JobStatus.QUEUED, JobStatus.RUNNING)


def job_id_column() -> Column[str]:
    return Column("job_id", String, ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True)


jobs = Table(
    "jobs",
    metadata,
    Column("id", String, primary_key=True),
    Column("status", String, nullable=False, index=True),
    Column("created_at", UtcTime, nullable=False),
    Column("updated_at", UtcTime, nullable=False),
    Column("files", JSON, nullable=False),  # names, or null for a raw body
    Column("options", JSON, nullable=False),
    Column("items_read", Integer, nullable=False),
    Column("all_read", Boolean, nullable=False),
    Column("tally", JSON, nullable=False),
    Column("error", JSON),
)
# Blocks are written one by one, so that no write is long, and before their job: hence no foreign key.
job_uploads = Table(
    "job_uploads",
    metadata,
    Column("job_id", String, primary_key=True),
    Column("file", Integer, primary_key=True),
    Column("block", Integer, primary_key=True),
    Column("created_at", UtcTime, nullable=False),
    Column("content", LargeBinary, nullable=False),
)
job_results = Table(
    "job_results",
    metadata,
    job_id_column(),
    Column("first_item", Integer, primary_key=True),
    Column("answers", LargeBinary, nullable=False),  # those of one chunk; see `pack_answers`
)
job_errors = Table(
    "job_errors",
    metadata,
    job_id_column(),
    Column("item", Integer, primary_key=True),
    Column("answer", JSON, nullable=False),
)


def lock_unfinished_job(connection: Connection, job_id: str) -> RowMapping | None:
    """Every change to a job starts here, so that changes take turns and none follows its end."""
    query = select(jobs).where(jobs.c.id == job_id, jobs.c.status.in_(UNFINISHED)).with_for_update()
    return connection.execute(query).mappings().first()


def update_job(connection: Connection, job_id: str, **values: Any) -> None:
    connection.execute(update(jobs).where(jobs.c.id == job_id).values(updated_at=datetime.now(UTC), **values))


def result_chunks(connection: Connection, job_id: str) -> list[int]:
    """The first item of each finished chunk, in order."""
    column = job_results.c
    query = select(column.first_item).where(column.job_id == job_id).order_by(column.first_item)
    return list(connection.execute(query).scalars())


def delete_some(connection: Connection, table: Table, job_id: str, limit: int) -> int:
    """Delete up to `limit` of a job's rows from one of its tables, and say how many."""
    some = select(*table.primary_key).where(table.c.job_id == job_id).limit(limit)
    return connection.execute(delete(table).where(tuple_(*table.primary_key).in_(some))).rowcount


def jobs_finished_before(connection: Connection, moment: datetime) -> list[str]:
    query = select(jobs.c.id).where(jobs.c.status.not_in(UNFINISHED), jobs.c.updated_at < moment)
    return list(connection.execute(query).scalars())


def spent_uploads(connection: Connection, abandoned_before: datetime) -> list[str]:
    """The ids of uploads whose job has finished, or was never made because its server died."""
    finished = jobs.c.status.not_in(UNFINISHED)
    abandoned = jobs.c.id.is_(None) & (job_uploads.c.created_at < abandoned_before)
    query = select(job_uploads.c.job_id).outerjoin(jobs, jobs.c.id == job_uploads.c.job_id).where(finished | abandoned)
    return list(connection.execute(query.distinct()).scalars())


def job_page(connection: Connection, status: JobStatus | None, paging: Paging) -> Page:
    return fetch_page(
        connection, select(jobs).filter_by(status=status) if status else select(jobs), [jobs.c.id], paging
    )


def error_page(connection: Connection, job_id: str, paging: Paging) -> Page:
    return fetch_page(
        connection, select(job_errors).filter_by(job_id=job_id), [job_errors.c.item], paging, descending=False
    )
