"""Conditional requests: an answer that the client already has is not made again."""

import hashlib
from collections.abc import Callable
from typing import Any

from fastapi import Request, Response

from app.api.responses import json_bytes
from app.version import VERSION

NOT_MODIFIED: dict[int | str, dict[str, Any]] = {304: {"description": "Unchanged since the `If-None-Match` tag"}}


def conditional(request: Request, basis: Any, respond: Callable[[], Response]) -> Response:
    """`respond()` with an ETag, or 304. `basis` is whatever decides the answer besides the address."""
    if request.method != "GET":
        return respond()
    digest = hashlib.blake2b(json_bytes([VERSION, request.url.path, request.url.query, basis]), digest_size=16)
    tag = f'"{digest.hexdigest()}"'
    known = {part.strip().removeprefix("W/") for part in request.headers.get("if-none-match", "").split(",")}
    response = Response(status_code=304) if known & {tag, "*"} else respond()
    # Weak, since pictures and netCDF files record when they were made.
    response.headers.update({"ETag": f"W/{tag}", "Cache-Control": "private, no-cache", "Vary": "Accept"})
    return response
