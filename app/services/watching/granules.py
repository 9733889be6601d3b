"""The GATMO files that an ATMS granule needs beside it, among those that have been taken."""

from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import numpy as np

from app.errors import Problem
from app.formats.decompression import members
from app.formats.observations.atms_hdf5 import Scans, is_granule, is_positions_only, scans_of
from app.services.watching.folder import Stamp
from retrieval_core.arrays import BoolArray


class Granules:
    def __init__(self, max_expanded_bytes: int) -> None:
        self._max_expanded_bytes = max_expanded_bytes
        self._known = lru_cache(maxsize=100_000)(lambda path, _stamp: list(self._scans(path)))

    def is_positions(self, path: Path) -> bool:
        """Whether it holds GATMO files and nothing else."""
        with suppress(Problem), path.open("rb") as stream:
            return all(map(is_positions_only, members(stream, self._max_expanded_bytes)))
        return False

    def positions_for(self, path: Path, taken: dict[Path, Stamp]) -> tuple[list[Path], bool]:
        """The files with the positions of its scans, and whether they have all of them."""
        own, chosen = list(self._scans(path)), []
        lacking = ~_located(own, own)
        for other in sorted(taken, key=lambda other: -taken[other].changed_ns):
            if not lacking.any():
                break
            if (found := lacking & _located(own, self._known(other, taken[other]))).any():
                chosen.append(other)
                lacking &= ~found
        return chosen, not lacking.any()

    def _scans(self, path: Path) -> Iterator[Scans]:
        with suppress(Problem, OSError), path.open("rb") as stream:  # taking it will say what is wrong
            yield from map(scans_of, filter(is_granule, members(stream, self._max_expanded_bytes)))


def _located(granules: list[Scans], offered: list[Scans]) -> BoolArray:
    """For each measured scan of the granules."""
    found = (np.any([np.zeros(len(one.measured_s), bool), *map(one.located_by, offered)], axis=0) for one in granules)
    return np.asarray(np.concatenate([np.zeros(0, bool), *found]))
