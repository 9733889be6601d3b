"""Soundings as JSON: Upwell's own layout, and the Iowa Environmental Mesonet's, which differs only in its names."""

import json
import math
import re
import reprlib
from collections.abc import Iterator
from datetime import datetime
from typing import Any

import numpy as np

from app.errors import InvalidInput
from app.formats.decompression import Member
from app.formats.json_items import check_count, document_text, is_json
from app.formats.soundings import quantities
from app.formats.soundings.quantities import LEVEL_FIELDS, Series
from app.formats.soundings.reported import MOST_LEVELS, Item, ReportedSounding, Unreadable, nominal_time
from app.formats.tables.cells import cell_identifier, cell_text
from app.formats.tables.columns import SAME, Meaning
from app.formats.text import head_text
from app.formats.times import parse_time, parse_utc_offset, states_zone

_LISTS = ("items", "soundings", "profiles")
_LEVELS = ("profile", "levels")
_MOST_FIELDS = 1000
_FACTS = ("station_id", "station_name", "time", "utc_offset", "latitude", "longitude", "elevation_m", "kind")

Named = dict[str, tuple[str, Meaning, Any]]
"""By field: the name as written, its meaning and its value."""


def recognises(member: Member) -> bool:
    return is_json(member)


def has_profiles(member: Member) -> bool:
    meanings = map(quantities.interpret, set(re.findall(r'"([^"]{1,60})"\s*:', head_text(member))))
    return any(meaning and meaning.field in ("pressure_hpa", "temperature_k") for meaning in meanings)


def read(member: Member) -> Iterator[Item]:
    document = _parse(member)
    name, items = "", document
    if isinstance(document, dict):
        name = next((name for name in _LISTS if isinstance(document.get(name), list)), "")
        items = document[name] if name else [document]
    for index, item in enumerate(check_count(items)):
        where = "the document" if item is document else f"{name}[{index}]"
        yield _sounding(where, "iowa_json" if name == "profiles" else "json", item)


def _parse(member: Member) -> Any:
    text = document_text(member)
    try:
        return json.loads(text)  # unlike orjson, this takes the NaN that Python itself writes
    except (ValueError, RecursionError) as error:
        raise InvalidInput(f"The JSON is not valid: {error}.") from error


def _sounding(where: str, layout: str, item: Any) -> Item:
    if not isinstance(item, dict):
        return Unreadable(where, f"A sounding is an object, not {reprlib.repr(item)}.")
    station_id = time = None
    try:
        facts = _named(item)
        station_id = cell_identifier(_text(facts, "station_id")) or None
        time, launch_time = _times(item, facts)
        named = _named(columns := _columns(item))
        series = {field: _series(*named[field]) for field in LEVEL_FIELDS if field in named}
        if lacking := [field for field in ("pressure_hpa", "temperature_k") if field not in series]:
            raise ValueError(f"there is no {lacking[0]}; give one list for each quantity, with a value for each level")
        latitude, longitude = quantities.position(_scalar(facts, "latitude"), _scalar(facts, "longitude"))
        levels, notes = quantities.levels_from(series, _unused(item, columns, facts, named), latitude)
        return ReportedSounding(
            where,
            layout,
            levels,
            station_id=station_id,
            station_name=_text(facts, "station_name") or None,
            time=time,
            launch_time=launch_time,
            latitude=latitude,
            longitude=longitude,
            elevation_m=quantities.known(_scalar(facts, "elevation_m")),
            kind="radiosonde" if layout == "iowa_json" else quantities.kind_from(_text(facts, "kind")),
            notes=tuple(notes),
        )
    except ValueError as error:
        return Unreadable(where, str(error), station_id, time)


def _named(values: dict[str, Any]) -> Named:
    if len(values) > _MOST_FIELDS:
        raise ValueError(f"an object may have {_MOST_FIELDS:,} fields, and this has {len(values):,}")
    named: Named = {}
    for name, value in values.items():
        meaning = quantities.interpret(name)
        if meaning and value is not None and (meaning.field not in named or meaning[2] < named[meaning.field][1][2]):
            named[meaning.field] = (name, meaning, value)
    return named


def _unused(item: dict[str, Any], columns: dict[str, Any], facts: Named, named: Named) -> list[str]:
    of_levels = {named[field][0] for field in LEVEL_FIELDS if field in named}
    of_item = {facts[field][0] for field in _FACTS if field in facts} | {"launch_time", *_LEVELS}
    pairs = [(item, of_item | of_levels)] if columns is item else [(item, of_item), (columns, of_levels)]
    return [name for values, used in pairs for name, value in values.items() if name not in used and value is not None]


def _columns(item: dict[str, Any]) -> dict[str, Any]:
    """The levels may be lists beside the station and time, an object of lists, or a list of objects."""
    levels = next((item[name] for name in _LEVELS if isinstance(item.get(name), dict | list)), item)
    if isinstance(levels, dict):
        return levels
    if not all(isinstance(level, dict) for level in levels):
        raise ValueError("each level must be an object, such as {'pressure_hpa': 850, 'temperature_k': 280}")
    names = list(dict.fromkeys(name for level in levels for name in level))
    return {name: [level.get(name) for level in levels] if quantities.interpret(name) else () for name in names}


def _times(item: dict[str, Any], facts: Named) -> tuple[datetime | None, datetime | None]:
    if "time" not in facts:
        return None, None
    offset = _text(facts, "utc_offset")
    time = _time(_text(facts, "time"), offset)
    if quantities.is_launch_heading(facts["time"][0]):
        return nominal_time(time), time
    return time, _time(str(item["launch_time"]), offset) if item.get("launch_time") else None


def _time(text: str, offset: str) -> datetime:
    return parse_time(text) - parse_utc_offset("" if states_zone(text) else offset)


def _text(facts: Named, field: str) -> str:
    name, _, value = facts.get(field, ("", None, ""))
    if isinstance(value, bool | list | dict):
        raise ValueError(f"{name} is {reprlib.repr(value)}, but must be text")
    return cell_text(str(value).encode(errors="replace").decode())


def _scalar(facts: Named, field: str) -> float:
    if field not in facts:
        return math.nan
    name, meaning, value = facts[field]
    return (meaning.unit or SAME).convert(_number(name, value))


def _series(name: str, meaning: Meaning, values: Any) -> Series:
    if not isinstance(values, list) or len(values) > MOST_LEVELS:
        raise ValueError(f"{name} is {reprlib.repr(values)}, but must be a list of up to {MOST_LEVELS:,} numbers")
    return Series(name, meaning.unit, np.array([_number(name, value) for value in values]))


def _number(name: str, value: Any) -> float:
    try:
        if not isinstance(value, bool):
            return math.nan if value is None else float(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(f"{name} holds {reprlib.repr(value)}, which is neither a number nor null")
