"""The test for rain from the ground (Westwater et al. 1985)."""

import numpy as np

from retrieval_core.arrays import Array
from retrieval_core.scenes import Scenes

GROUND_RAIN_K = 100.0  # at 31 GHz in the zenith


def zenith_sky_k(scenes: Scenes) -> Array:
    """The brightest that a ground radiometer reads near 31 GHz and near the zenith, or NaN; shape (scene,)."""
    sky_k = np.full(len(scenes), np.nan)
    for view in scenes.observations:
        for column in np.flatnonzero(view.traits.looks_up & (np.abs(view.traits.frequency_ghz - 31) <= 2)):
            sky_k = np.fmax(sky_k, np.where(view.zenith_deg < 30, view.brightness_temperature_k[:, column], np.nan))
    return sky_k
