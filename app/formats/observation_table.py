"""The observation table: one retrieval request to a row."""

import difflib
import math
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from app.errors import InvalidInput
from app.formats.decompression import DEFAULT_MAX_EXPANDED_BYTES, Member, Source, members
from app.formats.tables import columns
from app.formats.tables.cells import FILL_VALUES, cell_identifier, cell_text, readable_text
from app.formats.tables.columns import SAME, Meaning, Quantity, heading_key
from app.formats.tables.table import Column, Table, find_header
from app.formats.tables.time_columns import TimeColumns
from app.formats.text import head_text


def _of_surface(names: str) -> str:
    return " ".join(prefix + name for prefix in ("surface", "sfc", "") for name in names.split())


_QUANTITIES = (
    *columns.TIME_AND_PLACE,
    Quantity("label", "label id name"),
    Quantity("method", "method"),
    Quantity("radiance_kind", "radiancekind"),
    Quantity("anchor_station_id", "anchorstationid anchorstation"),
    Quantity("first_guess_id", "firstguessid"),
    Quantity("coefficient_set_id", "coefficientsetid"),
    Quantity("zenith_deg", "zenith zenithangle satellitezenith satellitezenithangle sensorzenith vza", columns.DEGREES),
    Quantity("scan_angle_deg", "scanangle sensorviewangle", columns.DEGREES),
    Quantity("elevation_deg", "elevationdeg elevationdegrees elevationangle", columns.DEGREES),
    Quantity("co2_ppmv", "co2", columns.PPMV),
    Quantity("tropopause_height_m", "tropopauseheight", columns.HEIGHT),
    Quantity("infrared_sky_temperature_k", "infraredskytemperature", columns.TEMPERATURE),
    Quantity("surface_type", "surfacetype sfctype surface"),
    Quantity("surface_pressure_hpa", _of_surface("pressure pres") + " psfc", columns.PRESSURE),
    Quantity("surface_elevation_m", "surfaceelevation surfaceheight surfacealtitude stationelevation", columns.HEIGHT),
    Quantity("surface_air_temperature_k", _of_surface("airtemperature airtemp") + " t2m", columns.TEMPERATURE),
    Quantity("surface_relative_humidity_percent", _of_surface("relativehumidity rh"), columns.PERCENT),
    Quantity("surface_skin_temperature_k", _of_surface("skintemperature skintemp") + " tskin", columns.TEMPERATURE),
    Quantity("surface_emissivity", _of_surface("emissivity")),
)
# "Elevation" alone could be an angle or a height; with a length it is the ground's.
_MEANINGS = columns.vocabulary(*_QUANTITIES) | {
    f"elevation{spelling}": Meaning("surface_elevation_m", unit, 9) for spelling, unit in columns.HEIGHT.items()
}
_CHANNEL = re.compile(
    r"#?\s*(?P<instrument>[a-z][\w .+-]*?)\s*:\s*(?P<channel>\d{1,5})"
    r"(?:\s*@\s*(?P<elevation>\d{1,3}(?:[.,]\d+)?)\s*(?:°|deg)?)?(?P<unit>[ _(\[].*)?"
)
_TEXTS: dict[str, Callable[[str], str]] = {
    "label": readable_text,
    **dict.fromkeys(("method", "radiance_kind", "surface_type"), lambda cell: cell_text(cell).lower()),
    **dict.fromkeys(("station_id", "anchor_station_id", "first_guess_id", "coefficient_set_id"), cell_identifier),
}
_ANGLES = ("zenith_deg", "scan_angle_deg", "elevation_deg")
_NUMBERS = (
    *("latitude", "longitude", *_ANGLES, "co2_ppmv", "tropopause_height_m", "infrared_sky_temperature_k"),
    *(q.field for q in _QUANTITIES if q.field.startswith("surface_") and q.field not in _TEXTS),
)


class ObservationRow(NamedTuple):
    """A request as its JSON would be, with ranges not yet checked; or why the row could not be read."""

    line: int
    label: str | None
    request: dict[str, Any] | None
    error: InvalidInput | None


def read_observation_table(
    source: Source, *, max_expanded_bytes: int = DEFAULT_MAX_EXPANDED_BYTES
) -> Iterator[ObservationRow]:
    """The rows of a table, or of each table in a zip archive. A fault in the header raises InvalidInput."""
    for member in members(source, max_expanded_bytes):
        yield from observation_rows(member)


def is_observation_table(member: Member) -> bool:
    header = find_header(member, _interpret)
    return header is not None and any(":" in name for name in header.fields)


def observation_rows(member: Member) -> Iterator[ObservationRow]:
    header = find_header(member, _interpret)
    if header is None or not any(":" in name for name in header.fields):
        found = ",".join(header.headings) if header else head_text(member).lstrip().partition("\n")[0]
        raise InvalidInput(
            f"{member.name or 'The file'} is not an observation table: no header names channels as instrument:channel, "
            f"like time,latitude,longitude,zenith_deg,atms:1,atms:2. Found {found[:120]!r}."
        )
    table = Table(member, header, _interpret, cut_long=True)
    _refuse_unknown_columns(table)
    reader = _RowReader(table)
    label = table.columns.get("label")
    for line, cells in table.rows():
        try:
            request = reader.request(cells)
        except ValueError as error:
            name = cell_text(cells[label.index]) if label and label.index < len(cells) else None
            heading = error.heading if isinstance(error, _BadCell) else None
            where = f"{member.name}, line {line}" if member.name else f"Line {line}"
            detail = f"{where}, column {heading!r}: {error}." if heading else f"{where}: {error}."
            yield ObservationRow(line, name or None, None, InvalidInput(detail, line=line, field=heading))
        else:
            yield ObservationRow(line, request.get("label"), request, None)


def _interpret(heading: str) -> Meaning | None:
    if ":" not in heading or not (match := _CHANNEL.fullmatch(unicodedata.normalize("NFKC", heading).lower().strip())):
        return _MEANINGS.get(heading_key(heading))
    unit = heading_key(match["unit"] or "")
    if unit and unit not in columns.TEMPERATURE:
        return None
    elevation = f"@{float(match['elevation'].replace(',', '.'))}" if match["elevation"] else ""
    instrument = match["instrument"].replace(" ", "_")
    return Meaning(f"{instrument}:{int(match['channel'])}{elevation}", columns.TEMPERATURE.get(unit, SAME))


def _refuse_unknown_columns(table: Table) -> None:
    """A misspelt column must not be dropped in silence, since the sounding would then be made without it."""
    for heading in table.unknown:
        if heading.startswith(("#", "Unnamed: ")):
            continue
        fields = [quantity.field for quantity in _QUANTITIES]
        if meaning := _interpret(heading):
            advice = f"It repeats {table.columns[meaning.field].heading!r}."
        elif close := difflib.get_close_matches(heading.lower(), fields, n=2, cutoff=0.7):
            advice = f"Did you mean {' or '.join(close)}?"
        else:
            advice = f"Columns are instrument:channel, instrument:channel@elevation, {', '.join(fields)}."
        raise InvalidInput(
            f"Line {table.header.line}: the column {heading!r} cannot be used. {advice} "
            "To have a column ignored, start its name with #.",
            field=heading,
        )


class _BadCell(ValueError):
    def __init__(self, heading: str, error: ValueError) -> None:
        super().__init__(str(error))
        self.heading = heading


@dataclass
class _View:
    """The columns of one instrument at one elevation."""

    instrument: str
    elevation_deg: float | None
    channels: list[int] = field(default_factory=list)
    columns: list[Column] = field(default_factory=list)


class _RowReader:
    def __init__(self, table: Table) -> None:
        self._table = table
        self._times = TimeColumns(table)
        self._texts = [
            (name, table.columns[name].index, read) for name, read in _TEXTS.items() if name in table.columns
        ]
        self._numbers = [(name, table.columns[name]) for name in _NUMBERS if name in table.columns]
        self._surface = [(name, name.removeprefix("surface_")) for name in table.columns if name.startswith("surface_")]
        self._style = table.number_style(name for name in table.columns if name in _NUMBERS or ":" in name)
        views: dict[tuple[str, str], _View] = {}
        channels = [(re.split("[:@]", f"{name}@"), column) for name, column in table.columns.items() if ":" in name]
        for (instrument, channel, elevation, *_), column in sorted(channels, key=lambda pair: int(pair[0][1])):
            view = views.setdefault((instrument, elevation), _View(instrument, float(elevation) if elevation else None))
            view.channels.append(int(channel))
            view.columns.append(column)
        # Views stand in an order of their own, so that the order of the columns cannot change the answer.
        self._views = [
            (view, [column.index for column in view.columns], all(column.unit == SAME for column in view.columns))
            for view in sorted(views.values(), key=lambda view: (view.instrument, -(view.elevation_deg or math.inf)))
        ]

    def request(self, cells: list[str]) -> dict[str, Any]:
        self._table.check_width(cells)
        request: dict[str, Any] = {name: text for name, index, read in self._texts if (text := read(cells[index]))}
        try:
            time = self._times.time(cells)
        except ValueError as error:
            raise _BadCell(self._table.header.headings[self._times.indexes[0]], error) from None
        if time:
            request["time"] = time.isoformat()[:-6] + "Z"
        for name, column in self._numbers:
            # -99.99 is a real longitude; as a fill value it comes with a latitude that is one too.
            is_real = name == "longitude" and "latitude" in request
            if (value := self._number(cells, column, fills_below=-180 if is_real else math.inf)) is not None:
                request[name] = value
        if surface := {short: request.pop(name) for name, short in self._surface if name in request}:
            request["surface"] = surface
        angles = {name: request.pop(name) for name in _ANGLES if name in request}
        request["observations"] = self._observations(cells, angles)
        return request

    def _observations(self, cells: list[str], angles: dict[str, float]) -> list[dict[str, Any]]:
        observations = []
        for view, indexes, in_kelvin in self._views:
            values: list[Any] | None = _plain_kelvins(cells, indexes) if in_kelvin and self._style.is_plain else None
            if values is None:
                values = [self._number(cells, column) for column in view.columns]
                if values.count(None) == len(values):
                    continue
            observations.append(
                {
                    "instrument": view.instrument,
                    "channels": view.channels,
                    "brightness_temperature_k": values,
                    **(angles if view.elevation_deg is None else {"elevation_deg": view.elevation_deg}),
                }
            )
        if not observations:
            raise ValueError("every channel is empty")
        return observations

    def _number(self, cells: list[str], column: Column, fills_below: float = math.inf) -> float | None:
        try:
            value = self._style.number(cells[column.index])
        except ValueError as error:
            raise _BadCell(column.heading, error) from None
        if value != value or (value in FILL_VALUES and value < fills_below):
            return None
        return value if column.unit in (None, SAME) else round(column.unit.convert(value), 9)


def _plain_kelvins(cells: list[str], indexes: list[int]) -> list[float] | None:
    """The usual case, at speed. None if any cell is not simply a positive number."""
    texts = [cells[index] for index in indexes]
    try:
        values = list(map(float, texts))
    except ValueError:
        return None
    return values if math.isfinite(sum(values)) and min(values) > 0 and "_" not in "".join(texts) else None
