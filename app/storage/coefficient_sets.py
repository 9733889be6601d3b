"""Coefficient sets, which never change once stored."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from datetime import datetime
from typing import Any

from sqlalchemy import JSON, Column, Connection, Double, LargeBinary, String, Table, select

from app.serialisation import from_seconds
from app.storage.binary import pack_named, unpack_named
from app.storage.calibrations import calibration_from_row, calibrations
from app.storage.database import find_row, upsert
from app.storage.queries import Box, Page, Paging, TimeRange, fetch_page
from app.storage.schema import UtcTime, metadata
from app.storage.stations import stored_id
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.calibration.model import Calibration
from retrieval_core.methods.fritz.coefficient_set import Channel, CoefficientSet, Evidence, Site
from retrieval_core.methods.fritz.guess_table import GuessTable
from retrieval_core.methods.fritz.settings import AdjustmentSettings
from retrieval_core.scenes import RadianceKind

coefficient_sets = Table(
    "coefficient_sets",
    metadata,
    Column("id", String, primary_key=True),
    Column("identity", String, nullable=False, unique=True),  # a digest of all that the set was built from
    Column("created_at", UtcTime, nullable=False),
    Column("station_ids", String, nullable=False),  # the first guess's and the anchors', each between line feeds
    Column("time", UtcTime, nullable=False),  # this and the position are the first guess's
    Column("latitude", Double, nullable=False),
    Column("longitude", Double, nullable=False),
    Column("description", JSON, nullable=False),
    Column("arrays", LargeBinary, nullable=False),
)
_GUESS_ARRAYS = ("pressure_hpa", "temperature_k", "mixing_ratio_gkg", "skin_temperature_k", "ozone_ppmv")


@dataclass(frozen=True)
class StoredSet:
    coefficients: CoefficientSet
    created_at: datetime
    collocation_ids: list[str]
    digests: Mapping[str, str]  # of each sounding and collocation as it then was, by id


def find_id(connection: Connection, column: str, value: str) -> str | None:
    """The id of the set that has this value in a unique column."""
    found: str | None = connection.scalar(select(coefficient_sets.c.id).where(coefficient_sets.c[column] == value))
    return found


def insert_set(connection: Connection, identity: str, stored: StoredSet) -> str:
    """Returns the id under which the set stands: another than its own if another process stored it first."""
    found, guess = stored.coefficients, stored.coefficients.sites[0]
    description = {
        "settings": found.settings.model_dump(),
        "channels": [list(channel) for channel in found.channels],
        "sites": [list(site) for site in found.sites],
        "calibrations": {name: calibration.provenance for name, calibration in found.calibrations.items()},
        "radiance_kind": None if found.radiance_kind is None else found.radiance_kind.label,
        "collocation_ids": stored.collocation_ids,
        "digests": stored.digests,
    }
    statement = upsert(connection, coefficient_sets).values(
        id=found.id,
        identity=identity,
        created_at=stored.created_at,
        station_ids="".join(f"\n{site.station_id}\n" for site in found.sites),
        time=from_seconds(guess.time_s),
        latitude=guess.latitude,
        longitude=guess.longitude,
        description=description,
        arrays=pack_named(vars(found.evidence) | {name: getattr(found.guess.own, name) for name in _GUESS_ARRAYS}),
    )
    # An update that changes nothing, since DO NOTHING would return no row.
    statement = statement.on_conflict_do_update(index_elements=["identity"], set_={"identity": identity})
    return str(connection.scalar(statement.returning(coefficient_sets.c.id)))


def load_set(connection: Connection, set_id: str) -> StoredSet | None:
    row = connection.execute(select(coefficient_sets).filter_by(id=set_id)).first()
    if row is None:
        return None
    description, arrays = row.description, unpack_named(row.arrays)
    found = CoefficientSet(
        AdjustmentSettings.model_validate(description["settings"]),
        tuple(Channel(*channel) for channel in description["channels"]),
        tuple(Site(*site) for site in description["sites"]),
        GuessTable(Profiles(**{name: arrays[name] for name in _GUESS_ARRAYS}, precipitation=None)),
        Evidence(**{field.name: arrays[field.name] for field in fields(Evidence)}),
        {name: _calibration(connection, known) for name, known in description["calibrations"].items()},
        RadianceKind.named(kind) if (kind := description.get("radiance_kind")) else None,
        id=row.id,
        cached=True,
    )
    return StoredSet(found, row.created_at, description["collocation_ids"], description["digests"])


def list_ids(connection: Connection, station_id: str | None, box: Box, times: TimeRange, paging: Paging) -> Page:
    column = coefficient_sets.c
    conditions = box.conditions(column.latitude, column.longitude) + times.conditions(column.time)
    if station_id:
        conditions.append(column.station_ids.contains(f"\n{stored_id(connection, station_id)}\n", autoescape=True))
    return fetch_page(connection, select(column.id).where(*conditions), [column.id], paging)


def _calibration(connection: Connection, provenance: Mapping[str, Any]) -> Calibration:
    row = find_row(connection, calibrations, id=provenance["id"])
    assert row is not None  # versions are never deleted
    return replace(calibration_from_row(row), switched_off=tuple(provenance["switched_off"]))
