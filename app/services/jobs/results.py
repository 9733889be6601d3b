"""Answers on their way out, one chunk in memory at a time."""

from collections.abc import Iterable, Iterator
from itertools import chain

from app.errors import Conflict, NotFound
from app.formats.output import encode_answers
from app.services.jobs.lifecycle import get_job
from app.services.jobs.options import FileOptions
from app.services.runtime import Runtime
from app.storage import jobs
from app.storage.database import find_row
from app.storage.job_answers import json_lines_of, unpack_answers
from app.storage.jobs import UNFINISHED, JobStatus, result_chunks


def job_results(runtime: Runtime, job_id: str, format_name: str) -> Iterator[bytes]:
    """The results of a job that has ended, in the order of its files. Refusals come before the first byte."""
    job = get_job(runtime, job_id)
    if job["status"] in UNFINISHED:
        detail = f"The job is {job['status']}. Its results can be fetched once it has ended or been cancelled."
        raise Conflict(detail, progress=job["progress"])
    if job["status"] == JobStatus.FAILED:
        detail = f"The job failed, so it has no whole results. {job['error']['detail']}"
        raise Conflict(detail, progress=job["progress"])
    options = FileOptions.model_validate(job["options"])
    first_items = runtime.database.query(result_chunks, job_id)
    return encode_results(_stored_chunks(runtime, job_id, first_items), format_name, options)


def encode_results(chunks: Iterable[bytes], format_name: str, options: FileOptions) -> Iterator[bytes]:
    if format_name == "jsonl":
        return map(json_lines_of, chunks)
    answers = chain.from_iterable(map(unpack_answers, chunks))
    return encode_answers(answers, format_name, options.request_defaults()["levels"])


def _stored_chunks(runtime: Runtime, job_id: str, first_items: list[int]) -> Iterator[bytes]:
    for first_item in first_items:
        # No connection is held while a slow client reads.
        if (row := runtime.database.query(find_row, jobs.job_results, job_id=job_id, first_item=first_item)) is None:
            raise NotFound("The job was deleted while its results were being fetched.")
        yield row["answers"]
