"""After a small change to a large library, requests use the fits that exist while new ones are made beside them."""

import gc
import logging
import threading
import time
from collections.abc import Callable, Hashable
from contextlib import suppress
from weakref import WeakKeyDictionary

from app.errors import Problem
from app.services.runtime import Runtime
from retrieval_core.errors import InputError
from retrieval_core.library import Library
from retrieval_core.library_changes import is_large, may_stand_in
from retrieval_core.scenes import Scenes

logger = logging.getLogger(__name__)

Refit = Callable[[Library], object]

_MOST_REMEMBERED = 32
_REST_PER_WORK, _LEAST_REST_S = 9, 1.0  # so that refitting takes at most a tenth of a processor


class Refits:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._fitted = Library()
        self._stand_ins = WeakKeyDictionary[
            Library, Library
        ]()  # so that a long batch keeps the fits that it began with
        self._wanted: dict[Hashable, Refit] = {}
        self._lock, self._closed = threading.Lock(), threading.Event()
        self._thread: threading.Thread | None = None
        runtime.closing.callback(self._close)

    def fitted_library(self, library: Library, scenes: Scenes, key: Hashable, refit: Refit) -> Library:
        """The snapshot whose fits serve these scenes. `refit` makes those fits on a later one, once for each key."""
        with self._lock:
            self._wanted.pop(key, None)
            self._wanted[key] = refit
            if len(self._wanted) > _MOST_REMEMBERED:
                del self._wanted[next(iter(self._wanted))]
            if not is_large(library) or library.lineage is not self._fitted.lineage:
                self._fitted = library
            if self._fitted.revision < library.revision:
                self._stand_ins[library] = self._fitted
                if self._thread is None and not self._closed.is_set():
                    self._thread = threading.Thread(target=self._catch_up, name="refits", daemon=True)
                    self._thread.start()
            earlier = self._stand_ins.get(library, library)
        return earlier if earlier is not library and may_stand_in(earlier, library, scenes) else library

    def _catch_up(self) -> None:
        started_s = time.thread_time()
        try:
            self._refit(self._runtime.library())
            gc.collect()  # fits refer to their snapshot, so nothing else frees the one that has been replaced
        except Exception:
            logger.exception("The library could not be refitted, and will be tried again")
        self._closed.wait(max(_LEAST_REST_S, _REST_PER_WORK * (time.thread_time() - started_s)))
        self._thread = None

    def _refit(self, library: Library) -> None:
        with self._lock:
            wanted = list(self._wanted.values())
        for refit in wanted:
            if self._closed.is_set():
                return
            with suppress(InputError, Problem):  # the request that needs this fit will be told why
                refit(library)
        with self._lock:
            if library.lineage is self._fitted.lineage:
                self._fitted = library
                self._stand_ins.pop(library, None)

    def _close(self) -> None:
        self._closed.set()
        if thread := self._thread:
            thread.join()
