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
from app.formats.soundings.reported import MOST_LEVELS, Item, ReportedSounding, Unreadable
from app.formats.text import head_text, read_lines
from app.formats.times import parse_time
from retrieval_core.atmosphere.cleaning.levels import ReportedLevels

_COLUMN_NAMES = re.compile(r"^ *PRES +HGHT +TEMP +DWPT", re.MULTILINE)
_TITLE = re.compile(
    r"(?:^\s*(?P<number>\d{5})?\s*(?P<call_sign>[A-Z0-9]{3,5}\b)?\s*(?P<name>.*?)\s*Observations at"
    r"|Observations for Station (?P<station>\w+) at) (?P<time>\d\d ?(?:Z|UTC) \d\d? \w{3} \d{4})"
)
_FACT = re.compile(r"(?i)((?<=station )(?:identifier|number)|latitude|longitude|elevation): *([\w.-]+)")
_LEVEL = re.compile(r"\s*\d+\.\d(\s|$)")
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
        elif listing.names and not listing.rows and line.split()[:1] == ["hPa"]:
            listing.units = line
        elif listing.names and _LEVEL.match(line):
            if len(listing.rows) <= MOST_LEVELS:
                listing.rows.append((number, line))
        else:
            listing.facts.update((name.lower(), value) for name, value in _FACT.findall(line))
    if listing.names:
        yield _sounding(listing)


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
        time = parse_time(title["time"]) if title else None
        levels, notes = _levels(listing)
        latitude, longitude = quantities.position(
            *(float(facts.get(name, "nan")) for name in ("latitude", "longitude"))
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
        station_name=title.get("name") or None,
        time=time,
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
    column_at = {edge: index for index, edge in enumerate(_right_edges(listing.names))}
    values = np.full((len(names), len(listing.rows)), math.nan)
    for level, (number, line) in enumerate(listing.rows):
        # A missing value is a blank, so only its place tells to which column a number belongs.
        cells = line.split()
        try:
            indexes = (
                range(len(names)) if len(cells) == len(names) else [column_at[edge] for edge in _right_edges(line)]
            )
            values[indexes, level] = [math.nan if set(cell) == {"*"} else float(cell) for cell in cells]
        except (KeyError, ValueError):
            raise ValueError(f"line {number}, {line.strip()!r}, does not hold numbers under the column names") from None
    series = {}
    for name, unit, column in zip(names, units if len(units) == len(names) else [""] * len(names), values, strict=True):
        if meaning := quantities.interpret(f"{name} {unit}") or quantities.interpret(name):
            series[meaning.field] = Series(name, meaning.unit, column)
    return quantities.levels_from(series)


def _right_edges(line: str) -> list[int]:
    """Counted from the end of the first word, since copying may lose the indentation."""
    ends = [word.end() for word in re.finditer(r"\S+", line)]
    return [end - ends[0] for end in ends]
