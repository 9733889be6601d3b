"""The files inside an upload, which may be plain, gzipped, zipped or a workbook, as streams that can be read again."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import PurePosixPath
from typing import Any, BinaryIO, cast

from app.errors import InvalidInput, TooLarge
from app.formats.workbook import sheets_as_csv
from app.settings import MEGABYTE

Source = bytes | BinaryIO
"""The content of a file, or a seekable stream of it."""

DEFAULT_MAX_EXPANDED_BYTES = 1000 * MEGABYTE
MAX_WORKBOOK_BYTES = 100 * MEGABYTE  # expanded. Its cells are held in memory, and are slow to read
HEAD_BYTES = 65536

_GZIP = b"\x1f\x8b"
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_ZIP_ENTRY = b"PK\x01\x02"
_MOST_GZIP_LAYERS = 2  # a .gz file that the client compressed once more
_OTHER_WORKBOOK = "a workbook or document of a kind that is not read. Save the sheet as xlsx or CSV"
_REFUSED = {
    b"\xd0\xcf\x11\xe0": _OTHER_WORKBOOK,
    b"BZh9": "compressed with bzip2. Use gzip or zip",
    b"\xfd7zXZ": "compressed with xz. Use gzip or zip",
    b"\x28\xb5\x2f\xfd": "compressed with zstd. Use gzip or zip",
    b"7z\xbc\xaf": "a 7-Zip archive. Use gzip or zip",
}


@dataclass(frozen=True)
class Member:
    """One expanded file. Each call of `open` gives an independent stream from its start."""

    name: str | None
    open: Callable[[], BinaryIO]

    @cached_property
    def head(self) -> bytes:
        """Enough of the start to recognise the format."""
        with self.open() as stream:
            return stream.read(HEAD_BYTES)

    def read(self) -> bytes:
        with self.open() as stream:
            return stream.read()


def members(
    source: Source,
    max_expanded_bytes: int = DEFAULT_MAX_EXPANDED_BYTES,
    *,
    setting: str = "UPWELL_MAX_EXPANDED_MB",
    most_files: int | None = None,
    max_workbook_bytes: int = MAX_WORKBOOK_BYTES,
) -> Iterator[Member]:
    """Each file in the upload, and each sheet of a workbook as CSV. A refusal names `setting` as its limit.

    Compressed data is first expanded and thrown away. That costs far less than parsing it, and refuses a damaged or
    oversized file before any of it has been used.
    """
    stream = io.BytesIO(source) if isinstance(source, bytes) else source
    whole = Member(None, lambda: cast(BinaryIO, io.BufferedReader(_Cursor(stream), HEAD_BYTES)))
    if not whole.head:
        raise InvalidInput("The file is empty.")
    budget = _Budget(max_expanded_bytes, setting, max_workbook_bytes)
    try:
        if whole.head.startswith(_ZIP) and not _is_workbook(_archive(whole, most_files)):
            files = [_expanded(member, budget, packed=True) for member in _zipped(whole, budget)]
        else:
            budget.check(_foreseen_gzip_bytes(whole, max_expanded_bytes))
            files = [_expanded(whole, budget, packed=False)]
        found = []
        for file, is_zip in files:
            found += _sheets(file, budget, most_files) if is_zip else [file]
    except (OSError, EOFError, ValueError, NotImplementedError, zlib.error, zipfile.BadZipFile) as error:
        raise InvalidInput(f"The compressed file is damaged or cut short ({error}). Download it again.") from error
    for member in found:
        yield Member(member.name, member.open)  # a new one, so that the heads of a large archive are not all kept


class _Cursor(io.RawIOBase):
    """Reads a shared stream from a position of its own, and leaves that stream open."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._stream.seek(self._position)
        self._position = self._stream.seek(offset, whence)
        return self._position

    def readinto(self, buffer: Any) -> int:
        self._stream.seek(self._position)
        data = self._stream.read(len(buffer))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)


class _Budget:
    def __init__(self, limit_bytes: int, setting: str, workbook_bytes: int) -> None:
        self.workbook_bytes = min(workbook_bytes, limit_bytes)  # what is left for the upload's workbooks
        self._limit_bytes = limit_bytes
        self._setting = setting
        self._used_bytes = 0

    def spend(self, member: Member) -> None:
        with member.open() as stream:
            while chunk := stream.read(MEGABYTE):
                self._used_bytes += len(chunk)
                self.check(self._used_bytes)

    def check(self, size_bytes: float) -> None:
        if size_bytes > self._limit_bytes:
            limit = f"the limit of {self._limit_bytes / MEGABYTE:g} MB ({self._setting})"
            raise TooLarge(f"Expanded, the file is larger than {limit}. Send it in parts.")


def _foreseen_gzip_bytes(whole: Member, limit_bytes: int) -> float:
    """A size that is known without expanding the file. Its last four bytes state one, unless it is cut short."""
    if not whole.head.startswith(_GZIP):
        return 0
    with whole.open() as stream:
        packed_bytes = stream.seek(0, io.SEEK_END)
        stream.seek(max(packed_bytes - 4, 0))
        stated_bytes = int.from_bytes(stream.read(), "little")
    if stated_bytes <= limit_bytes:
        return 0
    expander = zlib.decompressobj(wbits=31)
    sample_bytes = len(expander.decompress(whole.head, MEGABYTE))
    return min(stated_bytes, packed_bytes * sample_bytes / (len(whole.head) - len(expander.unconsumed_tail)))


def _archive(whole: Member, most_files: int | None) -> zipfile.ZipFile:
    # Listing is slow. The margin is for what file managers add.
    if most_files is not None and whole.read().count(_ZIP_ENTRY) > 2 * most_files + 100:
        raise TooLarge(f"The zip archive holds more than {most_files:,} files. Send it in parts.")
    return zipfile.ZipFile(whole.open())


def _is_workbook(archive: zipfile.ZipFile) -> bool:
    """Or another document of an office program."""
    return not {"[Content_Types].xml", "META-INF/manifest.xml"}.isdisjoint(archive.namelist())


def _sheets(file: Member, budget: _Budget, most_files: int | None) -> list[Member]:
    name = file.name or "The file"
    with file.open() as stream:
        content = stream.read(budget.workbook_bytes + 1)  # a zip is read by seeking, which is slow inside another
    too_large = TooLarge(f"{name} is too large for a workbook or an inner archive. Save the sheet as CSV.")
    if len(content) > budget.workbook_bytes:
        raise too_large
    workbook = Member(file.name, partial(io.BytesIO, content))
    if not _is_workbook(archive := _archive(workbook, most_files)):
        raise InvalidInput(f"{name} is an archive inside an archive. Send the inner one.")
    if not any(part.startswith("xl/") and part.endswith("workbook.xml") for part in archive.namelist()):
        raise InvalidInput(f"{name} is {_OTHER_WORKBOOK}.")
    if (size_bytes := sum(entry.file_size for entry in archive.infolist())) > budget.workbook_bytes:
        raise too_large
    for part in _zipped(workbook, budget):
        budget.spend(part)
    sheets = sheets_as_csv(workbook.open(), budget.workbook_bytes)
    budget.workbook_bytes -= max(size_bytes, sum(len(text) for _, text in sheets))
    prefix = f"{file.name}, " if file.name else ""
    return [
        Member(f"{prefix}sheet {title}" if sheets[1:] else file.name, partial(io.BytesIO, text))
        for title, text in sheets
    ]


def _zipped(whole: Member, budget: _Budget) -> Iterator[Member]:
    archive = zipfile.ZipFile(whole.open())
    entries = [entry for entry in archive.infolist() if not _is_clutter(entry)]
    if not entries:
        raise InvalidInput("The zip archive holds no files.")
    budget.check(sum(entry.file_size for entry in entries))
    for entry in entries:
        if entry.flag_bits & 1:
            raise InvalidInput(f"{entry.filename} is protected by a password. Zip it without one.")
        # Python expands the other methods without a bound on memory.
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InvalidInput(f"{entry.filename} is packed with an unusual method. Zip it with Deflate, the default.")
        yield Member(entry.filename, cast("Callable[[], BinaryIO]", partial(archive.open, entry)))


def _is_clutter(entry: zipfile.ZipInfo) -> bool:
    name = PurePosixPath(entry.filename).name
    return entry.file_size == 0 or name.startswith(".") or name in ("Thumbs.db", "desktop.ini")


def _expanded(member: Member, budget: _Budget, *, packed: bool) -> tuple[Member, bool]:
    """The file without its gzip, and whether it is a zip."""
    for _ in range(_MOST_GZIP_LAYERS):
        if member.head.startswith(_GZIP):
            if packed:
                budget.spend(member)
            member, packed = Member(member.name, partial(_gunzip, member.open)), True
    if packed:
        budget.spend(member)
    name = member.name or "The file"
    if member.head.startswith(_GZIP):
        raise InvalidInput(f"{name} is an archive inside an archive. Send the inner one.")
    if member.head[257:262] == b"ustar":
        raise InvalidInput(f"{name} is a tar archive. Use zip, or send its files one by one.")
    for magic, description in _REFUSED.items():
        if member.head.startswith(magic):
            raise InvalidInput(f"{name} is {description}.")
    return Member(member.name, member.open), member.head.startswith(_ZIP)


def _gunzip(open_packed: Callable[[], BinaryIO]) -> BinaryIO:
    return cast(BinaryIO, gzip.GzipFile(fileobj=open_packed(), mode="rb"))
