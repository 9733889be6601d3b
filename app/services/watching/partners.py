"""The files that another needs beside it, among those that have been taken."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache
from pathlib import Path

from app.errors import InvalidInput, Problem
from app.formats.decompression import Member, members
from app.formats.forecasts.reader import read_forecasts
from app.formats.observations.rpg_layouts import RADIANCE_KINDS, SIDE_KINDS, Coverage, rpg_coverage, rpg_kind
from app.formats.observations.site_logs import WEATHER_MAX_AGE_S
from app.services.watching.folder import Stamp


class Partners:
    def __init__(self, max_expanded_bytes: int, utc_offset_h: float | None) -> None:
        self._max_expanded_bytes, self._utc_offset_h = max_expanded_bytes, utc_offset_h
        self._known_weather = lru_cache(maxsize=100_000)(lambda path, _stamp: self._weather_or_none(path))

    def is_weather(self, path: Path) -> bool:
        """Whether it holds RPG's side files, MET, IRT or HKD, and nothing else."""
        with suppress(Problem), self._members([path]) as found:
            return bool(found) and all(rpg_kind(member) in SIDE_KINDS for member in found)
        return False

    def weather_coverage(self, path: Path) -> list[Coverage]:
        """Raises InvalidInput for a side file that is damaged."""
        with self._members([path]) as found:
            return self._coverage(found, SIDE_KINDS)

    def weather_for(self, path: Path, taken: dict[Path, Stamp]) -> tuple[list[Path], bool]:
        """The side files from the time of an RPG file, and whether MET is among them. RPG's names do not tell."""
        with self._members([path]) as found:
            needed = self._coverage(found, RADIANCE_KINDS)
        if not needed:
            return [], True
        offered = {other: self._known_weather(other, stamp) for other, stamp in taken.items()}
        chosen = [other for other in offered if any(_overlaps(*period[:2], offered[other]) for period in needed)]
        covered = [*self.weather_coverage(path), *(period for other in chosen for period in offered[other])]
        weather = [period for period in covered if period.kind == "MET"]
        return chosen, all(_overlaps(time_s, time_s, weather) for period in needed for time_s in period[:2])

    def forecast_for(self, path: Path, taken: Iterable[Path]) -> list[Path]:
        """The file with the temperature, for one that has only relative humidity."""
        if self._fields([path]):
            return []
        for other in taken:
            if self._fields([other, path]) > self._fields([other]):
                return [other]
        return []

    def _weather_or_none(self, path: Path) -> list[Coverage]:
        with suppress(Problem, OSError):
            return self.weather_coverage(path)
        return []

    def _coverage(self, found: Iterable[Member], kinds: tuple[str, ...]) -> list[Coverage]:
        return [rpg_coverage(member, self._utc_offset_h) for member in found if rpg_kind(member) in kinds]

    def _fields(self, paths: list[Path]) -> set[object]:
        with suppress(InvalidInput), self._members(paths) as found, read_forecasts(*found) as steps:
            return {(step.valid_time, field) for step in steps for field in step.fields}
        return set()

    @contextmanager
    def _members(self, paths: list[Path]) -> Iterator[list[Member]]:
        with ExitStack() as stack:
            streams = [stack.enter_context(path.open("rb")) for path in paths]
            yield [member for stream in streams for member in members(stream, self._max_expanded_bytes)]


def _overlaps(start_s: float, end_s: float, weather: Iterable[Coverage]) -> bool:
    return any(one.start_s - WEATHER_MAX_AGE_S <= end_s and start_s <= one.end_s + WEATHER_MAX_AGE_S for one in weather)
