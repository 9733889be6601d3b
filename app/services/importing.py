"""Filling the library from files on disk, each according to what it holds."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, get_args

from app.errors import Problem
from app.formats.contents import Contents, contents_of, is_rpg
from app.formats.decompression import members
from app.services.forecasts.upload import upload_forecasts
from app.services.library.collocation_upload import CollocationOptions, upload_collocations
from app.services.library.sounding_placement import SoundingFacts
from app.services.library.sounding_upload import upload_soundings
from app.services.library.stations import upload_stations
from app.services.library.upload_report import Files, Progress
from app.services.runtime import Runtime


@dataclass(frozen=True)
class Importer:
    runtime: Runtime
    facts: SoundingFacts
    options: CollocationOptions

    def plan(self, paths: Sequence[Path], contents: Contents | None) -> Iterator[tuple[Contents, list[Path]]]:
        """The uploads to make, in an order in which each finds what it needs.

        Each file is an upload of its own, but RPG files go together: one holds the weather for the others.
        """
        kinds = {path: self._kind(path) for path in paths}
        rpg = [path for path in kinds if kinds[path] == "rpg"]
        for holding in get_args(Contents):
            yield from ((holding, [path]) for path in kinds if path not in rpg and (contents or kinds[path]) == holding)
        if rpg:
            yield contents or "collocations", rpg

    def upload(self, contents: Contents, files: Files, progress: Progress) -> dict[str, Any]:
        if contents == "stations":
            return upload_stations(self.runtime, files, progress)
        if contents == "forecasts":
            return upload_forecasts(self.runtime, files, progress)
        if contents == "soundings":
            return upload_soundings(self.runtime, files, self.facts, progress)
        return upload_collocations(self.runtime, files, self.options, progress)

    def _kind(self, path: Path) -> Contents | Literal["rpg"]:
        """That of the first file or sheet that is recognised; else soundings, whose reader says what is wrong."""
        with path.open("rb") as stream, suppress(Problem):
            for member in members(stream, self.runtime.settings.max_expanded_bytes):
                if contents := contents_of(member):
                    return "rpg" if is_rpg(member) else contents
        return "soundings"
