"""Reading and deleting stored soundings."""

from typing import Any

import numpy as np
from sqlalchemy import delete, select

from app.errors import NotFound
from app.services.library_change import changing_library
from app.services.measured_levels import measured_profiles
from app.services.runtime import Runtime
from app.services.sounding_derived import derived_from_measured
from app.services.stations import stored_id
from app.storage.binary import unpack_columns
from app.storage.library import load_soundings
from app.storage.queries import Box, Paging, TimeRange, fetch_page
from app.storage.soundings import sounding_levels, soundings
from retrieval_core.atmosphere.thermodynamics import dewpoint_from_mixing_ratio_k

_SHOWN = [column for column in soundings.columns if column.name not in ("digest", "native", "created_revision")]


def list_soundings(
    runtime: Runtime, station: str | None, kind: str | None, box: Box, times: TimeRange, paging: Paging
) -> dict[str, Any]:
    """Without their levels, newest first."""
    query = select(*_SHOWN).where(
        *box.conditions(soundings.c.latitude, soundings.c.longitude), *times.conditions(soundings.c.time)
    )
    if kind:
        query = query.where(soundings.c.kind == kind)
    with runtime.database.read() as connection:
        if station:
            query = query.where(soundings.c.station_id == stored_id(connection, station))
        return fetch_page(connection, query, [soundings.c.time, soundings.c.id], paging).document()


def get_sounding(runtime: Runtime, sounding_id: str) -> dict[str, Any]:
    """A sounding as it was uploaded, as it was cleaned (`profile`), and as the methods use it (`extended`)."""
    query = select(*_SHOWN, *sounding_levels.c["uploaded", "repairs", "unsupported"]).join(sounding_levels)
    with runtime.database.read(snapshot=True) as connection:
        if (row := connection.execute(query.where(soundings.c.id == sounding_id)).mappings().first()) is None:
            raise _unknown(sounding_id)
        profile = measured_profiles(connection, [sounding_id])[sounding_id]
        stored = load_soundings(connection, soundings.c.id == sounding_id)
    document, native = dict(row), stored.profiles
    extended = {
        "pressure_hpa": native.pressure_hpa.round(4),
        "height_m": native.heights_m(stored.elevation_m).round(1),
        "temperature_k": native.temperature_k.round(2),
        "dewpoint_k": dewpoint_from_mixing_ratio_k(native.pressure_hpa, native.mixing_ratio_gkg).round(2),
        "mixing_ratio_gkg": native.mixing_ratio_gkg.round(5),
    }
    return document | {
        "profile": profile,
        "derived": derived_from_measured(profile, native, row["unsupported"]),
        "uploaded": unpack_columns(row["uploaded"]),
        "extended": {name: np.ascontiguousarray(values[0]) for name, values in extended.items()},
    }


def delete_sounding(runtime: Runtime, sounding_id: str) -> None:
    """Its collocations go with it."""
    with changing_library(runtime) as change:
        if not change.connection.execute(delete(soundings).where(soundings.c.id == sounding_id)).rowcount:
            raise _unknown(sounding_id)
        change.mark()


def _unknown(sounding_id: str) -> NotFound:
    return NotFound(f"There is no sounding with id {sounding_id[:200]!r}. /v1/soundings lists them.")
