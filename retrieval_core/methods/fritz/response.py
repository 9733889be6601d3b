"""How radiances respond to the air near a first guess, all in Planck radiance at 700 cm-1 as in Fritz's report."""

from dataclasses import dataclass, replace

import numpy as np

from retrieval_core.arrays import Array, BoolArray
from retrieval_core.atmosphere.grid import LEVEL_DEPTH
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.state import HUMIDITY, HUMIDITY_LEVELS, smooth_covariance
from retrieval_core.estimation.simulation import simulate_scenes
from retrieval_core.estimation.uncertainties import (
    INFRARED_EMISSIVITY_SD,
    LIQUID_SD_GKG,
    LOG_HUMIDITY_SD,
    MICROWAVE_EMISSIVITY_SD,
    SKIN_AGAINST_AIR_SD_K,
)
from retrieval_core.radiation import planck
from retrieval_core.scenes import Scenes

REFERENCE_WAVENUMBER = 700.0
_COLDEST_K, _WARMEST_K = 90.0, 400.0  # far outside what the quality checks let pass

# The report has 100 levels evenly spaced in p^(2/7). This is how many of its layers each native level stands for.
_PAPER_STEP = (1 - (0.01 / 1000) ** (2 / 7)) / 99
_PAPER_HEIGHT = (1 - np.exp(-2 / 7 * LEVEL_DEPTH)) / _PAPER_STEP
PAPER_LAYERS = np.diff(np.concatenate([[0], (_PAPER_HEIGHT[1:] + _PAPER_HEIGHT[:-1]) / 2, _PAPER_HEIGHT[-1:]]))

# Its lowest level also carries the surface. Here the lowest two of its layers share that, so that the ground-level
# air moves as far as it does in the report.
_SURFACE_SHARE = PAPER_LAYERS * np.clip(1 - _PAPER_HEIGHT / 2, 0, None)
_SURFACE_SHARE /= _SURFACE_SHARE.sum()

# Where absorption is by CO2, N2O or oxygen and the ground matters little, so that a channel measures temperature.
_SOUNDING_BANDS = np.array(
    [[660, 760], [2180, 2400], *np.array([[52.5, 67], [115, 122.5]]) / planck.GHZ_PER_WAVENUMBER]
)
_HUMIDITY_FACTOR = np.linalg.cholesky(smooth_covariance(1.0, LOG_HUMIDITY_SD, 0.3)[HUMIDITY, HUMIDITY])


@dataclass(frozen=True)
class Response:
    """Columns are those of `Scenes.measured_k`."""

    guess_radiance: Array  # (scene, column)
    weights: Array  # A, (scene, column, level): the change in a radiance for a unit change in a level's
    noise: Array  # (scene, column, column): of the instrument and the forward model
    interference: Array  # likewise: of all that these methods do not retrieve
    weighting_functions: Array  # (scene, column, level), K per K


def linear_response(scenes: Scenes, guess: Profiles, *, proper: bool) -> Response:
    """Linearise about the first guess."""
    model = simulate_scenes(scenes, guess, jacobians=True, proper=proper)
    per_kelvin = radiance_per_kelvin(model.brightness_temperature_k)[:, :, None]
    per_level = model.per_temperature + model.per_skin_temperature[:, :, None] * _SURFACE_SHARE
    others = [
        model.per_log_humidity[:, :, :HUMIDITY_LEVELS] @ _HUMIDITY_FACTOR,
        model.per_skin_temperature * SKIN_AGAINST_AIR_SD_K,
        model.per_emissivity * scenes.traits.sees_cloud_top * INFRARED_EMISSIVITY_SD,
        model.per_emissivity * scenes.traits.microwave_surface * MICROWAVE_EMISSIVITY_SD,
        model.per_cloud_liquid @ (LIQUID_SD_GKG * (np.abs(LEVEL_DEPTH - 0.22) < 0.15)),
    ]
    disturbances = per_kelvin * np.dstack(others)
    return Response(
        guess_radiance=to_radiance(model.brightness_temperature_k),
        weights=per_kelvin * per_level / radiance_per_kelvin(guess.temperature_k)[:, None],
        noise=per_kelvin * scenes.cautious_covariance * per_kelvin.swapaxes(1, 2),
        interference=disturbances @ disturbances.swapaxes(1, 2),
        weighting_functions=model.per_temperature,
    )


def sounding_columns(scenes: Scenes) -> BoolArray:
    """The columns that measure temperature, or all of them where none does. Shape (column,)."""
    wavenumber = scenes.traits.wavenumber[:, None]
    inside = np.any((wavenumber >= _SOUNDING_BANDS[:, 0]) & (wavenumber <= _SOUNDING_BANDS[:, 1]), axis=1)
    return np.asarray(inside | ~inside.any())


def corrected(guess: Profiles, change: Array) -> Profiles:
    """The guess with `change` (scene, level) added to its Planck radiance."""
    radiance = np.clip(to_radiance(guess.temperature_k) + change, *to_radiance(np.array([_COLDEST_K, _WARMEST_K])))
    temperature_k = planck.brightness_temperature_k(REFERENCE_WAVENUMBER, radiance)
    skin_k = guess.skin_temperature_k + (temperature_k - guess.temperature_k) @ _SURFACE_SHARE
    return replace(guess, temperature_k=temperature_k, skin_temperature_k=skin_k)


def to_radiance(temperature_k: Array) -> Array:
    """Planck radiance at the reference wavenumber. Any channel is scaled to it through its brightness temperature."""
    return planck.radiance(REFERENCE_WAVENUMBER, temperature_k)


def radiance_per_kelvin(temperature_k: Array) -> Array:
    """The derivative of `to_radiance`."""
    return planck.radiance_per_kelvin(REFERENCE_WAVENUMBER, temperature_k)
