"""What a worker does. It reads its input from the database and records its own result there."""

import tempfile
from contextlib import ExitStack
from functools import lru_cache
from itertools import count
from pathlib import Path
from typing import BinaryIO

from app.errors import InvalidInput, Problem, TooLarge, problem_from
from app.services.jobs.chunks import Chunk, ChunkResult, JobCounts, chunks_of, failed_chunk, retrieve_chunk, store_chunk
from app.services.jobs.lifecycle import discard, end_job
from app.services.jobs.options import FileOptions
from app.services.monitoring.learning import collocate_and_anchor
from app.services.runtime import Runtime
from app.settings import Settings
from app.storage.database import Connection, find_row, insert_rows
from app.storage.job_tasks import LONG_READING, READING, Task, add_task, finish_task, has_tasks, job_tasks
from app.storage.jobs import (
    UNFINISHED,
    JobStatus,
    job_errors,
    job_results,
    job_uploads,
    jobs,
    lock_unfinished_job,
    update_job,
)
from retrieval_core.arrays import keep_freed_memory
from retrieval_core.errors import InputError

QUICK_READING_CHUNKS = 20  # about half a second's reading; what is left then goes to a task that runs aside


def worker_settings(runtime: Runtime) -> Settings:
    """The server's settings without its admin key, and with paths that hold in any working directory."""
    url, folder = runtime.database.url, runtime.settings.instruments_directory
    if runtime.database.is_sqlite:
        url = url.set(database=str(Path(str(url.database)).resolve()))
    changes = {"database_url": url.render_as_string(hide_password=False), "admin_key": None}
    return runtime.settings.model_copy(update=changes | {"instruments_directory": folder and folder.resolve()})


@lru_cache(maxsize=2)
def worker_runtime(settings: Settings) -> Runtime:
    """Kept between tasks, with its library and all that was fitted from it."""
    from threadpoolctl import threadpool_limits

    threadpool_limits(1, user_api="blas")  # workers already fill the cores
    keep_freed_memory()
    return Runtime(settings)


def run_task(settings: Settings, task: Task) -> JobCounts:
    """The executor's entry point. Returns what this run added to the job."""
    return perform(worker_runtime(settings), task)


def perform(runtime: Runtime, task: Task) -> JobCounts:
    """Safe to repeat, even at the same time on another machine, and to interrupt at any point."""
    with runtime.database.read() as connection:
        job, row = find_row(connection, jobs, id=task.job_id), find_row(connection, job_tasks, **task._asdict())
    if job is None or job["status"] not in UNFINISHED:
        return JobCounts()
    options = FileOptions.model_validate(job["options"])
    added = JobCounts()
    if task.first_item in (READING, LONG_READING) and not job["all_read"]:
        try:
            _read_files(runtime, task, job["files"], options)
        except (InvalidInput, TooLarge, InputError) as error:
            end_job(runtime, task.job_id, JobStatus.FAILED, problem_from(error))
    elif row and row["chunk"]:
        added = _record(runtime, task, retrieve_chunk(runtime, options, task.first_item, row["chunk"]))
    if options.learn and not runtime.database.query(has_tasks, task.job_id):
        collocate_and_anchor(runtime)  # once for the job, since each change to the library has it fitted anew
    return added


def give_up(runtime: Runtime, task: Task, problem: Problem) -> JobCounts:
    """Fail a chunk's items and let the job go on; or, if the files cannot be read, fail the job."""
    if task.first_item in (READING, LONG_READING):
        end_job(runtime, task.job_id, JobStatus.FAILED, problem)
        return JobCounts()
    row = runtime.database.query(find_row, job_tasks, **task._asdict())
    return _record(runtime, task, failed_chunk(task.first_item, row["chunk"], problem)) if row else JobCounts()


def _read_files(runtime: Runtime, task: Task, names: list[str | None], options: FileOptions) -> None:
    with ExitStack() as stack:
        files = [(name, stack.enter_context(tempfile.TemporaryFile())) for name in names]
        for number, (_, file) in enumerate(files):
            _download(runtime, task.job_id, number, file)
        with runtime.database.write() as connection:
            # The upload is deleted after this changes, so a copy made before is whole.
            if not (job := lock_unfinished_job(connection, task.job_id)) or job["all_read"]:
                return
            update_job(connection, task.job_id, status=JobStatus.RUNNING)
        for number, chunk in enumerate(chunks_of(options.items(runtime, files))):
            if task.first_item == READING and number == QUICK_READING_CHUNKS:
                runtime.database.change(_hand_over, task)
                return
            if not _add_chunk(runtime, task.job_id, chunk):
                return
    with runtime.database.write() as connection:
        if lock_unfinished_job(connection, task.job_id) and finish_task(connection, task):
            update_job(connection, task.job_id, all_read=True, status=_status_now(connection, task.job_id))
    discard(runtime, job_uploads, task.job_id)


def _hand_over(connection: Connection, task: Task) -> None:
    if lock_unfinished_job(connection, task.job_id) and finish_task(connection, task):
        add_task(connection, Task(task.job_id, LONG_READING))


def _download(runtime: Runtime, job_id: str, number: int, file: BinaryIO) -> None:
    for block in count():
        if (row := runtime.database.query(find_row, job_uploads, job_id=job_id, file=number, block=block)) is None:
            return
        file.write(row["content"])


def _add_chunk(runtime: Runtime, job_id: str, chunk: Chunk) -> bool:
    """False once the job has ended. A chunk that an earlier run added is passed over."""
    with runtime.database.write() as connection:
        job = lock_unfinished_job(connection, job_id)
        if job and job["items_read"] + 1 == chunk.first_item:
            add_task(connection, Task(job_id, chunk.first_item), chunk.content)
            update_job(connection, job_id, items_read=job["items_read"] + chunk.size)
    return job is not None


def _record(runtime: Runtime, task: Task, result: ChunkResult) -> JobCounts:
    """The one transaction in which a chunk's task goes, and its answers, errors and counts come."""
    with runtime.database.write() as connection:
        job = lock_unfinished_job(connection, task.job_id)
        if job is None or not finish_task(connection, task):
            return JobCounts()
        result = store_chunk(connection, runtime, result)
        insert_rows(connection, job_results, [task._asdict() | {"answers": result.answers}])
        errors = [{"job_id": task.job_id, "item": answer["item"], "answer": answer} for answer in result.errors]
        insert_rows(connection, job_errors, errors)
        tally = JobCounts.of(job["tally"]) + result.tally
        update_job(connection, task.job_id, tally=tally.document(), status=_status_now(connection, task.job_id))
    return result.tally


def _status_now(connection: Connection, job_id: str) -> JobStatus:
    return JobStatus.RUNNING if has_tasks(connection, job_id) else JobStatus.SUCCEEDED
