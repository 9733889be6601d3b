"""Request bodies, read within limits of size and time and in bounded memory."""

import asyncio
import tempfile
from collections.abc import AsyncIterator
from dataclasses import dataclass
from typing import Annotated, Any, BinaryIO, NamedTuple, cast

from fastapi import Depends, Request
from starlette.datastructures import Headers, UploadFile
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.api.dependencies import Service
from app.api.openapi import BYTES
from app.errors import InvalidInput
from app.settings import MEGABYTE

LIMIT_KEY = "upwell.body_limit"
MAX_FILES = 1000


@dataclass(frozen=True)
class Limit:
    size_bytes: int
    setting: str

    def check(self, size_bytes: int) -> None:
        if size_bytes > self.size_bytes:
            # FastAPI would turn any other exception raised while it reads a body into a 400.
            limit = f"the limit of {self.size_bytes / MEGABYTE:g} MB ({self.setting})"
            raise HTTPException(413, f"The body is larger than {limit}. Send it in parts.")


class BodyLimitMiddleware:
    """Refuses a body as soon as it declares, or reaches, more than the limit, and one that stops arriving.

    `Uploads` raises the limit.
    """

    def __init__(self, app: ASGIApp, max_bytes: int, idle_s: float) -> None:
        self.app = app
        self.idle_s = idle_s
        self.limit = Limit(max_bytes, "UPWELL_MAX_REQUEST_MB")

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        limits = scope[LIMIT_KEY] = [self.limit]  # a list, so that copies of the scope share it
        declared = Headers(scope=scope).get("content-length", "")
        received, is_arriving = 0, True

        async def receive_within_limit() -> Message:
            nonlocal received, is_arriving
            if not is_arriving:  # a streamed answer listens for the client's leaving, for as long as it takes
                return await receive()
            if declared.isdecimal():
                limits[-1].check(int(declared))
            message = await self._next_part(receive)
            is_arriving = message.get("more_body", False)
            received += len(message.get("body", b""))
            limits[-1].check(received)
            return message

        return await self.app(scope, receive_within_limit, send)

    async def _next_part(self, receive: Receive) -> Message:
        try:
            async with asyncio.timeout(self.idle_s):
                return await receive()
        except TimeoutError:
            detail = (
                f"No more of the body arrived for {self.idle_s:g} s (UPWELL_BODY_TIMEOUT_S). "
                "Check its Content-Length, and send it again."
            )
            raise HTTPException(408, detail, {"Connection": "close"}) from None


class UploadedFile(NamedTuple):
    """A seekable stream at its start, on disk if large. It is closed when the answer has been sent."""

    name: str | None
    stream: BinaryIO


async def _uploads(request: Request, runtime: Service) -> AsyncIterator[list[UploadedFile]]:
    request.scope[LIMIT_KEY].append(Limit(runtime.settings.max_upload_bytes, "UPWELL_MAX_UPLOAD_MB"))
    if _is_multipart(request):
        async with request.form(max_files=MAX_FILES) as form:
            yield [UploadedFile(part.filename, part.file) for part in _file_parts(form.multi_items())]
        return
    with tempfile.SpooledTemporaryFile(max_size=4 * MEGABYTE) as spool:
        async for chunk in request.stream():
            spool.write(chunk)
        if spool.tell() == 0:
            raise InvalidInput(
                "The body is empty. Send the file as the body (curl --data-binary @FILE) or as multipart."
            )
        spool.seek(0)
        yield [UploadedFile(None, cast(BinaryIO, spool))]


Uploads = Annotated[list[UploadedFile], Depends(_uploads)]
"""The raw body, or each file of a multipart body, up to UPWELL_MAX_UPLOAD_MB in all."""


async def _body(request: Request) -> bytes:
    if not _is_multipart(request):
        return await request.body()
    async with request.form(max_files=1) as form:
        return await _file_parts(form.multi_items())[0].read()


RawBody = Annotated[bytes, Depends(_body)]
"""The raw body, or the one file of a multipart body, in memory, up to UPWELL_MAX_REQUEST_MB."""


def _is_multipart(request: Request) -> bool:
    return request.headers.get("content-type", "").lower().startswith("multipart/form-data")


def _file_parts(parts: list[tuple[str, UploadFile | str]]) -> list[UploadFile]:
    if fields := [name for name, part in parts if isinstance(part, str) and part]:
        detail = (
            f"The form field {fields[0]!r} is not a file. Send files as curl -F file=@FILE, and options in the URL."
        )
        raise InvalidInput(detail, field=fields[0])
    if files := [part for _, part in parts if isinstance(part, UploadFile)]:
        return files
    raise InvalidInput("The multipart body holds no file. Send one as curl -F file=@FILE.")


def file_body(examples: dict[str, Any] | None = None) -> dict[str, Any]:
    """`openapi_extra` for a route that takes `Uploads`, with an example for each media type given."""
    file = {"type": "string", "format": "binary"}
    content: dict[str, Any] = {
        media_type: {"schema": {"type": "string" if isinstance(example, str) else "object"}, "example": example}
        for media_type, example in (examples or {}).items()
    }
    content["multipart/form-data"] = {"schema": {"type": "object", "properties": {"file": file}, "required": ["file"]}}
    # openapi-python-client 0.29 writes a module that fails to import if a choice of bodies has no optional parameter.
    request_id = {"name": "X-Request-ID", "in": "header", "schema": {"type": "string"}, "description": "For the log"}
    return {"requestBody": {"required": True, "content": content | BYTES}, "parameters": [request_id]}
