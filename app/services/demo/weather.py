"""An invented winter over the central United States: travelling waves, and a cold front from the north-west.

It is a sketch that looks right on a chart. Nothing in the retrievals is fitted to it or judged by it.
"""

from datetime import UTC, datetime

import numpy as np

from retrieval_core.arrays import Array
from retrieval_core.atmosphere.climatology import mean_profiles, surface_pressure_from_elevation_hpa
from retrieval_core.atmosphere.geography import EARTH_RADIUS_KM
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.thermodynamics import mixing_ratio_from_relative_humidity_gkg

CENTRE = (38.5, -95.0)
FRONT_AT_CENTRE_S = datetime(2024, 1, 15, 15, tzinfo=UTC).timestamp()

_KM_PER_DEGREE = np.radians(EARTH_RADIUS_KM)
_FRONT_KM_H = 30.0
_FRONT_SLOPE = 1 / 110
_FRONT_CONTRAST_K = 15.0
_WAVES = 14


def position_of(east_km: Array, north_km: Array) -> tuple[Array, Array]:
    """Latitude and longitude of points on a flat map around the centre."""
    latitude = CENTRE[0] + north_km / _KM_PER_DEGREE
    return latitude, CENTRE[1] + east_km / (_KM_PER_DEGREE * np.cos(np.radians(latitude)))


def behind_front_km(time_s: Array, latitude: Array, longitude: Array) -> Array:
    """How far into the cold air a point on the ground lies; negative in the warm sector."""
    east_km, north_km = _on_map_km(latitude, longitude)
    along_km, across_km = 0.6 * east_km + 0.8 * north_km, 0.6 * north_km - 0.8 * east_km
    return np.asarray(across_km + 90 * np.sin(along_km / 420) + _FRONT_KM_H * (time_s - FRONT_AT_CENTRE_S) / 3600)


def atmosphere(time_s: Array, latitude: Array, longitude: Array, elevation_m: Array) -> Profiles:
    """The true state at each place and time, on the native levels."""
    behind_km = behind_front_km(time_s, latitude, longitude)[:, None]
    trough_hpa = 7 * np.tanh(behind_km / 500) - 7 * np.exp(-((behind_km / 300) ** 2))
    usual = mean_profiles(
        time_s, latitude, surface_pressure_from_elevation_hpa(time_s, latitude, elevation_m) + trough_hpa[:, 0]
    )
    height_km = usual.heights_m(elevation_m) / 1000
    above_ground_km = height_km - height_km[:, :1]
    from_frontal_surface_km = behind_km - height_km / _FRONT_SLOPE
    cold = (1 + np.tanh(from_frontal_surface_km / 70)) / 2
    troposphere = 1 / (1 + np.exp((height_km - 9) / 1.2))
    low_tropopause_k = 4 * np.tanh((behind_km - 300) / 500) * np.exp(-(((height_km - 12.5) / 2.5) ** 2))
    local_hour = time_s / 3600 + longitude / 15
    afternoon_k = 3 * np.cos(2 * np.pi * (local_hour - 15) / 24)[:, None] * np.exp(-above_ground_km / 0.4)
    temperature_k = (
        usual.temperature_k
        + troposphere * (5 - _FRONT_CONTRAST_K * cold)
        + low_tropopause_k
        + afternoon_k
        + 1.8 * _waves(time_s, latitude, longitude, height_km, seed=1)
    )

    upglide = np.exp(-(((from_frontal_surface_km + 80) / 170) ** 2))
    clear_percent = 25 + 45 * np.exp(-above_ground_km / 2) - 12 * cold
    clear_percent *= np.exp(0.2 * _waves(time_s, latitude, longitude, height_km, seed=2))
    percent = np.minimum(clear_percent + upglide * (97 - clear_percent), 98)
    moist_gkg = mixing_ratio_from_relative_humidity_gkg(usual.pressure_hpa, temperature_k, percent)
    share = np.clip((usual.pressure_hpa - 200) / 150, 0, 1)
    mixing_ratio_gkg = moist_gkg**share * usual.mixing_ratio_gkg ** (1 - share)
    return Profiles(usual.pressure_hpa, temperature_k, mixing_ratio_gkg, temperature_k[:, 0] + afternoon_k[:, 0] / 2)


def wind(time_s: Array, latitude: Array, longitude: Array, height_m: Array) -> tuple[Array, Array]:
    """Direction in degrees and speed in m/s, shape (profile, level): a jet aloft, and a shift at the front."""
    behind_km, height_km = behind_front_km(time_s, latitude, longitude)[:, None], height_m / 1000
    cold = (1 + np.tanh((behind_km - height_km / _FRONT_SLOPE) / 70)) / 2
    jet_m_s = (30 + 25 * np.exp(-(((behind_km - 500) / 600) ** 2))) * np.exp(-(((height_km - 11) / 6) ** 2))
    low_m_s = 11 * np.exp(-height_km / 4)
    east_m_s = 0.9 * jet_m_s + 0.6 * cold * low_m_s
    north_m_s = 0.4 * jet_m_s + (1 - 2 * cold) * low_m_s
    return np.degrees(np.arctan2(-east_m_s, -north_m_s)) % 360, np.hypot(east_m_s, north_m_s)


def _on_map_km(latitude: Array, longitude: Array) -> tuple[Array, Array]:
    east_km = (longitude - CENTRE[1]) * _KM_PER_DEGREE * np.cos(np.radians(latitude))
    return east_km, (latitude - CENTRE[0]) * _KM_PER_DEGREE


def _waves(time_s: Array, latitude: Array, longitude: Array, height_km: Array, seed: int) -> Array:
    """A smooth random field of unit variance that drifts eastward, shape (profile, level)."""
    random = np.random.default_rng(seed)
    east_km, north_km = _on_map_km(latitude, longitude)
    east_km = east_km - 45 * (time_s - FRONT_AT_CENTRE_S) / 3600
    per_east_km, per_north_km, per_height_km = random.normal(0, [[1 / 550], [1 / 550], [1 / 1.8]], (3, _WAVES))
    phase = np.outer(east_km, per_east_km) + np.outer(north_km, per_north_km) + random.uniform(0, 2 * np.pi, _WAVES)
    return np.asarray(np.sqrt(2 / _WAVES) * np.cos(phase[:, None] + height_km[:, :, None] * per_height_km).sum(axis=2))
