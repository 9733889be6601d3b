"""JSON answers, and the models that describe listings and errors in the OpenAPI document."""

from typing import Any, Generic, TypeVar

import numpy as np
import orjson
from pydantic import BaseModel, ConfigDict, Field
from starlette.responses import JSONResponse

from app.errors import Problem

PROBLEM_MEDIA_TYPE = "application/problem+json"
Item = TypeVar("Item")


def json_bytes(content: Any) -> bytes:
    """JSON with numpy arrays as lists, NaN and infinity as null, and times as UTC ending in Z."""
    options = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_UTC_Z | orjson.OPT_NAIVE_UTC | orjson.OPT_NON_STR_KEYS
    return orjson.dumps(content, default=_plain, option=options)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):  # orjson itself takes only contiguous numeric arrays
        return value.tolist()
    if isinstance(value, BaseModel):
        return value.model_dump()
    raise TypeError(f"{type(value).__name__} cannot be written as JSON")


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
