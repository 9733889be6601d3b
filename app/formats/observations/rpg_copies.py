"""RPG's software can save the same measurements as BLS, as BLB, and as netCDF. Only one copy is retrieved."""

from collections.abc import Iterator
from typing import NamedTuple

from app.formats.observations.items import Item

_PREFERRED = ("BLS", "BLB", "BLB netCDF", "BRT", "BRT netCDF")
_SCAN_S = 120  # a scan is stamped with its start or its end


class _File(NamedTuple):
    kind: str
    start_s: float
    records: int

    def repeats(self, other: "_File") -> bool:
        is_scan = self.kind.startswith("BL")
        alike = self.kind[:2] == other.kind[:2] and self.records == other.records
        is_better = _PREFERRED.index(other.kind) < _PREFERRED.index(self.kind)
        return alike and is_better and abs(self.start_s - other.start_s) <= _SCAN_S * is_scan


class Copies:
    def __init__(self) -> None:
        self._files: list[_File] = []

    def unless_repeated(self, kind: str, start_s: float, records: int, items: Iterator[Item]) -> Iterator[Item]:
        """Every file is declared here before the first item is asked for."""
        self._files.append(own := _File(kind, start_s, records))

        def kept() -> Iterator[Item]:
            if not any(map(own.repeats, self._files)):
                yield from items

        return kept()

    def notes(self) -> list[str]:
        kinds = [own.kind for own in self._files if any(map(own.repeats, self._files))]
        listed = " and ".join(dict.fromkeys(kinds))
        return [f"Skipped {len(kinds)} of the files, as {listed} copies of the measurements in others."] * bool(kinds)
