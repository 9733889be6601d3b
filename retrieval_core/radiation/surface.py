"""Surface emissivity before any radiance is seen: Fresnel reflection over the sea, and priors for land and ice."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from retrieval_core.arrays import Array, IntArray
from retrieval_core.atmosphere.geography import EARTH_RADIUS_KM
from retrieval_core.atmosphere.thermodynamics import ZERO_CELSIUS_K
from retrieval_core.radiation.forward import View, sees_cloud_top


class SurfaceType(IntEnum):
    """The API spells these in lower case."""

    LAND = 0
    SEA = 1
    ICE = 2


SEA_FREEZING_K = 271.3
_SALINITY_PPT = 35.0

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


def sea_emissivity(view: View, skin_temperature_k: Array) -> Array:
    """Microwave emissivity of a flat sea, shape (profile, channel).

    A cross-track scanner's polarisation turns with the scan angle s: QV = eV cos^2 s + eH sin^2 s, QH the reverse.
    """
    instrument, zenith = view.instrument, np.radians(view.zenith_deg)[:, None]
    permittivity = sea_water_permittivity(instrument.frequency_ghz[view.index], skin_temperature_k[:, None])
    vertical, horizontal = fresnel_emissivity(permittivity, zenith)
    turned = (np.sin(zenith) * EARTH_RADIUS_KM / (EARTH_RADIUS_KM + instrument.altitude_km)) ** 2
    polarisation = [instrument.polarisation[index] for index in view.index]
    crossed = turned * np.array([name.startswith("Q") for name in polarisation])
    vertical_share = np.where([name.endswith("V") for name in polarisation], 1 - crossed, crossed)
    return np.asarray(horizontal + vertical_share * (vertical - horizontal))


def fresnel_emissivity(permittivity: Array, zenith_rad: Array) -> tuple[Array, Array]:
    """One minus the power reflectivity of a plane surface, in vertical and in horizontal polarisation."""
    cosine, root = np.cos(zenith_rad), np.sqrt(permittivity - np.sin(zenith_rad) ** 2)
    vertical = (permittivity * cosine - root) / (permittivity * cosine + root)
    horizontal = (cosine - root) / (cosine + root)
    return 1 - np.abs(vertical) ** 2, 1 - np.abs(horizontal) ** 2


def sea_water_permittivity(frequency_ghz: Array, temperature_k: Array) -> Array:
    """Complex permittivity at 35 ppt: the double Debye fit of Meissner and Wentz (2004, IEEE TGRS 42, 1836)."""
    t, s = np.clip(temperature_k - ZERO_CELSIUS_K, -2, 34), _SALINITY_PPT
    static = (37088.6 - 82.168 * t) / (421.854 + t) * np.exp(s * (-3.56417e-3 + 4.74868e-6 * s + 1.15574e-5 * t))
    middle = (5.7230 + 2.2379e-2 * t - 7.1237e-4 * t**2) * np.exp(s * (-6.28908e-3 + 1.76032e-4 * s - 9.22144e-5 * t))
    optical = (3.6143 + 2.8841e-2 * t) * (1 + s * (-2.04265e-3 + 1.57883e-4 * t))
    slow_ghz = (45 + t) / (5.0478 - 7.0315e-2 * t + 6.0059e-4 * t**2)
    slow_ghz *= 1 + s * (2.39357e-3 - 3.1353e-5 * t + 2.52477e-7 * t**2)
    fast_ghz = (45 + t) / (1.3652e-1 + 1.4825e-3 * t + 2.4166e-4 * t**2) * (1 + s * (-1.99723e-2 + 1.81176e-4 * t))
    conductivity_s_m = 2.903602 + t * (8.607e-2 + t * (4.738817e-4 + t * (-2.991e-6 + t * 4.3047e-9)))
    return np.asarray(
        (static - middle) / (1 + 1j * frequency_ghz / slow_ghz)
        + (middle - optical) / (1 + 1j * frequency_ghz / fast_ghz)
        + optical
        - 17.9751j * conductivity_s_m / frequency_ghz
    )
