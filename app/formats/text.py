"""Bytes as text, in whichever encoding the file was saved."""

import codecs
import io
import re
from collections.abc import Callable, Iterator
from itertools import chain
from typing import TextIO

from app.errors import InvalidInput
from app.formats.decompression import Member

MAX_LINE_CHARACTERS = 1_000_000

_BLOCK_CHARACTERS = 32768
_MOST_RECORD_BYTES = 30_000_000  # as it is held, with some 100 for each line
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Western text has an accent here and there. A whole word outside ASCII means another script.
_OTHER_SCRIPT = re.compile(rb"[\x80-\xff]{4}|(?:[\x81-\x9f][\x40-\xfc]){3}")
_OTHER_CODE_PAGES = ["cp1251", "cp1253", "cp932", "gbk", "cp949", "cp950"]
_CLEAR_LEAD = 0.3  # in how well the letters fit a language, from 0 to 1
_WESTERN_FALLBACK = "upwell.windows-1252"
_UNTIL_UTF_8 = re.compile(rb"(?:[^\xc2-\xf4]++|[\xc2-\xf4](?=[^\x80-\xbf]))*+")


def open_text(member: Member) -> TextIO:
    """The file as text, with every kind of line end read as a newline."""
    encoding = _encoding(member.head)
    return io.TextIOWrapper(member.open(), encoding, _errors(encoding))


def head_text(member: Member) -> str:
    """The start of the file as text. The last line may be cut short."""
    encoding = _encoding(member.head)
    return member.head.decode(encoding, _errors(encoding)).replace("\r\n", "\n").replace("\r", "\n")


def read_lines(member: Member, *, cut_long: bool = False) -> Iterator[str]:
    """Each line with its newline, in bounded memory. One beyond MAX_LINE_CHARACTERS is refused, or cut just beyond."""
    return chain.from_iterable(map(io.StringIO, _blocks_of_whole_lines(member, cut_long)))


def read_records(
    member: Member, starts: Callable[[str], object], *, keep_blank: bool = False
) -> Iterator[list[tuple[int, str]]]:
    """The numbered lines from each that `starts` a record to the next. The first may be what stands before them."""
    record, size = list[tuple[int, str]](), 0
    for number, raw in enumerate(read_lines(member), 1):
        line = raw.removeprefix("\ufeff")
        if record and starts(line[:_BLOCK_CHARACTERS]):
            yield record
            record, size = [], 0
        if line.strip() or (record and keep_blank):
            record.append((number, line))
            if (size := size + len(line) + 100) > _MOST_RECORD_BYTES:
                raise InvalidInput(f"The record at line {record[0][0]} is far too long to be one sounding.")
    if record:
        yield record


def _blocks_of_whole_lines(member: Member, cut_long: bool) -> Iterator[str]:
    with open_text(member) as text:
        while block := text.read(_BLOCK_CHARACTERS):
            if len(rest := text.readline(MAX_LINE_CHARACTERS)) == MAX_LINE_CHARACTERS:
                if not cut_long:
                    raise InvalidInput(f"A line is longer than {MAX_LINE_CHARACTERS:,} characters: ...{rest[:40]!r}...")
                skipped, rest = rest, rest.rstrip("\n") + " \n"
                while skipped and not skipped.endswith("\n"):
                    skipped = text.readline(MAX_LINE_CHARACTERS)
            yield block + rest


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    start = head[:200]
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > 0.8 * len(high_bytes):
            return encoding
    if head.isascii():
        return "utf-8"
    text = head.decode("utf-8", "replace")
    invalid, outside_ascii = text.count("\ufffd"), len(text) - len(text.encode("ascii", "ignore"))
    if invalid <= max(2, outside_ascii / 4) or not _OTHER_SCRIPT.search(head) or b"\0" in head:
        return "utf-8"
    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(rb"[\x80-\xff][\x40-\xff ]*", head.rpartition(b"\n")[0] or head))
    readings = sorted(from_bytes(words, cp_isolation=_OTHER_CODE_PAGES), key=lambda reading: -reading.coherence)
    # A few words can make sense in several code pages. As ASCII they are marked unreadable, and the numbers survive.
    lead = readings[0].coherence - max((other.coherence for other in readings[1:]), default=0) if readings else 0
    return readings[0].encoding if lead > _CLEAR_LEAD else "ascii"


def _errors(encoding: str) -> str:
    return _WESTERN_FALLBACK if encoding.startswith("utf-8") else "replace"


def _decode_as_western(error: UnicodeError) -> tuple[str, int]:
    """Bytes that are not UTF-8 are Windows-1252, even if the first of them comes deep in the file."""
    if not isinstance(error, UnicodeDecodeError):
        raise error
    following = _UNTIL_UTF_8.match(error.object, error.end)  # a call for each byte would take a minute on binary data
    end = following.end() if following else error.end
    return error.object[error.start : end].decode("cp1252", "replace"), end


codecs.register_error(_WESTERN_FALLBACK, _decode_as_western)
