"""The FSL format of NOAA's radiosonde database, original and new, and the GSD text that grew from it."""

import math
import re
from collections.abc import Iterator
from datetime import timedelta
from typing import Any

import numpy as np

from app.formats.decompression import Member
from app.formats.soundings import quantities
from app.formats.soundings.reported import Item, ReportedSounding, Unreadable, launch_near
from app.formats.tables.columns import KNOT, SAME, Unit
from app.formats.text import head_text, read_records
from app.formats.times import parse_time
from retrieval_core.atmosphere.cleaning.levels import ReportedLevels
from retrieval_core.atmosphere.thermodynamics import ZERO_CELSIUS_K

_START = re.compile(
    r" *(?P<source>254|[A-Z]\w+) +(?P<hour>\d\d?) +(?P<date>\d\d? +[A-Za-z]{3} +\d{4}) *$", re.MULTILINE
)
_SITE = re.compile(
    r" *1 +\d+ +(?P<wmo>\d+) +(?P<latitude>-?\d+\.\d+)(?P<south>[NS]?) *(?P<longitude>-?\d+\.\d+)(?P<west>[EW]?) *"
    r"(?P<elevation>-?\d+) +(?P<release>\d+) *$",
    re.MULTILINE,
)
_MISSING = (32767, 99999)
_TENTHS_OF_CELSIUS = Unit(0.1, ZERO_CELSIUS_K)
_SPEEDS = {"kt": KNOT, "ms": Unit(0.1)}


def recognises(member: Member) -> bool:
    lines = head_text(member).split("\n", 20)[:20]
    return any(map(_START.match, lines)) and any(map(_SITE.match, lines))


def read(member: Member) -> Iterator[Item]:
    for lines in read_records(member, _START.match):
        where, facts = f"line {lines[0][0]}", dict[str, Any]()
        try:
            if not (start := _START.match(lines[0][1])):
                raise ValueError(f"{lines[0][1].strip()[:40]!r} does not start an FSL sounding")
            facts["time"] = parse_time(f"{start['hour']}Z {start['date']}")
            facts["kind"] = "radiosonde" if start["source"] in ("254", "RAOB") else "model"
            yield _sounding(where, facts, lines[1:])
        except ValueError as error:
            yield Unreadable(where, str(error), facts.get("station_id"), facts.get("time"))


def _sounding(where: str, facts: dict[str, Any], lines: list[tuple[int, str]]) -> ReportedSounding:
    typed = [(number, line, line.split()) for number, line in lines]
    header = {words[0]: line for _, line, words in typed if words[0] in ("1", "2", "3")}
    if len(header) < 3 or not (site := _SITE.match(header["1"])):
        raise ValueError("the FSL lines of type 1, 2 and 3 are missing or damaged")
    *names, speed_unit = header["3"].split()[1:] or [""]
    notes = _describe_site(site, names[0] if len(names) > 1 else "", facts)
    rows = [(number, words) for number, _, words in typed if words[0] in ("4", "5", "6", "7", "8", "9")]
    if others := [number for number, _, words in typed if words[0] not in tuple("123456789")]:
        notes.append(f"Ignored line {', '.join(map(str, others[:10]))}: neither a header nor a level.")
    announced = "".join(header["2"].split()[4:5])
    if announced.isdecimal() and int(announced) not in _MISSING and int(announced) != len(rows) + 4:
        notes.append(f"The header announces {int(announced) - 4} levels, and {len(rows)} follow.")
    if speed_unit not in _SPEEDS:
        raise ValueError(f"the unit of wind speed {speed_unit[:10]!r} is neither kt nor ms")
    return ReportedSounding(where, "fsl", _levels(rows, _SPEEDS[speed_unit]), notes=tuple(notes), **facts)


def _describe_site(site: re.Match[str], call_sign: str, facts: dict[str, Any]) -> list[str]:
    number = "" if int(site["wmo"]) in (0, *_MISSING) or facts["kind"] == "model" else site["wmo"].zfill(5)
    facts["station_id"], *aliases = [name for name in (number, call_sign.strip("9") and call_sign) if name] or [None]
    facts["aliases"] = tuple(aliases)
    latitude, longitude = float(site["latitude"]), float(site["longitude"])
    # The North American archive writes no letters, and counts westward. GSD has signs.
    is_west = site["west"] == "W" or (not site["west"] and longitude > 0 and facts["kind"] == "radiosonde")
    facts["latitude"], facts["longitude"] = quantities.position(
        -latitude if site["south"] == "S" else latitude, -longitude if is_west else longitude
    )
    facts["elevation_m"] = None if int(site["elevation"]) in _MISSING else float(site["elevation"])
    hours, minutes = divmod(int(site["release"]), 100)
    if hours < 24 and minutes < 60:
        facts["launch_time"] = launch_near(facts["time"], timedelta(hours=hours, minutes=minutes))
    return ["The longitude has no letter; took it as west."] if is_west and not site["west"] else []


def _levels(rows: list[tuple[int, list[str]]], speed_unit: Unit) -> ReportedLevels:
    values = np.empty((6, len(rows)))
    for level, (number, words) in enumerate(rows):
        if len(words) < 7 or not all(re.fullmatch(r"-?[0-9]{1,6}", word) for word in words[:7]):
            raise ValueError(f"line {number}, {' '.join(words)[:60]!r}, is not seven whole numbers")
        values[:, level] = words[1:7]
    values[np.isin(values, _MISSING)] = math.nan
    in_tenths = np.any(values[0] > 1100)  # the original format has whole hectopascals
    units = {
        "pressure_hpa": Unit(0.1) if in_tenths else SAME,
        "height_m": SAME,
        "temperature_k": _TENTHS_OF_CELSIUS,
        "dewpoint_k": _TENTHS_OF_CELSIUS,
        "wind_direction_deg": SAME,
        "wind_speed_m_s": speed_unit,
    }
    return ReportedLevels.of(
        **{name: unit.convert(column).round(9) for (name, unit), column in zip(units.items(), values, strict=True)}
    )
