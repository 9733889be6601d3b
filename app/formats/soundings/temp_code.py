"""One part of a TEMP report, by the WMO Manual on Codes, volume I.1.

Parts A and C hold the standard levels, and B and D the significant ones; A and B reach 100 hPa.
"""

import math
import re
from collections import deque
from datetime import timedelta
from typing import Any

from app.formats.soundings import quantities
from app.formats.soundings.reported import ReportedSounding
from app.formats.tables.columns import KNOT
from retrieval_core.atmosphere.cleaning.levels import ReportedLevels
from retrieval_core.atmosphere.thermodynamics import ZERO_CELSIUS_K

Level = dict[str, float]

# For each indicator, the pressure and the middle of the heights that it has. The code drops a height's first digits.
_STANDARD_LEVELS = {
    "A": {"00": (1000, 0), "92": (925, 650), "85": (850, 1300), "70": (700, 2850), "50": (500, 5400)}
    | {"40": (400, 7000), "30": (300, 9000), "25": (250, 10200), "20": (200, 11600), "15": (150, 13400)}
    | {"10": (100, 16000)},
    "C": {"70": (70, 18200), "50": (50, 20300), "30": (30, 23400), "20": (20, 26000), "10": (10, 30200)}
    | {"07": (7, 32600), "05": (5, 35000), "03": (3, 38500), "02": (2, 41500), "01": (1, 47000)},
}
# The highest level that has a wind group, by the indicator Id.
_LAST_WIND_HPA = {
    "A": {"0": 1000, "9": 925, "8": 850, "7": 700, "5": 500, "4": 400, "3": 300, "2": 200, "1": 100},
    "C": {"7": 70, "5": 50, "3": 30, "2": 20, "1": 1},
}
_SECTIONS = {"21212": "winds at significant levels", "41414": "clouds"}
_LATER_SECTION = re.compile(r"21212|31313|41414|([56])([1-9])\1\2\1")
_GROUP = re.compile(r"[0-9/]{5}")


def decode(where: str, words: list[str]) -> ReportedSounding:
    """Raises ValueError, naming the group."""
    platform, part, groups = words[0][:2], words[0][2], deque(words[1:])
    facts: dict[str, Any] = {"station_id": groups.popleft()} if platform in ("UU", "II") and groups else {}
    date = _take(groups, "the day and hour")
    if not (date[:4].isdecimal() and 1 <= int(date[:2]) % 50 <= 31 and int(date[2:4]) < 24):
        raise ValueError(f"{date!r} is not a day and an hour")
    facts |= {"station_id": _take(groups, "the station")} if platform == "TT" else _moving_site(platform, groups)
    if part in "AC":
        levels = _standard_levels(part, date[4], groups, KNOT.scale if int(date[:2]) > 50 else 1.0)
    else:
        levels = _significant_levels(part, groups)
    names = {name for level in levels for name in level}
    rest = list(groups)
    if platform == "XX" and "61616" in rest[:-1]:
        facts["station_name"] = rest[rest.index("61616") + 1]
    return ReportedSounding(
        where,
        "temp",
        ReportedLevels.of(**{name: [level.get(name, math.nan) for level in levels] for name in names}),
        kind="radiosonde",
        notes=_notes(rest),
        day_and_hour=(int(date[:2]) % 50, int(date[2:4])),
        launch_clock=_launch_clock(rest),
        **facts,
    )


def _take(groups: deque[str], what: str) -> str:
    if not groups:
        raise ValueError(f"it ends before {what}")
    if not _GROUP.fullmatch(group := groups.popleft()):
        raise ValueError(f"{group[:12]!r} is not a group of five figures, for {what}")
    return group


def _number(figures: str) -> float:
    return float(figures) if figures.isdecimal() else math.nan


def _moving_site(platform: str, groups: deque[str]) -> dict[str, float | None]:
    north, east, _ = (_take(groups, "the position") for _ in range(3))
    if not north.startswith("99") or east[0] not in "1357":
        raise ValueError(f"'{north} {east}' is not a position")
    latitude = _number(north[2:]) / (10 if east[0] in "17" else -10)
    longitude = _number(east[1:]) / (10 if east[0] in "13" else -10)
    site = dict(zip(("latitude", "longitude"), quantities.position(latitude, longitude), strict=True))
    if platform == "II":
        height = _take(groups, "the elevation")
        site["elevation_m"] = quantities.known(_number(height[:4]) * (0.3048 if height[4] in "5678" else 1))
    return site


def _standard_levels(part: str, wind_indicator: str, groups: deque[str], speed_m_s: float) -> list[Level]:
    levels, last_wind_hpa = [], _LAST_WIND_HPA[part].get(wind_indicator, math.inf)
    if part == "A" and not (groups and _LATER_SECTION.match(groups[0])):
        if not (surface := _take(groups, "the surface")).startswith("99"):
            raise ValueError(f"{surface!r} is not the surface's group, which starts with 99")
        levels.append({"pressure_hpa": _pressure_hpa(part, surface)} | _air(groups) | _wind(groups, speed_m_s))
    for indicator, (pressure_hpa, usual_m) in _STANDARD_LEVELS[part].items():
        if groups and groups[0].startswith(indicator):
            height_m = _height_m(_number(_take(groups, "a height")[2:]), pressure_hpa, usual_m)
            level = {"pressure_hpa": pressure_hpa, "height_m": height_m} | _air(groups)
            # Some stations fill the wind groups above their last wind with slashes.
            has_wind = pressure_hpa >= last_wind_hpa or (groups and groups[0] == "/////")
            levels.append(level | _wind(groups, speed_m_s) if has_wind else level)
    while groups and groups[0].startswith("88"):
        if (tropopause := _take(groups, "the tropopause")) != "88999":
            levels.append({"pressure_hpa": _pressure_hpa(part, tropopause)} | _air(groups) | _wind(groups, speed_m_s))
    # A lost group would shift all that follow it, and this is where that shows.
    if groups and not groups[0].startswith(("77", "66")) and not _LATER_SECTION.match(groups[0]):
        raise ValueError(f"{groups[0][:12]!r} stands where the next standard level should start")
    return sorted(levels, key=lambda level: -level["pressure_hpa"])


def _significant_levels(part: str, groups: deque[str]) -> list[Level]:
    levels = []
    while groups and not _LATER_SECTION.match(groups[0]):
        group = _take(groups, "a level")
        if group[0] != group[1]:
            raise ValueError(f"{group!r} stands where the next level should start, with a doubled figure")
        levels.append({"pressure_hpa": _pressure_hpa(part, group)} | _air(groups))
    return levels


def _pressure_hpa(part: str, group: str) -> float:
    figures = _number(group[2:])
    return figures / 10 if part in "CD" else figures + 1000 * (figures < 100)


def _height_m(figures: float, pressure_hpa: float, usual_m: float) -> float:
    if pressure_hpa == 1000:
        return 500 - figures if figures >= 500 else figures
    step_m = 1 if pressure_hpa > 500 else 10
    return usual_m + ((figures * step_m - usual_m) + 500 * step_m) % (1000 * step_m) - 500 * step_m


def _air(groups: deque[str]) -> Level:
    """Odd tenths mark a temperature below zero. Depressions are in tenths up to 5 K, then whole and with 50 added."""
    group = _take(groups, "a temperature")
    tenths, coded = _number(group[:3]), _number(group[3:])
    temperature_k = ZERO_CELSIUS_K + tenths / (-10 if tenths % 2 else 10)
    depression_k = coded / 10 if coded <= 50 else coded - 50 if coded > 55 else math.nan
    return {"temperature_k": round(temperature_k, 2), "dewpoint_k": round(temperature_k - depression_k, 2)}


def _wind(groups: deque[str], speed_m_s: float) -> Level:
    """The direction is to 5 degrees, and that 5 is added to the hundreds of the speed."""
    if not groups or groups[0].startswith(("88", "77", "66", "51515")):  # no direction starts so
        return {}
    group = _take(groups, "a wind")
    fives, speed = divmod(_number(group[2:]), 500)
    return {"wind_direction_deg": 10 * _number(group[:2]) + 5 * fives, "wind_speed_m_s": round(speed * speed_m_s, 2)}


def _launch_clock(rest: list[str]) -> timedelta | None:
    found = re.search(r"31313 \S{5} 8([01]\d|2[0-3])([0-5]\d)", " ".join(rest))
    return found and timedelta(hours=int(found[1]), minutes=int(found[2]))


def _notes(rest: list[str]) -> tuple[str, ...]:
    sections = ["the maximum wind"] if rest and rest[0][:2] in ("77", "66") and rest[0][2:] != "999" else []
    marks = (group for group in rest if _LATER_SECTION.fullmatch(group) and group != "31313")
    sections += dict.fromkeys(_SECTIONS.get(mark, "regional or national groups") for mark in marks)
    return (f"Ignored {', '.join(sections)}.",) if sections else ()
