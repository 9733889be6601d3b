"""Reading and deleting stored collocations."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from sqlalchemy import RowMapping, delete, select

from app.errors import NotFound
from app.services.library_change import changing_library
from app.services.runtime import Runtime
from app.services.stations import stored_id
from app.storage.collocations import collocations, unpack_scenes, views_of
from app.storage.library import load_soundings
from app.storage.queries import Box, Paging, TimeRange, fetch_page
from app.storage.soundings import soundings
from retrieval_core.calibration.collocation import misses_and_limits_k
from retrieval_core.library import Soundings
from retrieval_core.radiation.surface import SurfaceType
from retrieval_core.scenes import Scenes

_SHOWN = collocations.c[
    "id",
    "sounding_id",
    "station_id",
    "label",
    "time",
    "latitude",
    "longitude",
    "distance_km",
    "time_gap_s",
    "flag_reason",
]
_READINGS = ("elevation_m", "air_temperature_k", "relative_humidity_percent", "skin_temperature_k", "emissivity")


@dataclass(frozen=True)
class CollocationFilter:
    station_id: str | None = None
    sounding_id: str | None = None
    instrument: str | None = None
    flagged: bool | None = None


def list_collocations(
    runtime: Runtime, wanted: CollocationFilter, box: Box, times: TimeRange, paging: Paging
) -> dict[str, Any]:
    """Without their measurements, newest first."""
    column = collocations.c
    conditions = box.conditions(column.latitude, column.longitude) + times.conditions(column.time)
    if wanted.sounding_id:
        conditions.append(column.sounding_id == wanted.sounding_id)
    if wanted.instrument:
        conditions.append(column.layout.contains(f" {wanted.instrument}:", autoescape=True))
    if wanted.flagged is not None:
        conditions.append(column.flag_reason.is_not(None) if wanted.flagged else column.flag_reason.is_(None))
    with runtime.database.read() as connection:
        if wanted.station_id:
            conditions.append(column.station_id == stored_id(connection, wanted.station_id))
        query = select(*_SHOWN, column.layout).where(*conditions)
        return fetch_page(connection, query, [column.time, column.id], paging).document(_summary)


def get_collocation(runtime: Runtime, collocation_id: str) -> dict[str, Any]:
    """With what was measured, beside what its sounding gives."""
    with runtime.database.read(snapshot=True) as connection:
        row = connection.execute(select(collocations).where(collocations.c.id == collocation_id)).mappings().first()
        if row is None:
            raise _unknown(collocation_id)
        partner = load_soundings(connection, soundings.c.id == row["sounding_id"])
    scene = unpack_scenes(row["layout"], [row["scene"]], partner.station_id, runtime.instruments())
    surface = {
        "type": SurfaceType(scene.surface_type[0]).name.lower(),
        "pressure_hpa": scene.surface_pressure_hpa[0].round(2),
    }
    surface |= {name: value for name in _READINGS if not math.isnan(value := getattr(scene, name)[0])}
    return _summary(row) | {"surface": surface, "observations": _observations(scene, partner)}


def delete_collocation(runtime: Runtime, collocation_id: str) -> None:
    with changing_library(runtime) as change:
        if not change.connection.execute(delete(collocations).where(collocations.c.id == collocation_id)).rowcount:
            raise _unknown(collocation_id)
        change.mark()


def _summary(row: RowMapping) -> dict[str, Any]:
    instruments = list(dict.fromkeys(name for name, _ in views_of(row["layout"])))
    shown = {column.name: row[column.name] for column in _SHOWN}
    return shown | {"instruments": instruments, "flagged": row["flag_reason"] is not None}


def _observations(scene: Scenes, partner: Soundings) -> list[dict[str, Any]]:
    if not scene.observations:
        return []
    (miss_k,), (limit_k,) = misses_and_limits_k(scene, partner)
    documents = []
    for view, columns in zip(scene.observations, scene.columns, strict=True):
        measured_k = view.brightness_temperature_k[0]
        seen = np.isfinite(measured_k)
        documents.append(
            {
                "instrument": view.instrument.id,
                "elevation_deg" if view.instrument.looks_up else "zenith_deg": view.angle_deg[0],
                "channels": np.array(view.channels)[seen],
                "brightness_temperature_k": measured_k[seen],
                "calculated_k": (measured_k - miss_k[columns])[seen].round(2),
                "gross_limit_k": limit_k[columns][seen].round(1),
            }
        )
    return documents


def _unknown(collocation_id: str) -> NotFound:
    return NotFound(f"There is no collocation with id {collocation_id[:200]!r}. /v1/collocations lists them.")
