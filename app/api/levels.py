"""The `levels` query parameter."""

from typing import Annotated

from fastapi import Depends, Query

from app.errors import InvalidInput
from app.services.fields import Levels, checked_levels

_Text = Annotated[
    str | None,
    Query(description="`native`, `standard`, `tovs`, or pressures in hPa such as `850,700,500`"),
]


async def _levels_if_given(levels: _Text = None) -> Levels | None:
    if not levels:
        return None
    try:
        given: object = [float(part) for part in levels.strip("[]").split(",")]
    except ValueError:
        given = levels
    try:
        return checked_levels(given)
    except ValueError as error:
        raise InvalidInput(f"levels: {error}", field="levels") from None


OptionalLevelsQuery = Annotated[Levels | None, Depends(_levels_if_given)]


async def _levels(levels: OptionalLevelsQuery) -> Levels:
    return levels or "native"


LevelsQuery = Annotated[Levels, Depends(_levels)]
