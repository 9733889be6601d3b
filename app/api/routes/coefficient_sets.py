"""The cached G(k,j) of the `adjusted` method."""

from typing import Annotated, Any

from fastapi import APIRouter, Body

from app.api.dependencies import ADMIN, CLIENT, READER, BoxQuery, PagingQuery, Service, StationQuery, TimeRangeQuery
from app.api.json_route import JsonRoute
from app.api.responses import JsonResponse, Listing
from app.api.schemas.coefficient_sets import SetDocument, SetSummary
from app.services.coefficient_sets import resource
from app.services.requests.fields import Name

router = APIRouter(prefix="/v1/coefficient-sets", tags=["coefficient sets"], route_class=JsonRoute)

_EXAMPLES: dict[str, Any] = {
    "stations": {
        "summary": "Two stations of `upwell demo`",
        "value": {"station_id": "SIM01", "anchor_station_ids": ["SIM08"], "options": {"adjustment": 4}},
    }
}
_FOUND: dict[int | str, dict[str, Any]] = {200: {"model": SetDocument, "description": "The set was there already"}}


@router.post("", dependencies=[CLIENT], status_code=201, response_model=SetDocument, responses=_FOUND)
def create_coefficient_set(
    runtime: Service, request: Annotated[resource.SetRequest, Body(openapi_examples=_EXAMPLES)]
) -> JsonResponse:
    """Make coefficients that are exact at the anchors. A retrieval that names two stations does this by itself."""
    document, is_new = resource.create_set(runtime, request)
    return JsonResponse(document, 201 if is_new else 200, {"Location": f"{router.prefix}/{document['id']}"})


@router.get("", dependencies=[READER], response_model=Listing[SetSummary])
def list_coefficient_sets(
    runtime: Service, box: BoxQuery, times: TimeRangeQuery, paging: PagingQuery, station_id: StationQuery = None
) -> JsonResponse:
    """Newest first. The station may be first guess or anchor; the box and the times apply to the first guess."""
    return JsonResponse(resource.list_sets(runtime, station_id, box, times, paging))


@router.get("/{set_id}", dependencies=[READER], response_model=SetDocument)
def get_coefficient_set(runtime: Service, set_id: Name) -> JsonResponse:
    """With F, G, and their stability at each level."""
    return JsonResponse(resource.get_set(runtime, set_id))


@router.delete("/{set_id}", status_code=204, dependencies=[ADMIN])
def delete_coefficient_set(runtime: Service, set_id: Name) -> None:
    """Retrievals that it made keep its id in their provenance."""
    resource.delete_set(runtime, set_id)
