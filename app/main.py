"""The ASGI application."""

from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager
from typing import Any

from fastapi import FastAPI
from fastapi.middleware.cors import CORSMiddleware

from app.api.bodies import BodyLimitMiddleware
from app.api.compression import CompressionMiddleware
from app.api.error_handlers import add_error_handlers
from app.api.file_routes import file_routes
from app.api.middleware import HeadMiddleware, ObservingMiddleware, OverloadMiddleware
from app.api.openapi import document_problems, operation_id, split_mixed_enums
from app.api.responses import JsonResponse
from app.discovery import modules_of
from app.services.operations.retention import applying_retention
from app.services.operations.warm_up import warm_up
from app.services.runtime import Runtime
from app.settings import Settings
from app.version import VERSION

DESCRIPTION = """Sounder radiances in, atmospheric soundings out.

Field names carry their unit, times are UTC, heights are geopotential metres above sea level, profiles run from the
surface up, channels count from 1, and a missing value is `null`. Errors are RFC 9457 problem documents."""


class Application(FastAPI):
    def openapi(self) -> dict[str, Any]:
        return self.openapi_schema or split_mixed_enums(document_problems(super().openapi()))


def create_app(runtime: Runtime | None = None) -> FastAPI:
    """Build the service. Without a runtime it is a server process: it opens its own from the environment, and warms up.

    A router with background work gives itself a `lifespan`, which runs inside this one: `app.state.runtime` is open.
    """
    settings = runtime.settings if runtime else Settings()

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        with ExitStack() as stack:
            app.state.runtime = runtime or stack.enter_context(Runtime.open(settings))
            app.state.warm_up = None
            if runtime is None:
                app.state.warm_up = warm_up(app.state.runtime.instruments())
            stack.enter_context(applying_retention(app.state.runtime))
            yield

    app = Application(
        title="Upwell",
        version=VERSION,
        description=DESCRIPTION,
        license_info={"name": "MIT", "identifier": "MIT"},
        lifespan=lifespan,
        default_response_class=JsonResponse,
        generate_unique_id_function=operation_id,
        docs_url=None,
        redoc_url=None,
    )
    # Routes are tried in order, so the busiest go first.
    modules = sorted(modules_of("app.api.routes"), key=lambda module: not module.__name__.endswith(".retrievals"))
    routers = [module.router for module in modules if hasattr(module, "router")]
    for router in (*routers, file_routes(routers)):
        app.include_router(router)
    add_error_handlers(app)
    _add_middleware(app, settings)
    return app


def _add_middleware(app: FastAPI, settings: Settings) -> None:
    """Innermost first."""
    app.add_middleware(HeadMiddleware)
    app.add_middleware(CompressionMiddleware)
    app.add_middleware(BodyLimitMiddleware, max_bytes=settings.max_request_bytes, idle_s=settings.body_timeout_s)
    app.add_middleware(OverloadMiddleware, max_requests=settings.max_concurrent_requests)
    app.add_middleware(ObservingMiddleware)
    if settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.cors_origins,
            allow_methods=["*"],
            allow_headers=["*"],
            expose_headers=["Content-Disposition", "ETag", "Location", "Retry-After", "X-Request-ID"],
        )
