"""Getting a server process ready, so that no request pays for what is done only once."""

import gc
import logging
import threading
import time

import numpy as np

from app.formats.output.documents import derived_documents
from retrieval_core.arrays import keep_freed_memory
from retrieval_core.atmosphere.climatology import mean_profiles
from retrieval_core.estimation.simulation import simulate_scenes
from retrieval_core.radiation.instruments import Catalogue
from retrieval_core.retrieval import retrieve
from retrieval_core.scenes import Observations, make_scenes

logger = logging.getLogger(__name__)

LONGEST_WAIT_S = 20  # a liveness probe must not take a first start for a dead process


class WarmUp(threading.Thread):
    def __init__(self, instruments: Catalogue) -> None:
        super().__init__(name="warm-up", daemon=True)
        self._instruments = instruments
        self.has_failed = False

    def run(self) -> None:
        try:
            _retrieve_one_scene(self._instruments)
        except Exception:
            self.has_failed = True
            logger.exception("The numerical kernels could not be loaded")


def warm_up(instruments: Catalogue) -> WarmUp:
    """Load the numerical kernels. If compiling them takes long, return before the thread that does it has ended."""
    keep_freed_memory()  # before other threads have made heaps
    thread = WarmUp(instruments)
    thread.start()
    thread.join(LONGEST_WAIT_S)
    return thread


def _retrieve_one_scene(instruments: Catalogue) -> None:
    logger.info("Loading the numerical kernels. The first start compiles them, which can take a minute.")
    started_s, instrument = time.perf_counter(), instruments.find("msu")
    scenes = make_scenes(0.0, 45.0, 0.0, (Observations.unmeasured(instrument, np.zeros(1)),))
    air = mean_profiles(scenes.time_s, scenes.latitude, scenes.surface_pressure_hpa)
    profiles = retrieve(scenes.with_measured(simulate_scenes(scenes, air).brightness_temperature_k)).profiles
    derived_documents(profiles, profiles.heights_m(scenes.elevation_m))
    calm_the_garbage_collector()
    logger.info(
        "Loaded the numerical kernels", extra={"fields": {"duration_s": round(time.perf_counter() - started_s, 2)}}
    )


def calm_the_garbage_collector() -> None:
    """A batch makes many objects, and a full collection of numba's heap would stall every request for 100 ms."""
    gc.freeze()
    gc.set_threshold(50_000, 20, 50)
