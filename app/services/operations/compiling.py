"""Telling the user why a first run is slow."""

import logging
from contextlib import AbstractContextManager

from numba.core import event

logger = logging.getLogger(__name__)

NOTICE = "Compiling the numerical kernels, which can take a minute. They are kept for later runs."


class _Announcer(event.Listener):
    has_spoken = False

    def on_start(self, _: object) -> None:
        if not self.has_spoken:
            self.has_spoken = True
            logger.warning(NOTICE)  # a warning reaches standard error even where logging is not set up

    def on_end(self, _: object) -> None:
        pass


def announcing_compilation() -> AbstractContextManager[object]:
    """Says so once if a kernel is compiled in this process, and nothing if all are found in the cache."""
    return event.install_listener("numba:compile", _Announcer())
