"""Surface emissivity from the 50.3 GHz channel: Westwater et al. (1985) eq. 3."""

import numpy as np

from retrieval_core.arrays import Array
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.radiation.forward import View, simulate
from retrieval_core.scenes import Observations

_FREQUENCY_GHZ, _TOLERANCE_GHZ = 50.3, 0.2


def emissivity_at_50_ghz(view: Observations, profiles: Profiles) -> Array:
    """e = (Tb - T_up - T_down t) / ((T_skin - T_down) t), shape (scene,); NaN without that channel looking down.

    T_up + T_down t is what a mirror would give, and T_up + T_skin t a black surface, so the solver supplies both.
    """
    instrument = view.instrument
    near = np.flatnonzero(np.abs(instrument.frequency_ghz[view.index] - _FREQUENCY_GHZ) < _TOLERANCE_GHZ)
    if instrument.looks_up or not len(near):
        return np.full(len(profiles), np.nan)
    column = near[0]
    scale = None if view.optical_depth_scale is None else view.optical_depth_scale[[column]]
    window = View(instrument, (view.channels[column],), view.angle_deg, scale)
    mirror_k, black_k = (simulate(profiles, [window], each).brightness_temperature_k[:, 0] for each in (0.0, 1.0))
    return np.asarray((view.brightness_temperature_k[:, column] - mirror_k) / (black_k - mirror_k))
