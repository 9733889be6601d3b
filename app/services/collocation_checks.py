"""What is stored about how well a measurement and its sounding go together."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from sqlalchemy import Connection, RowMapping, select

from app.storage.collocations import collocations, pack_scenes, unpack_scenes
from app.storage.database import save_rows
from app.storage.library import load_soundings
from app.storage.queries import batched
from app.storage.soundings import soundings
from retrieval_core.arrays import take
from retrieval_core.atmosphere.geography import distance_km
from retrieval_core.calibration.collocation import gross_disagreements, with_sounding_pressure
from retrieval_core.library import Soundings
from retrieval_core.radiation.instruments import Catalogue
from retrieval_core.scenes import Scenes


def paired_columns(scenes: Scenes, partners: Soundings) -> list[dict[str, Any]]:
    """For each scene and its sounding, the columns of `collocations` that depend on the sounding."""
    scenes = with_sounding_pressure(scenes, partners)
    layout, blobs = pack_scenes(scenes)
    away_km = distance_km(scenes.latitude, scenes.longitude, partners.latitude, partners.longitude)
    columns: dict[str, Sequence[Any]] = {
        "sounding_id": partners.id,
        "station_id": partners.station_id,
        "distance_km": away_km.round(3).tolist(),
        "time_gap_s": (scenes.time_s - partners.time_s).round(3).tolist(),
        "flag_reason": gross_disagreements(scenes, partners),
        "layout": [layout] * len(scenes),
        "scene": blobs,
    }
    return [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]


def recheck_collocations(connection: Connection, sounding_ids: Sequence[str], known: Catalogue) -> None:
    """Judge the collocations of some corrected soundings again."""
    query = select(collocations.c.id).where(collocations.c.sounding_id.in_(sounding_ids))
    if not sounding_ids or not (ids := connection.scalars(query).all()):
        return
    corrected = load_soundings(connection, soundings.c.id.in_(sounding_ids))
    row_of = {sounding_id: row for row, sounding_id in enumerate(corrected.id)}
    for some in batched(ids):
        by_layout: dict[str, list[RowMapping]] = defaultdict(list)
        for row in connection.execute(select(collocations).where(collocations.c.id.in_(some))).mappings():
            by_layout[row["layout"]].append(row)
        for layout, rows in by_layout.items():
            partners = take(corrected, np.array([row_of[row["sounding_id"]] for row in rows]))
            scenes = unpack_scenes(layout, [row["scene"] for row in rows], partners.station_id, known)
            judged = paired_columns(scenes, partners)
            # The views of an instrument that is no longer defined could not be unpacked, and must not be lost.
            kept = () if judged[0]["layout"] == layout else ("layout", "scene")
            merged = [
                {**row, **new, **{name: row[name] for name in kept}} for row, new in zip(rows, judged, strict=True)
            ]
            save_rows(connection, collocations, merged)
