"""How much of the error from wrong absorption tuning removes.

Real atmospheres are seen through Upwell's own model with each channel's absorption 1 to 3% too strong or too weak.
"""

from dataclasses import replace

import numpy as np

from retrieval_core.arrays import Array, take
from retrieval_core.calibration.model import Calibration
from retrieval_core.calibration.tuning import tune
from retrieval_core.library import Collocations, Library, Soundings
from retrieval_core.methods.base import Context
from retrieval_core.retrieval import retrieve
from tools.experiments.clouds import Sky, error_k, measure_k, real_sky


def error_removed(instrument_id: str, pairs: int, held_out_pairs: int, seed: int = 0) -> dict[str, float]:
    """Tune on some pairs, then retrieve others with the factors alone and no radiance adjustment.

    The error is the RMS over the layers of the mean difference from a retrieval that has the right absorption.
    """
    random = np.random.default_rng(seed)
    sky = real_sky((instrument_id,), pairs + held_out_pairs, random)
    (view,) = sky.scenes.observations
    true_scale = 1 + random.uniform(0.01, 0.03, len(view.channels)) * random.choice([-1, 1], len(view.channels))
    as_it_is = replace(sky.scenes, observations=(replace(view, optical_depth_scale=true_scale),))
    measured_k = measure_k(replace(sky, scenes=as_it_is), np.zeros(pairs + held_out_pairs), random)
    sky = replace(sky, scenes=sky.scenes.with_measured(measured_k))
    tuned = tune(as_library(take(sky, slice(0, pairs))), view.instrument)
    held_out = take(sky, slice(pairs, None))

    def mean_error_k(scale: Array | None) -> Array:
        calibration = replace(Calibration.neutral(view.instrument), optical_depth_scale=scale)
        context = Context(calibrations={instrument_id: calibration})
        return error_k(retrieve(held_out.scenes, "optimal_estimation", {}, context), held_out).mean(axis=0)

    right_k = mean_error_k(true_scale)
    before_k, after_k = (
        float(np.sqrt(np.mean((mean_error_k(scale) - right_k) ** 2))) for scale in (None, tuned.optical_depth_scale)
    )
    return {"before_k": before_k, "after_k": after_k, "removed": 1 - after_k / before_k}


def as_library(sky: Sky) -> Library:
    """Each scene collocated with a perfect sounding of its own."""
    scenes, count = sky.scenes, len(sky.scenes)
    names, top_hpa = [str(row) for row in range(count)], sky.profiles.pressure_hpa[:, -1]
    profiles = replace(sky.profiles, skin_temperature_k=sky.profiles.temperature_k[:, 0], ozone_ppmv=None)
    place = {name: getattr(scenes, name) for name in ("time_s", "latitude", "longitude", "elevation_m")}
    soundings = Soundings.uploaded(
        **place,
        id=names,
        station_id=names,
        is_radiosonde=np.ones(count, bool),
        measured_top_hpa=top_hpa,
        humidity_top_hpa=top_hpa,
        profiles=profiles,
    )
    return Library(1, soundings, Collocations(names, np.arange(count), np.zeros(count), np.zeros(count), scenes))
