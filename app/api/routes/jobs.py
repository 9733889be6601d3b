"""Whole files, in the background."""

from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, FastAPI, Header, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import TypeAdapter, ValidationError

from app.api.bodies import Uploads, file_body
from app.api.dependencies import ADMIN, CLIENT, READER, PagingQuery, RoleGuard, Service
from app.api.downloads import streamed, streamed_format
from app.api.examples import EXAMPLE_TABLE
from app.api.openapi import BYTES, problem_responses
from app.api.responses import Listing
from app.api.schemas.jobs import Job, JobError
from app.formats.output import FORMATS
from app.roles import Role
from app.services.jobs import lifecycle
from app.services.jobs.dispatcher import Dispatcher
from app.services.jobs.options import FileOptions
from app.services.jobs.results import job_results
from app.services.monitoring.learning import collocate_and_anchor
from app.services.operations.background import repeating
from app.services.runtime import Runtime
from app.storage.jobs import JobStatus

TIDY_INTERVAL_S = 3600


@asynccontextmanager
async def _run_jobs(app: FastAPI) -> AsyncIterator[None]:
    runtime: Runtime = app.state.runtime
    with ExitStack() as stack:
        stack.enter_context(repeating("job tidying", TIDY_INTERVAL_S, lambda _: lifecycle.tidy_jobs(runtime)))
        # For the jobs and uploads that were cancelled or killed before they could collocate.
        stack.enter_context(repeating("collocating", TIDY_INTERVAL_S, lambda _: collocate_and_anchor(runtime)))
        if runtime.settings.job_workers:
            stack.enter_context(runtime.singleton(Dispatcher).running())
        yield


router = APIRouter(prefix="/v1/jobs", tags=["jobs"], lifespan=_run_jobs)


async def _only_admins_teach(request: Request) -> None:
    """A dependency, so that the refusal comes before the files are received."""
    try:
        learn = TypeAdapter(bool).validate_python(request.query_params.get("learn", False))
    except ValidationError:
        return  # `FileOptions` refuses it, and says why
    if learn:
        await RoleGuard(Role.ADMIN).check(request)


@router.post(
    "",
    status_code=202,
    dependencies=[CLIENT, Depends(_only_admins_teach)],
    openapi_extra=file_body({"text/csv": EXAMPLE_TABLE}),
)
def submit_job(runtime: Service, files: Uploads, options: Annotated[FileOptions, Query()], response: Response) -> Job:
    """Retrieve every field of view in an observation table, in the files of satellites or radiometers, or in JSON.

    The kind of file is recognised by its content, plain, gzipped or zipped. Send several as multipart or in a zip.
    """
    job = Job.model_validate(lifecycle.submit_job(runtime, [(file.name, file.stream) for file in files], options))
    runtime.singleton(Dispatcher).wake()
    response.headers["Location"] = f"{router.prefix}/{job.id}"
    return job


@router.get("", dependencies=[READER])
def list_jobs(runtime: Service, paging: PagingQuery, status: JobStatus | None = None) -> Listing[Job]:
    """Newest first."""
    return Listing[Job].model_validate(lifecycle.list_jobs(runtime, status, paging))


@router.get("/{job_id}", dependencies=[READER])
def get_job(runtime: Service, job_id: str) -> Job:
    """The job's status and progress."""
    return Job.model_validate(lifecycle.get_job(runtime, job_id))


@router.get("/{job_id}/errors", dependencies=[READER])
def list_job_errors(runtime: Service, job_id: str, paging: PagingQuery) -> Listing[JobError]:
    """The items that have failed so far, in the order of the files."""
    return Listing[JobError].model_validate(lifecycle.list_errors(runtime, job_id, paging))


@router.get(
    "/{job_id}/results",
    dependencies=[READER],
    response_class=StreamingResponse,
    responses={
        200: {"content": BYTES | {writer.media_type: {} for writer in FORMATS.values()}},
        **problem_responses(409),
    },
)
def get_job_results(
    runtime: Service,
    job_id: str,
    chosen: Annotated[
        Literal["jsonl", "csv", "netcdf"] | None,
        Query(alias="format", description="Overrides the Accept header. The default is JSON lines."),
    ] = None,
    accept: Annotated[str, Header(include_in_schema=False)] = "",
) -> StreamingResponse:
    """Every item's sounding or error, in the order of the files. A cancelled job gives what it had finished."""
    name = chosen or streamed_format(accept) or "jsonl"
    return streamed(job_results(runtime, job_id, name), name, job_id)


@router.post("/{job_id}/cancel", dependencies=[CLIENT], responses=problem_responses(409))
def cancel_job(runtime: Service, job_id: str) -> Job:
    """Stop the job. Its results so far are kept."""
    return Job.model_validate(lifecycle.cancel_job(runtime, job_id))


@router.delete("/{job_id}", status_code=204, dependencies=[ADMIN])
def delete_job(runtime: Service, job_id: str) -> None:
    """Stop the job if it runs, and delete it with its results."""
    lifecycle.delete_job(runtime, job_id)
