"""Retrievals a second that the core applies with a cached coefficient set, on one core and without diagnostics.

python -m benchmarks.adjusted_speed
"""

import time
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from retrieval_core.arrays import take
from retrieval_core.methods.fritz.application import apply_set
from retrieval_core.methods.fritz.coefficient_set import CoefficientSet, build_set
from retrieval_core.methods.fritz.settings import AdjustmentSettings
from retrieval_core.scenes import Scenes
from tools.experiments import reference_data

SCENES, BATCH = 100_000, 500


def per_second(found: CoefficientSet, scenes: Scenes) -> float:
    """Brightness temperatures in, profiles out: the best of three runs, in CPU time."""
    batches = [take(scenes, slice(first, first + BATCH)) for first in range(0, len(scenes), BATCH)]
    seconds = []
    for _ in range(3):
        start = time.process_time()
        for batch in batches:
            apply_set(found, batch)
        seconds.append(time.process_time() - start)
    return len(scenes) / min(seconds)


def main() -> None:
    """Noisy VTPR scenes between the ends of one of the library's sections."""
    library, random = reference_data.reference_library(), np.random.default_rng(0)
    pairs = reference_data.track_pairs(library, "fronts")
    guess, anchor = (take(library.soundings, pairs.sounding_row[[end]]) for end in (0, 1))
    found = build_set(guess, anchor, take(pairs.scenes, np.array([1])), AdjustmentSettings())

    first_k, last_k = pairs.scenes.measured_k[:2]
    measured_k = first_k + random.random((SCENES, 1)) * (last_k - first_k) + random.normal(0, 0.25, (SCENES, 8))
    scenes = take(pairs.scenes, np.zeros(SCENES, np.int64)).with_measured(measured_k)
    view = replace(scenes.observations[0], angle_deg=random.uniform(0, 40, SCENES))
    varied = replace(scenes, observations=(view,), surface_pressure_hpa=random.uniform(850, 1030, SCENES))
    with threadpool_limits(1):
        print(f"One ground and angle, as in the paper: {per_second(found, scenes):,.0f} a second")
        print(f"Each scene with its own ground and angle: {per_second(found, varied):,.0f} a second")


if __name__ == "__main__":
    main()
