"""The library's rows as the core's arrays."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np
from more_itertools import map_reduce
from sqlalchemy import Connection, RowMapping, func, select

from app.storage import binary
from app.storage.collocations import collocations, unpack_scenes
from app.storage.queries import rows_among
from app.storage.retrievals import retrievals
from app.storage.revision import current_revision
from app.storage.soundings import soundings
from app.storage.stations import stations
from retrieval_core.arrays import concatenate, take
from retrieval_core.atmosphere.grid import LEVEL_COUNT, native_pressure_hpa
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.library import Collocations, Library, Soundings
from retrieval_core.library_changes import Changes
from retrieval_core.radiation.instruments import Catalogue
from retrieval_core.scenes import Observations, Scenes

_NUMBERS = ("latitude", "longitude", "elevation_m", "measured_top_hpa", "humidity_top_hpa")
_SOUNDINGS = select(*soundings.c["id", "station_id", "time", "kind", "surface_pressure_hpa", "native", *_NUMBERS])
_ON_THE_GROUND = _SOUNDINGS.where(~soundings.c.starts_aloft)
_SOUND_PAIRS = select(
    *collocations.c["layout", "id", "sounding_id", "station_id", "distance_km", "time_gap_s", "scene", "radiance_kind"]
).where(collocations.c.flag_reason.is_(None))


def load_library(connection: Connection, known: Catalogue) -> Library:
    """All but the soundings that start aloft and the flagged pairs. The connection has to be a snapshot."""
    stored = _as_soundings(connection.execute(_ON_THE_GROUND).mappings())
    pairs = _as_collocations(connection.execute(_SOUND_PAIRS).mappings(), known, stored)
    return Library(current_revision(connection), stored, pairs)


def load_changes(
    connection: Connection, sounding_ids: Collection[str], collocation_ids: Collection[str], known: Catalogue
) -> Changes:
    """What `load_library` would now find of these."""
    stored = _as_soundings(rows_among(connection, _ON_THE_GROUND, soundings.c.id, sounding_ids))
    found = (
        *rows_among(connection, _SOUND_PAIRS, collocations.c.id, collocation_ids),
        *rows_among(connection, _SOUND_PAIRS, collocations.c.sounding_id, sounding_ids),
    )
    pairs = partial(_as_collocations, {row["id"]: row for row in found}.values(), known)
    return Changes(current_revision(connection), sounding_ids, collocation_ids, stored, pairs)


def load_soundings(connection: Connection, ids: Sequence[str]) -> Soundings:
    """Oldest first, whether they start aloft or not."""
    return _as_soundings(rows_among(connection, _SOUNDINGS, soundings.c.id, ids))


def _as_soundings(found: Iterable[RowMapping]) -> Soundings:
    if not (rows := sorted(found, key=itemgetter("time", "id"))):
        return Soundings.empty()
    column = _columns(rows)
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


def _as_collocations(found: Iterable[RowMapping], known: Catalogue, stored: Soundings) -> Collocations:
    """In order of id: the same order, and so the same fits, on every replica."""
    groups = []
    paired = (row for row in found if row["sounding_id"] in stored.row_of)
    for layout, rows in map_reduce(paired, itemgetter("layout")).items():
        column = _columns(rows)
        sounding_row = np.array([stored.row_of[sounding_id] for sounding_id in column["sounding_id"]])
        scenes = unpack_scenes(layout, column["scene"], list(column["station_id"]), column["radiance_kind"], known)
        away_km, gap_s = np.array(column["distance_km"]), np.array(column["time_gap_s"])
        groups.append(Collocations(list(column["id"]), sounding_row, away_km, gap_s, scenes))
    if not groups:
        return Collocations.empty()
    joined = concatenate([replace(group, scenes=replace(group.scenes, observations=())) for group in groups])
    views = _joined_views([group.scenes for group in groups])
    return take(replace(joined, scenes=replace(joined.scenes, observations=views)), np.argsort(joined.id))


def _columns(rows: Sequence[RowMapping]) -> dict[str, tuple[Any, ...]]:
    return {name: tuple(map(itemgetter(name), rows)) for name in rows[0]}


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
