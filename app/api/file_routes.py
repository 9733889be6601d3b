"""A second address for each route that answers in several formats, at which the answer is described as bytes.

A generated client parses an operation's answer in one way only, so it would read a netCDF file as JSON.
"""

from collections.abc import Iterable

from fastapi import APIRouter, Response
from fastapi.routing import APIRoute

from app.api.openapi import BYTES, FILES_PREFIX, operation_id


def file_routes(routers: Iterable[APIRouter]) -> APIRouter:
    twins = APIRouter(prefix=FILES_PREFIX, tags=["files"])
    for route in (route for router in routers for route in router.routes if isinstance(route, APIRoute)):
        formats = route.responses.get(200, {}).get("content", {})
        if route.response_model:
            formats = {"application/json": {}} | formats
        if len(formats) < 2 or formats.keys() >= BYTES.keys():
            continue
        twins.add_api_route(
            route.path.removeprefix("/v1"),
            route.endpoint,
            methods=route.methods,
            name=f"{operation_id(route)}_file",
            description=f"The same as `{route.path_format}`, for clients that want the answer as bytes.",
            dependencies=route.dependencies,
            response_model=None,
            response_class=Response,
            responses=route.responses | {200: {"content": BYTES | {name: {} for name in formats}}},
            openapi_extra=route.openapi_extra,
            route_class_override=type(route),
        )
    return twins
