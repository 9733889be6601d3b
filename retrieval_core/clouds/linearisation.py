"""The infrared measurements as linear functions of the air, the ground and the cloud fraction."""

from dataclasses import dataclass

import numpy as np

from retrieval_core.arrays import Array, IntArray
from retrieval_core.atmosphere.grid import LEVEL_DEPTH, REFERENCE_LEVELS_HPA
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.state import HUMIDITY, HUMIDITY_LEVELS, STATE_SIZE, TEMPERATURE, profiles_from_state
from retrieval_core.clouds.background import Background
from retrieval_core.radiation.cloud_top import overcast_minus_clear, simulate_cloudy
from retrieval_core.scenes import Scenes

# The unknowns are the air's state followed by these two.
SKIN_OFFSET, LOG_OZONE = STATE_SIZE, STATE_SIZE + 1

# Cloud tops that are tried: every half level, from 300 m above the ground to 100 hPa.
_POSITION = np.arange(5, np.sum(REFERENCE_LEVELS_HPA > 98) - 0.5, 0.5)
TOP_FROM_LEVELS = np.clip(1 - np.abs(np.arange(len(LEVEL_DEPTH))[:, None] - _POSITION), 0, None)

_LOG_OZONE_SD = 0.25
_READING_SD_K = np.array([1.2, 0.5])  # skin (the paper's figure for sea temperatures), then air
# The share of a channel's response to humidity, and to everything, that a line through the background misses.
_HUMIDITY_CURVATURE, _CURVATURE = 0.2, 0.03


@dataclass(frozen=True)
class CloudState:
    """One value of everything that the cloud fit solves for."""

    unknowns: Array  # (scene, STATE_SIZE + 2)
    top: IntArray  # (scene,): which of the tops that are tried
    fraction: Array


@dataclass(frozen=True)
class CloudLinearisation:
    """departure = K (x - background) + n signal[top] + error. The measurements are the columns, then two readings."""

    departure_k: Array  # (scene, measurement); NaN where nothing was measured
    signal_k: Array  # (scene, measurement, top): the effect of a full cloud
    radiance_per_k: Array  # (scene, column): what turns that effect back into radiance
    cross_covariance: Array  # K S, shape (scene, measurement, unknown)
    covariance: Array  # K S K' + Se


def first_state(background: Background) -> CloudState:
    """The background under a clear sky."""
    nought = np.zeros(len(background.scenes))
    return CloudState(
        np.column_stack([background.air.mean, background.skin_offset_k, nought]), nought.astype(np.int64), nought
    )


def profiles_of(background: Background, state: CloudState) -> Profiles:
    """The atmospheres that a state describes."""
    unknowns = state.unknowns
    air = profiles_from_state(unknowns[:, :STATE_SIZE], background.scenes.surface_pressure_hpa)
    skin_k, ozone = (
        unknowns[:, 0] + unknowns[:, SKIN_OFFSET],
        background.ozone_ppmv * np.exp(unknowns[:, LOG_OZONE, None]),
    )
    return Profiles(air.pressure_hpa, air.temperature_k, air.mixing_ratio_gkg, skin_k, ozone)


def tops_hpa(pressure_hpa: Array) -> Array:
    """The pressure of each top that is tried, shape (scene, top)."""
    return np.asarray(np.exp(np.log(pressure_hpa) @ TOP_FROM_LEVELS))


def linearise(background: Background, state: CloudState, *, far: bool) -> CloudLinearisation:
    """Run the forward model at `state`. If that may be `far` from the truth, allow for the model's curvature."""
    scenes, profiles, rows = background.scenes, profiles_of(background, state), np.arange(len(state.top))
    top_hpa = tops_hpa(profiles.pressure_hpa)[rows, state.top]
    views, ground = scenes.observations, (background.emissivity, scenes.co2_ppmv)
    model = simulate_cloudy(profiles, views, top_hpa, state.fraction, *ground, jacobians=True, transmittance=True)
    simulated_k, width = model.brightness_temperature_k, background.emissivity.shape[1]

    # Radiance is linear in the cloud fraction. The slope between the two temperatures carries that over to kelvin.
    halfway_k = (simulated_k + np.where(np.isnan(scenes.measured_k), simulated_k, scenes.measured_k)) / 2
    radiance_per_k, signal_k = np.empty_like(halfway_k), np.zeros((len(rows), width + 2, len(_POSITION)))
    for view, columns in zip(views, scenes.columns, strict=True):
        radiance_per_k[:, columns] = view.instrument.radiance_per_kelvin(halfway_k[:, columns], view.index)
        by_level = overcast_minus_clear(
            view, profiles, model.transmittance[:, columns], background.emissivity[:, columns]
        )
        signal_k[:, columns] = by_level @ TOP_FROM_LEVELS / radiance_per_k[:, columns, None]

    jacobian = np.zeros((len(rows), width + 2, STATE_SIZE + 2), np.float32)
    jacobian[:, :width, TEMPERATURE] = model.per_temperature
    jacobian[:, :width, HUMIDITY] = model.per_log_humidity[:, :, :HUMIDITY_LEVELS]
    jacobian[:, :width, SKIN_OFFSET] = model.per_skin_temperature
    jacobian[:, :width, LOG_OZONE] = model.per_log_ozone.sum(axis=2)
    jacobian[:, width, SKIN_OFFSET] = jacobian[:, width + 1, 0] = 1
    jacobian[:, :, 0] += jacobian[:, :, SKIN_OFFSET]  # the skin moves with the lowest level
    jacobian[np.abs(jacobian) < 1e-12] = 0  # subnormal numbers would slow the products

    measured_k = np.column_stack([scenes.measured_k, scenes.skin_temperature_k, scenes.air_temperature_k])
    departure_k = measured_k - np.column_stack([simulated_k, profiles.skin_temperature_k, profiles.temperature_k[:, 0]])
    departure_k += np.einsum("smu,su->sm", jacobian, state.unknowns - first_state(background).unknowns)
    departure_k += state.fraction[:, None] * signal_k[rows, :, state.top]

    extra_variance = np.column_stack([background.skin_variance, np.full(len(rows), _LOG_OZONE_SD**2)]).astype(
        np.float32
    )
    cross_covariance = np.concatenate(
        [
            jacobian[:, :, :STATE_SIZE] @ background.air.covariance,
            jacobian[:, :, STATE_SIZE:] * extra_variance[:, None],
        ],
        2,
    )
    covariance = (cross_covariance @ jacobian.swapaxes(1, 2)).astype(float)
    variance = np.column_stack(
        [_cold_noise_variance(scenes, radiance_per_k), np.tile(_READING_SD_K**2, (len(rows), 1))]
    )
    if far:
        by_humidity = np.abs(np.einsum("smu,smu->sm", cross_covariance[:, :, HUMIDITY], jacobian[:, :, HUMIDITY]))
        variance += _HUMIDITY_CURVATURE**2 * by_humidity + _CURVATURE**2 * np.einsum("smm->sm", covariance)
    per_emissivity = model.per_emissivity[:, :, None] * model.per_emissivity[:, None]
    covariance[:, :width, :width] += scenes.error_covariance + per_emissivity * background.emissivity_covariance
    covariance += variance[:, None] * np.eye(width + 2)
    return CloudLinearisation(departure_k, signal_k, radiance_per_k, cross_covariance, covariance)


def _cold_noise_variance(scenes: Scenes, radiance_per_k: Array) -> Array:
    """Noise is steady in radiance, so in kelvin it grows over cold cloud, most of all at 4 µm."""
    noise = np.concatenate([view.instrument.noise_radiance[view.index] for view in scenes.observations])
    return np.asarray(np.maximum((noise / radiance_per_k) ** 2 - np.diag(scenes.error_covariance), 0))
