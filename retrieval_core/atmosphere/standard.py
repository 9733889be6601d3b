"""The US Standard Atmosphere of 1976."""

import numpy as np

from retrieval_core.atmosphere.grid import native_pressure_hpa
from retrieval_core.atmosphere.heights import METRES_PER_KELVIN, STANDARD_SEA_LEVEL_HPA
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.state import STRATOSPHERE_GKG
from retrieval_core.atmosphere.thermodynamics import mixing_ratio_from_relative_humidity_gkg

# Temperature is linear in geopotential height between these.
_HEIGHT_KM = (0, 11, 20, 32, 47, 51, 71, 84.852)
_TEMPERATURE_K = (288.15, 216.65, 216.65, 228.65, 270.65, 270.65, 214.65, 186.946)
_RELATIVE_HUMIDITY_PERCENT = 50.0  # assumed, for the standard is dry


def standard_atmosphere() -> Profiles:
    """A batch of one on the native levels. The troposphere is half saturated, and dries out above 300 hPa."""
    height_m = np.arange(0, 90_000, 50.0)
    column_k = np.interp(height_m / 1000, _HEIGHT_KM, _TEMPERATURE_K)
    depth = np.append(0, np.cumsum(np.diff(height_m) / (METRES_PER_KELVIN * (column_k[1:] + column_k[:-1]) / 2)))
    pressure_hpa = native_pressure_hpa(np.array([STANDARD_SEA_LEVEL_HPA]))
    temperature_k = np.interp(np.log(STANDARD_SEA_LEVEL_HPA / pressure_hpa), depth, column_k)
    percent = np.interp(pressure_hpa, [150, 300], [0, _RELATIVE_HUMIDITY_PERCENT])
    water_gkg = mixing_ratio_from_relative_humidity_gkg(pressure_hpa, temperature_k, percent)
    return Profiles(pressure_hpa, temperature_k, np.maximum(water_gkg, STRATOSPHERE_GKG), temperature_k[:, 0])
