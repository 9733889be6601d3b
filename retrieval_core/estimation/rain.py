"""The inverse problem with precipitation among its unknowns, for scenes that a clear or cloudy sky does not explain.

Microwave channels tell roughly how much falls, and how high, but not of what shape or size. So each of those is an
unknown with a wide prior, and what they cannot account for is an error that grows with the signal. All are assumed.
"""

from dataclasses import dataclass, fields, replace
from functools import lru_cache
from typing import Any

import numpy as np

from retrieval_core.arrays import Array, contiguous
from retrieval_core.atmosphere.grid import LEVEL_COUNT, LEVEL_DEPTH
from retrieval_core.atmosphere.precipitation import Precipitation, usual_radius_um
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.thermodynamics import GRAVITY_M_S2
from retrieval_core.estimation.problem import EXTRAS, InverseProblem, Linearisation, Unknown, Unknowns
from retrieval_core.gaussian import matern, square_root
from retrieval_core.radiation.forward import Simulation, simulate
from retrieval_core.radiation.instruments import Layout, channel_traits

_FIRST = len(EXTRAS.sd)
# Each is a departure from the value below. Amounts are ln(mm) where it falls, and heights are in ln p.
RAIN, SNOW, GRAUPEL, CLOUD, CLOUD_HEIGHT, LOG_SNOW_DEPTH, LOG_GRAUPEL_DEPTH = range(_FIRST, _FIRST + 7)
LOG_DROP_SIZE, LOG_SNOW_SIZE, LOG_GRAUPEL_SIZE, COVER = range(_FIRST + 7, _FIRST + 11)
_UNKNOWNS = {
    RAIN: Unknown(-6, 5, 0.15, 1.0, sd=1.5),
    SNOW: Unknown(-6, 4.5, 0.15, 1.0, sd=1.4),
    GRAUPEL: Unknown(-6, 6.5, 0.15, 1.0, sd=2.0),
    CLOUD: Unknown(-6, 3, 0.15, 1.0, sd=1.2),
    CLOUD_HEIGHT: Unknown(-0.3, 0.5, 0.03, 0.15, sd=0.12),
    LOG_SNOW_DEPTH: Unknown(-1.5, 1.4, 0.1, 0.4, sd=0.4),
    LOG_GRAUPEL_DEPTH: Unknown(-1.5, 1.8, 0.1, 0.4, sd=0.7),
    LOG_DROP_SIZE: Unknown(-1, 1, 0.1, 0.4, sd=0.25),
    LOG_SNOW_SIZE: Unknown(-1.5, 1.5, 0.1, 0.5, sd=0.4),
    LOG_GRAUPEL_SIZE: Unknown(-2.5, 1.5, 0.1, 0.5, sd=0.8),  # small and dense, it stands for the ice of an anvil
    COVER: Unknown(-4, 4, 0.25, 1.5, sd=1.3),  # in log odds
}
_USUAL_MM = np.array([0.15, 0.3, 0.05, 0.2])
_USUAL_ICE_DEPTH, _USUAL_COVER_LOG_ODDS, _CLOUD_DEPTH = 0.5, 1.2, 0.17
_MELTING_K, _MELTING_DEPTH, _COLDEST_LIQUID_K = 274.5, 0.02, 240.0
_LEVELS = int(np.searchsorted(LEVEL_DEPTH, 2.3))  # nothing falls from above 100 hPa
_SHAPING = slice(RAIN, COVER)
_NUDGE = 1e-4
# The error of the particle model and the solver, as shares of the signal: smooth in frequency, and each channel's own.
_SMOOTH_SHARE, _LOG_FREQUENCY_SCALE, _OWN_SHARE = 0.15, 0.6, 0.04


@dataclass(frozen=True, kw_only=True)
class RainProblem(InverseProblem):
    """After its own unknowns come the errors of the model, which widen the covariance and are never fitted."""

    melting_depth: Array  # (scene,): in ln p above the ground; negative if the ground is frozen
    liquid_top_depth: Array

    @classmethod
    def of(cls, problem: InverseProblem, air: Array) -> "RainProblem":
        """That air fixes where snow melts."""
        warmest_above_k = np.maximum.accumulate(air[:, _LEVELS::-1], axis=1)
        depths = np.array(
            [np.interp([_MELTING_K, _COLDEST_LIQUID_K], row, LEVEL_DEPTH[_LEVELS::-1]) for row in warmest_above_k]
        )
        frost_k = np.maximum(_MELTING_K - warmest_above_k[:, -1], 0)
        shared = {field.name: getattr(problem, field.name) for field in fields(InverseProblem)}
        return cls(**shared, melting_depth=depths[:, 0] - frost_k / 50, liquid_top_depth=depths[:, 1])

    @property
    def extras(self) -> Any:
        return _table(len(_error_patterns(self.scenes.layout).T))

    @property
    def chooses_cloud(self) -> bool:
        return False

    def columns_mm(self, unknowns: Unknowns) -> Array:
        """Rain, snow, graupel and cloud liquid over the whole footprint, shape (scene, 4)."""
        return np.asarray(
            _USUAL_MM * np.exp(unknowns.extras[:, RAIN : CLOUD + 1]) * self._presence() * _cover(unknowns)
        )

    def log_liquid_error(self, at: Linearisation, precision: Array) -> Array:
        """Of ln(cloud liquid), shape (scene,)."""
        variance, per_liquid = _UNKNOWNS[CLOUD].sd ** 2, at.per_extra[:, :, CLOUD]
        return np.asarray(
            np.sqrt(variance - variance**2 * np.einsum("sm,smn,sn->s", per_liquid, precision, per_liquid))
        )

    def signal_k(self, unknowns: Unknowns) -> Array:
        """What they add to each channel."""
        clear = self.profiles(unknowns)
        wet = self._wet(clear, self._fields(clear, unknowns.extras[:, None, _SHAPING])[:, 0])
        ground = self.scenes.observations, unknowns.emissivity, self.scenes.co2_ppmv
        wet_k, clear_k = (simulate(air, *ground).brightness_temperature_k for air in (wet, clear))
        return np.asarray(_cover(unknowns) * (wet_k - clear_k))

    def model_error_k(self, signal_k: Array) -> Array:
        """What a fit may leave of that."""
        return np.asarray(np.abs(signal_k) * np.linalg.norm(_error_patterns(self.scenes.layout), axis=1))

    def run_model(self, air: Profiles, unknowns: Unknowns, per_extra: Array) -> Simulation:
        """Part of the footprint is clear."""
        clear, shaping = super().run_model(air, unknowns, per_extra), unknowns.extras[:, None, _SHAPING]
        # The shapes are cheap, so their derivatives are differences.
        nudged = self._fields(air, shaping + _NUDGE * np.eye(shaping.shape[2] + 1, shaping.shape[2], -1))
        ground = self.scenes.observations, unknowns.emissivity, self.scenes.co2_ppmv
        wet = simulate(self._wet(air, nudged[:, 0]), *ground, jacobians=True, proper=self.proper)
        per_field = np.concatenate(
            [wet.per_precipitation, wet.per_cloud_liquid[:, :, None], wet.per_log_radius], axis=2
        )
        per_shaping = (nudged[:, 1:] - nudged[:, :1]).reshape(len(air), shaping.shape[2], -1) / _NUDGE
        cover, signal_k = _cover(unknowns), wet.brightness_temperature_k - clear.brightness_temperature_k
        per_extra[:, :, _SHAPING] = (
            cover[:, :, None] * per_field[..., :_LEVELS].reshape(*signal_k.shape, -1) @ per_shaping.mT
        )
        per_extra[:, :, COVER] = signal_k * cover * (1 - cover)
        per_extra[:, :, COVER + 1 :] = (signal_k * cover)[:, :, None] * _error_patterns(self.scenes.layout)
        mixed = {}
        for name in (
            "brightness_temperature_k",
            "per_temperature",
            "per_log_humidity",
            "per_skin_temperature",
            "per_emissivity",
        ):
            dry, share = getattr(clear, name), cover.reshape(-1, *[1] * (getattr(clear, name).ndim - 1))
            mixed[name] = dry + share * (getattr(wet, name) - dry)
        return replace(clear, **mixed)

    def _presence(self) -> Array:
        """Rain needs a warm layer to fall through, and liquid air that is not too cold."""
        rain, liquid = np.clip(self.melting_depth / 0.3, 0, 1), np.clip(self.liquid_top_depth / 0.4, 0, 1)
        return np.column_stack([rain, np.ones(len(rain)), np.ones(len(rain)), liquid])

    def _fields(self, air: Profiles, shaping: Array) -> Array:
        """Four contents and three ln(radii), shape (scene, variant, 7, level), from (scene, variant, unknown)."""
        cloud_height, *log_depths = (
            shaping[:, :, [each - _FIRST]] for each in (CLOUD_HEIGHT, LOG_SNOW_DEPTH, LOG_GRAUPEL_DEPTH)
        )
        depth, pressure_hpa = LEVEL_DEPTH[:_LEVELS], air.pressure_hpa[:, :_LEVELS]
        melting, liquid_top = np.maximum(self.melting_depth, 0)[:, None, None], self.liquid_top_depth[:, None, None]
        frozen = 1 / (1 + np.exp((self.melting_depth[:, None, None] - depth) / _MELTING_DEPTH))
        ice_heights = (np.maximum(depth - melting, 0) / (_USUAL_ICE_DEPTH * np.exp(each)) for each in log_depths)
        cloud = np.exp(-(((depth - 0.15 - 0.4 * melting - cloud_height) / _CLOUD_DEPTH) ** 2))
        cloud = cloud * np.minimum(depth / 0.04, 1) / (1 + np.exp((depth - np.maximum(liquid_top, 0.1)) / 0.05))
        ice = (frozen * np.exp(-(height**2)) for height in ice_heights)
        shapes = np.stack(np.broadcast_arrays(1 - frozen + 1e-9 * (depth == 0), *ice, cloud), axis=2)
        mm_per_gkg = -np.gradient(pressure_hpa, axis=1) / (10 * GRAVITY_M_S2)
        mm_per_gkg[:, [0, -1]] /= 2
        amounts_mm = _USUAL_MM * np.exp(shaping[:, :, :4]) * self._presence()[:, None]
        content_gkg = shapes * (amounts_mm / np.einsum("svkl,sl->svk", shapes, mm_per_gkg))[..., None]
        falling_gkg = np.maximum(content_gkg[:, :, :3], 1e-9).reshape(-1, 3, _LEVELS)
        usual_um = usual_radius_um(falling_gkg, np.repeat(pressure_hpa, shaping.shape[1], axis=0)).reshape(
            len(air), -1, 3, _LEVELS
        )
        return np.concatenate([content_gkg, np.log(usual_um) + shaping[:, :, LOG_DROP_SIZE - _FIRST :, None]], axis=2)

    def _wet(self, air: Profiles, fields: Array) -> Profiles:
        fields = np.pad(fields, ((0, 0), (0, 0), (0, LEVEL_COUNT - _LEVELS)))
        precipitation = Precipitation(contiguous(fields[:, :3]), np.exp(fields[:, 4:]))
        return replace(air, cloud_liquid_gkg=fields[:, 3], precipitation=precipitation)


def _cover(unknowns: Unknowns) -> Array:
    return np.asarray(1 / (1 + np.exp(-_USUAL_COVER_LOG_ODDS - unknowns.extras[:, COVER, None])))


@lru_cache(maxsize=8)
def _table(error_count: int) -> Unknown:
    rows = [*zip(*EXTRAS, strict=True), *_UNKNOWNS.values(), *[Unknown(0, 0, np.inf, sd=1.0)] * error_count]
    return Unknown._make(np.array(rows).T.copy())


@lru_cache(maxsize=64)
def _error_patterns(layout: Layout) -> Array:
    """Shape (column, pattern): independent errors of unit size, as shares of the signal."""
    traits = channel_traits(layout)
    log_frequency = np.log(traits.frequency_ghz[traits.sees_liquid])
    smooth = _SMOOTH_SHARE**2 * matern(np.abs(log_frequency[:, None] - log_frequency) / _LOG_FREQUENCY_SCALE)
    patterns = np.zeros((len(traits.frequency_ghz), len(log_frequency)))
    patterns[traits.sees_liquid] = square_root(smooth + _OWN_SHARE**2 * np.eye(len(smooth))).T
    return patterns
