"""Limb correction: what a satellite would have measured at nadir (Westwater et al. 1985, section 3).

Each channel's change is regressed on all channels at that angle, over simulated atmospheres and surfaces. The paper's
regression knew only sea level and failed over Denver, so this one is also given the terrain.
"""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from retrieval_core.arrays import Array, IntArray, equal_rows
from retrieval_core.atmosphere.climatology import regimes
from retrieval_core.atmosphere.geography import YEAR_S
from retrieval_core.atmosphere.heights import standard_elevation_m
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.regimes import place_features
from retrieval_core.calibration.model import angle_weights
from retrieval_core.estimation.simulation import simulate_scenes
from retrieval_core.priors.synthetic import climate_atmospheres, with_random_cloud, with_random_surface
from retrieval_core.radiation.instruments import Instrument
from retrieval_core.radiation.surface import SurfaceType
from retrieval_core.scenes import Observations, make_scenes

# Between these the correction is all but linear in ln(secant).
_ZENITHS_DEG = np.array([0, 30, 42, 52, 60, 70, 80.0])
_SAMPLES = 1500
# The slant path darkens or brightens a window by emissivity times opacity, so the leading patterns also enter in pairs.
_PAIRED_PATTERNS = 6
_TERRAIN_SCALE_K = 100.0  # per unit of ln(surface pressure), which makes it about as telling as a channel


@dataclass(frozen=True)
class _Regression:
    mean: Array
    patterns: Array
    coefficients: Array
    error_k: Array

    def change_k(self, inputs: Array) -> Array:
        return _terms(inputs - self.mean, self.patterns) @ self.coefficients


def limb_correct(view: Observations, surface_pressure_hpa: Array) -> tuple[Array, Array]:
    """Nadir brightness temperatures and the standard error that the correction adds, each (scene, channel).

    A missing channel stays missing. A ground radiometer's values come back as they are.
    """
    measured_k = view.brightness_temperature_k
    nadir_k, error_k = measured_k.copy(), np.zeros_like(measured_k)
    if view.instrument.looks_up:
        return nadir_k, error_k
    weights = angle_weights(_log_secant(view.zenith_deg), _log_secant(_ZENITHS_DEG))
    for rows in equal_rows(np.isfinite(measured_k)):
        present = np.flatnonzero(np.isfinite(measured_k[rows[0]]))
        index = tuple(view.index[present].tolist())
        inputs = _inputs(measured_k[rows[:, None], present], surface_pressure_hpa[rows])
        for node in np.flatnonzero(weights[rows].any(axis=0)).tolist():
            if node and index:
                near = weights[rows, node] > 0
                regression, cells = _regression(view.instrument, index, node), (rows[near, None], present)
                weight = weights[rows[near], node, None]
                nadir_k[cells] += weight * regression.change_k(inputs[near])
                error_k[cells] += weight * regression.error_k  # neighbouring angles err alike
    return nadir_k, error_k


def _log_secant(zenith_deg: Array) -> Array:
    return np.asarray(-np.log(np.cos(np.radians(zenith_deg))))


def _inputs(measured_k: Array, surface_pressure_hpa: Array) -> Array:
    return np.column_stack([measured_k, _TERRAIN_SCALE_K * np.log(surface_pressure_hpa)])


def _terms(departures: Array, patterns: Array) -> Array:
    # Clipped, so that a scene unlike any simulated one meets a linear correction and not a runaway square.
    leading = np.clip(departures @ patterns, -4, 4)
    first, second = _pairs(leading.shape[1])
    return np.column_stack([np.ones(len(departures)), departures, leading[:, first] * leading[:, second]])


@cache
def _pairs(count: int) -> tuple[IntArray, ...]:
    return np.triu_indices(count)


@lru_cache(maxsize=1024)
def _regression(instrument: Instrument, index: tuple[int, ...], node: int) -> _Regression:
    nadir_k, slant_k = (_simulated_k(instrument, each)[:, index] for each in (0, node))
    noise_k = np.random.default_rng(node).standard_normal(slant_k.shape) * instrument.error_k[list(index)]
    inputs = _inputs(slant_k + noise_k, _atmospheres()[2].surface_pressure_hpa)
    mean = inputs.mean(axis=0)
    variances, vectors = np.linalg.eigh(np.cov(inputs.T))
    patterns = (vectors / np.sqrt(variances))[:, -_PAIRED_PATTERNS:]
    terms = _terms(inputs - mean, patterns)
    coefficients = np.linalg.solve(terms.T @ terms + 1e-6 * np.eye(terms.shape[1]), terms.T @ (nadir_k - slant_k))
    return _Regression(
        mean, patterns, coefficients.astype(float), np.std(terms @ coefficients - (nadir_k - slant_k), axis=0)
    )


@lru_cache(maxsize=128)
def _simulated_k(instrument: Instrument, node: int) -> Array:
    time_s, latitude, air = _atmospheres()
    surface_hpa, view = (
        air.surface_pressure_hpa,
        Observations.unmeasured(instrument, np.full(_SAMPLES, _ZENITHS_DEG[node])),
    )
    scenes = make_scenes(
        *(time_s, latitude, 0.0, (view,)),
        surface_type=np.where(np.arange(_SAMPLES) % 2, SurfaceType.LAND, SurfaceType.SEA),
        surface_pressure_hpa=surface_hpa,
        elevation_m=standard_elevation_m(surface_hpa),
    )
    # The same seed at every angle: the same surfaces, seen aslant.
    air, emissivity = with_random_surface(scenes, air, np.random.default_rng(1))
    return simulate_scenes(scenes, air, emissivity).brightness_temperature_k


@cache
def _atmospheres() -> tuple[Array, Array, Profiles]:
    """Times, latitudes and air from all over the globe. The odd rows are over land, some of it high."""
    random = np.random.default_rng(0)
    time_s, latitude = YEAR_S * random.uniform(30, 55, _SAMPLES), random.uniform(-85, 85, _SAMPLES)
    high = np.arange(_SAMPLES) % 2 * np.minimum(random.exponential(0.12, _SAMPLES), 0.7)
    surface_hpa = random.normal(1010, 10, _SAMPLES) * np.exp(-high)
    air = climate_atmospheres(regimes(), place_features(time_s, latitude, surface_hpa), surface_hpa, random)
    return time_s, latitude, with_random_cloud(air, random)
