"""Fetching, listing and deleting stored retrievals."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from more_itertools import chunked

from app.errors import InvalidInput, NotFound, TooLarge
from app.formats.output import encode_answers
from app.formats.output.documents import FLAGS
from app.serialisation import from_seconds
from app.services.requests.fields import Levels
from app.services.retrievals.answers import DETAILS, add_first_guesses, profiles_on_levels
from app.services.retrievals.diagnostics import numbers
from app.services.runtime import Runtime
from app.storage.database import RowMapping, delete_row
from app.storage.queries import Paging
from app.storage.retrievals import (
    Selection,
    StoredRetrievals,
    count_by_hour,
    delete_with_ids,
    find_page,
    find_rows,
    holds_more_than,
    id_page,
    retrievals,
    unpack_details,
)
from retrieval_core.arrays import take
from retrieval_core.atmosphere.grid import interpolate

MOST_NETCDF_PROFILES = 250_000  # the client hears nothing until the whole file is written
_EXPORTED_AT_ONCE = 500
_FOUND_AT_ONCE, _DELETED_AT_ONCE = 20_000, 500
_PAUSE_S = 0.01  # between short transactions, so that requests which store get their turn


def get_retrieval(
    runtime: Runtime, retrieval_id: str, levels: Levels | None = None, *, first_guess: bool = False
) -> tuple[dict[str, Any], Levels]:
    """The answer as it was given, or on other levels, or with the first guess in its diagnostics; and its levels."""
    if not (rows := runtime.database.query(find_rows, [retrieval_id], details=True)):
        raise NotFound.of("retrieval", retrieval_id)
    levels = levels or _levels_asked_for(unpack_details(rows[0]["details"]))
    return _answers(rows, levels, first_guess=first_guess)[0], levels


def list_retrievals(runtime: Runtime, selection: Selection, paging: Paging, levels: Levels | None) -> dict[str, Any]:
    page = runtime.database.query(find_page, selection, paging, details=True)
    return {"items": _answers(page.rows, levels), "next": page.next}


def export_retrievals(runtime: Runtime, selection: Selection, levels: Levels, format_name: str) -> Iterator[bytes]:
    """One file of all that match. No connection is held while a slow client reads."""
    if format_name == "netcdf" and runtime.database.query(holds_more_than, selection, MOST_NETCDF_PROFILES):
        raise TooLarge(
            f"More than {MOST_NETCDF_PROFILES:,} retrievals match, which is the most for one netCDF file. "
            "Narrow start, end or bbox, or ask for format=csv or jsonl."
        )

    def answers() -> Iterator[dict[str, Any]]:
        paging: Paging | None = Paging(_EXPORTED_AT_ONCE)
        while paging:
            page = list_retrievals(runtime, selection, paging, levels)
            yield from page["items"]
            paging = page["next"] and replace(paging, cursor=page["next"])

    return encode_answers(answers(), format_name, levels)


def map_retrievals(runtime: Runtime, selection: Selection, paging: Paging, level_hpa: float) -> dict[str, Any]:
    page = runtime.database.query(find_page, selection, paging)
    profiles = StoredRetrievals.from_rows(page.rows).profiles
    level_k = interpolate(np.array([level_hpa]), profiles.pressure_hpa, profiles.temperature_k)[:, 0]
    items = [
        _heading(row) | {"flag": FLAGS[row["flag"]], "temperature_k": temperature_k}
        for row, temperature_k in zip(page.rows, numbers(level_k, 2), strict=True)
    ]
    return {"items": items, "next": page.next}


def busy_hours(runtime: Runtime, selection: Selection, limit: int) -> dict[str, Any]:
    hours = runtime.database.query(count_by_hour, selection, limit)
    return {"items": [{"time": from_seconds(time_s), "count": count} for time_s, count in hours]}


def delete_retrieval(runtime: Runtime, retrieval_id: str) -> None:
    if not runtime.database.change(delete_row, retrievals, retrieval_id):
        raise NotFound.of("retrieval", retrieval_id)


def delete_retrievals(runtime: Runtime, selection: Selection) -> int:
    """Returns their number. They are sought outside the transactions, since a search may read every row."""
    if replace(selection, flags=selection.flags or None) == Selection():
        filters = "start, end, bbox, station_id, method, instrument, label or flag"
        raise InvalidInput(f"Say which retrievals to delete, with {filters}. start=1800-01-01T00:00Z takes them all.")
    paging, deleted = Paging(_FOUND_AT_ONCE), 0
    while True:
        page = runtime.database.query(id_page, selection, paging)
        for ids in chunked((row["id"] for row in page.rows), _DELETED_AT_ONCE):
            deleted += runtime.database.change(delete_with_ids, ids)
            time.sleep(_PAUSE_S)
        if page.next is None:
            return deleted
        paging = replace(paging, cursor=page.next)


def _answers(rows: Sequence[RowMapping], levels: Levels | None, *, first_guess: bool = False) -> list[dict[str, Any]]:
    stored, details = StoredRetrievals.from_rows(rows), [unpack_details(row["details"]) for row in rows]
    wanted = [levels or _levels_asked_for(one) for one in details]
    profiles = profiles_on_levels(stored.profiles, stored.elevation_m, stored.errors, wanted)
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


def _levels_asked_for(details: dict[str, Any]) -> Levels:
    return details["levels"] if isinstance(details["levels"], str) else tuple(details["levels"])


def _heading(row: RowMapping) -> dict[str, Any]:
    return {
        **{name: row[name] for name in ("id", "label", "method")},
        "time": from_seconds(row["time_s"]),
        **{name: row[name] for name in ("latitude", "longitude", "station_id")},
    }
