"""Calls that meet are served together, and none is held up for long by another."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from app.services.retrievals.coalescing import Coalescer


class HeldWork:
    """Doubles numbers. It holds 0 until released, and fails on a negative one."""

    def __init__(self):
        self.started, self.release, self.turns = threading.Event(), threading.Event(), []

    def __call__(self, numbers):
        self.turns.append(sorted(numbers))
        if 0 in numbers:
            self.started.set()
            assert self.release.wait(30)
        if min(numbers) < 0:
            raise ValueError("negative")
        return [2 * number for number in numbers]


def test_calls_that_wait_are_served_in_one_turn_and_other_lanes_pass():
    work = HeldWork()
    coalescer = Coalescer(work, patience_s=30)
    with ThreadPoolExecutor(4) as pool:
        futures = [pool.submit(coalescer.run, "lane", 0)]
        assert work.started.wait(30)
        futures += [pool.submit(coalescer.run, "lane", number) for number in (1, 2, 3)]
        assert coalescer.run("other lane", 9) == 18
        while len(coalescer._lanes["lane"].waiting) < 3:
            time.sleep(0.001)
        work.release.set()
    assert [future.result() for future in futures] == [0, 2, 4, 6]
    assert work.turns == [[0], [9], [1, 2, 3]]


def test_slow_work_is_overtaken_and_a_failure_does_not_close_the_lane():
    work = HeldWork()
    coalescer = Coalescer(work, patience_s=0.01)
    with ThreadPoolExecutor(1) as pool:
        slow = pool.submit(coalescer.run, "lane", 0)
        assert work.started.wait(30)
        with pytest.raises(ValueError, match="negative"):
            coalescer.run("lane", -1)
        assert (coalescer.run("lane", 1), slow.done()) == (2, False)
        work.release.set()
