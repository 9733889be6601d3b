"""Soundings from any file, whose format is recognised by its content."""

from collections.abc import Iterator
from dataclasses import replace

from app.errors import InvalidInput
from app.formats.decompression import DEFAULT_MAX_EXPANDED_BYTES, Member, Source, members
from app.formats.observation_table import is_observation_table
from app.formats.observations.bufr import is_bufr
from app.formats.soundings import arm, bufr, igra, json_document, spc, table, wyoming
from app.formats.soundings.reported import Item, Unreadable
from app.formats.text import head_text

# Each has `recognises(member)` and `read(member)`. The most tolerant comes last.
_FORMATS = (arm, bufr, json_document, igra, spc, wyoming, table)
_ACCEPTED = (
    "IGRA2, University of Wyoming text, HTML or CSV, SPC text, BUFR TEMP, ARM netCDF, Iowa Mesonet JSON, JSON, "
    "or a table with pressure_hpa and temperature_k columns"
)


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
    reader = next((reader for reader in _FORMATS if reader.recognises(member)), None)
    if reader in (None, table) and is_observation_table(member):
        raise InvalidInput("This is an observation table, not soundings. Upload it as collocations.")
    if reader is None and is_bufr(member):
        raise InvalidInput("This BUFR file holds satellite measurements, not soundings. Upload it as collocations.")
    if reader is None:
        start = head_text(member).strip()[:60]
        raise InvalidInput(f"The format is not recognised. The file starts with {start!r}. Accepted: {_ACCEPTED}.")
    item = None
    for item in reader.read(member):
        yield replace(item, reason=_sentence(item.reason)) if isinstance(item, Unreadable) else item
    if item is None:
        raise InvalidInput("The file holds no soundings.")


def _sentence(reason: str) -> str:
    first_word = reason.partition(" ")[0]
    return (reason[0].upper() + reason[1:] if first_word.isalpha() else reason).removesuffix(".") + "."
