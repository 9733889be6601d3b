"""What happens around every request. These are plain ASGI classes, which cost microseconds."""

import logging
import re
import secrets
import time

from starlette.datastructures import Headers
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.api.responses import problem_response
from app.errors import Overloaded, problem_from
from app.logs import request_id
from app.services.operations import metrics

logger = logging.getLogger("app.requests")

PROBES = frozenset({"/health", "/ready", "/metrics"})
CLIENT_WENT_AWAY = 499  # nginx's convention; it is logged and counted, never sent
_USABLE_REQUEST_ID = re.compile(r"[A-Za-z0-9._:-]{1,128}")
_METHODS = frozenset({"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"})


class ObservingMiddleware:
    """Gives a request its id, logs and counts it, and answers an unexpected error with a problem document."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        offered = Headers(scope=scope).get("x-request-id", "")
        identifier = offered if _USABLE_REQUEST_ID.fullmatch(offered) else secrets.token_hex(8)
        token, started_s, status = request_id.set(identifier), time.perf_counter(), None

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message.get("headers", ()), (b"x-request-id", identifier.encode())]
            await send(message)

        try:
            await self.app(scope, receive, send_with_id)
        except ClientDisconnect:
            status = CLIENT_WENT_AWAY
        except Exception as error:
            logger.exception("Unexpected error")
            if status is not None:  # too late for a document; a broken connection shows that the answer is cut short
                raise
            problem = problem_from(error)
            problem.members["request_id"] = identifier
            await problem_response(problem)(scope, receive, send_with_id)
        finally:
            _record(scope, status or CLIENT_WENT_AWAY, time.perf_counter() - started_s)
            request_id.reset(token)


def _record(scope: Scope, status: int, duration_s: float) -> None:
    # Labels come from fixed sets, never from what the client typed, so their number stays bounded.
    method = scope["method"] if scope["method"] in _METHODS else "other"
    route = getattr(scope.get("route"), "path", "other")
    metrics.REQUESTS.labels(method, route, status).inc()
    metrics.REQUEST_SECONDS.labels(method, route).observe(duration_s)
    fields = {"method": method, "path": scope["path"], "status": status, "duration_ms": round(1000 * duration_s, 2)}
    level = logging.DEBUG if scope["path"] in PROBES and status < 400 else logging.INFO
    logger.log(level, "request", extra={"fields": fields})


class HeadMiddleware:
    """Answers HEAD wherever GET is answered (RFC 9110, 9.1). The server leaves the content out."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") != "HEAD":
            return await self.app(scope, receive, send)
        as_get = {**scope, "method": "GET"}
        try:
            return await self.app(as_get, receive, send)
        finally:
            scope["route"] = as_get.get("route")  # for the metrics


class OverloadMiddleware:
    """Refuses requests beyond a set number in progress, rather than queueing them without end. Probes always pass."""

    def __init__(self, app: ASGIApp, max_requests: int) -> None:
        self.app = app
        self.max_requests = max_requests
        self.in_progress = 0  # only the event loop touches it

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["path"] in PROBES:
            return await self.app(scope, receive, send)
        if self.in_progress >= self.max_requests:
            detail = (
                f"{self.max_requests} requests are in progress (UPWELL_MAX_CONCURRENT_REQUESTS). Try again shortly."
            )
            return await problem_response(Overloaded(detail, retry_after_s=1))(scope, receive, send)
        self.in_progress += 1
        try:
            with metrics.REQUESTS_IN_PROGRESS.track_inprogress():
                return await self.app(scope, receive, send)
        finally:
            self.in_progress -= 1
