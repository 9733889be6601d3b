"""A ground radiometer's folder, in which one file that is unknown or damaged must not cost the others."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from app.errors import InvalidInput
from app.formats.decompression import Member
from app.formats.observations.items import Item, unusable
from app.formats.observations.netcdf_outline import is_unopenable
from app.formats.observations.reading import Format
from app.formats.tables.columns import ignored

Recognised = tuple[str | None, Member, Format | None]


def side_files_first(files: Iterable[Recognised]) -> list[Recognised]:
    """So that a file's reader knows at once whether a side file has given the position."""
    return sorted(files, key=lambda file: not (file[2] and file[2].from_ground and file[2].if_alone))


class GroundFolder:
    """It changes nothing unless a radiometer's brightness temperatures were sent, together with other files."""

    def __init__(self, files: list[Recognised]) -> None:
        self._applies = len(files) > 1 and any(
            found and found.from_ground and not found.if_alone for *_, found in files
        )
        self._unknown: list[str] = []
        self.failures: list[Item] = []
        self.notes: list[str] = []

    @contextmanager
    def sparing(self, name: str | None, member: Member, found: Format | None) -> Iterator[None]:
        """Keeps the refusal of one file, unless the user can put it right with an option."""
        try:
            yield
        except InvalidInput as problem:
            if not self._applies or "field" in problem.members or (found and not found.from_ground):
                raise
            if found and found.if_alone:
                self.notes.append(f"A side file was skipped. {problem.detail}")
            elif found or is_unopenable(member):
                self.failures.append(unusable({}, {"file": name} if name else {}, "damaged", problem.detail))
            else:
                self._unknown.append((name or "a file")[-40:])

    def accounted(self, items: Iterable[Item]) -> Iterator[Item]:
        """The first usable item tells what was skipped, and each file that could not be read is one failure."""
        notes = [*ignored(self._unknown, "not brightness temperatures, nor a side file that is used"), *self.notes]
        for item in items:
            if notes and not item.error:
                yield replace(item, notes=(*item.notes, *notes))
                notes = []
            else:
                yield item
        yield from self.failures
