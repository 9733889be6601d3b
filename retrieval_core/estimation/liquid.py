"""Where cloud liquid is taken to lie. Microwave channels sense its amount but hardly its height.

The height matters because cold droplets absorb more: at 31 GHz, about 2.5% for each kelvin.
"""

import numpy as np

from retrieval_core.arrays import Array
from retrieval_core.atmosphere.grid import LEVEL_DEPTH
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.thermodynamics import GRAVITY_M_S2

# In ln(surface pressure / pressure): 0.6 to 3 km up and 2.5 to 5, or about 1 km deep over a known base. All assumed.
_CENTRES, _HALF_DEPTH, _PLACED_HALF_DEPTH = np.array([0.22, 0.46]), 0.15, 0.07
HIGH_CLOUD_LEVEL = int(np.abs(LEVEL_DEPTH - _CENTRES[1]).argmin())
_HIGHEST_BASE_LEVEL = int(np.searchsorted(LEVEL_DEPTH, 1.0))
_COLDEST_BASE_K = 238.0  # no droplet stays liquid below this
_THIN_MM, _OPAQUE_MM = 0.05, 0.1  # about 0.04 is opaque in the infrared, but the amount is unsure by 0.02


def _shapes(centres: Array, half_depth: float) -> Array:
    return np.asarray(np.maximum(1 - ((LEVEL_DEPTH - centres[:, None]) / half_depth) ** 2, 0))


_USUAL_SHAPES = _shapes(_CENTRES, _HALF_DEPTH)


def liquid_gkg_per_mm(air: Profiles, infrared_sky_k: Array, low_liquid_mm: Array) -> Array:
    """The low and the high layer, shape (scene, layer, level). An infrared sensor's reading places the low one."""
    shapes = _USUAL_SHAPES
    if (sensed := infrared_sky_k > _COLDEST_BASE_K).any():
        highest = _base_depth(air.temperature_k[sensed], infrared_sky_k[sensed]) + _PLACED_HALF_DEPTH
        # Cold space shows through a thin cloud, whose base may therefore be anywhere below that height.
        opacity = np.interp(low_liquid_mm[sensed], [_THIN_MM, _OPAQUE_MM], [0, 1])
        shapes = np.tile(shapes, (len(air), 1, 1))
        shapes[sensed, 0] = _shapes(highest - (1 - opacity) * np.maximum(highest - _CENTRES[0], 0), _PLACED_HALF_DEPTH)
    layers_hpa = air.pressure_hpa[:, :-1, None] - air.pressure_hpa[:, 1:, None]
    return np.asarray(shapes * (20 * GRAVITY_M_S2 / ((shapes[..., 1:] + shapes[..., :-1]) @ layers_hpa)))


def _base_depth(temperature_k: Array, base_k: Array) -> Array:
    """The greatest height at which the air is as warm as the base, or else the ground."""
    downwards = slice(_HIGHEST_BASE_LEVEL, None, -1)
    warmest_above_k = np.maximum.accumulate(temperature_k[:, downwards], axis=1)
    return np.array([np.interp(k, row, LEVEL_DEPTH[downwards]) for k, row in zip(base_k, warmest_above_k, strict=True)])
