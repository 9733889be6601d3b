"""Recognises each observation file by its content, and hands it to its reader."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

from app.errors import InvalidInput, Problem
from app.formats.decompression import DEFAULT_MAX_EXPANDED_BYTES, Member, Source, members
from app.formats.observations.ailing_channels import with_ailing_channels
from app.formats.observations.formats import JSON, format_of
from app.formats.observations.ground_folder import GroundFolder, Recognised, side_files_first
from app.formats.observations.items import Item
from app.formats.observations.reading import Reading
from app.formats.observations.refusals import why_unread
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
    reading, if_alone = Reading(instruments, defaults, radiometer, utc_offset_h), ""
    recognised = side_files_first(_recognised(files, max_expanded_bytes))
    folder, readers = GroundFolder(recognised), list[tuple[Recognised, Iterable[Item]]]()
    for name, member, found in recognised:
        with folder.sparing(name, member, found), _naming(name):
            if found is None:
                refuse_stray(member)
                raise InvalidInput(why_unread(member))
            if (items := found.read(member, replace(reading, file_name=name))) is None:
                if_alone = if_alone or found.if_alone
                continue
            items = items if found.holds_requests else _of_kind(items, defaults.get("radiance_kind"))
            items = map(partial(_completed, file_name=name, defaults=defaults), items)
            # The items of JSON are not yet known to be requests, and may state their own noise.
            if found is not JSON and not found.from_ground:
                items = with_ailing_channels(items, instruments, blank_is_dead=not found.holds_requests)
            readers.append(((name, member, found), items))
    if not readers and not folder.failures:
        raise InvalidInput(if_alone or "The file holds no observations.")
    folder.notes += reading.copies.notes()
    yield from folder.accounted(_in_turn(readers, folder))


def _in_turn(readers: list[tuple[Recognised, Iterable[Item]]], folder: GroundFolder) -> Iterator[Item]:
    for file, items in readers:
        with folder.sparing(*file), _naming(file[0]):
            yield from items


def _recognised(files: Iterable[tuple[str | None, Source]], max_bytes: int) -> Iterator[Recognised]:
    for name, source in files:
        with _naming(name):
            found = list(members(source, max_bytes))
        for member in found:
            path, unnamed = "/".join(filter(None, (name, member.name))) or None, Member(None, member.open)
            with _naming(path):
                yield path, unnamed, format_of(unnamed)


@contextmanager
def _naming(file_name: str | None) -> Iterator[None]:
    try:
        yield
    except Problem as problem:
        if file_name is None:
            raise
        raise type(problem)(f"{file_name}: {problem.detail}", **problem.members | {"file": file_name}) from problem


def _of_kind(items: Iterable[Item], kind: str | None) -> Iterator[Item]:
    """The user's word comes before the file's, since some centres put antenna temperatures in the brightness field."""
    for item in items:
        chosen = kind or item.request.get("radiance_kind", "brightness")
        yield item if item.error else replace(item, request=item.request | {"radiance_kind": chosen})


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
    return replace(item, request=request, place=place)
