"""The text format of NOAA's Storm Prediction Center, which SHARPpy also reads and writes."""

import math
import re
from collections.abc import Iterator

import numpy as np

from app.formats.decompression import Member
from app.formats.soundings import quantities
from app.formats.soundings.quantities import Series
from app.formats.soundings.reported import MOST_LEVELS, Item, ReportedSounding, Unreadable, time_from_digits
from app.formats.tables.cells import readable_text
from app.formats.tables.columns import CELSIUS, KNOT, SAME, ignored
from app.formats.text import head_text, read_lines
from retrieval_core.atmosphere.cleaning.levels import ReportedLevels

_TITLE = re.compile(
    r"(?:(?P<station>\S.*?)\s+)?(?P<date>\d{6}|\d{8})/(?P<clock>\d{4})"
    r"(?:\s+(?P<latitude>-?\d+\.?\d*)\s*,\s*(?P<longitude>-?\d+\.?\d*))?"
)
_COLUMNS = (
    ("pressure_hpa", "LEVEL", SAME),
    ("height_m", "HGHT", SAME),
    ("temperature_k", "TEMP", CELSIUS),
    ("dewpoint_k", "DWPT", CELSIUS),
    ("wind_direction_deg", "WDIR", SAME),
    ("wind_speed_m_s", "WSPD", KNOT),
)
_LONGEST_LINE = 200


def recognises(member: Member) -> bool:
    return re.search(r"^[^\S\n]*%RAW%", head_text(member), re.MULTILINE) is not None


def read(member: Member) -> Iterator[Item]:
    start, title = 1, None
    rows: list[tuple[int, str]] | None = None  # None outside %RAW% ... %END%
    for number, raw in enumerate(read_lines(member), 1):
        line = raw[:_LONGEST_LINE].strip(" \t\n\ufeff")
        if line in ("%TITLE%", "%END%"):
            if rows is not None:
                yield _sounding(start, title, rows, is_complete=line == "%END%")
            start, title, rows = number, None, None
        elif line == "%RAW%":
            rows = rows or []
        elif rows is None:
            title = title or _TITLE.search(line)
        elif line and not line.startswith("%") and len(rows) <= MOST_LEVELS:
            rows.append((number, line))
    if rows is not None:
        yield _sounding(start, title, rows, is_complete=False)


def _sounding(start: int, title: re.Match[str] | None, rows: list[tuple[int, str]], *, is_complete: bool) -> Item:
    where, facts, time = f"line {start}", title.groupdict() if title else {}, None
    try:
        time = time_from_digits(facts["date"], facts["clock"]) if facts else None
        if not is_complete:
            raise ValueError("%END% is missing, so the file may have been cut short")
        station_id = readable_text(facts.get("station") or "").replace("/", "-") or None
        levels, notes = _levels(rows)
        latitude, longitude = quantities.position(
            *(float(facts.get(key) or math.nan) for key in ("latitude", "longitude"))
        )
    except ValueError as error:
        return Unreadable(where, str(error), facts.get("station"), time)
    return ReportedSounding(
        where,
        "spc",
        levels,
        station_id=station_id,
        time=time,
        latitude=latitude,
        longitude=longitude,
        notes=notes,
    )


def _levels(rows: list[tuple[int, str]]) -> tuple[ReportedLevels, tuple[str, ...]]:
    if len(rows) > MOST_LEVELS:
        raise ValueError(f"the sounding has over {MOST_LEVELS:,} levels")
    values = np.empty((len(_COLUMNS), len(rows)))
    commas = 6 if all(line.count(",") == 6 for _, line in rows) else 5  # model soundings add the vertical velocity
    for level, (number, line) in enumerate(rows):
        try:
            if line.count(",") != commas:
                raise ValueError
            values[:, level] = [float(cell.strip() or "nan") for cell in line.split(",")[: len(_COLUMNS)]]
        except ValueError:
            raise ValueError(f"line {number}, {line!r}, is not six numbers separated by commas") from None
    series = {field: Series(name, unit, column) for (field, name, unit), column in zip(_COLUMNS, values, strict=True)}
    # Fill values are the format's own, and need no note.
    return quantities.levels_from(series)[0], tuple(ignored(["OMEGA"] * (commas == 6)))
