"""The class of every route that takes a model as its body."""

import re
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any, TypeVar

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.routing import APIRoute
from pydantic import ValidationError

from app.api.dependencies import RoleGuard
from app.errors import InvalidInput
from app.formats.json_requests import parse_request

_JSON_MEDIA_TYPE = re.compile(r"\s*application/([^;/]*\+)?json\s*(;|$)", re.IGNORECASE)

Endpoint = TypeVar("Endpoint", bound=Callable[..., Response])
PlainArguments = Callable[[Request, Any], dict[str, Any]]
_PLAIN_ARGUMENTS: dict[Callable[..., Any], PlainArguments] = {}


def when_plain(arguments: PlainArguments) -> Callable[[Endpoint], Endpoint]:
    """Say how an endpoint's arguments follow from a request and its parsed body, if the address has no query.

    That spares a busy route FastAPI's solving of its dependencies. Its guards are still checked, and a body that
    raises ValidationError is left for FastAPI to refuse.
    """

    def register(endpoint: Endpoint) -> Endpoint:
        _PLAIN_ARGUMENTS[endpoint] = arguments
        return endpoint

    return register


class JsonRoute(APIRoute):
    """Checks the key, and then parses the body within limits. FastAPI would parse any body first."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        if self.body_field is None:
            return handle
        guards = [needed.dependency for needed in self.dependencies if isinstance(needed.dependency, RoleGuard)]
        plain_arguments = _PLAIN_ARGUMENTS.get(self.endpoint)

        async def handle_guarded(request: Request) -> Response:
            for guard in guards:
                await guard.check(request)
            parsed = _ParsedRequest(request.scope, request.receive)
            await parsed.parse()
            arguments = None
            if plain_arguments and not request.scope["query_string"] and await parsed.body():
                with suppress(ValidationError):
                    arguments = plain_arguments(parsed, await parsed.json())
            if arguments:
                response: Response = await run_in_threadpool(self.endpoint, **arguments)
                return response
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
