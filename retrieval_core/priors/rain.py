"""Which scenes hold precipitation, and what that says of their air.

A scene is solved again with precipitation only if it looks wet. That solution stands if it has the greater evidence.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from retrieval_core.arrays import Array, BoolArray, IntArray, take
from retrieval_core.atmosphere.grid import LEVEL_DEPTH, native_pressure_hpa
from retrieval_core.atmosphere.state import HUMIDITY, HUMIDITY_LEVELS
from retrieval_core.atmosphere.thermodynamics import relative_humidity_percent
from retrieval_core.estimation.problem import LIQUID, Prior
from retrieval_core.estimation.rain import RainProblem
from retrieval_core.estimation.solver import Inversion, estimate, within_bounds
from retrieval_core.estimation.surfaces import SurfaceKind
from retrieval_core.priors.boundary_layer import hold_humidity
from retrieval_core.scenes import Scenes

MOST_ITERATIONS = 25
# Under precipitation: the depth in ln p, the relative humidity, and its spread as a share. Round figures for GFS.
_HUMID_AIR = ((0.0, 85, 0.17), (0.08, 88, 0.17), (0.17, 90, 0.2), (0.3, 88, 0.3), (0.5, 80, 0.6), (0.8, 65, 0.9))
_WET_SIGMAS, _WET_MM, _WET_SUPERSATURATION_COST = 2.5, 0.25, 6.0
_MOIST_PERCENT, _PLAIN_SIGN = 80.0, 2.5
_LOG_ODDS = -1.5  # it rains or snows over about a sixth of the globe
_LOG_ODDS_OVER_ICE = -6.0  # snow on the ground scatters too, in more ways than its prior allows for
_HOPELESS_LOG_ODDS = 4.0
_SATURATION_SD, _SATURATION_DEPTH = 0.12, 0.3
_REJECTION_COST = 20.0  # as `gaussian.reject_outliers` counts it
_WINDOWS_GHZ = ((18, 38), (85, 170))


def by_weather(dry: Inversion, tolerance: float = 1) -> Iterator[tuple[IntArray, Inversion]]:
    """The rows that are best explained as they were, and those with precipitation; neither if there are none."""
    rows = np.flatnonzero(_looks_wet(dry)) if can_tell_rain(dry.problem.scenes) else np.empty(0, np.int64)
    if len(rows):
        before = take(dry, rows)
        log_odds = np.where(before.estimate.surface_kind == SurfaceKind.FROZEN, _LOG_ODDS_OVER_ICE, _LOG_ODDS)
        to_beat, prior = _log_evidence(before) - log_odds, under_rain(before.problem.scenes, before.prior)
        problem = RainProblem.of(replace(before.problem, unsaturated=True), prior.mean)
        # One step already shows most false alarms.
        wet = Inversion(problem, prior, estimate(problem, prior, 1))
        rows, wet, to_beat = take((rows, wet, to_beat), _log_evidence(wet) > to_beat - _HOPELESS_LOG_ODDS)
    if len(rows):
        start = wet.problem.linearise(wet.estimate.unknowns)
        wet = replace(wet, estimate=estimate(wet.problem, wet.prior, MOST_ITERATIONS, start, tolerance))
        rows, wet = take((rows, wet), _log_evidence(wet) > to_beat)
    if len(rows):
        yield rows, wet
    if len(rest := np.delete(np.arange(len(dry.prior.mean)), rows)):
        yield rest, take(dry, rest) if len(rows) else dry


def under_rain(scenes: Scenes, prior: Prior) -> Prior:
    """The same prior, for air that is near saturation below, as the channels can no longer show."""
    prior, rows = Prior(prior.mean.copy(), prior.covariance.copy()), np.arange(len(scenes))
    pressure_hpa = native_pressure_hpa(scenes.surface_pressure_hpa)
    for depth, percent, share in _HUMID_AIR:
        level = int(np.searchsorted(LEVEL_DEPTH, depth))
        hold_humidity(prior, rows, level, pressure_hpa[:, level], np.log(percent), share**2)
    return replace(prior, mean=within_bounds(prior.mean))


def can_tell_rain(scenes: Scenes) -> bool:
    """That takes a window channel in orbit. Rain wets a ground radiometer, which no model of the sky describes."""
    frequency_ghz = scenes.traits.frequency_ghz[scenes.traits.microwave_surface]
    has_window = any(((frequency_ghz > low) & (frequency_ghz < high)).any() for low, high in _WINDOWS_GHZ)
    return has_window and not scenes.looks_up.any()


def _looks_wet(dry: Inversion) -> BoolArray:
    """The fit is poor or needs much liquid; or it takes ice for more vapour than the air can hold.

    Precipitation always draws the fit towards saturation, so in dry air only the plainest signs count.
    """
    found, count = dry.estimate, np.isfinite(dry.problem.measured).sum(axis=1)
    percent, liquid_mm = _humidity_percent(dry).max(axis=1), found.unknowns.extras[:, LIQUID].sum(axis=1)
    sigmas = (found.cost + _REJECTION_COST * found.rejected.sum(axis=1) - count) / np.sqrt(2 * count)
    sign = np.maximum(sigmas / _WET_SIGMAS, liquid_mm / _WET_MM)
    is_soaked = _supersaturation_cost(dry) > _WET_SUPERSATURATION_COST
    return np.asarray(~(sign <= np.where(percent > _MOIST_PERCENT, 1, _PLAIN_SIGN)) | is_soaked)


def _humidity_percent(inversion: Inversion) -> Array:
    air, pressure_hpa = (
        inversion.estimate.unknowns.air,
        native_pressure_hpa(inversion.problem.scenes.surface_pressure_hpa),
    )
    return relative_humidity_percent(
        pressure_hpa[:, :HUMIDITY_LEVELS], air[:, :HUMIDITY_LEVELS], np.exp(air[:, HUMIDITY])
    )


def _supersaturation_cost(inversion: Inversion) -> Array:
    """Roughly what it would add to the cost to bring the air back to saturation, through its depth."""
    excess = np.maximum(np.log(_humidity_percent(inversion) / 100), 0)
    return np.asarray((excess / _SATURATION_SD) ** 2 @ np.gradient(LEVEL_DEPTH)[:HUMIDITY_LEVELS] / _SATURATION_DEPTH)


def _log_evidence(inversion: Inversion) -> Array:
    """ln p(measurements), but for a constant, in Laplace's approximation."""
    found = inversion.estimate
    cost = found.cost + _REJECTION_COST * found.rejected.sum(axis=1) + _supersaturation_cost(inversion)
    unused = np.einsum("smm->sm", found.precision) == 0
    log_determinant = np.linalg.slogdet(found.precision + unused[:, :, None] * np.eye(unused.shape[1]))[1]
    return np.asarray(np.nan_to_num(log_determinant - cost, nan=-np.inf) / 2)
