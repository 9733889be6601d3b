"""Forecasts in GRIB 1 and 2."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import partial
from typing import IO

from app.errors import InvalidInput
from app.formats.decompression import Member
from app.formats.file_kinds import binary_kind
from app.formats.forecasts.decoded import ALONG_GRID, MOST_FIELDS, DecodedStep, converted, no_known_field, unused
from app.formats.forecasts.grib_grids import Scan, scan_of
from app.formats.forecasts.grib_messages import Message, StoredField, stored_fields
from app.formats.forecasts.grib_parameters import field_of
from app.formats.forecasts.origins import origin_of_grib
from app.formats.tables.columns import Unit
from app.formats.times import YEARS
from app.settings import MEGABYTE
from retrieval_core.arrays import Single

_MOST_GRIDS = 100
_TIME_UNITS = (0, 1, 2, 10, 11, 12, 13, 14, 254)  # code tables 4 and 4.4


def recognises(member: Member) -> bool:
    return binary_kind(member) == "a GRIB file" and not member.head.startswith(b"CDF")


@contextmanager
def read(member: Member) -> Iterator[list[DecodedStep]]:
    with tempfile.TemporaryFile() as copy:
        with member.open() as stream:
            shutil.copyfileobj(stream, copy, MEGABYTE)
        copy.flush()
        yield _steps(copy)


def _steps(file: IO[bytes]) -> list[DecodedStep]:
    """One for each field, for the conversion to join."""
    scans: dict[str, Scan] = {}
    found: list[tuple[int, DecodedStep]] = []
    ignored: list[str] = []
    for count, stored in enumerate(stored_fields(file)):
        if count >= MOST_FIELDS or len(scans) > _MOST_GRIDS:
            raise InvalidInput(f"The file has over {MOST_FIELDS:,} fields or {_MOST_GRIDS} grids. Send it in parts.")
        with stored.opened() as message:
            if step := _step(stored, message, scans):
                found.append((message.integer("perturbationNumber", 0), step))
            else:
                ignored.append(_name(message))
    if not found:
        raise no_known_field(ignored)
    members = sorted({number for number, _ in found})
    notes = unused(ignored)
    if len(members) > 1:
        notes.append(f"Took the first of {len(members)} ensemble members, number {members[0]}.")
    steps = [step for number, step in found if number == members[0]]
    for step in steps:
        step.notes += notes
    return steps


def _step(stored: StoredField, message: Message, scans: dict[str, Scan]) -> DecodedStep | None:
    if (field := field_of(message)) is None:
        return None
    key, unit = field
    # ecCodes never returns from working out a time in some of the other units.
    if message.integer("indicatorOfUnitOfTimeRange") not in _TIME_UNITS:
        raise ValueError("its lead time has no unit from seconds to days")
    if (digest := message.text("md5GridSection")) not in scans:
        scans[digest] = scan_of(message)
    scan = scans[digest]
    # ecCodes trusts these counts when it unpacks.
    if not message.integer("numberOfCodedValues") <= message.integer("numberOfDataPoints") == scan.point_count:
        raise ValueError("its values do not fit its grid")
    grid = scan.layout.grid
    if key.quantity in ALONG_GRID and grid.projection and message.integer("resolutionAndComponentFlags") & 8:
        key = key._replace(quantity=ALONG_GRID[key.quantity])
    process = message.integer("generatingProcessIdentifier", 255)
    return DecodedStep(
        origin_of_grib(message.integer("centre"), message.text("centre"), process),
        _time(message, "validity"),
        _time(message, "data"),
        grid,
        {key: partial(_decode, stored, scan, unit)},
        ["The reduced grid was filled in along its rows."] if scan.row_lengths is not None else [],
    )


def _time(message: Message, kind: str) -> datetime:
    digits = f"{message.integer(kind + 'Date'):08d}{message.integer(kind + 'Time'):04d}"
    time = datetime.strptime(digits, "%Y%m%d%H%M").replace(tzinfo=UTC)
    if time.year not in YEARS:
        raise ValueError(f"its year is {time.year}")
    return time


def _name(message: Message) -> str:
    level_type = message.text("typeOfLevel")
    return message.text("shortName") + ("" if level_type.startswith(("isobaricIn", "surface")) else f" ({level_type})")


def _decode(stored: StoredField, scan: Scan, unit: Unit) -> Single:
    if len(values := stored.values()) != scan.point_count:
        raise stored.damaged("its values do not fit its grid")
    return converted(scan.arrange(values), unit)
