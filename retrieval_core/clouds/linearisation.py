"""The inverse problem of the infrared views, with the cloud fraction as one more linear unknown."""

from dataclasses import dataclass

import numpy as np

from retrieval_core.arrays import Array, IntArray
from retrieval_core.atmosphere.grid import LEVEL_DEPTH, REFERENCE_LEVELS_HPA, native_pressure_hpa
from retrieval_core.atmosphere.state import HUMIDITY
from retrieval_core.clouds.background import Background
from retrieval_core.estimation.problem import Unknowns
from retrieval_core.radiation.cloud_top import overcast_minus_clear
from retrieval_core.scenes import Scenes

# Cloud tops that are tried: every half level, from 300 m above the ground to 100 hPa.
_POSITION = np.arange(5, np.sum(REFERENCE_LEVELS_HPA > 98) - 0.5, 0.5)
TOP_FROM_LEVELS = np.clip(1 - np.abs(np.arange(len(LEVEL_DEPTH))[:, None] - _POSITION), 0, None)

# The share of a channel's response to humidity, and to everything, that a line through the background misses.
_HUMIDITY_CURVATURE, _CURVATURE = 0.2, 0.03


@dataclass(frozen=True)
class CloudLinearisation:
    """innovation = K (x - background) + n signal[top] + error. Unknowns are the air, then the extras."""

    innovation_k: Array  # (scene, measurement); NaN where nothing was measured
    signal_k: Array  # (scene, measurement, top): the effect of a full cloud
    radiance_per_k: Array  # (scene, column): what turns that effect back into radiance
    cross_covariance: Array  # K S, shape (scene, measurement, unknown)
    covariance: Array  # K S K' + Se


def tops_hpa(scenes: Scenes) -> Array:
    """The pressure of each top that is tried, shape (scene, top)."""
    return np.asarray(np.exp(np.log(native_pressure_hpa(scenes.surface_pressure_hpa)) @ TOP_FROM_LEVELS))


def linearise(background: Background, unknowns: Unknowns, top: IntArray, fraction: Array) -> CloudLinearisation:
    """Run the forward model under one of the tops. About the background itself, allow for the model's curvature."""
    problem, scenes, rows = background.problem, background.scenes, np.arange(len(top))
    at, profiles = problem.linearise(unknowns, (tops_hpa(scenes)[rows, top], fraction)), problem.profiles(unknowns)
    channels = slice(0, unknowns.emissivity.shape[1])
    # Radiance is linear in the cloud fraction. The slope between the two temperatures carries that over to kelvin.
    halfway_k = (at.simulated + np.where(np.isnan(problem.measured), at.simulated, problem.measured)) / 2
    radiance_per_k, signal_k = np.empty_like(unknowns.emissivity), np.zeros((*halfway_k.shape, len(_POSITION)))
    for view, columns in zip(scenes.observations, scenes.columns, strict=True):
        radiance_per_k[:, columns] = view.instrument.radiance_per_kelvin(halfway_k[:, columns], view.index)
        by_level = overcast_minus_clear(view, profiles, at.transmittance[:, columns], unknowns.emissivity[:, columns])
        signal_k[:, columns] = by_level @ TOP_FROM_LEVELS / radiance_per_k[:, columns, None]

    jacobian = np.dstack([at.per_air, at.per_extra.astype(np.float32)])
    moved = np.hstack([unknowns.air - background.mean.air, unknowns.extras - background.mean.extras])
    innovation_k = problem.measured - at.simulated + np.einsum("smu,su->sm", jacobian, moved)
    innovation_k += fraction[:, None] * signal_k[rows, :, top]
    by_extra = (at.per_extra * background.extra_variance[:, None]).astype(np.float32)
    cross_covariance = np.dstack([at.per_air @ background.air_covariance, by_extra])
    covariance = (cross_covariance @ jacobian.swapaxes(1, 2)).astype(float)
    variance = np.zeros_like(innovation_k)
    # Noise is steady in radiance, so in kelvin it grows over cold cloud, most of all at 4 µm.
    cold_variance = (scenes.traits.noise_radiance / radiance_per_k) ** 2
    variance[:, channels] = np.maximum(cold_variance - np.diag(scenes.error_covariance), 0)
    if unknowns is background.mean:
        by_humidity = np.abs(np.einsum("smu,smu->sm", cross_covariance[:, :, HUMIDITY], jacobian[:, :, HUMIDITY]))
        variance += _HUMIDITY_CURVATURE**2 * by_humidity + _CURVATURE**2 * np.einsum("smm->sm", covariance)
    per_emissivity = at.per_emissivity[:, :, None] * at.per_emissivity[:, None]
    covariance[:, channels, channels] += per_emissivity * background.emissivity_covariance
    covariance += problem.error_covariance + variance[:, None] * np.eye(variance.shape[1])
    return CloudLinearisation(innovation_k, signal_k, radiance_per_k, cross_covariance, covariance)
