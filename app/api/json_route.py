"""The class of every route that takes a model as its body."""

import re
from collections.abc import Callable, Coroutine
from typing import Any

from fastapi import Request, Response
from fastapi.routing import APIRoute

from app.api.dependencies import RoleGuard
from app.errors import InvalidInput
from app.formats.json_requests import parse_request

_JSON_MEDIA_TYPE = re.compile(r"\s*application/([^;/]*\+)?json\s*(;|$)", re.IGNORECASE)


class JsonRoute(APIRoute):
    """Checks the key, and then parses the body within limits. FastAPI would parse any body first."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        if self.body_field is None:
            return handle
        guards = [needed.dependency for needed in self.dependencies if isinstance(needed.dependency, RoleGuard)]

        async def handle_guarded(request: Request) -> Response:
            for guard in guards:
                await guard.check(request)
            parsed = _ParsedRequest(request.scope, request.receive)
            await parsed.parse()
            return await handle(parsed)

        return handle_guarded


class _ParsedRequest(Request):
    """Parsed before FastAPI asks, since it would turn any error of ours into a bare 400."""

    async def parse(self) -> None:
        if not (body := await self.body()):
            return
        if not _JSON_MEDIA_TYPE.match((sent := self.headers.get("content-type")) or ""):
            raise InvalidInput(f"Send JSON with Content-Type: application/json; got {sent!r:.100}.")
        self._document = parse_request(body)

    async def json(self) -> Any:
        return self._document
