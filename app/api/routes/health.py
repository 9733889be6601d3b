"""Probes and metrics. They need no key and reveal nothing that is stored.

They use the event loop's own threads, so they answer even while requests fill FastAPI's pool.
"""

import asyncio
from typing import Literal

from fastapi import APIRouter, Request
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST
from pydantic import BaseModel

from app.api.dependencies import Service
from app.api.openapi import problem_responses
from app.errors import Unavailable
from app.services.operations.metrics import exposition
from app.version import VERSION

router = APIRouter(tags=["operations"])


class Health(BaseModel):
    status: Literal["ok"]
    version: str


class Readiness(BaseModel):
    status: Literal["ready"]
    library_revision: int


@router.get("/health")
async def liveness() -> Health:
    """The process is alive. This touches no database, so an outage does not get the process restarted."""
    return Health(status="ok", version=VERSION)


@router.get("/ready", responses=problem_responses(503))
async def readiness(runtime: Service, request: Request) -> Readiness:
    """The numerical kernels are loaded and the database answers, so this replica can take requests."""
    if (warm_up := request.app.state.warm_up) and warm_up.is_alive():
        raise Unavailable("The numerical kernels are being compiled, as at every first start.", retry_after_s=5)
    if warm_up and warm_up.has_failed:
        raise Unavailable("The numerical kernels could not be loaded. The log has the cause.", retry_after_s=60)
    return Readiness(status="ready", library_revision=await asyncio.to_thread(runtime.library_revision))


@router.get("/metrics", response_class=PlainTextResponse)
async def metrics(runtime: Service) -> PlainTextResponse:
    """Metrics in Prometheus's text format."""
    return PlainTextResponse(await asyncio.to_thread(exposition, runtime), media_type=CONTENT_TYPE_LATEST)
