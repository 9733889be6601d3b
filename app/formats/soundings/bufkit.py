"""BUFKIT's model soundings, which are GEMPAK listings: one profile for each hour of a forecast."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import takewhile

import numpy as np

from app.formats.decompression import Member
from app.formats.soundings import quantities
from app.formats.soundings.quantities import Series
from app.formats.soundings.reported import Item, ReportedSounding, Unreadable, time_from_digits
from app.formats.tables.columns import ignored
from app.formats.text import head_text, read_records

_START = re.compile(r"\s*(STID *=|STN +YYMMDD|SNPARM *=)")
_FACT = re.compile(r"([A-Z]{4}) *= *(?![A-Z]{4} *=)(\S+)")
_USED = ("STID", "STNM", "TIME", "SLAT", "SLON", "SELV", "STIM")


def recognises(member: Member) -> bool:
    text = head_text(member)
    return bool(re.search(r"^ *SNPARM *=", text, re.MULTILINE) and re.search(r"^ *STID *=", text, re.MULTILINE))


def read(member: Member) -> Iterator[Item]:
    last: Item | None = None
    for lines in read_records(member, _START.match):
        first = lines[0][1].lstrip()
        if first.startswith("STID"):
            if last:
                yield last
            last = _sounding(lines)
        elif not first.startswith("SNPARM") and isinstance(last, ReportedSounding):
            last = replace(last, notes=(*last.notes, f"Ignored the surface values from line {lines[0][0]} on."))
    if last:
        yield last


def _sounding(lines: list[tuple[int, str]]) -> Item:
    where, time = f"line {lines[0][0]}", None
    facts = dict(pair for _, line in lines if "=" in line for pair in _FACT.findall(line))
    station_id = facts.get("STID") or facts.get("STNM")
    try:
        time = time_from_digits(*facts["TIME"].partition("/")[::2]) if "TIME" in facts else None
        place = [float(facts.get(name, "nan")) for name in ("SLAT", "SLON", "SELV")]
        latitude, longitude = quantities.position(*place[:2])
        series, unknown = _series([word for _, line in lines if "=" not in line for word in line.split()])
        levels, _ = quantities.levels_from(series)  # fill values are the format's own, and need no note
    except ValueError as error:
        return Unreadable(where, f"this BUFKIT sounding cannot be read: {error}", station_id, time)
    return ReportedSounding(
        where,
        "bufkit",
        levels,
        station_id=station_id,
        time=time,
        latitude=latitude,
        longitude=longitude,
        elevation_m=quantities.known(place[2]),
        kind="model",
        notes=tuple(ignored([*unknown, *(name for name in facts if name not in _USED)])),
    )


def _series(words: list[str]) -> tuple[dict[str, Series], list[str]]:
    """The names, and then the levels, run on from line to line."""
    names = list(takewhile(lambda word: word[0].isalpha(), words))
    numbers = words[len(names) :]
    if not names or len(numbers) % len(names):
        raise ValueError(f"{len(numbers)} numbers do not fill {len(names)} columns")
    if wrong := [word for word in numbers if not re.fullmatch(r"-?[0-9]{0,9}\.?[0-9]+", word)]:
        raise ValueError(f"{wrong[0][:20]!r} is not a number")
    series, unknown = {}, []
    for name, values in zip(names, np.array(numbers, float).reshape(-1, len(names)).T, strict=True):
        if (meaning := quantities.interpret(name)) and meaning.field in quantities.LEVEL_FIELDS:
            series[meaning.field] = Series(name, meaning.unit, values)
        else:
            unknown.append(name)
    return series, unknown
