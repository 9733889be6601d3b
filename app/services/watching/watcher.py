"""Which files of the watched folder are taken, when, and in what order.

A file stays where it landed until all of it is stored, so after a kill it is simply taken again.
"""

import errno
import logging
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple, NoReturn

from more_itertools import map_reduce

from app.errors import Problem, Unavailable, problem_from, without_binary
from app.services.jobs.options import FileOptions
from app.services.monitoring.learning import collocate_and_anchor
from app.services.operations.background import repeating
from app.services.operations.retention import apply_retention, applying_retention
from app.services.runtime import Runtime
from app.services.watching.folder import FAILED, Folder, Stamp, stamp_of
from app.services.watching.intake import KINDS, Intake, Kind
from app.services.watching.journal import Journal
from app.services.watching.wholeness import is_being_written
from retrieval_core.errors import InputError

logger = logging.getLogger(__name__)

COLLOCATING_INTERVAL_S = 600  # not for every granule, since each change to the library has it fitted anew
LEAST_PAUSE_S = 0.2
_SUSPECT_AFTER = 3  # deaths of the process over one file, which then must not keep the others waiting
_NOT_THE_FILES_FAULT = (errno.ENOSPC, errno.EDQUOT, errno.EMFILE, errno.ENFILE, errno.EIO, errno.ESTALE)


@dataclass(frozen=True)
class Patience:
    settle_s: float  # for which a file must stay the same
    wait_s: float  # after its last change, for its partner or the rest of it


class _Waiting(NamedTuple):
    stamp: Stamp
    kind: Kind
    reason: str
    helpers_taken: int


class Watcher:
    """Its folder must be held. `say` gets a line for each thing that happens."""

    def __init__(
        self,
        runtime: Runtime,
        folder: Folder,
        options: FileOptions,
        patience: Patience,
        say: Callable[[str], object],
        workers: int = 1,
    ) -> None:
        self._runtime, self._folder, self._patience, self._say = runtime, folder, patience, say
        self._intake, self._journal = Intake(runtime, folder, options, workers), Journal(folder)
        self._waiting: dict[Path, _Waiting] = {}
        self._immovable: dict[Path, Stamp] = {}
        self._helpers_taken = 0  # files that a waiting one may have needed
        self.failure_count = 0

    def run_once(self) -> None:
        self.sweep()
        collocate_and_anchor(self._runtime)
        apply_retention(self._runtime)

    def run(self) -> NoReturn:
        collocating = repeating("collocating", COLLOCATING_INTERVAL_S, lambda _: collocate_and_anchor(self._runtime))
        with applying_retention(self._runtime), collocating:
            while True:
                waiting_out_outages(self.sweep, self._patience, self._say)
                time.sleep(LEAST_PAUSE_S)

    def sweep(self) -> None:
        """Deal with the files that are the same in two looks. Raises Unavailable in an outage, which costs no file."""
        before = self._folder.landed()
        time.sleep(self._patience.settle_s)
        landed = self._folder.landed()
        self._waiting = {path: one for path, one in self._waiting.items() if landed.get(path) == one.stamp}
        try:
            self._journal.keep_only(landed)
            settled = [
                path
                for path, stamp in landed.items()
                if before.get(path) == stamp != self._immovable.get(path) and not is_being_written(path)
            ]
            suspects = [path for path in settled if self._journal.deaths(path) >= _SUSPECT_AFTER]
            self._deal_with_all({path: landed[path] for path in settled if path not in suspects})
            self._deal_with_all({path: landed[path] for path in suspects})
        except OSError as error:
            raise Unavailable(f"A file cannot be written or read: {error}.") from error

    def _deal_with_all(self, files: dict[Path, Stamp]) -> None:
        of_kind = map_reduce(files, self._kind_of)
        for kind in KINDS:
            # A forecast's partner may come after it in the same sweep, so it has a second chance.
            for is_last_chance in (False, True) if kind == "forecasts" else (True,):
                for path in of_kind.get(kind, ()):
                    if stamp_of(path) == files[path]:
                        self._deal_with(path, files[path], kind, is_last_chance=is_last_chance)

    def _kind_of(self, path: Path) -> Kind:
        if path in self._waiting:
            return self._waiting[path].kind
        with self._journal.handling(path), suppress(Exception):  # taking it will meet the same fault, and name it
            return self._intake.kind_of(path)
        return "soundings"

    def _deal_with(self, path: Path, stamp: Stamp, kind: Kind, *, is_last_chance: bool) -> None:
        may_wait = stamp.age_s < self._patience.wait_s
        waiting = self._waiting.get(path)
        if may_wait and waiting and waiting.helpers_taken == self._helpers_taken:
            return
        with self._journal.handling(path):
            is_taken, news = self._attempt(path, kind, may_wait=may_wait)
        if stamp_of(path) != stamp:
            return  # it has grown meanwhile, and is taken again
        if is_taken:
            self._helpers_taken += kind != "measurements"
            self._move(path, stamp, partial(self._folder.put_away, path, kind), news)
        elif may_wait:
            self._wait(path, stamp, kind, news)
        elif is_last_chance:
            self.failure_count += 1
            self._move(path, stamp, partial(self._folder.set_aside, path, news), f"set aside in {FAILED}: {news}")

    def _attempt(self, path: Path, kind: Kind, *, may_wait: bool) -> tuple[bool, str]:
        """Whether it was taken, and what came of it or why not."""
        try:
            partners, doubt = self._intake.prepare(path, kind)
            if kind == "measurements" and (begun_with := self._journal.partners(path)) is not None:
                partners, doubt = begun_with, None
            if doubt and may_wait:
                return False, doubt
            self._journal.begin(path, partners)
            outcome = self._intake.take(path, kind, partners)
        except Unavailable:
            raise
        except Exception as error:
            reason = _reason(error)
            self._journal.end(path)
            return False, reason
        return True, f"{outcome}. It waited in vain: {doubt}" if doubt else outcome

    def _move(self, path: Path, stamp: Stamp, move: Callable[[], None], news: str) -> None:
        try:
            move()
        except OSError as error:
            self._immovable[path] = stamp
            self.failure_count += 1
            news += f" (it stays, since it cannot be moved: {error.strerror})"
        self._journal.end(path)
        self._tell(path, news)

    def _wait(self, path: Path, stamp: Stamp, kind: Kind, reason: str) -> None:
        if path not in self._waiting or self._waiting[path].reason != reason:
            self._tell(path, f"waits for up to {self._patience.wait_s - stamp.age_s:.0f} s: {reason}")
        self._waiting[path] = _Waiting(stamp, kind, reason, self._helpers_taken)

    def _tell(self, path: Path, news: str) -> None:
        self._say(without_binary(f"{self._folder.name_of(path)}: {news}"))


def waiting_out_outages(work: Callable[[], object], patience: Patience, say: Callable[[str], object]) -> None:
    told = None
    while True:
        try:
            work()
        except Unavailable as outage:
            if told != outage.detail:
                say(f"Waiting: {outage.detail}")
            told = outage.detail
            time.sleep(max(patience.settle_s, LEAST_PAUSE_S))
        else:
            return


def _reason(error: Exception) -> str:
    if isinstance(error, Problem | InputError):
        return problem_from(error).detail
    if isinstance(error, OSError) and error.errno in _NOT_THE_FILES_FAULT:
        raise error
    if isinstance(error, OSError) and error.strerror:
        return f"It cannot be read: {error.strerror}."
    logger.error("A file could not be taken", exc_info=error)
    return without_binary(f"Upwell met an unexpected error: {error!r:.300}")
