"""What routes ask for: the runtime, a role, and the query parameters that listings share."""

import math
from datetime import datetime
from typing import Annotated, Any

from fastapi import Depends, Query, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.dependencies.models import Dependant
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from pydantic import AfterValidator, BeforeValidator

from app.api.local_callers import is_trusted_peer, why_not_local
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
_ADMITTED_KEY = "upwell.admitted_by"

# These dependencies are coroutines because FastAPI sends plain functions through its thread pool.


async def _runtime(request: Request) -> Runtime:
    runtime: Runtime = request.app.state.runtime
    return runtime


Service = Annotated[Runtime, Depends(_runtime)]

_bearer = HTTPBearer(auto_error=False, scheme_name="key", description="Reading and retrieving need none on loopback.")
Credentials = Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)]


class RoleGuard:
    """A dependency that refuses a caller without a role."""

    def __init__(self, needed: Role) -> None:
        self.needed = needed

    async def __call__(self, request: Request, _: Credentials) -> None:  # asked for, so that OpenAPI shows the key
        if request.scope.get(_ADMITTED_KEY) is not self:
            await self.check(request)

    async def check(self, request: Request) -> None:
        runtime: Runtime = request.app.state.runtime
        credentials = await _bearer(request)
        role = None if credentials is None else await _role_of(runtime, credentials.credentials)
        if role is None or not role.includes(self.needed):
            self._check_keyless(request, runtime.settings, role)
        request.scope[_ADMITTED_KEY] = self

    def _check_keyless(self, request: Request, settings: Settings, role: Role | None) -> None:
        if settings.open_access != "none" and Role(settings.open_access).includes(self.needed):
            return
        advice = None
        if Role.CLIENT.includes(self.needed) and is_trusted_peer(request, settings):
            advice = why_not_local(request, settings)
            if advice is None:
                return
        if role is not None:
            raise Forbidden(f"This needs a key with the {self.needed} role; this key's role is {role}.")
        detail = f"This needs a key with the {self.needed} role, sent as 'Authorization: Bearer KEY'."
        raise Unauthorized(f"{detail} {advice}" if advice else detail)


async def _role_of(runtime: Runtime, key: str) -> Role:
    if is_configured_admin_key(runtime, key):
        return Role.ADMIN
    if role := await run_in_threadpool(role_of_stored_key, runtime, key):
        return role
    raise Unauthorized("The key is unknown or has been revoked. `upwell keys create` makes a new one.")


READER = Depends(RoleGuard(Role.READER))
CLIENT = Depends(RoleGuard(Role.CLIENT))
ADMIN = Depends(RoleGuard(Role.ADMIN))


def _query_names(dependant: Dependant) -> list[str]:
    own = [field.alias for field in dependant.query_params]
    return own + [name for inner in dependant.dependencies for name in _query_names(inner)]


def known_parameters(*ignored: str) -> Any:
    """A dependency that refuses any parameter but the route's own and those named."""

    async def refuse_unknown(request: Request) -> None:
        known = dict.fromkeys(_query_names(request.scope["route"].dependant))
        for name in request.query_params:
            if name not in (*known, *ignored) and not name.startswith("_"):  # `_=...` is the usual way past a cache
                detail = f"There is no parameter {name[:60]!r}. There are: {', '.join(known)}."
                raise InvalidInput(detail, field=name[:60])

    return Depends(refuse_unknown)


KNOWN_PARAMETERS = known_parameters()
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
