"""The watched folder: what has landed in it, and where a file goes once it has been dealt with."""

import fcntl
import os
import stat
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import chain, count
from pathlib import Path
from typing import NamedTuple

from app.errors import Conflict, InvalidInput

DONE, FAILED = "done", "failed"
REASON_SUFFIX = ".reason.txt"
_UNFINISHED_SUFFIXES = (".part", ".partial", ".filepart", ".tmp", ".temp", ".crdownload", "~")


class Stamp(NamedTuple):
    size: int
    changed_ns: int  # the inode's time, which shows when a file landed even if its copier kept the old date

    @property
    def age_s(self) -> float:
        return time.time() - self.changed_ns / 1e9


def stamp_of(path: Path) -> Stamp | None:
    """None unless it is a file."""
    with suppress(OSError):
        if stat.S_ISREG((found := path.stat()).st_mode):
            return Stamp(found.st_size, found.st_ctime_ns)
    return None


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path

    @contextmanager
    def held(self) -> Iterator[None]:
        """Keep other watchers out. The lock ends with the process, however that ends."""
        try:
            lock = (self.path / ".upwell-lock").open("w")
        except OSError as error:
            raise InvalidInput(f"{self.path} has to be writable, since files are moved: {error.strerror}.") from None
        with lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise Conflict(f"Another `upwell watch` is at work on {self.path}.") from None
            yield

    def landed(self) -> dict[Path, Stamp]:
        """In order of name, with those in subfolders."""
        return _files_under(self.path, left_out=(self.path / DONE, self.path / FAILED))

    def done(self, kind: str) -> dict[Path, Stamp]:
        return _files_under(self.path / DONE / kind)

    def name_of(self, path: Path) -> str:
        return str(path.relative_to(self.path))

    def put_away(self, path: Path, kind: str) -> None:
        path.rename(self._vacant(self.path / DONE / kind / self.name_of(path)))

    def set_aside(self, path: Path, reason: str) -> None:
        target = self._vacant(self.path / FAILED / self.name_of(path))
        target.with_name(target.name + REASON_SUFFIX).write_text(f"{reason}\n", "utf-8")
        path.rename(target)

    def _vacant(self, wanted: Path) -> Path:
        """Nothing is overwritten, though a model's files have the same names every day."""
        wanted.parent.mkdir(parents=True, exist_ok=True)
        name = os.fsdecode(os.fsencode(wanted.name)[:230])  # leaves room for a number and the reason's suffix
        names = chain([name], (f"{name}.{number}" for number in count(2)))
        return next(path for path in map(wanted.with_name, names) if not os.path.lexists(path))


def _files_under(top: Path, left_out: tuple[Path, ...] = ()) -> dict[Path, Stamp]:
    paths: list[Path] = []
    for folder, subfolders, names in os.walk(top):
        subfolders[:] = [name for name in subfolders if _is_offered(name) and Path(folder, name) not in left_out]
        paths += [Path(folder, name) for name in names if _is_offered(name)]
    return {path: stamp for path in sorted(paths) if (stamp := stamp_of(path))}


def _is_offered(name: str) -> bool:
    return not name.startswith(".") and not name.lower().endswith(_UNFINISHED_SUFFIXES)
