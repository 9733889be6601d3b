"""Errors of a hyperspectral sounder's channels that differ from scene to scene, and so are in no stated covariance."""

import numpy as np

from retrieval_core.arrays import Array
from retrieval_core.radiation import planck
from retrieval_core.scenes import Scenes

_SUN_K, _SUN_SHARE_OF_SKY = 5772.0, 2.16e-5  # its solid angle over pi
_REFLECTANCE = 0.1  # assumed: that of bare ground or low cloud, where sea and plants have a quarter of it


def scene_variance(scenes: Scenes, simulated_k: Array, per_skin: Array, skin_k: Array) -> Array:
    """What to add to each channel's variance, shape (scene, column); nought for other instruments.

    Noise is steady in radiance, so in kelvin it grows as the scene cools. Reflected sunlight is not modelled, so by
    day its likely size counts as an error. It tells only beyond 2000 cm-1, in channels that see the ground.
    """
    variance = np.zeros((len(scenes), len(scenes.traits.rank)))
    for view, columns in zip(scenes.observations, scenes.columns, strict=True):
        if (instrument := view.instrument).is_hyperspectral:
            traits, per_k = view.traits, instrument.radiance_per_kelvin(simulated_k[:, columns], view.index)
            through = per_skin[:, columns] * per_k / instrument.radiance_per_kelvin(skin_k[:, None], view.index)
            sun = _SUN_SHARE_OF_SKY * planck.radiance(traits.wavenumber, np.array(_SUN_K))
            reflected = _REFLECTANCE * sun * (scenes.sunshine() * scenes.is_measured)[:, None] * through**2
            colder = np.maximum((traits.noise_radiance / per_k) ** 2 - traits.noise_k**2, 0)
            variance[:, columns] = colder + (reflected / per_k) ** 2
    return variance
