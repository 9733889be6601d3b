"""Keeps an executor supplied with tasks. Every server process has a dispatcher; they meet only in the database."""

import logging
import secrets
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress

from prometheus_client import Counter

from app.errors import Problem, Unavailable
from app.services.jobs.chunks import JobCounts
from app.services.jobs.executors import Executor, open_executor
from app.services.jobs.tasks import give_up, run_task, worker_settings
from app.services.operations.background import repeating
from app.services.runtime import Runtime
from app.storage.job_tasks import LONG_READING, Task, count_failure, extend_lease, lease_task, waiting_jobs

logger = logging.getLogger(__name__)

POLL_INTERVAL_S = 1.0  # how soon another replica's job is noticed
RETRY_AFTER_S = 1.0
MAX_FAILURES = 4
IDLE_S = 300  # after this long without work, local workers end and give their memory back
JOB_ITEMS = Counter("upwell_job_items", "Items of jobs, by quality flag or 'failed'", ["outcome"])


class Dispatcher:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._lease_s = runtime.settings.job_lease_s
        self._name = secrets.token_hex(8)
        self._executor: Executor | None = None
        self._running: dict[Task, Future[JobCounts]] = {}
        self._woken = threading.Event()
        self._closing = False
        self._renewed_s = self._busy_s = time.monotonic()

    def wake(self) -> None:
        """Look for work now rather than at the next poll."""
        self._woken.set()

    @contextmanager
    def running(self) -> Iterator[None]:
        """Dispatch while the block runs. Tasks in hand at its end go back to the queue at once."""
        self._closing = False
        with repeating("job dispatch", 0, self._step):
            try:
                yield
            finally:
                self._closing = True
                self.wake()
        self._drop_executor()

    def _step(self, stopping: threading.Event) -> None:
        self._woken.wait(min(POLL_INTERVAL_S, self._lease_s / 4))
        self._woken.clear()
        if self._closing:
            stopping.wait()
            return
        for task in [task for task, future in self._running.items() if future.done()]:
            self._settle(task, self._running.pop(task))
        self._renew_leases()
        with self._runtime.database.read() as connection:
            job_ids, long_job_ids = waiting_jobs(connection), waiting_jobs(connection, aside=True)
        if job_ids or long_job_ids or self._running:
            self._busy_s = time.monotonic()
            self._start_tasks(job_ids, long_job_ids)
        elif time.monotonic() - self._busy_s > IDLE_S:
            self._drop_executor()

    def _start_tasks(self, job_ids: list[str], long_job_ids: list[str]) -> None:
        executor = self._executor = self._executor or open_executor(self._runtime.settings)
        try:
            slots = executor.slots()
        except Unavailable:
            self._drop_executor()
            raise
        self._fill(executor, job_ids, slots, aside=False)
        self._fill(executor, long_job_ids, min(slots, 1), aside=True)

    def _fill(self, executor: Executor, job_ids: list[str], slots: int, *, aside: bool) -> None:
        while job_ids and sum((task.first_item == LONG_READING) == aside for task in self._running) < slots:
            job_id = job_ids.pop(0)
            task = self._runtime.database.change(lease_task, job_id, self._name, self._lease_s, aside)
            if task is not None and task not in self._running:
                submit = executor.submit_aside if aside else executor.submit
                self._running[task] = submit(run_task, worker_settings(self._runtime), task)
                self._running[task].add_done_callback(lambda _: self.wake())
                job_ids.append(job_id)

    def _renew_leases(self) -> None:
        if time.monotonic() - self._renewed_s >= self._lease_s / 4:
            for task in self._running:
                self._extend(task, self._lease_s)
            self._renewed_s = time.monotonic()

    def _settle(self, task: Task, future: Future[JobCounts]) -> None:
        """An outage is not the task's fault, and is retried without end. A crash may be, so crashes are counted."""
        if future.cancelled() or isinstance(future.exception(), Unavailable):
            logger.warning("A task of %s lost its database or its scheduler, and will run again", task.job_id)
        elif (error := future.exception()) is None:
            _count(future.result())
            return
        else:
            logger.error("The task of %s at item %d failed", *task, exc_info=error)
            failures = self._runtime.database.change(count_failure, task)
            if failures >= MAX_FAILURES:
                detail = f"A worker died or failed {failures} times on this part of the job. The server's log says why."
                _count(give_up(self._runtime, task, Problem(detail)))
        self._extend(task, RETRY_AFTER_S)

    def _drop_executor(self) -> None:
        executor, tasks = self._executor, list(self._running)
        self._executor, self._running = None, {}
        if executor is not None:
            executor.close()
        with suppress(Unavailable):  # the leases then lapse by themselves
            for task in tasks:
                self._extend(task, 0)

    def _extend(self, task: Task, duration_s: float) -> None:
        self._runtime.database.change(extend_lease, task, self._name, duration_s)


def _count(tally: JobCounts) -> None:
    for outcome, count in (*tally.flags.items(), ("failed", tally.failures.total())):
        JOB_ITEMS.labels(outcome).inc(count)
