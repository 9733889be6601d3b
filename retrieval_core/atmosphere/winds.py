"""The shear and helicity of one sounding. A wind is a complex number: eastward + i northward, in m/s."""

import numpy as np
from numpy.typing import NDArray

from retrieval_core.arrays import Array

Winds = NDArray[np.complex128]

_STEP_M = 50
_HEIGHTS_M = np.arange(0.0, 10_001, _STEP_M)
_HIGHEST_FIRST_WIND_M = 300.0  # up to here, the lowest wind stands in for the ground's
_DEVIATION_M_S = 7.5


def speed_and_direction(east_m_s: Array, north_m_s: Array) -> tuple[Array, Array]:
    """The direction is that from which it blows, in degrees."""
    return np.hypot(east_m_s, north_m_s), np.degrees(np.arctan2(-east_m_s, -north_m_s)) % 360


def wind_between(wanted: Array, known: Array, speed_m_s: Array, direction_deg: Array) -> Winds:
    """Linear in a coordinate that rises, across missing reports; NaN beyond the reports."""
    has, missing = np.isfinite(known + speed_m_s + direction_deg), complex(np.nan, np.nan)
    if not has.any():
        return np.full(len(wanted), missing)
    wind = -1j * speed_m_s[has] * np.exp(-1j * np.radians(direction_deg[has]))
    return np.asarray(np.interp(wanted, known[has], wind, left=missing, right=missing))


def hodograph(above_ground_m: Array, speed_m_s: Array, direction_deg: Array) -> tuple[Array, Winds]:
    """Heights every 50 m up to 10 km, and the wind at each."""
    first_m = above_ground_m[np.isfinite(speed_m_s + direction_deg)].min(initial=np.inf)
    wanted_m = np.maximum(_HEIGHTS_M, first_m) if first_m <= _HIGHEST_FIRST_WIND_M else _HEIGHTS_M
    return _HEIGHTS_M, wind_between(wanted_m, above_ground_m, speed_m_s, direction_deg)


def storm_motion(wind: Winds, pressure_hpa: Array, latitude: float) -> complex:
    """Of the cyclonic supercell, by Bunkers et al. (2000): the right mover, or south of the equator the left.

    The winds and pressures are at the hodograph's heights, and the means are over pressure.
    """

    def mean(base_m: int, top_m: int) -> complex:
        layer = slice(base_m // _STEP_M, top_m // _STEP_M + 1)
        return complex(np.trapezoid(wind[layer], pressure_hpa[layer])) / -float(np.ptp(pressure_hpa[layer]) or np.nan)

    shear = mean(5500, 6000) - mean(0, 500)
    aside = 0 if abs(shear) < 1e-6 else shear / abs(shear) * (1j if latitude < 0 else -1j)
    return mean(0, 6000) + _DEVIATION_M_S * aside


def wind_quantities(wind: Winds, storm: complex) -> dict[str, Array]:
    """By name, each of shape (1,). Helicity is relative to the storm, and negative where winds back with height."""
    relative = wind - storm
    swept = np.cumsum((relative[1:].conj() * relative[:-1]).imag)
    speed_m_s, direction_deg = speed_and_direction(np.array([storm.real]), np.array([storm.imag]))
    return {
        **{f"shear_0_{km}km_m_s": np.abs(wind[[1000 * km // _STEP_M]] - wind[0]) for km in (1, 3, 6)},
        **{f"helicity_0_{km}km_m2_s2": swept[[1000 * km // _STEP_M - 1]] for km in (1, 3)},
        "storm_speed_m_s": speed_m_s,
        "storm_direction_deg": direction_deg,
    }
