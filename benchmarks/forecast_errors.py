"""Retrievals from forecasts of several qualities, made by spoiling held-out radiosondes. The radiances are simulated.

python -m benchmarks.forecast_errors
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from benchmarks.tables import print_table
from retrieval_core.arrays import take
from retrieval_core.atmosphere.grid import LEVEL_DEPTH
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.state import (
    HUMIDITY,
    TEMPERATURE,
    profiles_from_state,
    smooth_covariance,
    state_from_profiles,
)
from retrieval_core.gaussian import square_root
from retrieval_core.methods.base import Context
from retrieval_core.results import FirstGuess
from retrieval_core.retrieval import retrieve
from tools.experiments.reference_data import (
    default_calibrations,
    layer_means,
    reference_library,
    rms_1km_k,
    track_pairs,
)


class Quality(NamedTuple):
    lead_h: float
    smoothing: float  # in ln p: a model lacks a radiosonde's fine structure
    error_k: float
    log_humidity_error: float
    error_depth: float


QUALITIES = {
    "Smooth, 0.4 K": Quality(0, 0.06, 0.4, 0.15, 0.3),
    "Smooth, 0.8 K": Quality(12, 0.06, 0.8, 0.25, 0.2),
    "Sharp, 1.2 K": Quality(24, 0.001, 1.2, 0.3, 0.15),
    "Five days ahead, 2 K": Quality(120, 0.06, 2.0, 0.5, 0.5),
}


def spoiled(truth: Profiles, quality: Quality, random: np.random.Generator) -> Profiles:
    state = state_from_profiles(truth)
    for part in (TEMPERATURE, HUMIDITY):
        depth = LEVEL_DEPTH[: part.stop - part.start]
        # Near the ground the window narrows, or it would lie all on one side.
        width = np.minimum(quality.smoothing, depth / 2 + 1e-3)[:, None]
        window = np.exp(-(((depth[:, None] - depth) / width) ** 2) / 2) * np.gradient(depth)
        state[:, part] = state[:, part] @ (window / window.sum(axis=1, keepdims=True)).T
    root = square_root(smooth_covariance(quality.error_k, quality.log_humidity_error, quality.error_depth))
    return profiles_from_state(state + random.normal(size=state.shape) @ root, truth.surface_pressure_hpa).unsaturated()


def main() -> None:
    whole = reference_library()
    pairs = track_pairs(whole, "atms")
    pairs = take(pairs, take(whole.soundings, pairs.sounding_row).folds(5) == 0)
    pairs = take(pairs, whole.soundings.is_radiosonde[pairs.sounding_row])
    library, truth = whole.without(pairs.sounding_row), whole.truth(pairs)
    true_k, random, rows = layer_means(truth.pressure_hpa, truth.temperature_k), np.random.default_rng(0), {}
    for name, quality in {"None": None, **QUALITIES}.items():
        guess = None
        if quality:
            guess = FirstGuess.at_scenes("forecast", spoiled(truth, quality, random), np.full(len(pairs), 10.0))
            guess = replace(guess, lead_s=np.full(len(pairs), 3600 * quality.lead_h))
        found = retrieve(pairs.scenes, context=Context(library, guess, default_calibrations(library)))
        error_k, guess_k = (
            layer_means(air.pressure_hpa, air.temperature_k) - true_k for air in (found.profiles, found.first_guess)
        )
        claimed_k = layer_means(truth.pressure_hpa, found.temperature_error_k)
        rows[name] = {
            "First guess, K": rms_1km_k(guess_k),
            "Retrieval, K": rms_1km_k(error_k),
            "Actual over claimed error": float(np.sqrt(np.mean(error_k**2) / np.mean(claimed_k**2))),
            "Good": float(np.mean(found.flags == 0)),
        }
    print_table(f"Forecast, for {len(pairs)} radiosondes", rows)


if __name__ == "__main__":
    main()
