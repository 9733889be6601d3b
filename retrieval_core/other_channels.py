"""The channels of a hyperspectral sounder that took no part in a retrieval are still simulated, as a check on it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from retrieval_core.arrays import Array, BoolArray, in_chunks
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.calibration.model import Calibration, as_measured, tuned
from retrieval_core.estimation.selection import MOST_CHANNELS, emissivity_of_all, widened
from retrieval_core.estimation.simulation import simulate_scenes
from retrieval_core.results import Cause, Retrievals
from retrieval_core.scenes import Scenes


def with_other_channels(
    result: Retrievals, scenes: Scenes, chosen: BoolArray, calibrations: Mapping[str, Calibration]
) -> Retrievals:
    """From the result of the `chosen` columns to that of all."""
    others, emissivity = scenes.with_columns(~chosen), emissivity_of_all(scenes, chosen, result.emissivity)
    others_k = in_chunks(_simulated_k, tuned(others, calibrations), result.profiles, emissivity[:, ~chosen])
    simulated_k = widened(result.simulated_k, chosen, np.nan)
    simulated_k[:, ~chosen] = as_measured(others, calibrations, others_k)
    clear_k, weighting = (
        None if values is None else widened(values, chosen, np.nan)
        for values in (result.clear_column_k, result.weighting_functions)
    )
    names = " and ".join(dict.fromkeys(view.instrument.id for view in others.observations))
    reason = Cause.SELECTED_CHANNELS(f"only the {MOST_CHANNELS} most informative channels of {names} were considered")
    is_spare = np.asarray(np.isfinite(others.measured_k).any(axis=1))
    return replace(
        result,
        simulated_k=simulated_k,
        used=widened(result.used, chosen, False),
        emissivity=emissivity,
        clear_column_k=clear_k,
        weighting_functions=weighting,
    ).with_reasons_first([[reason] if spare else [] for spare in is_spare])


def _simulated_k(scenes: Scenes, profiles: Profiles, emissivity: Array) -> Array:
    return simulate_scenes(scenes, profiles, emissivity).brightness_temperature_k
