"""Collocations: a measured scene, and the sounding that it is paired with."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sqlalchemy import (
    Boolean,
    Column,
    Connection,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    RowMapping,
    String,
    Table,
    false,
    select,
)

from app.storage import binary
from app.storage.queries import Box, Page, Paging, TimeRange, fetch_page, rows_among
from app.storage.schema import UtcTime, metadata
from app.storage.soundings import soundings
from app.storage.stations import stored_id
from retrieval_core.arrays import Array
from retrieval_core.radiation.instruments import Catalogue
from retrieval_core.scenes import Given, Observations, RadianceKind, Scenes

collocations = Table(
    "collocations",
    metadata,
    Column("id", String, primary_key=True),
    Column("identity", LargeBinary, nullable=False, unique=True),  # what a corrected row has in common with the old
    Column("sounding_id", ForeignKey(soundings.c.id, ondelete="CASCADE"), nullable=False, index=True),
    Column("station_id", String, nullable=False, index=True),  # the sounding's
    Column("label", String),
    Column("time", UtcTime, nullable=False),
    Column("latitude", Double, nullable=False),
    Column("longitude", Double, nullable=False),
    Column("distance_km", Double, nullable=False),
    Column("time_gap_s", Double, nullable=False),  # the measurement's time minus the sounding's
    Column("flag_reason", String),
    Column("created_revision", Integer, nullable=False),
    Column("layout", String, nullable=False),  # see `pack_scenes`
    Column("scene", LargeBinary, nullable=False),
    Column("radiance_kind", String, nullable=False, server_default="brightness"),
    Column("automatic", Boolean, nullable=False, server_default=false()),  # so a nearer view may take its place
    Index(None, "time", "id"),
)

# The stored order of a scene's numbers. Changing it needs a migration.
_FIELDS = (
    *("time_s", "latitude", "longitude", "surface_type", "surface_pressure_hpa", "elevation_m", "land_fraction"),
    *("co2_ppmv", "air_temperature_k", "relative_humidity_percent", "skin_temperature_k", "emissivity"),
    "tropopause_height_m",
)
_EXACT = "<f8"


@dataclass(frozen=True)
class CollocationFilter:
    station_id: str | None = None
    sounding_id: str | None = None
    instrument: str | None = None
    flagged: bool | None = None


def collocation_page(
    connection: Connection, wanted: CollocationFilter, box: Box, times: TimeRange, paging: Paging
) -> Page:
    """Newest first."""
    column = collocations.c
    conditions = box.conditions(column.latitude, column.longitude) + times.conditions(column.time)
    if wanted.sounding_id:
        conditions.append(column.sounding_id == wanted.sounding_id)
    if wanted.instrument:
        conditions.append(column.layout.contains(f" {wanted.instrument}:", autoescape=True))
    if wanted.flagged is not None:
        conditions.append(column.flag_reason.is_not(None) if wanted.flagged else column.flag_reason.is_(None))
    if wanted.station_id:
        conditions.append(column.station_id == stored_id(connection, wanted.station_id))
    return fetch_page(connection, select(collocations).where(*conditions), [column.time, column.id], paging)


def collocations_with(connection: Connection, name: str, values: Iterable[Any]) -> list[RowMapping]:
    """Those that have any of the values in the column of that name."""
    return list(rows_among(connection, select(collocations), collocations.c[name], values))


def pack_scenes(scenes: Scenes) -> tuple[str, list[bytes]]:
    """The layout that the scenes share, such as ` amsua:15 mhs:5 `, and the numbers of each.

    The numbers are `_FIELDS`, `given`, and then each view's angle and all of its instrument's channels.
    """
    columns = [*(getattr(scenes, name) for name in _FIELDS), scenes.given]
    for view in scenes.observations:
        all_channels_k = np.full((len(scenes), len(view.instrument.channels)), np.nan)
        all_channels_k[:, view.index] = view.brightness_temperature_k
        columns += [view.angle_deg, all_channels_k]
    numbers = np.column_stack(columns)
    numbers[np.isnan(numbers)] = np.nan  # one bit pattern, so that equal scenes have equal bytes
    layout = "".join(f" {view.instrument.id}:{len(view.instrument.channels)}" for view in scenes.observations)
    return f"{layout} ", [binary.pack(row, _EXACT) for row in numbers]


def unpack_scenes(
    layout: str, blobs: Sequence[bytes], station_id: list[str | None], kinds: Sequence[str], known: Catalogue
) -> Scenes:
    """The inverse of `pack_scenes`, less the views of instruments that the operator has since removed or redefined."""
    numbers = binary.unpack(b"".join(blobs), len(blobs), -1, dtype=_EXACT)
    views, start = [], len(_FIELDS) + len(Given)
    for instrument_id, count in views_of(layout):
        instrument = known.instruments.get(instrument_id)
        if instrument and len(instrument.channels) == count:
            measured_k = numbers[:, start + 1 : start + 1 + count]
            views.append(
                Observations(
                    instrument, instrument.channel_numbers, numbers[:, start], brightness_temperature_k=measured_k
                )
            )
        start += 1 + count
    fields: dict[str, Array] = {name: numbers[:, column].copy() for column, name in enumerate(_FIELDS)}
    return Scenes(
        observations=tuple(views),
        station_id=station_id,
        surface_type=fields.pop("surface_type").astype(np.int64),
        given=numbers[:, len(_FIELDS) : len(_FIELDS) + len(Given)] > 0,
        radiance_kind=np.array([RadianceKind.named(kind) for kind in kinds], np.int64),
        forecast=None,
        **fields,
    )


def views_of(layout: str) -> list[tuple[str, int]]:
    """The instrument and its number of channels, for each view."""
    return [(name, int(count)) for name, _, count in (view.partition(":") for view in layout.split())]
