"""Pairing measurements with soundings, and noticing the pairs that cannot be of the same air."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from retrieval_core.arrays import Array, IntArray, take
from retrieval_core.atmosphere.geography import EARTH_RADIUS_KM, HOUR_S, Positions, distance_km, unit_vectors
from retrieval_core.estimation.simulation import fit_surface, simulate_scenes
from retrieval_core.library import Soundings
from retrieval_core.scenes import BAROMETER_SD_HPA, Given, Scenes

SAME_GROUND_KM = 25.0  # farther from a station, the terrain map knows the ground better than the station does
# Within these, a sounding's surface pressure is a better guess than the zonal mean.
_SAME_PRESSURE_S, _SAME_PRESSURE_M = 12 * HOUR_S, 300.0
_PRESSURE_DRIFT_HPA_S = 4 / _SAME_PRESSURE_S  # assumed, for the middle latitudes
GROSS_SIGMAS = 4.0

# How far the air in view may be from the sounding, through a deep layer: where it measured, and where it did not.
_TEMPERATURE_SD_K = (1.5, 12.0)  # a sudden warming moves the upper stratosphere by 40 K
_LOG_HUMIDITY_SD = (0.5, 1.0)
_UNCALIBRATED_BIAS_K = 1.0
_DOUBTFUL_SHARE = 0.75  # of the limit
_CHUNK, _THREADS = 125, 2


@dataclass(frozen=True)
class Window:
    """How far apart a measurement and its sounding may be."""

    distance_km: float
    time_gap_s: float


def nearest_sounding(
    soundings: Soundings, rows: IntArray, time_s: float, latitude: float, longitude: float, window: Window
) -> int | None:
    """The nearest of `rows` inside the window, with distance and time each counted as a share of its limit."""
    away = distance_km(latitude, longitude, soundings.latitude[rows], soundings.longitude[rows]) / window.distance_km
    apart = np.abs(soundings.time_s[rows] - time_s) / window.time_gap_s
    inside = (away <= 1) & (apart <= 1)
    if not inside.any():
        return None
    return int(rows[np.lexsort((~soundings.is_radiosonde[rows], np.hypot(away, apart), ~inside))[0]])


def within_window(retrievals: Positions, soundings: Positions, window: Window) -> tuple[IntArray, IntArray]:
    """The retrieval's row and the sounding's row of every pair in the window, its edges included.

    Pairs are in order of retrieval, nearest first, with distance and time each counted in widths of the window.
    """
    from scipy.spatial import KDTree

    def tree(places: Positions) -> KDTree:
        position = unit_vectors(places.latitude, places.longitude) * EARTH_RADIUS_KM / (window.distance_km + 1)
        return KDTree(np.column_stack([position, places.time_s / (window.time_gap_s + 1)]))

    # The unit box around a retrieval holds its window, and a little more.
    boxed = tree(retrievals).sparse_distance_matrix(tree(soundings), 1.0, p=np.inf, output_type="ndarray")
    row, other = boxed["i"].astype(np.int64), boxed["j"].astype(np.int64)
    gap_s = np.abs(retrievals.time_s[row] - soundings.time_s[other])
    apart_km = distance_km(
        retrievals.latitude[row], retrievals.longitude[row], soundings.latitude[other], soundings.longitude[other]
    )
    order = np.lexsort((other, np.hypot(apart_km / (window.distance_km + 1), gap_s / (window.time_gap_s + 1)), row))
    order = order[(apart_km[order] <= window.distance_km) & (gap_s[order] <= window.time_gap_s)]
    return row[order], other[order]


def with_sounding_pressure(scenes: Scenes, soundings: Soundings, *, only_close: bool = False) -> Scenes:
    """Where a scene came without a surface pressure, carry that of its sounding to the scene's elevation."""
    carried_hpa = soundings.profiles.surface_pressure_after_rise_hpa(scenes.elevation_m - soundings.elevation_m)
    kept = scenes.given[:, Given.PRESSURE]
    if only_close:
        kept = (
            kept
            | (np.abs(scenes.time_s - soundings.time_s) > _SAME_PRESSURE_S)
            | (soundings.distance_km(scenes) > SAME_GROUND_KM)
        )
        kept |= np.abs(scenes.elevation_m - soundings.elevation_m) > _SAME_PRESSURE_M
    drift_hpa = np.hypot(BAROMETER_SD_HPA, _PRESSURE_DRIFT_HPA_S * (scenes.time_s - soundings.time_s))
    return replace(
        scenes,
        surface_pressure_hpa=np.where(kept, scenes.surface_pressure_hpa, carried_hpa),
        pressure_error_hpa=np.where(kept, scenes.pressure_error_hpa, np.minimum(drift_hpa, scenes.pressure_error_hpa)),
    )


def gross_disagreements(scenes: Scenes, soundings: Soundings) -> list[str | None]:
    """For each scene and its sounding, why they cannot be of the same clear air, or None if they can."""
    if not scenes.observations:
        return [None] * len(scenes)
    chunks = (slice(first, first + _CHUNK) for first in range(0, len(scenes), _CHUNK))
    with ThreadPoolExecutor(_THREADS) as pool:  # the transfer solver releases the interpreter lock
        judged = pool.map(lambda rows: _judge(take(scenes, rows), take(soundings, rows)), chunks)
        return [reason for reasons in judged for reason in reasons]


def _judge(scenes: Scenes, soundings: Soundings) -> list[str | None]:
    # Most pairs agree well over a roughly fitted surface. Only the others need the second step.
    miss_k, allowed_k = misses_and_limits_k(scenes, soundings, steps=1)
    if len(doubtful := np.flatnonzero((np.abs(miss_k) > _DOUBTFUL_SHARE * allowed_k).any(axis=1))):
        miss_k[doubtful], allowed_k[doubtful] = misses_and_limits_k(*take((scenes, soundings), doubtful))
    excess = np.nan_to_num(np.abs(miss_k) / allowed_k)
    reasons: list[str | None] = [None] * len(scenes)
    for row in np.flatnonzero((excess > 1).any(axis=1)):
        worst, others = excess[row].argmax(), (excess[row] > 1).sum() - 1
        reasons[row] = (
            f"{scenes.column_names[worst]} is {miss_k[row, worst]:+.1f} K from the value calculated from the sounding, "
            f"where {allowed_k[row, worst]:.1f} K is allowed" + (f"; {others} more disagree." if others else ".")
        )
    return reasons


def misses_and_limits_k(scenes: Scenes, soundings: Soundings, steps: int = 2) -> tuple[Array, Array]:
    """Measured minus calculated over a fitted surface, and what would be gross; shape (scene, column).

    The limit follows each channel's Jacobians, so it is wide for one that sees water vapour, or air above the top.
    """
    sent, scenes = scenes, scenes.as_brightness()
    profiles, emissivity = fit_surface(scenes, soundings.profiles.on_surface(scenes.surface_pressure_hpa), steps)
    simulation = simulate_scenes(scenes, profiles, emissivity, jacobians=True)

    def deviation_k(jacobian: Array, top_hpa: Array, deviations: tuple[float, float]) -> Array:
        deviation = np.where(profiles.pressure_hpa >= top_hpa[:, None], *deviations)
        return np.asarray(np.einsum("scl,sl->sc", np.abs(jacobian), deviation))

    variance = (
        np.diag(scenes.error_covariance)
        + _UNCALIBRATED_BIAS_K**2
        + deviation_k(simulation.per_temperature, soundings.measured_top_hpa, _TEMPERATURE_SD_K) ** 2
        + deviation_k(simulation.per_log_humidity, soundings.humidity_top_hpa, _LOG_HUMIDITY_SD) ** 2
    )
    return sent.measured_k - sent.as_sent_k(simulation.brightness_temperature_k), GROSS_SIGMAS * np.sqrt(variance)
