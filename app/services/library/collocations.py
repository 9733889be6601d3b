"""Stored collocations, and how well each measurement goes with its sounding."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from more_itertools import map_reduce

from app.errors import NotFound
from app.serialisation import as_rows
from app.services.library.change import delete_from_library
from app.services.runtime import Runtime
from app.storage.collocations import (
    CollocationFilter,
    collocation_page,
    collocations,
    collocations_with,
    pack_scenes,
    unpack_scenes,
    views_of,
)
from app.storage.database import Connection, RowMapping, find_row, save_rows
from app.storage.library import load_soundings
from app.storage.queries import Box, Paging, TimeRange
from retrieval_core.arrays import take
from retrieval_core.calibration.collocation import gross_disagreements, misses_and_limits_k, with_sounding_pressure
from retrieval_core.library import Soundings
from retrieval_core.radiation.instruments import Catalogue
from retrieval_core.radiation.surface import SurfaceType
from retrieval_core.scenes import Scenes

_INTERNAL = ("identity", "created_revision", "layout", "scene")
_READINGS = ("elevation_m", "air_temperature_k", "relative_humidity_percent", "skin_temperature_k", "emissivity")


def list_collocations(
    runtime: Runtime, wanted: CollocationFilter, box: Box, times: TimeRange, paging: Paging
) -> dict[str, Any]:
    return runtime.database.query(collocation_page, wanted, box, times, paging).document(_summary)


def get_collocation(runtime: Runtime, collocation_id: str) -> dict[str, Any]:
    """With what was measured, beside what its sounding gives."""
    with runtime.database.read(snapshot=True) as connection:
        if (row := find_row(connection, collocations, id=collocation_id)) is None:
            raise NotFound.of("collocation", collocation_id)
        partner = load_soundings(connection, [row["sounding_id"]])
    scene = unpack_scenes(
        row["layout"], [row["scene"]], partner.station_id, [row["radiance_kind"]], runtime.instruments()
    )
    surface = {
        "type": SurfaceType(scene.surface_type[0]).name.lower(),
        "pressure_hpa": scene.surface_pressure_hpa[0].round(2),
    }
    surface |= {name: value for name in _READINGS if not math.isnan(value := getattr(scene, name)[0])}
    return _summary(row) | {"surface": surface, "observations": _observations(scene, partner)}


def delete_collocation(runtime: Runtime, collocation_id: str) -> None:
    delete_from_library(runtime, collocations, "collocation", collocation_id)


def paired_columns(scenes: Scenes, partners: Soundings) -> list[dict[str, Any]]:
    """For each scene and its sounding, the columns of `collocations` that depend on the sounding."""
    scenes = with_sounding_pressure(scenes, partners)
    layout, blobs = pack_scenes(scenes)
    columns: dict[str, Sequence[Any]] = {
        "sounding_id": partners.id,
        "station_id": partners.station_id,
        "distance_km": partners.distance_km(scenes).round(3).tolist(),
        "time_gap_s": (scenes.time_s - partners.time_s).round(3).tolist(),
        "flag_reason": gross_disagreements(scenes, partners),
        "layout": [layout] * len(scenes),
        "scene": blobs,
    }
    return as_rows(**columns)


def recheck_collocations(connection: Connection, sounding_ids: Sequence[str], known: Catalogue) -> None:
    """Judge the collocations of some corrected soundings again."""
    stored = collocations_with(connection, "sounding_id", sounding_ids)
    corrected = load_soundings(connection, sounding_ids)
    for layout, rows in map_reduce(stored, lambda row: row["layout"]).items():
        partners = take(corrected, np.array([corrected.row_of[row["sounding_id"]] for row in rows]))
        blobs, kinds = ([row[name] for row in rows] for name in ("scene", "radiance_kind"))
        judged = paired_columns(unpack_scenes(layout, blobs, partners.station_id, kinds, known), partners)
        # The views of an instrument that is no longer defined could not be unpacked, and must not be lost.
        kept = () if judged[0]["layout"] == layout else ("layout", "scene")
        merged = [{**row, **new, **{name: row[name] for name in kept}} for row, new in zip(rows, judged, strict=True)]
        save_rows(connection, collocations, merged)


def _summary(row: RowMapping) -> dict[str, Any]:
    instruments = list(dict.fromkeys(name for name, _ in views_of(row["layout"])))
    shown = {name: value for name, value in row.items() if name not in _INTERNAL}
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
