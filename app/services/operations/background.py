"""Work that repeats beside the server."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from app.errors import Unavailable

logger = logging.getLogger(__name__)


@contextmanager
def repeating(name: str, interval_s: float, work: Callable[[threading.Event], object]) -> Iterator[None]:
    """Call `work(stopping)` in a thread while the block runs, pausing between calls and surviving its errors.

    Leaving the block sets `stopping` and waits, so long work should look at it between steps.
    """
    stopping = threading.Event()

    def repeat() -> None:
        while not stopping.is_set():
            try:
                work(stopping)
            except Unavailable as outage:
                logger.warning("%s is waiting: %s", name, outage.detail)
            except Exception:
                logger.exception("%s failed and will run again", name)
            stopping.wait(interval_s)

    thread = threading.Thread(target=repeat, name=name, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join()
