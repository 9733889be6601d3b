"""Probes."""

from typing import Literal

from fastapi import APIRouter
from pydantic import BaseModel

from app.version import VERSION

router = APIRouter(tags=["operations"])


class Health(BaseModel):
    status: Literal["ok"]
    version: str


@router.get("/health")
async def liveness() -> Health:
    """The process is alive. This touches no database, so an outage does not get the process restarted."""
    return Health(status="ok", version=VERSION)
