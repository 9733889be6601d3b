"""What the OpenAPI document says beyond FastAPI's own: names, error answers, and schemas that generators can read."""

from typing import Any

from fastapi.routing import APIRoute
from more_itertools import map_reduce

from app.api.responses import PROBLEM_MEDIA_TYPE, ProblemDocument

FILES_PREFIX = "/v1/files"
BYTES: dict[str, Any] = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}
"""Content that a generated client hands over as it is. Of an answer's media types, it reads only the first."""

PROBLEM_DESCRIPTIONS = {
    400: "The request is malformed",
    401: "A key is needed, or the key is not valid",
    403: "The key's role does not allow this",
    404: "There is no such thing",
    406: "None of the accepted formats is offered",
    408: "The body stopped arriving",
    409: "The request conflicts with what is stored",
    413: "The request is too large",
    422: "The input is not valid; the answer names the cause",
    429: "The service is overloaded; see Retry-After",
    503: "The database is unavailable; see Retry-After",
}


def operation_id(route: APIRoute) -> str:
    """The name of the route's function, which becomes that of a generated client's. So no two may share one."""
    return f"edr_{route.name}" if route.path.startswith("/edr") else route.name


def problem_responses(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """For a route's `responses=`: those errors that `document_problems` cannot infer, such as 409."""
    content = {PROBLEM_MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/ProblemDocument"}}}
    return {status: {"description": PROBLEM_DESCRIPTIONS[status], "content": content} for status in statuses}


def document_problems(document: dict[str, Any]) -> dict[str, Any]:
    """Give each operation the errors that follow from its shape, in place of FastAPI's own 422."""
    schemas = document.setdefault("components", {}).setdefault("schemas", {})
    for unused in ("HTTPValidationError", "ValidationError"):
        schemas.pop(unused, None)
    schemas.setdefault("ProblemDocument", ProblemDocument.model_json_schema())
    for path, operations in document["paths"].items():
        for operation in operations.values():
            inferred = problem_responses(*_inferred_statuses(path, operation))
            responses = operation["responses"] | {str(status): answer for status, answer in inferred.items()}
            operation["responses"] = dict(sorted(responses.items()))
    return document


def split_mixed_enums(part: Any) -> Any:
    """An enumeration of numbers and texts becomes a choice between one of each, since generators want one type."""
    if isinstance(part, dict) and isinstance(part.get("enum"), list):
        by_type = map_reduce(part["enum"], lambda value: {int: "integer", str: "string"}.get(type(value)))
        if by_type.keys() == {"integer", "string"}:
            del part["enum"]
            part["anyOf"] = [{"type": name, "enum": values} for name, values in by_type.items()]
    elif isinstance(part, dict | list):
        for inner in part.values() if isinstance(part, dict) else part:
            split_mixed_enums(inner)
    return part


def _inferred_statuses(path: str, operation: dict[str, Any]) -> list[int]:
    statuses = [401, 403, 429, 503] if "security" in operation else []
    if "{" in path:
        statuses.append(404)
    if "requestBody" in operation:
        statuses += [400, 408, 413]
    if "requestBody" in operation or "parameters" in operation:
        statuses.append(422)
    return statuses
