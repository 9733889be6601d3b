"""The errors of a profile's temperatures, humidities and heights."""

from dataclasses import dataclass

import numpy as np

from retrieval_core.arrays import Array
from retrieval_core.atmosphere.grid import LEVEL_COUNT, LEVEL_DEPTH, REFERENCE_LEVELS_HPA
from retrieval_core.atmosphere.heights import METRES_PER_KELVIN, thickness_m
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.state import HUMIDITY, HUMIDITY_LEVELS, TEMPERATURE
from retrieval_core.gaussian import matern

THICKNESS_M_K = np.pad(thickness_m(REFERENCE_LEVELS_HPA, np.eye(LEVEL_COUNT)).cumsum(1), ((0, 0), (1, 0))).astype("f4")
"""How far a kelvin at each level (row) lifts each level (column)."""

_ANCHOR_SD_M = 5.0  # assumed
_STRATOSPHERE_LOG_HUMIDITY_SD = 0.3  # it is not retrieved, and holds 3 to 7 ppmv


@dataclass(frozen=True)
class ProfileErrors:
    """Standard deviations on the native levels, shape (profile, level). NaN where a stored result has none."""

    temperature_k: Array
    log_humidity: Array
    height_m: Array

    @classmethod
    def of_state(cls, error: Array, thickness_error_m: Array, base_error_m: Array) -> "ProfileErrors":
        """From the error of the state, that of the heights above the ground, and what all heights share."""
        log_humidity = np.full((len(error), LEVEL_COUNT), _STRATOSPHERE_LOG_HUMIDITY_SD)
        log_humidity[:, :HUMIDITY_LEVELS] = error[:, HUMIDITY]
        return cls(error[:, TEMPERATURE].copy(), log_humidity, np.hypot(thickness_error_m, base_error_m[:, None]))


def thickness_error_m(error_k: Array, depth_scale: float) -> Array:
    """Of each height above the ground, where errors in temperature are correlated over that depth in ln p."""
    correlation = matern(np.abs(LEVEL_DEPTH[:, None] - LEVEL_DEPTH) / depth_scale).astype(np.float32)
    lift_m = error_k[:, TEMPERATURE, None].astype(np.float32) * THICKNESS_M_K
    return np.asarray(np.sqrt(np.einsum("skl,skl->sl", correlation @ lift_m, lift_m), dtype=float))


def height_error_from_pressure_m(profiles: Profiles, error_hpa: Array) -> Array:
    """What an error in the surface pressure does to the height of every pressure, shape (profile,)."""
    return np.asarray(METRES_PER_KELVIN * profiles.temperature_k[:, 0] * error_hpa / profiles.surface_pressure_hpa)


def anchored_error_m(pressure_hpa: Array, error_m: Array, anchor_hpa: float) -> Array:
    """One profile's, when its heights count from a level of known height. Layers are taken to err independently."""
    at_anchor_m = np.interp(-np.log(anchor_hpa), -np.log(pressure_hpa), error_m)
    return np.asarray(np.sqrt(np.abs(error_m**2 - at_anchor_m**2) + _ANCHOR_SD_M**2))
