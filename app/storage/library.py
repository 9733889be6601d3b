"""The library's rows as the core's arrays."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from sqlalchemy import Connection, Row, func, select

from app.storage import binary
from app.storage.collocations import collocations, unpack_scenes
from app.storage.retrievals import retrievals
from app.storage.revision import current_revision
from app.storage.soundings import soundings
from app.storage.stations import stations
from retrieval_core.arrays import concatenate
from retrieval_core.atmosphere.grid import LEVEL_COUNT, native_pressure_hpa
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.library import Collocations, Library, Soundings
from retrieval_core.radiation.instruments import Catalogue
from retrieval_core.scenes import Observations, Scenes

_NUMBERS = ("latitude", "longitude", "elevation_m", "measured_top_hpa", "humidity_top_hpa")


def load_library(connection: Connection, known: Catalogue) -> Library:
    """Everything but the flagged pairs. The connection has to be a snapshot, or hold the library's lock."""
    stored = load_soundings(connection)
    return Library(current_revision(connection), stored, _load_collocations(connection, stored, known))


def load_soundings(connection: Connection, ids: Sequence[str] | None = None) -> Soundings:
    """Those soundings, or all of them, oldest first."""
    conditions = [] if ids is None else [soundings.c.id.in_(ids)]
    names = ("id", "station_id", "time", "kind", "surface_pressure_hpa", "native", *_NUMBERS)
    query = select(*soundings.c[names]).where(*conditions).order_by(soundings.c.time, soundings.c.id)
    if not (rows := connection.execute(query).all()):
        return Soundings.empty()
    column = dict(zip(names, zip(*rows, strict=True), strict=True))
    return Soundings.uploaded(
        id=list(column["id"]),
        station_id=list(column["station_id"]),
        time_s=np.array([time.timestamp() for time in column["time"]]),
        is_radiosonde=np.array(column["kind"]) == "radiosonde",
        profiles=unpack_profiles(column["native"], column["surface_pressure_hpa"]),
        **{name: np.array(column[name], float) for name in _NUMBERS},
    )


def unpack_profiles(native: Sequence[bytes], surface_pressure_hpa: Sequence[float]) -> Profiles:
    temperature_k, mixing_ratio_gkg = binary.unpack_rows(native, 2, LEVEL_COUNT).swapaxes(0, 1).copy()
    return Profiles(
        native_pressure_hpa(np.array(surface_pressure_hpa)), temperature_k, mixing_ratio_gkg, temperature_k[:, 0].copy()
    )


def _load_collocations(connection: Connection, stored: Soundings, known: Catalogue) -> Collocations:
    names = ("layout", "id", "sounding_id", "station_id", "distance_km", "time_gap_s", "scene", "radiance_kind")
    query = select(*collocations.c[names])
    by_layout: dict[str, list[Row[*tuple[Any, ...]]]] = defaultdict(list)
    for row in connection.execute(query.where(collocations.c.flag_reason.is_(None))).all():
        by_layout[row[0]].append(row)
    groups = []
    for layout, rows in sorted(by_layout.items()):
        rows.sort(key=lambda row: row[1])  # the same order, and so the same fits, on every replica
        _, ids, sounding_ids, station_ids, distance_km, time_gap_s, blobs, kinds = zip(*rows, strict=True)
        sounding_row = np.array([stored.row_of[sounding_id] for sounding_id in sounding_ids])
        scenes = unpack_scenes(layout, blobs, list(station_ids), kinds, known)
        groups.append(Collocations(list(ids), sounding_row, np.array(distance_km), np.array(time_gap_s), scenes))
    if not groups:
        return Collocations.empty()
    joined = concatenate([replace(group, scenes=replace(group.scenes, observations=())) for group in groups])
    views = _joined_views([group.scenes for group in groups])
    return replace(joined, scenes=replace(joined.scenes, observations=views))


def _joined_views(groups: Sequence[Scenes]) -> tuple[Observations, ...]:
    """One view for each instrument and, from the ground, each whole degree of elevation. Gaps are NaN."""
    total, start = sum(map(len, groups)), 0
    joined: dict[tuple[str, float], Observations] = {}
    for scenes in groups:
        for view in scenes.observations:
            seen = np.isfinite(view.angle_deg)
            slots = np.round(view.angle_deg) if view.instrument.looks_up else np.zeros(len(scenes))
            for slot in np.unique(slots[seen]).tolist():
                if (key := (view.instrument.id, -slot)) not in joined:
                    nothing_k = np.full((total, len(view.channels)), np.nan)
                    joined[key] = replace(view, angle_deg=np.full(total, np.nan), brightness_temperature_k=nothing_k)
                rows = np.flatnonzero(seen & (slots == slot))
                joined[key].angle_deg[start + rows] = view.angle_deg[rows]
                # A pair may bring an instrument's channels in several parts.
                so_far_k = joined[key].brightness_temperature_k
                so_far_k[start + rows] = np.fmax(so_far_k[start + rows], view.brightness_temperature_k[rows])
        start += len(scenes)
    return tuple(view for _, view in sorted(joined.items()))


def row_counts(connection: Connection) -> dict[str, Any]:
    tables = (stations, soundings, collocations, retrievals)
    return {table.name: connection.scalar(select(func.count()).select_from(table)) for table in tables}
