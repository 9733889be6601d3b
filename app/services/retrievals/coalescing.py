"""Doing together the calls that arrive while another is being served."""

import threading
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import Future
from typing import Generic, TypeVar
from weakref import WeakValueDictionary

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


class _Lane(Generic[Item, Outcome]):
    def __init__(self) -> None:
        self.busy = threading.Lock()
        self.waiting: list[tuple[Item, Future[Outcome]]] = []


class Coalescer(Generic[Item, Outcome]):
    """For work that costs little more for several items than for one, so that it grows cheaper as the load rises.

    A call that finds its lane free starts at once. Otherwise it waits for the work in hand, but no longer than
    `patience_s`, and then takes along every call that has joined it. All of this runs in the callers' threads.
    """

    def __init__(self, work: Callable[[list[Item]], Sequence[Outcome]], patience_s: float) -> None:
        self._work = work
        self._patience_s = patience_s
        self._lanes: WeakValueDictionary[Hashable, _Lane[Item, Outcome]] = WeakValueDictionary()
        self._lock = threading.Lock()

    def run(self, lane_key: Hashable, item: Item) -> Outcome:
        future: Future[Outcome] = Future()
        with self._lock:
            lane = self._lanes.setdefault(lane_key, _Lane())
            lane.waiting.append((item, future))
            is_first = len(lane.waiting) == 1
        if is_first:
            self._lead(lane)
        return future.result()

    def _lead(self, lane: _Lane[Item, Outcome]) -> None:
        has_turn = lane.busy.acquire(timeout=self._patience_s)
        with self._lock:
            taken, lane.waiting = lane.waiting, []
        try:
            outcomes = self._work([item for item, _ in taken])
        except BaseException as error:
            for _, future in taken:
                future.set_exception(error)
        else:
            for (_, future), outcome in zip(taken, outcomes, strict=True):
                future.set_result(outcome)
        finally:
            if has_turn:
                lane.busy.release()
