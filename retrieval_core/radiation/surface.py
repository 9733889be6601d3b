"""Surface emissivity before any radiance is seen: a model of the sea, and priors for land and ice."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from retrieval_core.arrays import Array, IntArray
from retrieval_core.radiation.forward import View, sees_cloud_top
from retrieval_core.radiation.sea import sea_emissivity


class SurfaceType(IntEnum):
    """The API spells these in lower case."""

    LAND = 0
    SEA = 1
    ICE = 2


SEA_FREEZING_K = 271.3

# Round starting values by SurfaceType; the window channels correct them.
_MICROWAVE_PRIOR = np.array([0.94, np.nan, 0.85])
_INFRARED_PRIOR = np.array([0.98, 0.985, 0.98])


def prior_emissivity(views: Sequence[View], surface_type: IntArray, skin_temperature_k: Array) -> Array:
    """Emissivity for each column of the views, shape (profile, column). It is 1, and unused, looking up."""
    parts = []
    for view in views:
        if view.instrument.looks_up:
            values = np.ones((len(surface_type), 1))
        elif sees_cloud_top(view):
            values = _INFRARED_PRIOR[surface_type, None]
        else:
            values = np.repeat(_MICROWAVE_PRIOR[surface_type, None], len(view.channels), axis=1)
            if (sea := surface_type == SurfaceType.SEA).any():
                values[sea] = sea_emissivity(view, skin_temperature_k)[sea]
        parts.append(np.broadcast_to(values, (len(surface_type), len(view.channels))))
    return np.concatenate(parts, axis=1)
