"""The files that a command was given, with each folder standing for the files in it."""

import io
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, BinaryIO, cast

from app.errors import InvalidInput


def opened_files(paths: Sequence[Path], output: Path | None, stack: ExitStack) -> Iterator[tuple[str, BinaryIO]]:
    """Each with its name. A folder's hidden and empty files are left out, and so is the output."""
    for path in paths:
        if not path.is_dir():
            yield path.name, stack.enter_context(path.open("rb"))
            continue
        found = [inner for inner in sorted(path.rglob("*")) if _is_input(inner, path, output)]
        if not found:
            raise InvalidInput(f"The folder {path} holds no files.")
        yield from ((inner.relative_to(path).as_posix(), cast(BinaryIO, _Reopening(inner))) for inner in found)


def _is_input(path: Path, folder: Path, output: Path | None) -> bool:
    is_hidden = any(part.startswith(".") for part in path.relative_to(folder).parts)
    if is_hidden or not path.is_file() or not path.stat().st_size:
        return False
    return not (output and output.exists() and output.samefile(path))


class _Reopening(io.RawIOBase):
    """Opens the file for each read, since a day's folder can hold more files than a process may keep open."""

    def __init__(self, path: Path) -> None:
        self._path, self._position = path, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._path.stat().st_size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        try:
            with self._path.open("rb") as file:
                file.seek(self._position)
                count = file.readinto(buffer)
        except OSError as error:
            raise InvalidInput(f"The file cannot be read: {error.strerror}.") from error
        self._position += count
        return count
