"""Large answers are compressed for a caller that accepts gzip."""

import re

from starlette.datastructures import Headers, MutableHeaders
from starlette.middleware.gzip import DEFAULT_EXCLUDED_CONTENT_TYPES, GZipMiddleware
from starlette.types import ASGIApp, Message, Receive, Scope, Send

SMALLEST_BYTES = 14_000  # less arrives in TCP's first round trip anyway, as a single retrieval does
_FASTEST = 1
_ALREADY_COMPRESSED = (*DEFAULT_EXCLUDED_CONTENT_TYPES, "application/x-netcdf")
_REFUSAL = re.compile(r"gzip\s*;\s*q=0(\.0*)?\s*(,|$)")


class CompressionMiddleware:
    """Starlette's, which flushes each part of a stream. It overlooks `q=0`, and leaves ETags strong."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app
        self.compressing = GZipMiddleware(app, SMALLEST_BYTES, _FASTEST, exclude_content_types=_ALREADY_COMPRESSED)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or _REFUSAL.search(Headers(scope=scope).get("accept-encoding", "")):
            return await self.app(scope, receive, send)

        async def send_with_weak_tag(message: Message) -> None:
            if (b"content-encoding", b"gzip") in message.get("headers", ()):
                headers = MutableHeaders(scope=message)
                if tag := headers.get("etag"):  # a strong one promises the same bytes (RFC 9110, 8.8.3)
                    headers["etag"] = f"W/{tag.removeprefix('W/')}"
            await send(message)

        return await self.compressing(scope, receive, send_with_weak_tag)
