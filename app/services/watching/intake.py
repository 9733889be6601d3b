"""What is done with one file of the watched folder."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, Literal, get_args

from more_itertools import last

from app.errors import InvalidInput, without_binary
from app.formats.contents import Contents, contents_of
from app.formats.decompression import members
from app.formats.observations.refusals import why_unread
from app.services.importing.importer import Importer
from app.services.jobs.foreground import retrieve_files
from app.services.jobs.options import FileOptions
from app.services.library.collocation_upload import CollocationOptions
from app.services.library.sounding_placement import SoundingFacts
from app.services.library.upload_report import STATUSES, no_progress
from app.services.runtime import Runtime
from app.services.watching.folder import Folder
from app.services.watching.granules import Granules
from app.services.watching.partners import Partners
from app.services.watching.wholeness import why_cut_short

Kind = Literal["stations", "soundings", "forecasts", "weather", "positions", "measurements"]
KINDS: tuple[Kind, ...] = get_args(Kind)  # in an order in which each finds what it needs

_MOST_FORECASTS_TRIED = 10  # as partners, the latest first


class Intake:
    def __init__(self, runtime: Runtime, folder: Folder, options: FileOptions, workers: int) -> None:
        self._runtime, self._folder, self._workers = runtime, folder, workers
        self._options = options.model_copy(update={"store": True, "learn": True})
        # The site is a radiometer's, and must not be lent to a sounding that names none.
        self._importer = Importer(runtime, SoundingFacts(), CollocationOptions())
        self._partners = Partners(runtime.settings.max_expanded_bytes, options.utc_offset_h)
        self._granules = Granules(runtime.settings.max_expanded_bytes)

    def kind_of(self, path: Path) -> Kind:
        contents: Contents = next(self._importer.plan([path], None))[0]
        if contents != "collocations":
            return contents
        if self._granules.is_positions(path):
            return "positions"
        return "weather" if self._partners.is_weather(path) else "measurements"

    def prepare(self, path: Path, kind: Kind) -> tuple[list[Path], str | None]:
        """The file's partners, and any reason to wait for more. A damaged RPG file is refused here."""
        partners, lack = list[Path](), None
        if kind == "forecasts":
            taken = self._folder.done(kind)
            latest = sorted(taken, key=lambda other: -taken[other].changed_ns)[:_MOST_FORECASTS_TRIED]
            partners = self._partners.forecast_for(path, latest)
        elif kind == "measurements":
            partners, is_enough = self._partners.weather_for(path, self._folder.done("weather"))
            lack = None if is_enough else "No MET file covers its time."
            positions, is_enough = self._granules.positions_for(path, self._folder.done("positions"))
            partners, lack = partners + positions, lack if is_enough else "No GATMO file has its positions."
        elif kind == "weather":
            is_whole = all(coverage.is_whole for coverage in self._partners.weather_coverage(path))
            lack = None if is_whole else "It ends before its last record."
        return partners, why_cut_short(path) or lack or (self._damaged_end(path) if kind == "measurements" else None)

    def take(self, path: Path, kind: Kind, partners: Sequence[Path]) -> str:
        """Says what came of it. Taking it again doubles nothing."""
        if kind == "weather":
            return "weather, kept for the radiometer's files"
        if kind == "positions":
            return "positions, kept for the ATMS granules"
        with _opened([path, *partners]) as files:
            if kind == "measurements":
                return self._retrieve(files)
            try:
                report = self._importer.upload(kind, files, no_progress)
            except InvalidInput as problem:
                member = next(members(files[0][1], self._runtime.settings.max_expanded_bytes), None)
                if member and contents_of(member) is None:
                    raise InvalidInput(
                        f"As soundings: {problem.detail} As measurements: {why_unread(member)}"
                    ) from None
                raise
        rejected = (f"; {item['where']}: {item['reason']}" for item in report["items"] if item["status"] == "rejected")
        return f"{kind} " + ", ".join(f"{report[status]:,} {status}" for status in STATUSES) + next(rejected, "")

    def _retrieve(self, files: Sequence[tuple[str | None, BinaryIO]]) -> str:
        tally = retrieve_files(self._runtime, files, self._options, None, "jsonl", workers=self._workers)
        failures = "".join(f", {count:,} {reason}" for reason, count in tally.failures.most_common())
        if not tally.flags:
            raise InvalidInput(f"No item could be retrieved{failures}. `upwell retrieve` says why, for each.")
        return f"measurements {tally.flags.total():,} stored{failures}"

    def _damaged_end(self, path: Path) -> str | None:
        with _opened([path]) as files, suppress(InvalidInput):  # taking it will say so
            item = last(self._options.read(self._runtime, files), None)
            if item and item.error and item.error.members.get("reason") == "damaged":
                return item.error.detail
        return None


@contextmanager
def _opened(paths: Sequence[Path]) -> Iterator[list[tuple[str | None, BinaryIO]]]:
    with ExitStack() as stack:
        yield [
            (without_binary(path.name) if paths[1:] else None, stack.enter_context(path.open("rb"))) for path in paths
        ]
