"""Every error, the framework's own included, leaves as a problem document."""

from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import ValidationError
from starlette.exceptions import HTTPException
from starlette.routing import Match

from app.api.responses import problem_response
from app.errors import Problem, problem_from, problem_from_validation
from retrieval_core.errors import InputError


def add_error_handlers(app: FastAPI) -> None:
    for kind in (Problem, InputError, ValidationError):
        app.exception_handler(kind)(_own_error)
    app.exception_handler(RequestValidationError)(_invalid_request)
    app.exception_handler(HTTPException)(_framework_error)


async def _own_error(request: Request, error: Exception) -> Response:
    return problem_response(problem_from(error))


async def _invalid_request(request: Request, error: RequestValidationError) -> Response:
    errors: list[dict[str, Any]] = list(error.errors())
    # The first part of a location only says "body" or "query", which matters when it is all there is.
    return problem_response(
        problem_from_validation([item | {"loc": item["loc"][1:] or item["loc"]} for item in errors])
    )


async def _framework_error(request: Request, error: HTTPException) -> Response:
    details = {
        "Not Found": f"There is nothing at {request.url.path}. /docs lists the routes.",
        "Method Not Allowed": f"{request.url.path} does not take {request.method}. /docs lists the routes.",
    }
    problem = Problem(details.get(str(error.detail), str(error.detail)))
    problem.status = error.status_code
    response = problem_response(problem)
    response.headers.update(error.headers or {})
    if error.status_code == 405:
        response.headers["Allow"] = ", ".join(_allowed_methods(request))
    return response


def _allowed_methods(request: Request) -> list[str]:
    """Those of every route at the path. The framework names only the first route's."""

    def is_routed(method: str) -> bool:
        scope = {name: request.scope[name] for name in ("type", "path", "root_path", "headers")} | {"method": method}
        return any(route.matches(scope)[0] is Match.FULL for route in request.app.routes)

    methods = list(filter(is_routed, ("GET", "POST", "PUT", "PATCH", "DELETE")))
    return sorted([*methods, "HEAD"] if "GET" in methods else methods)
