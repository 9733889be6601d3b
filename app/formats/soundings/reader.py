"""Soundings from any file, whose format is recognised by its content."""

from collections.abc import Iterator
from dataclasses import replace

from app.errors import InvalidInput, without_binary
from app.formats.contents import require_contents
from app.formats.decompression import DEFAULT_MAX_EXPANDED_BYTES, Member, Source, members
from app.formats.file_kinds import what_it_is
from app.formats.soundings.formats import ACCEPTED, format_of
from app.formats.soundings.reported import Item, Unreadable


def read_soundings(source: Source, *, max_expanded_bytes: int = DEFAULT_MAX_EXPANDED_BYTES) -> Iterator[Item]:
    """Each sounding of a file, or of every file in a zip archive, as a stream.

    A sounding that cannot be read is an `Unreadable`, and so is a whole file inside an archive. A fault of the upload
    as a whole raises InvalidInput or TooLarge.
    """
    for member in members(source, max_expanded_bytes):
        try:
            for item in _read(member):
                yield replace(item, where=f"{member.name}, {item.where}") if member.name else item
        except InvalidInput as problem:
            if member.name is None:
                raise
            yield Unreadable(member.name, problem.detail)


def _read(member: Member) -> Iterator[Item]:
    require_contents(member, "soundings")
    if (reader := format_of(member)) is None:
        raise InvalidInput(f"The format is not recognised. The file {what_it_is(member)}. Accepted: {ACCEPTED}.")
    item = None
    for item in reader.read(member):
        if isinstance(item, Unreadable):
            station_id = item.station_id and without_binary(item.station_id)
            yield replace(item, reason=_sentence(without_binary(item.reason)), station_id=station_id)
        else:
            yield replace(item, notes=tuple(map(without_binary, item.notes)))
    if item is None:
        raise InvalidInput("The file holds no soundings.")


def _sentence(reason: str) -> str:
    first_word = reason.partition(" ")[0]
    return (reason[0].upper() + reason[1:] if first_word.isalpha() else reason).removesuffix(".") + "."
