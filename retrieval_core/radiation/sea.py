"""The microwave emissivity of the sea: Fresnel reflection, and what the wind's waves and foam add to it.

The addition is a polynomial that tools/fit_sea.py fits to FASTEM-6. A rough sea also reflects sky from nearer the
horizon, which is brighter. The transfer solver's surface is a mirror, so that counts here as more emissivity.
"""

from functools import cache, lru_cache

import numpy as np

from retrieval_core.arrays import Array, built_in_arrays
from retrieval_core.atmosphere.climatology import mean_profiles
from retrieval_core.atmosphere.thermodynamics import ZERO_CELSIUS_K
from retrieval_core.radiation.forward import View, simulate
from retrieval_core.radiation.instruments import Instrument

USUAL_WIND_M_S, WIND_SD_M_S = 7.5, 3.5  # about those of the world's oceans, at 10 m
_SALINITY_PPT = 35.0

# The polynomial's variables: the range of the fit, beyond which it holds its value, and the degree.
_LOG_FREQUENCY, _ZENITH_DEG = (np.log(10.65), np.log(183.31), 4), (0.0, 60.0, 3)
_WIND_M_S, _WATER_K, _TRANSMITTANCE = (0.0, 20.0, 3), (272.0, 302.0, 1), (0.2, 0.92, 2)


def sea_emissivity(view: View, skin_temperature_k: Array, wind_m_s: Array | float = USUAL_WIND_M_S) -> Array:
    """Shape (..., profile, channel), for a wind that broadcasts to (..., profile).

    A cross-track scanner's polarisation turns with the scan angle s: QV = eV cos^2 s + eH sin^2 s, QH the reverse.
    """
    instrument, water_k = view.instrument, skin_temperature_k[:, None]
    flat = flat_emissivity(instrument.frequency_ghz[view.index], view.zenith_deg[:, None], water_k)
    by_sky = np.tensordot(
        scene_terms(view.zenith_deg, wind_m_s, skin_temperature_k), _by_channel(instrument, view.channels), 1
    )
    waves = np.einsum("...spct,sct->p...sc", by_sky, sky_terms(_usual_transmittance(view, water_k)))
    vertical, horizontal = flat[0] + waves[0], flat[1] + waves[1]
    polarisation = [instrument.polarisation[index] for index in view.index]
    crossed = np.sin(np.radians(view.scan_angle_deg))[:, None] ** 2 * [name.startswith("Q") for name in polarisation]
    vertical_share = np.where([name.endswith("V") for name in polarisation], 1 - crossed, crossed)
    return np.asarray(np.minimum(horizontal + vertical_share * (vertical - horizontal), 1))


def flat_emissivity(frequency_ghz: Array, zenith_deg: Array, water_k: Array) -> Array:
    """That of a mirror-smooth sea, in vertical and in horizontal polarisation along a first axis."""
    return np.array(fresnel_emissivity(sea_water_permittivity(frequency_ghz, water_k), np.radians(zenith_deg)))


def scene_terms(zenith_deg: Array, wind_m_s: Array | float, water_k: Array) -> Array:
    """The polynomial's terms in what all channels share, shape (..., scene, term)."""
    angle, warmth = _powers(zenith_deg, *_ZENITH_DEG), _powers(water_k, *_WATER_K)
    terms = (
        angle[:, :, None, None] * _powers(np.asarray(wind_m_s), *_WIND_M_S)[..., None, :, None] * warmth[:, None, None]
    )
    return np.asarray(terms.reshape(*terms.shape[:-3], -1))


def frequency_terms(frequency_ghz: Array) -> Array:
    """Those in frequency, along a new last axis."""
    return _powers(np.log(frequency_ghz), *_LOG_FREQUENCY)


def sky_terms(transmittance: Array) -> Array:
    """Those in the transmittance of the air."""
    return _powers(transmittance, *_TRANSMITTANCE)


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


def _powers(values: Array, lowest: float, highest: float, degree: int) -> Array:
    scaled = np.clip(2 * (values - lowest) / (highest - lowest) - 1, -1, 1)
    return np.asarray(np.polynomial.polynomial.polyvander(scaled, degree))


def _usual_transmittance(view: View, water_k: Array) -> Array:
    """Straight up through the air that such water mostly lies under, shape (profile, channel)."""
    air_k, transmittance = _climate_transmittance(view.instrument, view.channels)
    shares = np.array([np.interp(water_k[:, 0], air_k, unit) for unit in np.eye(len(air_k))])
    return np.asarray(shares.T @ transmittance)


@lru_cache(maxsize=64)
def _climate_transmittance(instrument: Instrument, channels: tuple[int, ...]) -> tuple[Array, Array]:
    latitude = np.array([60.0, 45, 30, 5])
    air = mean_profiles(np.full(4, 2.5e7), latitude, np.full(4, 1012.0))  # in October
    seen = simulate(air, [View(instrument, channels, np.zeros(4))], transmittance=True)
    return air.temperature_k[:, 0], seen.transmittance[:, :, 0]


@lru_cache(maxsize=64)
def _by_channel(instrument: Instrument, channels: tuple[int, ...]) -> Array:
    """Shape (scene term, polarisation, channel, sky term)."""
    terms = frequency_terms(instrument.frequency_ghz[instrument.index_of(channels)])
    return np.ascontiguousarray(np.einsum("sftp,cf->spct", _coefficients(), terms))


@cache
def _coefficients() -> Array:
    return built_in_arrays("sea.npz")["coefficients"].astype(float)
