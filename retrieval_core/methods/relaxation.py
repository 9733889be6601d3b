"""Relaxation: the iterative inversion of Chahine (1968) and Smith (1970), as Jastrow and Halem (1973) used it.

Each channel's misfit corrects the Planck radiance at every level. The temperatures that result are averaged with the
weighting functions, and this repeats until the misfit is down to the noise. Relative humidity stays the first guess's.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from pydantic import Field

from retrieval_core.arrays import Array, BoolArray, IntArray, take
from retrieval_core.atmosphere.grid import LEVEL_DEPTH
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.state import HUMIDITY_LEVELS, TEMPERATURE
from retrieval_core.atmosphere.thermodynamics import saturation_vapour_pressure_hpa
from retrieval_core.errors import InputError
from retrieval_core.estimation.problem import AIR_TEMPERATURE
from retrieval_core.estimation.simulation import assumed_emissivity, simulate_scenes
from retrieval_core.estimation.uncertainties import (
    INFRARED_EMISSIVITY_SD,
    LOG_HUMIDITY_SD,
    LOG_OZONE_SD,
    MICROWAVE_EMISSIVITY_SD,
    SKIN_READING_SD_K,
)
from retrieval_core.gaussian import variance_removed
from retrieval_core.methods.base import Context, Method, Options, Solution, starting_guess, with_humidity_error
from retrieval_core.priors.climatology import guess_prior
from retrieval_core.scenes import Scenes

# A channel is used if it sounds temperature: it follows a warming of the column, and little else disturbs it.
_LEAST_RESPONSE, _MOST_DISTURBANCE_K = 0.4, 2.5
# The ground's weight also counts for the lowest 2 km or so of air, which follows it.
_NEAR_GROUND = np.exp(-LEVEL_DEPTH / 0.25) / 0.25
# Per K^2 and unit of ln p. Levels that the channels see less well than this stay near the first guess.
_GUESS_WEIGHT = 0.5
_LEAST_PROGRESS = 0.02
_STALLED_FIT = 4.0


class RelaxationOptions(Options):
    """Settings of `relaxation`."""

    max_iterations: int = Field(
        default=50, ge=1, le=200, description="Stop here, and flag the result, if still moving."
    )
    correction: Literal["ratio", "difference"] = Field(
        default="ratio",
        description="Scale the Planck radiance by measured / calculated (Chahine), or add their difference (Smith).",
    )


@dataclass(frozen=True)
class _Channels:
    """How the channels see the first guess. The last of the levels is the skin."""

    used: BoolArray  # (scene, column)
    variance: Array  # of the misfit when the temperature is right
    share: Array  # (scene, column, level): each channel's say at each level
    jacobian: Array  # (scene, column, level), at a steady relative humidity


def _run(scenes: Scenes, context: Context, options: RelaxationOptions) -> Solution:
    guess = starting_guess(scenes, context)
    skin_k = scenes.skin_or(guess.profiles.skin_temperature_k)
    start, emissivity = replace(guess.profiles, skin_temperature_k=skin_k), assumed_emissivity(scenes, skin_k)
    channels = _channels(scenes, start, emissivity)
    if not channels.used.any():
        raise InputError(f"`relaxation` needs a channel that sounds temperature; got {', '.join(scenes.column_names)}.")

    temperature_k = np.column_stack([start.temperature_k, skin_k])
    simulated_k, misfit = np.empty_like(emissivity), np.full(len(scenes), np.inf)
    iterations, rows = np.zeros(len(scenes), np.int64), np.arange(len(scenes))
    while len(rows):
        some, seen = take((scenes, channels), rows)
        profiles = _warmed(take(start, rows), temperature_k[rows])
        simulated_k[rows] = simulate_scenes(some, profiles, emissivity[rows]).brightness_temperature_k
        squares = np.where(seen.used, some.measured_k - simulated_k[rows], 0) ** 2 / seen.variance
        before, misfit[rows] = misfit[rows], squares.sum(axis=1) / np.maximum(seen.used.sum(axis=1), 1)
        going = (misfit[rows] > 1) & (misfit[rows] < (1 - _LEAST_PROGRESS) * before)
        going &= iterations[rows] < options.max_iterations
        by_channel_k = _corrected_k(some, simulated_k[rows], temperature_k[rows], options)
        change_k = np.sum(seen.share * (by_channel_k - temperature_k[rows, None]), axis=1, where=seen.used[:, :, None])
        rows = rows[going]
        temperature_k[rows] = np.clip(
            temperature_k[rows] + change_k[going], AIR_TEMPERATURE.lowest, AIR_TEMPERATURE.highest
        )
        iterations[rows] += 1

    gain = _gain(channels, iterations)
    kernel = gain @ channels.jacobian
    return Solution(
        *(_warmed(start, temperature_k), _error(scenes, context, channels, gain), guess, channels.used),
        emissivity=emissivity,
        allowance_k=np.sqrt(channels.variance - np.diag(scenes.error_covariance)),
        converged=(misfit <= 1) | ((misfit <= _STALLED_FIT) & (iterations < options.max_iterations)),
        iterations=iterations,
        degrees_of_freedom=np.einsum("sll->s", kernel),
        averaging_kernel=kernel[:, :-1, :-1] if context.full_diagnostics else None,
        weighting_functions=channels.jacobian[:, :, :-1] if context.full_diagnostics else None,
    )


def _channels(scenes: Scenes, start: Profiles, emissivity: Array) -> _Channels:
    model = simulate_scenes(scenes, start, emissivity, jacobians=True, transmittance=True)
    skin_is_given = np.isfinite(scenes.skin_temperature_k)[:, None]
    # What is held fixed counts as noise. Channels are weighed one by one, so humidity errs through the whole column.
    emissivity_sd = np.where(scenes.traits.sees_cloud_top, INFRARED_EMISSIVITY_SD, MICROWAVE_EMISSIVITY_SD)
    disturbance = (
        (LOG_HUMIDITY_SD * model.per_log_humidity.sum(axis=2)) ** 2
        + (LOG_OZONE_SD * model.per_log_ozone.sum(axis=2)) ** 2
        + (SKIN_READING_SD_K * model.per_skin_temperature * skin_is_given) ** 2
        + (emissivity_sd * model.per_emissivity) ** 2
    )
    per_air = model.per_temperature + model.per_log_humidity * _moistening(start, start.temperature_k + 1)[:, None]
    jacobian = np.concatenate([per_air, model.per_skin_temperature[:, :, None]], axis=2)
    response = np.minimum(per_air.sum(axis=2), model.per_temperature.sum(axis=2)) + model.per_skin_temperature
    sounds_temperature = (response > _LEAST_RESPONSE) & (disturbance < _MOST_DISTURBANCE_K**2)
    used, variance = (
        np.isfinite(scenes.measured_k) & sounds_temperature,
        np.diag(scenes.cautious_covariance) + disturbance,
    )

    ground = (model.per_skin_temperature * ~skin_is_given)[:, :, None]
    air = np.abs(np.gradient(model.transmittance, LEVEL_DEPTH, axis=2)) + ground * _NEAR_GROUND
    weights = np.concatenate([air, ground], axis=2) * (used / variance)[:, :, None]
    return _Channels(used, variance, weights / (weights.sum(axis=1, keepdims=True) + _GUESS_WEIGHT), jacobian)


def _corrected_k(scenes: Scenes, simulated_k: Array, temperature_k: Array, options: RelaxationOptions) -> Array:
    """The profile that each channel alone would ask for, shape (scene, column, level)."""
    parts = []
    for view, columns in zip(scenes.observations, scenes.columns, strict=True):
        measured, calculated, source = (
            view.instrument.radiance(values, view.index)
            for values in (
                view.brightness_temperature_k[:, None],
                simulated_k[:, None, columns],
                temperature_k[..., None],
            )
        )
        if options.correction == "ratio":
            source = source * measured / calculated
        else:  # at 4 µm a warm channel's misfit can exceed the whole radiance of a cold level
            source = np.clip(source + measured - calculated, source / 2, source * 2)
        parts.append(view.instrument.brightness_temperature_k(source, view.index))
    return np.concatenate(parts, axis=2).swapaxes(1, 2)


def _moistening(start: Profiles, air_k: Array) -> Array:
    """The change in ln(mixing ratio) that keeps the relative humidity, in the troposphere."""
    change = np.log(saturation_vapour_pressure_hpa(air_k) / saturation_vapour_pressure_hpa(start.temperature_k))
    change[:, HUMIDITY_LEVELS:] = 0
    return np.asarray(np.clip(change, -3, 3))


def _warmed(start: Profiles, temperature_k: Array) -> Profiles:
    air_k = temperature_k[:, :-1]
    water_gkg = np.minimum(start.mixing_ratio_gkg * np.exp(_moistening(start, air_k)), 60)
    return replace(start, temperature_k=air_k, mixing_ratio_gkg=water_gkg, skin_temperature_k=temperature_k[:, -1])


def _gain(channels: _Channels, iterations: IntArray) -> Array:
    """The iteration, linearised: G <- G + M (I - K G), with M the shares; shape (scene, level, column)."""
    shares = channels.share.swapaxes(1, 2)
    left = np.eye(shares.shape[2]) - channels.jacobian @ shares
    total = np.zeros_like(left)
    for done in range(int(iterations.max())):
        going = iterations > done
        total[going] = np.eye(shares.shape[2]) + left[going] @ total[going]
    return np.asarray(shares @ total)


def _error(scenes: Scenes, context: Context, channels: _Channels, gain: Array) -> Array:
    """The diagonal of (I - G K) S (I - G K)' + G Se G' (Rodgers 2000, eq. 3.18 and 3.19)."""
    whole_covariance = guess_prior(scenes, context.first_guess).covariance
    covariance = whole_covariance[:, TEMPERATURE, TEMPERATURE]
    jacobian, gain = channels.jacobian[:, :, :-1].copy(), gain[:, :-1]
    jacobian[:, :, 0] += channels.jacobian[:, :, -1] * np.isnan(scenes.skin_temperature_k)[:, None]
    cross_covariance = jacobian @ covariance
    of_innovation = cross_covariance @ jacobian.swapaxes(1, 2) + channels.variance[:, None] * np.eye(gain.shape[2])
    of_innovation += scenes.bias_covariance * (1 - np.eye(gain.shape[2]))  # its diagonal is in the variance
    removed = variance_removed(gain.swapaxes(1, 2), cross_covariance, of_innovation)
    return with_humidity_error(np.sqrt(np.maximum(np.einsum("sll->sl", covariance) - removed, 1e-4)), whole_covariance)


METHOD = Method(
    name="relaxation",
    summary="Corrects a first guess channel by channel until it fits the radiances. Needs no statistics.",
    source="Chahine (1968) and Smith (1970), as used by Jastrow and Halem (1973)",
    options=RelaxationOptions,
    run=_run,
)
