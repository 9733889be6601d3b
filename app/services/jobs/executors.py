"""Where tasks run: in processes beside the server, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any, Protocol, TypeVar

from app.errors import Unavailable
from app.services.operations.warm_up import calm_the_garbage_collector
from app.settings import Settings

T = TypeVar("T")
WORKER_NICENESS = 10  # requests that somebody is waiting for go first
SCHEDULER_TIMEOUT_S = 5


class Executor(Protocol):
    def slots(self) -> int:
        """How many tasks can run at once. Raises Unavailable if the executor is lost and should be replaced."""

    def submit(self, function: Callable[..., T], *arguments: Any) -> Future[T]:
        """Run it in another process. If that dies, the future fails and the executor carries on."""

    def submit_aside(self, function: Callable[..., T], *arguments: Any) -> Future[T]:
        """Likewise, but in none of the slots."""

    def close(self) -> None:
        """Return promptly, abandoning whatever still runs."""


def open_executor(settings: Settings) -> Executor:
    return DaskExecutor(settings.dask_scheduler) if settings.dask_scheduler else LocalExecutor(settings.job_workers)


class LocalExecutor:
    """Each process is a pool of its own, because a pool fails all its tasks when one process dies."""

    def __init__(self, workers: int) -> None:
        self._context = multiprocessing.get_context("spawn")  # a fork would copy the server's threads and sockets
        self._lifeline, self._held_end = self._context.Pipe(duplex=False)
        self._pools = [self._new_pool() for _ in range(workers + 1)]  # the last is aside; none starts until it is used
        self._futures: list[list[Future[Any]]] = [[] for _ in range(workers)]

    def slots(self) -> int:
        return len(self._futures)

    def submit(self, function: Callable[..., T], *arguments: Any) -> Future[T]:
        self._futures = [[future for future in futures if not future.done()] for futures in self._futures]
        idlest = min(range(self.slots()), key=lambda index: len(self._futures[index]))
        future = self._submit_to(idlest, function, *arguments)
        self._futures[idlest].append(future)
        return future

    def submit_aside(self, function: Callable[..., T], *arguments: Any) -> Future[T]:
        return self._submit_to(self.slots(), function, *arguments)

    def close(self) -> None:
        self._held_end.close()
        for pool in self._pools:
            pool.shutdown(cancel_futures=True)
        self._lifeline.close()

    def _submit_to(self, pool: int, function: Callable[..., T], *arguments: Any) -> Future[T]:
        try:
            return self._pools[pool].submit(function, *arguments)
        except BrokenExecutor:
            self._pools[pool] = self._new_pool()
            return self._pools[pool].submit(function, *arguments)

    def _new_pool(self) -> ProcessPoolExecutor:
        return ProcessPoolExecutor(1, self._context, initializer=_start_worker, initargs=(self._lifeline,))


def _start_worker(lifeline: Connection) -> None:
    """The worker ends when the far end of its lifeline closes, as it does even if the parent is killed."""

    def end_with_parent() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole group; the parent decides
    os.environ.pop("PROMETHEUS_MULTIPROC_DIR", None)  # the server counts a job's items, wherever they ran
    if hasattr(os, "nice"):
        os.nice(WORKER_NICENESS)
    calm_the_garbage_collector()


class DaskExecutor:
    def __init__(self, address: str) -> None:
        from distributed import Client

        self._lost = Unavailable(f"The Dask scheduler at {address} does not answer.")
        try:
            self._client = Client(address, timeout=SCHEDULER_TIMEOUT_S, set_as_default=False)
        except OSError as error:
            raise self._lost from error
        self._executor = self._client.get_executor(pure=False)

    def slots(self) -> int:
        if self._client.status != "running":
            raise self._lost
        try:
            return sum(self._client.nthreads(callback_timeout=SCHEDULER_TIMEOUT_S).values())
        except OSError as error:
            raise self._lost from error

    def submit(self, function: Callable[..., T], *arguments: Any) -> Future[T]:
        future: Future[T] = self._executor.submit(function, *arguments)
        return future

    def submit_aside(self, function: Callable[..., T], *arguments: Any) -> Future[T]:
        return self.submit(_outside_the_thread_pool, function, *arguments)

    def close(self) -> None:
        with suppress(OSError):
            self._client.close(timeout=SCHEDULER_TIMEOUT_S)


def _outside_the_thread_pool(function: Callable[..., T], *arguments: Any) -> T:
    from distributed import secede

    secede()
    return function(*arguments)
