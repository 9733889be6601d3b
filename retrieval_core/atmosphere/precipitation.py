"""Rain, snow and graupel: spheres in gamma distributions of size (Ulbrich 1983), each set by its effective radius.

Where that radius is not given, it is that of an exponential distribution with the intercept N0 of Marshall and Palmer
(1948) for rain, Lin et al. (1983) for snow, and Rutledge and Hobbs (1984) for graupel. The densities are theirs too.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from retrieval_core.arrays import Array
from retrieval_core.atmosphere.thermodynamics import DRY_GAS_CONSTANT_J_KG_K


class Hydrometeor(IntEnum):
    """What falls. Cloud droplets only absorb, and the microwave hardly sees cloud ice."""

    RAIN = 0
    SNOW = 1
    GRAUPEL = 2


DENSITY_KG_M3 = np.array([1000.0, 100.0, 400.0])
SHAPE = 3  # N(D) goes as D^3 exp(-3 D / r), as in the algorithms of the TRMM and GPM radars (Iguchi et al. 2000)
RADIUS_RANGE_UM = (20.0, 3000.0)
RADIUS_PER_CONTENT = 0.25  # d ln r / d ln content, at a fixed N0
_INTERCEPT_M4 = np.array([8e6, 3e6, 4e6])
_USUAL_AIR_K = 265.0  # the radius goes as the fourth root of the air's density, so this serves throughout


@dataclass(frozen=True)
class Precipitation:
    """Shape (profile, Hydrometeor, level). It fills the field of view."""

    content_gkg: Array
    radius_um: Array  # NaN: as is usual for that content


def usual_radius_um(content_gkg: Array, pressure_hpa: Array) -> Array:
    """For (profile, Hydrometeor, level) contents: W = pi density N0 (2 r / 3)^4."""
    content_kg_m3 = content_gkg * pressure_hpa[:, None] / (10 * DRY_GAS_CONSTANT_J_KG_K * _USUAL_AIR_K)
    return np.asarray(1.5e6 * np.sqrt(np.sqrt(content_kg_m3 / (np.pi * DENSITY_KG_M3 * _INTERCEPT_M4)[:, None])))
