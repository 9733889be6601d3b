"""Planck's law in mW m-2 sr-1 per cm-1, with the constants of McMillin (1991) eq. 2."""

import numpy as np

from retrieval_core.arrays import Array

FIRST_CONSTANT = 1.191066e-5
SECOND_CONSTANT_K_CM = 1.438833
GHZ_PER_WAVENUMBER = 29.9792458
COSMIC_BACKGROUND_K = 2.73


def radiance(wavenumber: Array | float, temperature_k: Array) -> Array:
    """B = c1 v^3 / (exp(c2 v / T) - 1)."""
    return np.asarray(FIRST_CONSTANT * wavenumber**3 / np.expm1(SECOND_CONSTANT_K_CM * wavenumber / temperature_k))


def brightness_temperature_k(wavenumber: Array | float, planck_radiance: Array) -> Array:
    """The inverse of `radiance`."""
    return np.asarray(SECOND_CONSTANT_K_CM * wavenumber / np.log1p(FIRST_CONSTANT * wavenumber**3 / planck_radiance))


def radiance_per_kelvin(wavenumber: Array | float, temperature_k: Array) -> Array:
    """dB/dT."""
    exponent = SECOND_CONSTANT_K_CM * wavenumber / temperature_k
    return np.asarray(radiance(wavenumber, temperature_k) * exponent / temperature_k / -np.expm1(-exponent))
