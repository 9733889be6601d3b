"""`relaxation` on the `fronts` track, from one end of each section."""

import numpy as np

from retrieval_core.arrays import take
from retrieval_core.calibration.fit import fit_calibration
from retrieval_core.methods.base import Context
from retrieval_core.results import FirstGuess
from retrieval_core.retrieval import retrieve
from tools.experiments.reference_data import case_scenes, case_truth_k, layer_means, reference_library, rms_1km_k


def fronts_errors_k() -> tuple[float, float]:
    """`rms_1km_k` of the first guess and of the retrieval, calibrated on the library as the service would."""
    library, scenes = reference_library(), case_scenes("fronts")
    ends = take(library.soundings, np.array([library.soundings.station_id.index(name) for name in scenes.station_id]))
    guess = FirstGuess.from_stored(scenes, ends)
    calibrations = {"vtpr": fit_calibration(library, scenes.observations[0].instrument).calibration}
    result = retrieve(scenes, "relaxation", {}, Context(library, guess, calibrations))
    before_k, after_k = (
        rms_1km_k(layer_means(air.pressure_hpa, air.temperature_k) - case_truth_k("fronts"))
        for air in (guess.profiles, result.profiles)
    )
    return before_k, after_k
