"""What routes ask for: the runtime, a role, and the query parameters that listings share."""

import ipaddress
import math
from collections.abc import Awaitable, Callable
from datetime import datetime
from functools import lru_cache
from typing import Annotated

from fastapi import Depends, Query, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.dependencies.models import Dependant
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from pydantic import AfterValidator, BeforeValidator

from app.errors import Forbidden, InvalidInput, Unauthorized
from app.roles import Role
from app.services.operations.keys import is_configured_admin_key, role_of_stored_key
from app.services.requests.fields import Levels, iso_text, levels_from_text
from app.services.runtime import Runtime
from app.settings import Settings
from app.storage.queries import Box, Paging, TimeRange
from app.storage.schema import as_utc
from retrieval_core.atmosphere.geography import signed_longitude

MAX_PAGE_ITEMS = 1000

# These dependencies are coroutines because FastAPI sends plain functions through its thread pool.


async def _runtime(request: Request) -> Runtime:
    runtime: Runtime = request.app.state.runtime
    return runtime


Service = Annotated[Runtime, Depends(_runtime)]

_bearer = HTTPBearer(auto_error=False, scheme_name="key", description="Reading and retrieving need none on loopback.")
Credentials = Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)]


def _guard(needed: Role) -> Callable[[Request, Credentials], Awaitable[None]]:
    async def guard(request: Request, credentials: Credentials) -> None:
        runtime: Runtime = request.app.state.runtime
        anonymous = _anonymous_role(request, runtime.settings)
        role = None if credentials is None else await _role_of(runtime, credentials.credentials)
        if any(held is not None and held.includes(needed) for held in (role, anonymous)):
            return
        if role is None:
            raise Unauthorized(f"This needs a key with the {needed} role, sent as 'Authorization: Bearer KEY'.")
        raise Forbidden(f"This needs a key with the {needed} role; this key's role is {role}.")

    return guard


async def _role_of(runtime: Runtime, key: str) -> Role:
    if is_configured_admin_key(runtime, key):
        return Role.ADMIN
    if role := await run_in_threadpool(role_of_stored_key, runtime, key):
        return role
    raise Unauthorized("The key is unknown or has been revoked. `upwell keys create` makes a new one.")


def _anonymous_role(request: Request, settings: Settings) -> Role | None:
    # A server that listens on other addresses trusts no peer: a port forwarder makes anyone look local.
    peer = request.client.host if request.client else ""
    if settings.trust_loopback and _is_loopback(settings.host) and _is_loopback(peer):
        return Role.CLIENT
    return None if settings.open_access == "none" else Role(settings.open_access)


@lru_cache(maxsize=256)
def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.removeprefix("::ffff:")).is_loopback
    except ValueError:
        return host == "localhost"


READER = Depends(_guard(Role.READER))
CLIENT = Depends(_guard(Role.CLIENT))
ADMIN = Depends(_guard(Role.ADMIN))


def _query_names(dependant: Dependant) -> list[str]:
    own = [field.alias for field in dependant.query_params]
    return own + [name for inner in dependant.dependencies for name in _query_names(inner)]


async def _refuse_unknown_parameters(request: Request) -> None:
    known = _query_names(request.scope["route"].dependant)
    for name in request.query_params:
        if name not in known and not name.startswith("_"):  # `_=...` is the usual way past a cache
            raise InvalidInput(f"There is no parameter {name[:60]!r}. There are: {', '.join(known)}.", field=name[:60])


KNOWN_PARAMETERS = Depends(_refuse_unknown_parameters)
"""For routes at which a misspelt parameter would change a sounding in silence."""


def _in_utc(moment: datetime) -> datetime:
    if not 1800 <= moment.year <= 2200:
        raise ValueError(f"the year {moment.year} is outside 1800 to 2200")
    return as_utc(moment)


Moment = Annotated[datetime, BeforeValidator(iso_text), AfterValidator(_in_utc)]
"""An ISO 8601 time, in UTC unless it names a zone."""


async def _paging(
    limit: Annotated[int, Query(ge=1, le=MAX_PAGE_ITEMS, description="Items on a page")] = 100,
    cursor: Annotated[str | None, Query(description="The `next` of the previous page")] = None,
) -> Paging:
    return Paging(limit, cursor)


async def _time_range(
    start: Annotated[Moment | None, Query(description="The earliest time, included")] = None,
    end: Annotated[Moment | None, Query(description="The latest time, included")] = None,
) -> TimeRange:
    if start and end and start > end:
        raise InvalidInput(f"start {start.isoformat()} is after end {end.isoformat()}.", field="start")
    return TimeRange(start, end)


async def _box(
    bbox: Annotated[
        str | None, Query(description="`west,south,east,north` in degrees. West may exceed east, across 180.")
    ] = None,
) -> Box:
    return parse_box(bbox) if bbox else Box()


def parse_box(text: str) -> Box:
    """A box from `west,south,east,north`, with longitudes in -180..180 or 0..360."""
    try:
        west, south, east, north = (float(part) for part in text.split(","))
    except ValueError:
        west = south = east = north = math.nan
    if not (-90 <= south <= north <= 90 and -180 <= west <= 360 and -180 <= east <= 360):
        accepted = "west,south,east,north, with -90 <= south <= north <= 90 and longitudes from -180 to 360"
        raise InvalidInput(f"bbox must be {accepted}; got {text[:80]!r}.", field="bbox")
    if east - west >= 360:
        return Box(south=south, north=north)
    return Box(float(signed_longitude(west)), south, float(signed_longitude(east)), north)


PagingQuery = Annotated[Paging, Depends(_paging)]
TimeRangeQuery = Annotated[TimeRange, Depends(_time_range)]
BoxQuery = Annotated[Box, Depends(_box)]
StationQuery = Annotated[str | None, Query(description="A station's id, WMO number, IGRA id or alias")]


async def _levels_if_given(
    levels: Annotated[
        str | None, Query(description="`native`, `standard`, `tovs`, or pressures in hPa such as `850,700,500`")
    ] = None,
) -> Levels | None:
    try:
        return levels_from_text(levels) if levels else None
    except ValueError as error:
        raise InvalidInput.of("levels", str(error)) from None


OptionalLevelsQuery = Annotated[Levels | None, Depends(_levels_if_given)]


async def _levels(levels: OptionalLevelsQuery) -> Levels:
    return levels or "native"


LevelsQuery = Annotated[Levels, Depends(_levels)]
