"""Fetching, listing and deleting stored retrievals."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

import numpy as np
from sqlalchemy import Connection, RowMapping, delete

from app.errors import NotFound
from app.services.answers import DETAILS, FLAGS, add_first_guesses, profiles_on_levels
from app.services.diagnostics import numbers
from app.services.fields import Levels
from app.services.runtime import Runtime
from app.storage.queries import Paging
from app.storage.retrievals import (
    Selection,
    StoredRetrievals,
    count_by_hour,
    find_page,
    find_rows,
    retrievals,
    unpack_details,
)
from app.storage.stations import find_stations
from retrieval_core.arrays import take
from retrieval_core.atmosphere.grid import interpolate


def get_retrieval(
    runtime: Runtime, retrieval_id: str, levels: Levels | None = None, *, first_guess: bool = False
) -> dict[str, Any]:
    """The answer as it was given, or on other levels, or with the first guess added to its diagnostics."""
    with runtime.database.read() as connection:
        rows = find_rows(connection, [retrieval_id], details=True)
    if not rows:
        raise _not_found(retrieval_id)
    return _answers(rows, levels, first_guess=first_guess)[0]


def list_retrievals(runtime: Runtime, selection: Selection, paging: Paging, levels: Levels | None) -> dict[str, Any]:
    with runtime.database.read() as connection:
        page = find_page(connection, _by_own_id(connection, selection), paging, details=True)
    return {"items": _answers(page.rows, levels), "next": page.next}


def map_retrievals(runtime: Runtime, selection: Selection, paging: Paging, level_hpa: float) -> dict[str, Any]:
    with runtime.database.read() as connection:
        page = find_page(connection, _by_own_id(connection, selection), paging)
    profiles = StoredRetrievals.from_rows(page.rows).profiles
    level_k = interpolate(np.array([level_hpa]), profiles.pressure_hpa, profiles.temperature_k)[:, 0]
    items = [
        _heading(row) | {"flag": FLAGS[row["flag"]], "temperature_k": temperature_k}
        for row, temperature_k in zip(page.rows, numbers(level_k, 2), strict=True)
    ]
    return {"items": items, "next": page.next}


def busy_hours(runtime: Runtime, selection: Selection, limit: int) -> dict[str, Any]:
    with runtime.database.read() as connection:
        hours = count_by_hour(connection, _by_own_id(connection, selection), limit)
    return {"items": [{"time": datetime.fromtimestamp(time_s, UTC), "count": count} for time_s, count in hours]}


def delete_retrieval(runtime: Runtime, retrieval_id: str) -> None:
    with runtime.database.write() as connection:
        if not find_rows(connection, [retrieval_id]):
            raise _not_found(retrieval_id)
        connection.execute(delete(retrievals).where(retrievals.c.id == retrieval_id))


def _by_own_id(connection: Connection, selection: Selection) -> Selection:
    """Retrievals are stored under their station's id, and may be asked for by any of its names."""
    if selection.station_id and (found := find_stations(connection, [selection.station_id])):
        return replace(selection, station_id=found[selection.station_id].id)
    return selection


def _answers(rows: Sequence[RowMapping], levels: Levels | None, *, first_guess: bool = False) -> list[dict[str, Any]]:
    stored, details = StoredRetrievals.from_rows(rows), [unpack_details(row["details"]) for row in rows]
    wanted = [levels or (one["levels"] if isinstance(one["levels"], str) else tuple(one["levels"])) for one in details]
    profiles = profiles_on_levels(stored.profiles, stored.elevation_m, stored.temperature_error_k, wanted)
    answers = [
        _heading(row) | {"profile": profile} | {name: detail[name] for name in DETAILS}
        for row, profile, detail in zip(rows, profiles, details, strict=True)
    ]
    full = [first_guess or "averaging_kernel" in answer["diagnostics"] for answer in answers]
    if chosen := np.flatnonzero(full).tolist():
        guesses = take(stored.first_guess, np.array(chosen))
        add_first_guesses(
            [answers[n] for n in chosen], guesses, stored.elevation_m[chosen], [wanted[n] for n in chosen]
        )
    return answers


def _heading(row: RowMapping) -> dict[str, Any]:
    return {
        **{name: row[name] for name in ("id", "label", "method")},
        "time": datetime.fromtimestamp(row["time_s"], UTC),
        **{name: row[name] for name in ("latitude", "longitude", "station_id")},
    }


def _not_found(retrieval_id: str) -> NotFound:
    return NotFound(f"No retrieval {retrieval_id[:80]!r} is stored. /v1/retrievals lists those that are.")
