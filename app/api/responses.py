"""JSON answers, and the models that describe listings and errors in the OpenAPI document."""

from typing import Any, Generic, TypeVar

from pydantic import BaseModel, ConfigDict, Field
from starlette.responses import JSONResponse

from app.errors import Problem
from app.serialisation import json_bytes

PROBLEM_MEDIA_TYPE = "application/problem+json"
Item = TypeVar("Item")


class JsonResponse(JSONResponse):
    """Return one of these from a route to skip FastAPI's validation and re-encoding of a large answer."""

    def render(self, content: Any) -> bytes:
        return json_bytes(content)


def problem_response(problem: Problem) -> JsonResponse:
    return JsonResponse(problem.document(), problem.status, problem.headers(), PROBLEM_MEDIA_TYPE)


class ProblemDocument(BaseModel):
    """An error, as RFC 9457 lays it out. Further members, such as `field` and `line`, say where it lies."""

    model_config = ConfigDict(extra="allow")

    type: str
    title: str
    status: int
    detail: str


class Listing(BaseModel, Generic[Item]):
    items: list[Item]
    next: str | None = Field(description="Pass this as `cursor` for the next page. Null on the last page.")
