"""How long the library search takes over 100,000 collocations: `python -m benchmarks.library_search`.

The reference library's ATMS and ATOVS pairs are blended two at a time, with fresh noise, to that many distinct
members. Times are the CPU time of one thread.
"""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from retrieval_core.arrays import take
from retrieval_core.library import Library
from retrieval_core.methods.base import Context
from retrieval_core.methods.mcmillin.library_guess import GuessOptions, library_guess
from retrieval_core.methods.mcmillin.matching import matches
from retrieval_core.retrieval import retrieve
from retrieval_core.scenes import Scenes
from tools.experiments.reference_data import case_scenes, reference_library, track_pairs

COLLOCATIONS = 100_000


def large_library(track: str) -> Library:
    library, random = reference_library(), np.random.default_rng(0)
    pairs = track_pairs(library, track)
    pairs = take(pairs, np.arange(COLLOCATIONS) % len(pairs))
    measured_k = pairs.scenes.measured_k
    measured_k += random.uniform(0, 0.5, (COLLOCATIONS, 1)) * (random.permutation(measured_k) - measured_k)
    scenes = pairs.scenes.with_measured(measured_k + random.normal(0, 0.3, measured_k.shape))
    return Library(1, library.soundings, replace(pairs, scenes=scenes))


def milliseconds_each(work: Callable[[Scenes], object], scenes: Scenes, batch: int) -> float:
    batches = [take(scenes, slice(first, first + batch)) for first in range(0, len(scenes), batch)]
    rounds_s = []
    for _ in range(4):  # the first pays for the fits
        start = time.thread_time()
        for some in batches:
            work(some)
        rounds_s.append(time.thread_time() - start)
    return 1000 * float(np.median(rounds_s[1:])) / len(scenes)


def measure(track: str) -> dict[str, float]:
    library, scenes = large_library(track), case_scenes(track)

    def search(some: Scenes) -> None:
        for match in matches(some, library, "The search", 1):
            library_guess(match.training, match.samples, GuessOptions())

    def whole(some: Scenes) -> None:
        retrieve(some, "library", {}, Context(library))

    start = time.thread_time()
    whole(take(scenes, slice(0, 1)))
    return {
        "first request, s": time.thread_time() - start,
        "search alone, ms": milliseconds_each(search, scenes, 1),
        "search in a batch, ms": milliseconds_each(search, scenes, len(scenes)),
        "retrieval alone, ms": milliseconds_each(whole, scenes, 1),
        "retrieval in a batch, ms": milliseconds_each(whole, scenes, len(scenes)),
    }


def main() -> None:
    results = {track: measure(track) for track in ("atms", "atovs")}
    names = list(results["atms"])
    print(f"| Track | {' | '.join(names)} |\n{'|---' * (len(names) + 1)}|")
    for track, figures in results.items():
        print(f"| {track} | {' | '.join(f'{value:.2f}' for value in figures.values())} |")


if __name__ == "__main__":
    main()
