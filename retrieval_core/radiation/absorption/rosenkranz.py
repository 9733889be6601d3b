"""Microwave absorption by air and cloud, from the equations and line parameters of Rosenkranz's 2017 model."""

from functools import cache

import numpy as np

from retrieval_core.arrays import DATA_FOLDER, Array, compiled
from retrieval_core.atmosphere.thermodynamics import ZERO_CELSIUS_K

_LINE_CUTOFF_GHZ = 750.0
_VAPOUR_GAS_CONSTANT = 4.615228e-3  # hPa m3 / (g K)


def gas_absorption_per_km(frequency_ghz: Array, pressure_hpa: Array, temperature_k: Array, vapour_hpa: Array) -> Array:
    """Power absorption coefficient of moist air in Np/km, shape (*state, frequency); the three states broadcast."""
    state = np.broadcast_arrays(pressure_hpa, temperature_k, vapour_hpa)
    pressure, temperature, vapour = (np.array(values, float).ravel() for values in state)
    frequency = np.array(frequency_ghz, float)
    absorption = _moist_air(frequency, pressure, temperature, vapour, _lines("oxygen"), _lines("water"))
    return absorption.reshape(*state[0].shape, -1)


def liquid_absorption_per_km(frequency_ghz: Array, temperature_k: Array) -> Array:
    """Rayleigh absorption by 1 g/m3 of cloud droplets, in Np/km; the arguments broadcast."""
    permittivity = liquid_water_permittivity(frequency_ghz, temperature_k)
    return np.asarray(-0.06286 * frequency_ghz * np.imag((permittivity - 1) / (permittivity + 2)))


def liquid_water_permittivity(frequency_ghz: Array, temperature_k: Array) -> Array:
    """Rosenkranz (2015): the static value, less a Debye relaxation and the B band. Valid for supercooled water."""
    celsius, theta, z = temperature_k - ZERO_CELSIUS_K, 300 / temperature_k, 1j * frequency_ghz
    static = -43.7527 * theta**0.05 + 299.504 * theta**1.47 - 399.364 * theta**2.11 + 221.327 * theta**2.31
    debye = 80.69715 * np.exp(-celsius / 226.45) * z / (1164.023 * np.exp(-651.4728 / (celsius + 133.07)) + z)
    start = (-0.75 + 1j) * np.polyval([0.00093786645, 0.063267156, 0.1454962, 10.46012], celsius)
    end = -4500 + 2000j
    band = sum(np.log((z - b) / (z - a)) / np.log(b / a) for a, b in ((start, end), (np.conj(start), np.conj(end))))
    return np.asarray(static - debye + 4.008724 * np.exp(-celsius / 103.05) * (band / 2 - 1))


@cache
def _lines(gas: str) -> Array:
    with (DATA_FOLDER / f"{gas}_lines.csv").open() as table:
        return np.loadtxt(table, delimiter=",")


@compiled
def _moist_air(
    frequency: Array, pressure_hpa: Array, temperature_k: Array, vapour_hpa: Array, oxygen: Array, water: Array
) -> Array:
    absorption = np.empty((len(pressure_hpa), len(frequency)))
    for state in range(len(pressure_hpa)):
        dry_hpa, theta = pressure_hpa[state] - vapour_hpa[state], 300 / temperature_k[state]
        oxygen_per_km = _oxygen(frequency, dry_hpa, vapour_hpa[state], theta, oxygen)
        water_per_km = _water_vapour(frequency, dry_hpa, vapour_hpa[state], temperature_k[state], water)
        collisions = 1.34 * 6.5e-14 * dry_hpa**2 * theta**3.6
        for index in range(len(frequency)):
            nitrogen = collisions * (0.5 + 0.5 / (1 + (frequency[index] / 450) ** 2)) * frequency[index] ** 2
            absorption[state, index] = nitrogen + oxygen_per_km[index] + water_per_km[index]
    return absorption


@compiled
def _oxygen(frequency: Array, dry_hpa: float, vapour_hpa: float, theta: float, lines: Array) -> Array:
    """Van Vleck-Weisskopf lines with first-order mixing, and the non-resonant (Debye) spectrum."""
    broadening_bar = 0.001 * (dry_hpa * theta**0.8 + 1.2 * vapour_hpa * theta)
    resonant = np.zeros(len(frequency))
    for line in lines:
        centre, width = line[0], line[3] * broadening_bar
        strength = line[1] * np.exp(-line[2] * (theta - 1)) / centre**2
        mixing = broadening_bar * (line[4] + line[5] * (theta - 1))
        for index in range(len(frequency)):
            below, above = frequency[index] - centre, frequency[index] + centre
            shape = (width + below * mixing) / (below**2 + width**2) + (width - above * mixing) / (above**2 + width**2)
            resonant[index] += strength * shape
    debye_width = 0.56 * broadening_bar
    for index in range(len(frequency)):
        debye = 1.584e-17 * debye_width / (theta * (frequency[index] ** 2 + debye_width**2))
        resonant[index] = 1.6097e11 * dry_hpa * theta**3 * frequency[index] ** 2 * (max(resonant[index], 0.0) + debye)
    return resonant


@compiled
def _water_vapour(frequency: Array, dry_hpa: float, vapour_hpa: float, temperature_k: float, lines: Array) -> Array:
    """Lines cut off at 750 GHz from their centres, and the foreign and self continua."""
    theta = 296 / temperature_k
    resonant = np.zeros(len(frequency))
    for line in lines:
        air_width = 0.001 * line[3] * dry_hpa * theta ** line[4]
        width = air_width + 0.001 * line[6] * vapour_hpa * theta ** line[7]
        centre = line[0] + line[5] * air_width
        strength = line[1] * theta**2.5 * np.exp(line[2] * (1 - theta)) / line[0] ** 2
        floor = width / (_LINE_CUTOFF_GHZ**2 + width**2)
        for index in range(len(frequency)):
            near = width / ((frequency[index] - centre) ** 2 + width**2)
            far = width / ((frequency[index] + centre) ** 2 + width**2)
            resonant[index] += strength * (max(near - floor, 0.0) + max(far - floor, 0.0))
    molecules_per_cm3 = 3.344e16 * vapour_hpa / (_VAPOUR_GAS_CONSTANT * temperature_k)
    theta = 300 / temperature_k
    continuum = (5.96e-10 * dry_hpa * theta**3 + 1.42e-8 * vapour_hpa * theta**7.5) * vapour_hpa
    for index in range(len(frequency)):
        resonant[index] = frequency[index] ** 2 * (3.1831e-5 * molecules_per_cm3 * resonant[index] + continuum)
    return resonant
