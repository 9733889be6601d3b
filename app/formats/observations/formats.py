"""The formats of observations, each recognised by its content."""

from collections.abc import Iterator

from app.formats.decompression import Member
from app.formats.json_items import is_json
from app.formats.observation_table import is_observation_table, observation_rows
from app.formats.observations import atms_hdf5, bufr, ioda, json_file, level_1b, radiometrics, rpg
from app.formats.observations.items import Item
from app.formats.observations.reading import Format, Reading


def _rpg_items(member: Member, reading: Reading) -> Iterator[Item]:
    reading.require_position()
    return rpg.read_rpg(member, reading.weather, reading.instruments, reading.radiometer, reading.utc_offset_h)


def _radiometrics_items(member: Member, reading: Reading) -> Iterator[Item]:
    reading.require_position()
    return radiometrics.read_radiometrics(member, reading.instruments, reading.radiometer)


def _table_items(member: Member, reading: Reading) -> Iterator[Item]:
    for row in observation_rows(member):
        if row.error:
            row.error.members["reason"] = "damaged"
        yield Item(row.request or {"label": row.label}, {"line": row.line}, row.error)


_RPG_WEATHER = Format(
    rpg.is_rpg_weather,
    lambda member, reading: rpg.read_rpg_weather(member, reading.weather, reading.utc_offset_h),
    if_alone="An RPG MET file holds only the weather. Send it together with its BRT or BLB file.",
    family="rpg",
)
JSON = Format(is_json, lambda member, reading: json_file.read_json(member), holds_requests=True)

# The most tolerant comes last.
_FORMATS = (
    _RPG_WEATHER,
    Format(rpg.is_rpg_radiances, _rpg_items, family="rpg"),
    atms_hdf5.FORMAT,
    ioda.FORMAT,
    level_1b.FORMAT,
    bufr.FORMAT,
    JSON,
    Format(radiometrics.is_radiometrics, _radiometrics_items),
    Format(is_observation_table, _table_items, holds_requests=True),
)


def format_of(member: Member) -> Format | None:
    return next((candidate for candidate in _FORMATS if candidate.recognises(member)), None)
