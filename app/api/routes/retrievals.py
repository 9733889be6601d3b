"""Making retrievals, and the stored ones."""

from functools import partial
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Body, Depends, Header, Query, Request, Response

from app.api.bodies import RawBody
from app.api.dependencies import (
    ADMIN,
    CLIENT,
    KNOWN_PARAMETERS,
    READER,
    BoxQuery,
    LevelsQuery,
    OptionalLevelsQuery,
    PagingQuery,
    Service,
    TimeRangeQuery,
)
from app.api.downloads import DOWNLOAD_RESPONSES, Download, Negotiated, streamed, streamed_format
from app.api.examination import Examination, Examiner
from app.api.examples import BATCH_BODY, RETRIEVAL_EXAMPLES
from app.api.json_route import JsonRoute, when_plain
from app.api.openapi import problem_responses
from app.api.responses import JsonResponse, Listing
from app.api.schemas.retrievals import BatchResults, BusyHours, Deleted, Flag, MapPoint, Retrieval
from app.errors import InvalidInput
from app.formats.output import FORMATS
from app.formats.output.documents import FLAGS
from app.services.examination.surface import SeenSurface
from app.services.requests.fields import KIND_MEANING, KindName, Name
from app.services.requests.retrieval import MethodName, RetrievalRequest
from app.services.retrievals import stored
from app.services.retrievals.batches import retrieve_batch
from app.services.retrievals.solving import retrieve_one
from app.storage.queries import Paging
from app.storage.retrievals import Selection

router = APIRouter(prefix="/v1/retrievals", tags=["retrievals"], route_class=JsonRoute)

_EXPORTS: dict[int | str, dict[str, Any]] = {
    200: {"content": {writer.media_type: {} for writer in FORMATS.values()}},
    **problem_responses(413),
}
MAX_MAP_POINTS = 20_000


def _plain_retrieval(sent: Request, body: Any) -> dict[str, Any]:
    runtime, request, download = sent.app.state.runtime, RetrievalRequest.model_validate(body), Negotiated.of(sent)
    examine = Examiner.of(runtime, download, SeenSurface(None, None))
    return {"runtime": runtime, "request": request, "download": download, "examine": examine}


@router.post("", dependencies=[CLIENT], response_model=Retrieval, responses=DOWNLOAD_RESPONSES)
@when_plain(_plain_retrieval)
def create_retrieval(
    runtime: Service,
    request: Annotated[RetrievalRequest, Body(openapi_examples=RETRIEVAL_EXAMPLES)],
    download: Download,
    examine: Examination,
) -> Response:
    """Turn measured radiances into a sounding. Time, position and radiances are a complete request."""
    answer = retrieve_one(runtime, request)
    native = None
    if request.levels != "native":
        native = partial(retrieve_one, runtime, request.model_copy(update={"levels": "native", "store": False}))
    response = download.on(request.levels).respond(examine(answer, native))
    if answer["id"]:
        response.headers["Location"] = f"{router.prefix}/{answer['id']}"
    return response


@router.post("/batch", dependencies=[CLIENT], response_model=BatchResults, openapi_extra=BATCH_BODY)
def create_retrievals(
    runtime: Service,
    body: RawBody,
    levels: LevelsQuery,
    method: MethodName = "auto",
    store: bool = True,
    diagnostics: Literal["summary", "full"] = "summary",
    radiance_kind: Annotated[KindName, Query(description=KIND_MEANING)] = "brightness",
) -> Response:
    """Up to 10,000 retrievals, as JSON or as the observation table. The URL's settings fill in what an item lacks.

    An item that fails becomes an error in its place, and does not disturb the others.
    """
    defaults = {"method": method, "levels": levels, "store": store, "diagnostics": diagnostics}
    defaults["radiance_kind"] = radiance_kind
    return JsonResponse({"results": retrieve_batch(runtime, body, defaults)})


async def _selection(
    box: BoxQuery,
    times: TimeRangeQuery,
    station_id: Annotated[Name | None, Query(description="Any of the station's names")] = None,
    method: MethodName | None = None,
    instrument: Annotated[Name | None, Query(description="Alone or among others")] = None,
    label: Name | None = None,
    flag: Annotated[list[Flag] | None, Query(description="May be repeated")] = None,
) -> Selection:
    return Selection(box, times, station_id, method, instrument, label, [FLAGS.index(name) for name in flag or ()])


SelectionQuery = Annotated[Selection, Depends(_selection)]


@router.get("", dependencies=[READER], response_model=Listing[Retrieval], responses=_EXPORTS)
def list_retrievals(
    runtime: Service,
    selection: SelectionQuery,
    paging: PagingQuery,
    levels: OptionalLevelsQuery,
    chosen: Annotated[
        Literal["json", "jsonl", "csv", "netcdf"] | None,
        Query(alias="format", description="Overrides the Accept header. Only `json`, the default, is paged"),
    ] = None,
    accept: Annotated[str, Header(include_in_schema=False)] = "",
) -> Response:
    """Stored retrievals, the latest in time first: a page of JSON, or one file of all that match."""
    name = chosen or ("application/json" not in accept and streamed_format(accept)) or "json"
    if name != "json":
        return streamed(stored.export_retrievals(runtime, selection, levels or "native", name), name, "retrievals")
    return JsonResponse(stored.list_retrievals(runtime, selection, paging, levels))


@router.delete("", dependencies=[ADMIN, KNOWN_PARAMETERS])
def delete_retrievals(runtime: Service, request: Request, selection: SelectionQuery) -> Deleted:
    """Delete all that the listing gives with the same filters. At least one filter is needed."""
    for name, value in request.query_params.multi_items():
        if not value.strip():  # as from a shell variable that was never set
            raise InvalidInput.of(name[:60], "is empty; give it a value, or leave it out")
    return Deleted(deleted=stored.delete_retrievals(runtime, selection))


@router.get("/map", dependencies=[READER], response_model=Listing[MapPoint])
def map_retrievals(
    runtime: Service,
    selection: SelectionQuery,
    level_hpa: Annotated[float, Query(ge=0.01, le=1100)] = 500,
    limit: Annotated[int, Query(ge=1, le=MAX_MAP_POINTS, description="Items on a page")] = 5000,
    cursor: Annotated[str | None, Query(description="The `next` of the previous page")] = None,
) -> Response:
    """The same listing made light enough for a map: position, flag, and the temperature at one level."""
    return JsonResponse(stored.map_retrievals(runtime, selection, Paging(limit, cursor), level_hpa))


@router.get("/hours", dependencies=[READER], response_model=BusyHours)
def count_retrievals_by_hour(
    runtime: Service, selection: SelectionQuery, limit: Annotated[int, Query(ge=1, le=10_000)] = 1000
) -> Response:
    """The latest hours that hold retrievals, and how many each holds."""
    return JsonResponse(stored.busy_hours(runtime, selection, limit))


@router.get("/{retrieval_id}", dependencies=[READER], response_model=Retrieval, responses=DOWNLOAD_RESPONSES)
def get_retrieval(
    runtime: Service,
    retrieval_id: str,
    levels: OptionalLevelsQuery,
    download: Download,
    examine: Examination,
    first_guess: Annotated[bool, Query(description="Add the first guess to the diagnostics")] = False,
) -> Response:
    """The answer as it was given, or on other `levels`."""
    answer, levels = stored.get_retrieval(runtime, retrieval_id, levels, first_guess=first_guess)
    native = None if levels == "native" else lambda: stored.get_retrieval(runtime, retrieval_id, "native")[0]
    return download.on(levels).respond(examine(answer, native))


@router.delete("/{retrieval_id}", dependencies=[ADMIN], status_code=204)
def delete_retrieval(runtime: Service, retrieval_id: str) -> None:
    stored.delete_retrieval(runtime, retrieval_id)
