"""Recognises each observation file by its content, and hands it to its reader."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from app.errors import InvalidInput, Problem
from app.formats.decompression import DEFAULT_MAX_EXPANDED_BYTES, Member, Source, members
from app.formats.json_items import is_json
from app.formats.observation_table import is_observation_table, observation_rows
from app.formats.observations.bufr import is_bufr, read_bufr
from app.formats.observations.ground import WeatherLog
from app.formats.observations.items import Item
from app.formats.observations.json_file import read_json
from app.formats.observations.radiometrics import is_radiometrics, read_radiometrics
from app.formats.observations.refusals import why_unread
from app.formats.observations.rpg import is_rpg_radiances, is_rpg_weather, read_rpg, read_rpg_weather
from retrieval_core.radiation.instruments import Catalogue

SITE_FIELDS = ("station_id", "latitude", "longitude", "surface")


def read_observations(
    files: Iterable[tuple[str | None, Source]],
    instruments: Catalogue,
    defaults: Mapping[str, Any] | None = None,
    *,
    max_expanded_bytes: int = DEFAULT_MAX_EXPANDED_BYTES,
    radiometer: str | None = None,
    utc_offset_h: float | None = None,
    refuse_stray: Callable[[Member], None] = lambda member: None,
) -> Iterator[Item]:
    """Every field of view of the named files, in order.

    `defaults` is shaped like a request, and fills in what an item lacks. `radiometer` chooses between definitions
    with the same frequencies, and `utc_offset_h` serves RPG files in local time. A file of an unknown kind raises
    InvalidInput before the first item; `refuse_stray` may do so first, if it knows where the file belongs.
    """
    defaults = defaults or {}
    weather, kind = WeatherLog(), defaults.get("radiance_kind")
    readers: list[tuple[str | None, Iterator[Item]]] = []
    for name, member in _expanded(files, max_expanded_bytes):
        with _naming(name):
            if is_rpg_weather(member):
                read_rpg_weather(member, weather, utc_offset_h)
            elif is_rpg_radiances(member):
                _require_position(defaults)
                readers.append((name, _of_kind(read_rpg(member, weather, instruments, radiometer, utc_offset_h), kind)))
            elif is_bufr(member):
                readers.append((name, _of_kind(read_bufr(member, instruments), kind)))
            elif is_json(member):
                readers.append((name, read_json(member)))
            elif is_radiometrics(member):
                _require_position(defaults)
                readers.append((name, _of_kind(read_radiometrics(member, instruments, radiometer), kind)))
            elif is_observation_table(member):
                readers.append((name, _table_items(member)))
            else:
                refuse_stray(member)
                raise InvalidInput(why_unread(member))
    if not readers:
        raise InvalidInput("An RPG MET file holds only the weather. Send it together with its BRT or BLB file.")
    for name, items in readers:
        with _naming(name):
            yield from (_completed(item, name, defaults) for item in items)


def _expanded(files: Iterable[tuple[str | None, Source]], max_bytes: int) -> Iterator[tuple[str | None, Member]]:
    for name, source in files:
        with _naming(name):
            for member in members(source, max_bytes):
                yield "/".join(filter(None, (name, member.name))) or None, Member(None, member.open)


@contextmanager
def _naming(file_name: str | None) -> Iterator[None]:
    try:
        yield
    except Problem as problem:
        if file_name is None:
            raise
        raise type(problem)(f"{file_name}: {problem.detail}", **problem.members | {"file": file_name}) from problem


def _require_position(defaults: Mapping[str, Any]) -> None:
    if "station_id" not in defaults and not {"latitude", "longitude"} <= defaults.keys():
        detail = "A radiometer's file does not say where it stands. Give its latitude and longitude, or a station id."
        raise InvalidInput(detail, field="latitude")


def _of_kind(items: Iterator[Item], kind: str | None) -> Iterator[Item]:
    """The user's word comes before the file's, since some centres put antenna temperatures in the brightness field."""
    for item in items:
        chosen = kind or item.request.get("radiance_kind", "brightness")
        yield item if item.error else replace(item, request=item.request | {"radiance_kind": chosen})


def _table_items(member: Member) -> Iterator[Item]:
    for row in observation_rows(member):
        if row.error:
            row.error.members["reason"] = "damaged"
        yield Item(row.request or {"label": row.label}, {"line": row.line}, row.error)


def _completed(item: Item, file_name: str | None, defaults: Mapping[str, Any]) -> Item:
    place = {"file": file_name, **item.place} if file_name else item.place
    if item.error:
        item.error.members.update(place)
        return replace(item, place=place)
    if not item.request.keys().isdisjoint(("station_id", "latitude", "longitude")):
        # A site given for radiometer files must not lend its station or its ground to an item from elsewhere.
        defaults = {name: value for name, value in defaults.items() if name not in SITE_FIELDS}
    request = {**defaults, **item.request}
    if "surface" in defaults and isinstance(own := item.request.get("surface") or {}, dict):
        request["surface"] = {**defaults["surface"], **own}
    return Item(request, place, None, item.notes)
