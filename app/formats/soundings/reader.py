"""Soundings from any file, whose format is recognised by its content."""

from collections.abc import Iterator
from dataclasses import replace

from app.errors import InvalidInput
from app.formats.contents import require_contents
from app.formats.decompression import DEFAULT_MAX_EXPANDED_BYTES, Member, Source, members
from app.formats.soundings.formats import ACCEPTED, format_of
from app.formats.soundings.reported import Item, Unreadable
from app.formats.text import head_text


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
        start = head_text(member).strip()[:60]
        raise InvalidInput(f"The format is not recognised. The file starts with {start!r}. Accepted: {ACCEPTED}.")
    item = None
    for item in reader.read(member):
        yield replace(item, reason=_sentence(item.reason)) if isinstance(item, Unreadable) else item
    if item is None:
        raise InvalidInput("The file holds no soundings.")


def _sentence(reason: str) -> str:
    first_word = reason.partition(" ")[0]
    return (reason[0].upper() + reason[1:] if first_word.isalpha() else reason).removesuffix(".") + "."
