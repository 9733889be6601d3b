"""Plausible surfaces, clouds and atmospheres, drawn at random to train regressions on simulated measurements."""

from dataclasses import replace

import numpy as np

from retrieval_core.arrays import Array, IntArray
from retrieval_core.atmosphere import thermodynamics
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.regimes import Regimes
from retrieval_core.atmosphere.state import STATE_SIZE, profiles_from_state
from retrieval_core.estimation.surfaces import possible_surfaces
from retrieval_core.gaussian import softmax, square_root
from retrieval_core.scenes import Scenes

# Assumed: half of the skies hold liquid cloud, most of it thin, in the moistest air that is not too cold for it.
_CLOUDY_SHARE, _MEAN_LIQUID_MM = 0.5, 0.12
_COLDEST_LIQUID_K, _HUMIDITY_REACH_PERCENT = 248.0, 5.0


def _draw(probability: Array, random: np.random.Generator) -> IntArray:
    """One column for each row of probabilities."""
    return np.asarray((random.random((len(probability), 1)) < np.cumsum(probability, axis=1)).argmax(axis=1))


def climate_atmospheres(
    climatology: Regimes, features: Array, surface_hpa: Array, random: np.random.Generator
) -> Profiles:
    """One draw from a climatology for each row of its features."""
    regime = _draw(softmax(climatology.log_probability(features)), random)
    state = climatology.means(features)[np.arange(len(regime)), regime]
    for each in np.unique(regime):
        rows = regime == each
        state[rows] += random.standard_normal((rows.sum(), STATE_SIZE)) @ square_root(climatology.covariance[each])
    return profiles_from_state(state, surface_hpa).unsaturated()


def with_random_surface(scenes: Scenes, air: Profiles, random: np.random.Generator) -> tuple[Profiles, Array]:
    """The air over a surface that suits each scene, and that surface's emissivity (scene, column)."""
    surfaces = possible_surfaces(scenes, air.temperature_k[:, 0])
    kind = _draw(softmax(surfaces.log_probability), random)
    drawn = np.arange(len(kind)), kind
    common, skin = random.standard_normal((2, len(kind)))
    emissivity = surfaces.emissivity[drawn] + common[:, None] * surfaces.common[drawn]
    emissivity += (random.standard_normal(emissivity.shape)[:, None] @ square_root(surfaces.spectral)[kind])[:, 0]
    skin_k = air.temperature_k[:, 0] + surfaces.skin_offset_k[drawn] + skin * surfaces.skin_sd_k[drawn]
    return replace(air, skin_temperature_k=skin_k), np.clip(emissivity, 0.2, 1)


def with_random_cloud(air: Profiles, random: np.random.Generator) -> Profiles:
    """The same air, some of it with cloud liquid. Only microwave channels see that."""
    percent = thermodynamics.relative_humidity_percent(air.pressure_hpa, air.temperature_k, air.mixing_ratio_gkg)
    percent = np.where((air.temperature_k > _COLDEST_LIQUID_K) & (air.pressure_hpa > 300), percent, -1000)
    shape = np.exp((percent - percent.max(axis=1, keepdims=True)) / _HUMIDITY_REACH_PERCENT)
    shape_mm = -np.trapezoid(shape, air.pressure_hpa, axis=1) / (10 * thermodynamics.GRAVITY_M_S2)
    cloudy = (random.random(len(air)) < _CLOUDY_SHARE) & (percent.max(axis=1) > 0)
    liquid_mm = cloudy * random.exponential(_MEAN_LIQUID_MM, len(air))
    return replace(air, cloud_liquid_gkg=shape * (liquid_mm / shape_mm)[:, None])
