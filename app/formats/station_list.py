"""Lists of stations: NOAA's igra2-station-list.txt, a table, or JSON."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from app.errors import InvalidInput
from app.formats.decompression import Member
from app.formats.file_kinds import what_it_is
from app.formats.json_items import is_json, json_items
from app.formats.tables.cells import FILL_VALUES, NumberStyle, cell_identifier, readable_text
from app.formats.tables.columns import HEIGHT, SAME, TIME_AND_PLACE, Meaning, Quantity, heading_key, ignored, vocabulary
from app.formats.tables.table import Table, find_header
from app.formats.text import head_text, read_lines

_IGRA_LINE = re.compile(r"[A-Z]{2}[A-Z0-9]{9} +-?\d+\.\d+ +-?\d+\.\d+ ")
_MOBILE_LATITUDE = -98.8888
_LOWEST_REAL_ELEVATION_M = -998  # -999.9 is missing and -998.8 mobile

_NUMBERS = ("latitude", "longitude", "elevation_m")
_HEADINGS = vocabulary(
    *(quantity for quantity in TIME_AND_PLACE if quantity.field in _NUMBERS),
    Quantity("id", "stationid id wmoid wmo wmonumber stationnumber stid igraid station"),
    Quantity("name", "name stationname"),
    Quantity("elevation_m", "elevation elev stationelevation altitude alt height stationheight hgt", HEIGHT),
    Quantity("aliases", "aliases alias icao"),
)


@dataclass(frozen=True)
class ListedStation:
    where: str
    fields: Any = None  # shaped like a station in the API, but not yet checked
    error: str | None = None
    notes: tuple[str, ...] = ()


def is_station_list(member: Member) -> bool:
    """Ask this only of a file that holds no soundings: they have stations and positions too."""
    start = head_text(member).lstrip()
    if is_json(member):
        return '"latitude"' in start and '"time"' not in start
    header = find_header(member, _meaning)
    return bool(_IGRA_LINE.match(start) or (header and {"id", "latitude"} <= header.fields))


def read_stations(member: Member) -> Iterator[ListedStation]:
    start = head_text(member).lstrip()
    if is_json(member):
        return (ListedStation(f"item {number}", fields) for number, fields in json_items(member))
    if _IGRA_LINE.match(start):
        return (_igra_station(number, line) for number, line in enumerate(read_lines(member), 1) if line.strip())
    if (header := find_header(member, _meaning)) is None:
        accepted = "JSON, the IGRA station list, or a table with id, latitude and longitude columns"
        raise InvalidInput(f"The file, which {what_it_is(member)}, is not {accepted}.")
    return _read_table(Table(member, header, _meaning))


def _igra_station(number: int, line: str) -> ListedStation:
    """Columns 1-11 hold the id, 13-20 the latitude, 22-30 the longitude, 32-37 the elevation and 42-71 the name."""
    where = f"line {number}"
    try:
        latitude, longitude, elevation_m = float(line[12:20]), float(line[21:30]), float(line[31:37])
    except ValueError:
        latitude = None
    # A line that is shifted would still give numbers, but without their sign or first digit.
    if latitude is None or not _IGRA_LINE.match(line) or (line[11] + line[20] + line[30]).strip():
        layout = "the id in columns 1-11, latitude in 13-20, longitude in 22-30 and elevation in 32-37"
        return ListedStation(where, error=f"{line.rstrip()[:40]!r} is not a line of the IGRA list, with {layout}.")
    if latitude == _MOBILE_LATITUDE:
        return ListedStation(where, error="A mobile station has no position; its soundings carry their own.")
    place = {"latitude": latitude, "longitude": longitude}
    if elevation_m > _LOWEST_REAL_ELEVATION_M:
        place["elevation_m"] = elevation_m
    return ListedStation(where, {"id": line[:11], "name": line[41:71].strip() or None, **place})


def _meaning(heading: str) -> Meaning | None:
    return _HEADINGS.get(heading_key(heading))


def _read_table(table: Table) -> Iterator[ListedStation]:
    style = table.number_style(_NUMBERS)
    for line, cells in table.rows():
        try:
            table.check_width(cells)
            yield ListedStation(f"line {line}", _row_fields(table, style, cells), notes=tuple(ignored(table.unknown)))
        except ValueError as error:
            yield ListedStation(f"line {line}", error=str(error))


def _row_fields(table: Table, style: NumberStyle, cells: list[str]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, column in table.columns.items():
        cell = cells[column.index]
        if name in _NUMBERS:
            value = style.number(cell)
            if not math.isnan(value) and not (name == "elevation_m" and value in FILL_VALUES):
                fields[name] = (column.unit or SAME).convert(value)
        elif name == "aliases":
            fields[name] = re.findall(r"[^\s,;|]+", cell_identifier(cell))
        elif text := cell_identifier(cell) if name == "id" else readable_text(cell):
            fields[name] = text
    return fields
