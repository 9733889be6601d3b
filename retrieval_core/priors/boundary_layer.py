"""What the ground does to the lowest 1.5 km, which the climatology's few and mostly temperate soundings understate.

No satellite resolves a surface inversion, a deep mixed layer or the inversion over a cool sea, so the prior must allow
for them. The sizes are assumed, from typical soundings of such places.
"""

import numpy as np

from retrieval_core.arrays import Array, IntArray
from retrieval_core.atmosphere.climatology import sea_surface_humidity
from retrieval_core.atmosphere.grid import LEVEL_DEPTH
from retrieval_core.atmosphere.state import HUMIDITY, profiles_from_state, smooth_covariance
from retrieval_core.atmosphere.thermodynamics import relative_humidity_percent
from retrieval_core.estimation.problem import Prior
from retrieval_core.gaussian import subtract_outer
from retrieval_core.radiation.surface import SEA_FREEZING_K
from retrieval_core.scenes import Scenes

_LOW = slice(0, int(np.searchsorted(LEVEL_DEPTH, 0.6)))  # above this, nothing is added
_OPEN_SEA_LAND, _SUNNY_SHARE = 0.25, 0.35
_FROZEN_K, _FROZEN_SPAN_K = 265.0, 30.0  # inversions begin below the first, and are strongest that much colder
_DRY_PERCENT, _DRY_SPAN_PERCENT, _WARM_K = 50.0, 20.0, 275.0


def _layer(depths: list[float], sd_k: list[float], depth_scale: float) -> Array:
    return smooth_covariance(np.interp(LEVEL_DEPTH, depths, sd_k), 0.0, depth_scale)[_LOW, _LOW].ravel()


_WIDENING = np.array(
    [
        # Over ice and snow: a deep inversion, and a sharp one within it.
        _layer([0, 0.02, 0.08, 0.25, 0.5], [9, 8, 6, 3, 0], 0.06) + _layer([0, 0.03, 0.1], [8, 7, 0], 0.012),
        _layer([0, 0.02, 0.2, 0.5], [6, 4.5, 3, 0], 0.15),  # over desert, and in part over all land in the sun
        _layer([0, 0.03, 0.07, 0.15, 0.3], [2.5, 2.5, 4.5, 3.5, 0], 0.05),  # over sea under dry air
    ],
    np.float32,
)


def with_boundary_layer(scenes: Scenes, prior: Prior, air: Array, unknown: Array | float = 1.0) -> Prior:
    """Widen the prior, in place, for air that is roughly as given. `unknown` is the share that neighbours leave."""
    rough = profiles_from_state(air, scenes.surface_pressure_hpa)
    percent = relative_humidity_percent(
        *(each[:, _LOW] for each in (rough.pressure_hpa, rough.temperature_k, rough.mixing_ratio_gkg))
    )
    land, ground_k = scenes.land_fraction, air[:, 0]
    frozen = np.clip((_FROZEN_K - ground_k) / _FROZEN_SPAN_K, 0, 1)
    dry_low, dry_aloft = (
        np.clip((_DRY_PERCENT - percent[:, part].mean(axis=1)) / _DRY_SPAN_PERCENT, 0, 1) * (ground_k > _WARM_K)
        for part in (slice(0, 14), slice(13, 20))
    )
    shares = np.stack(
        [frozen, land * np.maximum(dry_low, _SUNNY_SHARE * scenes.sunshine()), (1 - land) * dry_aloft], axis=1
    ) * np.reshape(unknown, (-1, 1))
    prior.covariance[:, _LOW, _LOW] += (shares.astype(np.float32) @ _WIDENING).reshape(len(air), _LOW.stop, -1)
    at_sea = np.flatnonzero((land < _OPEN_SEA_LAND) & (ground_k > SEA_FREEZING_K))
    _hold_sea_humidity(scenes.surface_pressure_hpa, prior, at_sea, np.broadcast_to(unknown, len(air)))
    return prior


def _hold_sea_humidity(surface_hpa: Array, prior: Prior, rows: IntArray, unknown: Array) -> None:
    """Evaporation holds the air above the sea near one relative humidity. That counts as a measurement of it."""
    usual, sd = sea_surface_humidity(prior.mean[rows, 0])
    hold_humidity(prior, rows, 0, surface_hpa[rows], usual, sd**2 / np.maximum(unknown[rows], 0.01))


def hold_humidity(
    prior: Prior, rows: IntArray, level: int, pressure_hpa: Array, log_percent: Array | float, variance: Array | float
) -> None:
    """In place, as if ln(relative humidity) had been measured at one level."""
    air_k, moist = prior.mean[rows, level], HUMIDITY.start + level
    found, warmer = (
        np.log(relative_humidity_percent(pressure_hpa, air_k + more_k, np.exp(prior.mean[rows, moist])))
        for more_k in (0, 1)
    )
    per_k = warmer - found
    cross_covariance = prior.covariance[rows, moist] + per_k[:, None] * prior.covariance[rows, level]
    variance = cross_covariance[:, moist] + per_k * cross_covariance[:, level] + variance
    prior.mean[rows] += cross_covariance * ((log_percent - found) / variance)[:, None]
    root = (cross_covariance / np.sqrt(variance)[:, None]).astype(np.float32)
    for row, own in zip(rows, root, strict=True):
        subtract_outer(prior.covariance[row], own, 1.0)
