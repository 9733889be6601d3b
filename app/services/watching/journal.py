"""The files whose taking has begun and not ended, which is all that a watcher needs to know after a kill."""

import json
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from app.services.watching.folder import Folder


class _Entry(NamedTuple):
    deaths: int = 0
    partners: list[str] | None = None


class Journal:
    def __init__(self, folder: Folder) -> None:
        self._folder, self._path = folder, folder.path / ".upwell-journal"
        self._entries: dict[str, _Entry] = {}
        with suppress(FileNotFoundError, ValueError):  # a power cut may leave it empty
            self._entries = {name: _Entry(*entry) for name, entry in json.loads(self._path.read_bytes()).items()}

    @contextmanager
    def handling(self, path: Path) -> Iterator[None]:
        """If the process dies in the block, as in a decoder's crash, that is counted against the file."""
        deaths = self.deaths(path)
        self._put(path, self._get(path)._replace(deaths=deaths + 1))
        try:
            yield
        finally:
            self._put(path, self._get(path)._replace(deaths=deaths))

    def deaths(self, path: Path) -> int:
        return self._get(path).deaths

    def partners(self, path: Path) -> list[Path] | None:
        """Those with which it was begun, and which are still there. None if it was not begun."""
        if (names := self._get(path).partners) is None:
            return None
        return [partner for name in names if (partner := self._folder.path / name).is_file()]

    def begin(self, path: Path, partners: Sequence[Path]) -> None:
        """Storing can be repeated only with the same partners: other weather would make other retrievals."""
        self._put(path, self._get(path)._replace(partners=[self._folder.name_of(one) for one in partners]))

    def end(self, path: Path) -> None:
        self._put(path, _Entry())

    def keep_only(self, paths: Collection[Path]) -> None:
        self._save({name: entry for name, entry in self._entries.items() if self._folder.path / name in paths})

    def _get(self, path: Path) -> _Entry:
        return self._entries.get(self._folder.name_of(path), _Entry())

    def _put(self, path: Path, entry: _Entry) -> None:
        entries = self._entries | {self._folder.name_of(path): entry}
        self._save({name: one for name, one in entries.items() if one != _Entry()})

    def _save(self, entries: dict[str, _Entry]) -> None:
        if entries != self._entries:
            partial = self._path.with_suffix(".new")
            partial.write_text(json.dumps(entries), "ascii")
            partial.replace(self._path)
            self._entries = entries
