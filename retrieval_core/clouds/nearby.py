"""A sharper background for the cloud test, from the library's soundings around a scene."""

import numpy as np

from retrieval_core.arrays import BoolArray, take
from retrieval_core.atmosphere.state import STATE_SIZE, TEMPERATURE, smooth_covariance, state_from_profiles
from retrieval_core.estimation.solver import Prior
from retrieval_core.interpolation.analysis import STATE_LEVEL, analyse
from retrieval_core.interpolation.sources import MOST_SOUNDINGS, Place, nearest_sources, sources_from_soundings
from retrieval_core.library import Library
from retrieval_core.scenes import Scenes

_TROPOSPHERE = slice(0, 40)
_LEAST_HUMIDITY_SHARE = 0.7  # of its former error: humidity varies over much shorter distances than temperature


def with_nearby_soundings(prior: Prior, scenes: Scenes, library: Library) -> tuple[Prior, BoolArray]:
    """The prior, replaced by an interpolation between soundings where that is surer; and where it was."""
    sources = library.fitted("cloud test", lambda: sources_from_soundings(library.soundings))
    mean, covariance, replaced = prior.mean.copy(), prior.covariance.copy(), np.zeros(len(scenes), bool)
    facts = (scenes.time_s, scenes.latitude, scenes.longitude, scenes.elevation_m, scenes.surface_pressure_hpa)
    for row, place in enumerate(map(Place, *(values.tolist() for values in facts))):
        if not len(near := nearest_sources(sources, place, MOST_SOUNDINGS)):
            continue
        found = analyse(place, take(sources, near))
        share = found.temperature_error_k[0] / np.sqrt(np.diag(covariance[row])[TEMPERATURE])
        if share[_TROPOSPHERE].mean() < 1:
            scale = share[STATE_LEVEL]
            scale[TEMPERATURE.stop : STATE_SIZE] = np.maximum(scale[TEMPERATURE.stop :], _LEAST_HUMIDITY_SHARE)
            covariance[row] = covariance[row] * np.outer(scale, scale) + smooth_covariance(0.8, 0.25, 0.1)
            mean[row], replaced[row] = state_from_profiles(found.profiles)[0], True
    return Prior(mean, covariance), replaced
