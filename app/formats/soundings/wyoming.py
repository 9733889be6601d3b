"""The University of Wyoming's "Text: List", as the web page or as text copied from it."""

import html
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from app.formats.decompression import Member
from app.formats.soundings import quantities
from app.formats.soundings.quantities import Series
from app.formats.soundings.reported import (
    MOST_LEVELS,
    Item,
    ReportedSounding,
    Unreadable,
    nominal_time,
    time_from_digits,
)
from app.formats.text import head_text, read_lines
from app.formats.times import parse_time
from retrieval_core.atmosphere.cleaning.levels import ReportedLevels

_COLUMN_NAMES = re.compile(r"^ *PRES +HGHT +TEMP +DWPT", re.MULTILINE)
_TITLE = re.compile(
    r"(?:^\s*(?P<number>\d{5})?\s*(?P<call_sign>[A-Z0-9]{3,5}\b)?\s*(?P<name>.*?)\s*Observations at"
    r"|Observations for Station (?P<station>\w+) (?:at|(?P<launched>starting)))"
    r" (?P<time>\d\d(?::?\d\d)? ?(?:Z|UTC) \d\d? \w{3} \d{4})"
)
_FACT = re.compile(
    r"(?i)((?<=station )(?:identifier|number)|latitude|longitude|elevation|observation time): *"
    r"([\w./-]+(?:°? ?[NSEW]\b)?)"
)
_NUMBER = re.compile(r"(?<!\S)[-+]?[\d.,]*\d[.,]?(?!\S)")
_TAG = re.compile(r"<[^<>]*>")
_LONGEST_LINE = 400


def recognises(member: Member) -> bool:
    return _COLUMN_NAMES.search(head_text(member)) is not None


@dataclass
class _Listing:
    line: int
    title: re.Match[str] | None = None
    names: str = ""
    units: str = ""
    rows: list[tuple[int, str]] = field(default_factory=list)
    facts: dict[str, str] = field(default_factory=dict)


def read(member: Member) -> Iterator[Item]:
    """A page may list many soundings, each with a title above it and the station's position below."""
    listing = _Listing(1)
    for number, raw in enumerate(read_lines(member), 1):
        line = html.unescape(_TAG.sub("", raw[:_LONGEST_LINE])).replace("\xa0", " ").rstrip()
        title = _TITLE.search(line.strip()) if "Observations" in line else None
        if title or _COLUMN_NAMES.match(line):
            if listing.names:
                yield _sounding(listing)
            if title or listing.names:
                listing = _Listing(number, title)
            listing.names = "" if title else line
        elif listing.title and not listing.names and raw.lstrip().upper().startswith("<H3>"):
            listing.facts["name"] = line.strip()
        elif listing.names and not listing.rows and line.split()[:1] in (["hPa"], ["mb"]):
            listing.units = line
        elif listing.names and _is_level(line, bool(listing.rows) and listing.rows[-1][0] == number - 1):
            if len(listing.rows) <= MOST_LEVELS:
                listing.rows.append((number, line))
        else:
            listing.facts.update((name.lower(), value) for name, value in _FACT.findall(line))
    if listing.names:
        yield _sounding(listing)


def _is_level(line: str, follows_level: bool) -> bool:
    """Mostly numbers, so that a damaged level is refused and not passed over. The indices below have colons."""
    if ":" in line:
        return False
    return 2 * len(_NUMBER.findall(line)) >= max(1, len(line.split())) or bool(
        follows_level and _NUMBER.match(line.lstrip())
    )


def _degrees(text: str) -> float:
    value = float(re.sub("°? ?[NSEW]$", "", text))
    return -abs(value) if text.endswith(("S", "W")) else value


def _sounding(listing: _Listing) -> Item:
    title, facts = listing.title.groupdict() if listing.title else {}, listing.facts
    names = (
        title.get("number"),
        title.get("station"),
        facts.get("number"),
        facts.get("identifier"),
        title.get("call_sign"),
    )
    station_id, *aliases = dict.fromkeys(filter(None, names)) or [None]
    where, time = f"line {listing.line}", None
    try:
        if title:
            time = parse_time(title["time"])
        elif "observation time" in facts:
            time = time_from_digits(*facts["observation time"].partition("/")[::2])
        levels, notes = _levels(listing)
        latitude, longitude = quantities.position(
            *(_degrees(facts.get(name, "nan")) for name in ("latitude", "longitude"))
        )
        elevation_m = quantities.known(float(facts.get("elevation", "nan")))
    except ValueError as error:
        return Unreadable(where, str(error), station_id, time)
    return ReportedSounding(
        where,
        "wyoming_text",
        levels,
        station_id=station_id,
        aliases=tuple(filter(None, aliases)),
        station_name=title.get("name") or facts.get("name"),
        time=nominal_time(time) if time and title.get("launched") else time,
        launch_time=time if title.get("launched") else None,
        latitude=latitude,
        longitude=longitude,
        elevation_m=elevation_m,
        kind="radiosonde",
        notes=tuple(notes),
    )


def _levels(listing: _Listing) -> tuple[ReportedLevels, list[str]]:
    if len(listing.rows) > MOST_LEVELS:
        raise ValueError(f"the sounding has over {MOST_LEVELS:,} levels")
    names, units = listing.names.split(), listing.units.split()
    name_edges = _right_edges(listing.names)
    column_at = {edge - name_edges[0]: index for index, edge in enumerate(name_edges)}
    # Copying may lose the indentation. Where it has not, a line may start in a later column.
    is_indented = listing.names.startswith(" ") and any(
        _right_edges(line)[0] == name_edges[0] for _, line in listing.rows
    )
    values = np.full((len(names), len(listing.rows)), math.nan)
    for level, (number, line) in enumerate(listing.rows):
        # A missing value is a blank, so only its place tells to which column a number belongs.
        cells, edges = line.split(), _right_edges(line)
        first = name_edges[0] if is_indented and edges[0] > name_edges[0] else edges[0]
        try:
            indexes = range(len(names)) if len(cells) == len(names) else [column_at[edge - first] for edge in edges]
            values[indexes, level] = [
                math.nan if cell == "M" or not cell.strip("*/") else float(cell) for cell in cells
            ]
        except (KeyError, ValueError):
            raise ValueError(f"line {number}, {line.strip()!r}, does not hold numbers under the column names") from None
    series, unknown = {}, []
    for name, unit, column in zip(names, units if len(units) == len(names) else [""] * len(names), values, strict=True):
        meaning = quantities.interpret(f"{name} {unit}") or quantities.interpret(name)
        if meaning and meaning.field in quantities.LEVEL_FIELDS and meaning.field not in series:
            series[meaning.field] = Series(name, meaning.unit, column)
        else:
            unknown.append(name)
    return quantities.levels_from(series, unknown)


def _right_edges(line: str) -> list[int]:
    return [word.end() for word in re.finditer(r"\S+", line)]
