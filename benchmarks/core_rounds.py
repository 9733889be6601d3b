"""The core's side of `against_release`. It runs in either checkout, and times a round for each line it is sent."""

import sys
import time
from pathlib import Path

import numpy as np

from retrieval_core import arrays
from retrieval_core.arrays import take
from retrieval_core.methods.base import Context
from retrieval_core.radiation.forward import View, simulate
from retrieval_core.radiation.instruments import catalogue
from retrieval_core.retrieval import retrieve

try:
    from tools.experiments import reference_data as reference
    from tools.experiments.reference_data import default_calibrations
except ImportError:  # release 0.1
    from benchmarks import reference_data as reference  # type: ignore[attr-defined, no-redef]
    from retrieval_core.calibration.fit import default_calibrations  # type: ignore[attr-defined, no-redef]

SCENES, PROFILES, REPEATS = 960, 96, 20


def main() -> None:
    getattr(arrays, "keep_freed_memory", lambda: None)()  # as each version's service runs it
    reference.DATA = Path(sys.argv[1])
    library, cases = reference.reference_library(), reference.case_scenes("atms")
    scenes = take(cases, np.arange(SCENES) % len(cases))
    context = Context(library, calibrations=default_calibrations(library))
    air = take(library.soundings.profiles, slice(0, PROFILES))
    for line in sys.stdin:
        started_s, name = time.process_time(), line.strip()
        if name == "auto":
            count = len(retrieve(scenes, context=context))
        else:
            instrument, count = catalogue().find(name), PROFILES * REPEATS
            for _ in range(REPEATS):
                simulate(
                    air,
                    [View(instrument, instrument.channel_numbers, np.linspace(0, 55, PROFILES))],
                    0.9,
                    jacobians=True,
                )
        print((time.process_time() - started_s) / count, flush=True)


if __name__ == "__main__":
    main()
