"""Filling the library from files on disk, each according to what it holds."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args

from app.errors import Problem
from app.formats.contents import Contents, contents_of, family_of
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

        Each file is an upload of its own, but those of a family go together, as RPG's radiances and weather do.
        """
        kinds = {path: self._kind(path) for path in paths}
        single = {path: contents or holding for path, (holding, family) in kinds.items() if family is None}
        for holding in get_args(Contents):
            yield from ((holding, [path]) for path in single if single[path] == holding)
        for family in dict.fromkeys(family for _, family in kinds.values() if family):
            yield contents or "collocations", [path for path in kinds if kinds[path][1] == family]

    def upload(self, contents: Contents, files: Files, progress: Progress) -> dict[str, Any]:
        if contents == "stations":
            return upload_stations(self.runtime, files, progress)
        if contents == "forecasts":
            return upload_forecasts(self.runtime, files, progress)
        if contents == "soundings":
            return upload_soundings(self.runtime, files, self.facts, progress)
        return upload_collocations(self.runtime, files, self.options, progress)

    def _kind(self, path: Path) -> tuple[Contents, str | None]:
        """Contents and family of the first file or sheet that is recognised; else soundings, whose reader says why."""
        with path.open("rb") as stream, suppress(Problem):
            for member in members(stream, self.runtime.settings.max_expanded_bytes):
                if contents := contents_of(member):
                    return contents, family_of(member) if contents == "collocations" else None
        return "soundings", None
