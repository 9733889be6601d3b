"""Two exports that are tables with a twist: NCAR EOL's and CLASS's, and Meteomodem's .cor."""

import io
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from app.errors import InvalidInput
from app.formats.decompression import Member
from app.formats.soundings import quantities, table
from app.formats.soundings.reported import Item, ReportedSounding, Unreadable
from app.formats.tables.columns import Meaning
from app.formats.text import head_text, read_records

_EOL_START = re.compile(r"Data Type(/Direction)?: ")
_METEOMODEM = re.compile(r"\s*Time\s+Altitude\s+Latitude\s+Longitude\s.*\bWindF\b.*\bPress\b")
# Meteomodem states no units.
_METEOMODEM_HEADINGS = {
    "Time": "elapsed time s",
    "Altitude": "GPS altitude m",
    "WindF": "wind speed m/s",
    "WindD": "wind direction",
    "DP": "dewpoint C",
    "T": "temperature C",
    "U": "relative humidity %",
    "Press": "pressure hPa",
}


def recognises(member: Member) -> bool:
    text = head_text(member)
    return bool(_EOL_START.match(text) or _METEOMODEM.match(text[:1000]))


def read(member: Member) -> Iterator[Item]:
    return _read_eol(member) if _EOL_START.match(head_text(member)) else _read_meteomodem(member)


def _read_eol(member: Member) -> Iterator[Item]:
    """A file may hold many flights, each under its own title."""
    for lines in read_records(member, _EOL_START.match, keep_blank=True):
        start, content = lines[0][0], "".join(line for _, line in lines).encode()
        where = f"line {start}"
        try:
            items = list(table.read(Member(None, partial(io.BytesIO, content))))
        except InvalidInput as problem:
            items = [Unreadable(where, problem.detail)]
        for item in items or [Unreadable(where, "the flight has no levels")]:
            if isinstance(item, ReportedSounding):
                yield replace(item, where=where, format="eol", kind="radiosonde")
            else:
                yield replace(item, where=f"the flight at {where}, from which its lines are counted")


def _read_meteomodem(member: Member) -> Iterator[Item]:
    """The clock has no date, so the time must come with the upload. The position is in radians."""
    for item in table.read(member, _meteomodem_meaning):
        if isinstance(item, ReportedSounding):
            yield _in_degrees(replace(item, format="meteomodem", kind="radiosonde"))
        else:
            yield item


def _in_degrees(item: ReportedSounding) -> ReportedSounding:
    """Some versions write degrees. Those that could be radians would lie in the open Gulf of Guinea."""
    if item.latitude is None or item.longitude is None:
        return item
    if item.latitude == item.longitude == 0:
        note = "Ignored the position 0, 0, which means that there was no GPS fix."
        return replace(item, latitude=None, longitude=None, notes=(*item.notes, note))
    if abs(item.latitude) > math.pi / 2 or not -math.pi <= item.longitude <= math.tau:
        return item
    latitude, longitude = quantities.position(*(round(math.degrees(one), 5) for one in (item.latitude, item.longitude)))
    return replace(item, latitude=latitude, longitude=longitude, notes=(*item.notes, "Read the position as radians."))


def _meteomodem_meaning(heading: str) -> Meaning | None:
    return quantities.interpret(_METEOMODEM_HEADINGS.get(heading, heading))
