"""What the lines above a table say of its flight, as Vaisala's, Graw's and NCAR EOL's ground stations write them."""

import re
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any

from app.formats.soundings import quantities
from app.formats.soundings.reported import nominal_time
from app.formats.times import parse_time

Facts = dict[str, Any]
"""Fields of a `ReportedSounding`."""

_NUMBER = r"[-+]?\d+(?:[.,]\d+)?"


def facts_in(lines: Sequence[str]) -> tuple[Facts, list[str]]:
    """The facts, and a remark on the lines."""
    facts, used, notes = dict[str, Any](), [], []
    for number, line in enumerate(lines, 1):
        for label, read in _LABELS:
            if (found := label.match(line[:300])) and "local" not in line.lower():
                try:
                    facts = read(found["value"].strip(' ,;\t"')) | facts
                    used.append(str(number))
                except ValueError as error:
                    notes.append(f"Ignored line {number}: {error}.")
    if "launch_time" in facts:
        facts.setdefault("time", nominal_time(facts["launch_time"]))
    if ("latitude" in facts) != ("longitude" in facts):
        facts = {name: value for name, value in facts.items() if name not in ("latitude", "longitude")}
        notes.append("Ignored the position above the header, which lacks one of its coordinates.")
    if count := sum(bool(line.strip(" ,;\t|-=/#")) for line in lines) - len(used):
        others = f"; used line {', '.join(used)}" if used else ""
        notes.append(f"Ignored {count} line{'s' * (count > 1)} above the header{others}.")
    return facts, notes


def _time(text: str) -> datetime:
    time = parse_time(re.sub(r"^(\d{4}), *(\d\d?), *(\d\d?),", r"\1-\2-\3", text))
    if not re.search(r"\d:\d", text):
        raise ValueError(f"{text[:40]!r} has no time of day")
    return time


def _site(text: str) -> Facts:
    """CLASS files end the name with the WMO number, where there is one."""
    if found := re.fullmatch(r"(.*\S) */ *(\d{5})", text):
        return {"station_name": found[1], "station_id": found[2]}
    return {"station_name": text}


def _coordinate(name: str, negative: str, positive: str) -> Callable[[str], Facts]:
    def read(text: str) -> Facts:
        # The degree sign may be in any code page.
        if not (found := re.fullmatch(rf"({_NUMBER})\s*[^\x00->@-~]{{0,2}}\s*([{negative}{positive}]?)", text)):
            raise ValueError(f"{text[:40]!r} is not a {name} in decimal degrees")
        value = float(found[1].replace(",", "."))
        value = -abs(value) if found[2] == negative else value
        latitude, longitude = quantities.position(*((value, 0) if name == "latitude" else (0, value)))
        if latitude is None or longitude is None:
            raise ValueError(f"the {name} is a fill value")
        return {name: latitude if name == "latitude" else longitude}

    return read


def _location(text: str) -> Facts:
    """Longitude and latitude in degrees and minutes, the same in decimal degrees, and the height of the release."""
    numbers = re.findall(r"-?\d+\.\d+", re.sub(r"\d+ +[\d.]+'[NSEW]", "", text))
    if len(numbers) < 2:
        raise ValueError(f"{text[:40]!r} is not a longitude and a latitude")
    latitude, longitude = quantities.position(float(numbers[1]), float(numbers[0]))
    return {"latitude": latitude, "longitude": longitude}


def _elevation(text: str) -> Facts:
    if not (found := re.fullmatch(rf"({_NUMBER})\s*m?", text)):
        raise ValueError(f"{text[:40]!r} is not a height in metres")
    return {"elevation_m": quantities.known(float(found[1].replace(",", ".")))}


def _label(words: str, units: str = r"[^)\]]*") -> re.Pattern[str]:
    return re.compile(rf"(?i)[#\s\"]*(?:{words})\s*(?:[(\[](?:{units})[)\]])?\"?(?:\s*[:=,;\t]|  )(?P<value>.+)")


_PLACE = r"(?:release point |launch |station )?"
_LABELS: tuple[tuple[re.Pattern[str], Callable[[str], Facts]], ...] = (
    (
        _label(r"(?:balloon |utc |gmt )?(?:release|launch) (?:date and |date/)?time|started at", "utc|y,m.*?"),
        lambda text: {"launch_time": _time(text)},
    ),
    (_label("nominal (?:release |launch )?time", "utc|y,m.*?"), lambda text: {"time": _time(text)}),
    (_label(_PLACE + "latitude", "°?n?|deg"), _coordinate("latitude", "S", "N")),
    (_label(_PLACE + "longitude", "°?e?|deg"), _coordinate("longitude", "W", "E")),
    (_label("(?:launch|release) location", "lon,lat,alt"), _location),
    (_label("release point height from sea level|station (?:height|elevation|altitude)", "m"), _elevation),
    (_label("station(?: name)?|launch site|(?:launch|release) site type/site id"), _site),
    (_label("wmo (?:number|id|station number)"), lambda text: {"station_id": text} if text.isdecimal() else {}),
)
