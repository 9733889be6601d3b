"""The formats of observations, each recognised by its content."""

from collections.abc import Iterator

from app.formats.decompression import Member
from app.formats.json_items import is_json
from app.formats.observation_table import is_observation_table, observation_rows
from app.formats.observations import (
    atms_hdf5,
    attex,
    bufr,
    ground_netcdf,
    ioda,
    json_file,
    level_1b,
    radiometrics,
    rpg,
    rpg_side_files,
)
from app.formats.observations.items import Item
from app.formats.observations.reading import Format, Reading


def _table_items(member: Member, reading: Reading) -> Iterator[Item]:
    for row in observation_rows(member):
        if row.error:
            row.error.members["reason"] = "damaged"
        yield Item(row.request or {"label": row.label}, {"line": row.line}, row.error)


JSON = Format(is_json, lambda member, reading: json_file.read_json(member), holds_requests=True)

# The most tolerant comes last.
_FORMATS = (
    rpg.FORMAT,
    rpg_side_files.FORMAT,
    ground_netcdf.FORMAT,
    ground_netcdf.SIDE_FORMAT,
    attex.FORMAT,
    atms_hdf5.FORMAT,
    ioda.FORMAT,
    level_1b.FORMAT,
    bufr.FORMAT,
    JSON,
    radiometrics.FORMAT,
    Format(is_observation_table, _table_items, holds_requests=True),
)


def format_of(member: Member) -> Format | None:
    return next((candidate for candidate in _FORMATS if candidate.recognises(member)), None)
