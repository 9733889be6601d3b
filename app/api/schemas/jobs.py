"""Jobs, as the API describes them."""

from datetime import datetime

from pydantic import BaseModel, Field

from app.api.responses import ProblemDocument
from app.services.jobs.options import FileOptions
from app.storage.jobs import JobStatus


class JobProgress(BaseModel):
    total: int | None = Field(description="Items in the files. Null until they have been read to the end")
    read: int
    retrieved: int
    failed: int
    fraction: float = Field(description="Of the total, retrieved or failed")


class Job(BaseModel):
    id: str
    status: JobStatus = Field(description="A job succeeds when every item has a sounding or an error of its own")
    created_at: datetime
    finished_at: datetime | None
    files: list[str | None] = Field(description="A raw body has no name")
    options: FileOptions
    progress: JobProgress
    flags: dict[str, int] = Field(description="Soundings by quality flag")
    failures: dict[str, int] = Field(description="Failed items by reason")
    notes: dict[str, int] = Field(description="Each note on how soundings were made, and how many it concerns")
    merged: dict[str, int] = Field(description="Fields of view that became part of another item, by instrument")
    error: ProblemDocument | None = Field(description="Why the job as a whole failed")


class JobError(BaseModel):
    item: int = Field(description="Its place among the job's items, from 1")
    label: str | None
    error: ProblemDocument = Field(description="With `reason`, and `file`, `line`, `record`, `message` or `subset`")
