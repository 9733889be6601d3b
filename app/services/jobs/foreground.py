"""Files to a file, with no server and no job: the same chunks, on local processes."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future
from contextlib import closing, nullcontext
from typing import BinaryIO

from more_itertools import consume

from app.errors import Problem
from app.formats.observations import Item
from app.services.jobs.chunks import Chunk, ChunkResult, JobCounts, chunks_of, retrieve_chunk, store_chunk
from app.services.jobs.executors import LocalExecutor
from app.services.jobs.lifecycle import refuse_if_unusable
from app.services.jobs.options import FileOptions
from app.services.jobs.results import encode_results
from app.services.jobs.tasks import worker_runtime, worker_settings
from app.services.library.spool import spooling
from app.services.operations.compiling import announcing_compilation
from app.services.runtime import Runtime
from app.settings import Settings

CHUNKS_WORTH_A_WORKER = 4  # a process takes about as long to start as these take to retrieve


def retrieve_files(
    runtime: Runtime,
    files: Sequence[tuple[str | None, BinaryIO]],
    options: FileOptions,
    output: BinaryIO | None,
    format_name: str,
    *,
    workers: int = 1,
    on_progress: Callable[[int, int], object] = lambda done, total: None,
) -> JobCounts:
    """All files are read before the first retrieval, so that a fault in one shows at once and the total is known."""
    options.check_station(runtime)
    refuse_if_unusable(options.read(runtime, files))
    items = options.items(runtime, files)
    return retrieve_items(runtime, items, options, output, format_name, workers=workers, on_progress=on_progress)


def retrieve_items(
    runtime: Runtime,
    items: Iterable[Item],
    options: FileOptions,
    output: BinaryIO | None,
    format_name: str,
    *,
    workers: int = 1,
    on_progress: Callable[[int, int], object] = lambda done, total: None,
) -> JobCounts:
    tally, places, total = JobCounts(), [], 0
    with spooling(Chunk) as spool, announcing_compilation():
        for chunk in chunks_of(items):
            places.append(spool.put(chunk))
            total += chunk.size
        on_progress(0, total)

        def answers() -> Iterator[bytes]:
            nonlocal tally
            useful_workers = min(workers, len(places) // CHUNKS_WORTH_A_WORKER)
            for result in _in_order(runtime, options, map(spool.get, places), useful_workers):
                tally += result.tally
                on_progress(tally.flags.total() + tally.failures.total(), total)
                yield (
                    runtime.database.change(store_chunk, runtime, result) if result.rows or options.learn else result
                ).answers

        if output is None:
            consume(answers())
        else:
            output.writelines(encode_results(answers(), format_name, options))
    return tally


def _in_order(runtime: Runtime, options: FileOptions, chunks: Iterable[Chunk], workers: int) -> Iterator[ChunkResult]:
    if workers < 2:
        yield from (retrieve_chunk(runtime, options, chunk.first_item, chunk.content) for chunk in chunks)
        return
    pending: deque[Future[ChunkResult]] = deque()
    with closing(LocalExecutor(workers)) as executor:
        try:
            for chunk in chunks:
                pending.append(executor.submit(_retrieve_in_worker, worker_settings(runtime), options, chunk))
                if len(pending) > 2 * workers:
                    yield pending.popleft().result()
            yield from (future.result() for future in pending)
        except BrokenExecutor as error:
            raise Problem("A worker process died, perhaps for lack of memory. Try fewer workers.") from error


def _retrieve_in_worker(settings: Settings, options: FileOptions, chunk: Chunk) -> ChunkResult:
    with announcing_compilation() if chunk.first_item == 1 else nullcontext():  # one worker speaks for all
        return retrieve_chunk(worker_runtime(settings), options, chunk.first_item, chunk.content)
