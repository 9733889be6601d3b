"""The search for collocations with like radiances."""

from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Body
from pydantic import BaseModel, Field

from app.api.dependencies import READER, Service
from app.api.examples import RETRIEVAL_EXAMPLES
from app.api.json_route import JsonRoute
from app.api.responses import JsonResponse
from app.api.schemas.retrievals import Profile
from app.services.retrievals.library_search import SearchRequest, search_library

router = APIRouter(prefix="/v1/library", tags=["library"], route_class=JsonRoute)

_EXAMPLES = dict(list(RETRIEVAL_EXAMPLES.items())[:1])


class Member(BaseModel):
    collocation_id: str
    sounding_id: str
    station_id: str | None
    time: datetime
    latitude: float
    longitude: float
    surface_pressure_hpa: float
    distance: float = Field(description="Squared Mahalanobis distance in radiance and terrain, whatever the age")
    separation_km: float = Field(description="From the scene; it plays no part in the search")
    nadir_k: list[float] = Field(description="Limb-corrected brightness temperatures, for each of `channels`")


class SearchResult(BaseModel):
    items: list[Member] = Field(description="Best first: by distance, weighed with age")
    channels: list[str] = Field(description="Those that were compared, as `instrument:channel`")
    nadir_k: list[float] = Field(description="The scene's own values, as they were compared")
    profile: Profile = Field(description="The members' mean, over the scene's ground")
    searched: int = Field(description="How many collocations have these channels")
    library_revision: int
    reasons: list[str]


@router.post("/search", name="search_library", dependencies=[READER], response_model=SearchResult)
def search(runtime: Service, request: Annotated[SearchRequest, Body(openapi_examples=_EXAMPLES)]) -> JsonResponse:
    """The collocations nearest in radiance to a scene, and their mean profile. The library must hold 30 or more."""
    return JsonResponse(search_library(runtime, request))
