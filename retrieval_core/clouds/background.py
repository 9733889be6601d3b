"""What is known of a scene without its infrared channels, and so cannot have been misled by cloud."""

from dataclasses import dataclass, replace

import numpy as np

from retrieval_core.arrays import Array, BoolArray, Single, take
from retrieval_core.atmosphere.geography import Place
from retrieval_core.atmosphere.state import (
    STATE_LEVEL,
    TEMPERATURE,
    by_element,
    profiles_from_state,
    state_from_profiles,
)
from retrieval_core.estimation.problem import EXTRAS, SKIN_OFFSET, InverseProblem, Prior, Unknowns, inverse_problem
from retrieval_core.estimation.solver import invert
from retrieval_core.estimation.surfaces import SurfaceKind
from retrieval_core.estimation.uncertainties import FINE_STRUCTURE_COVARIANCE
from retrieval_core.gaussian import softmax
from retrieval_core.interpolation.analysis import analyse
from retrieval_core.interpolation.sources import MOST_SOUNDINGS, nearest_sources
from retrieval_core.library import Soundings
from retrieval_core.priors.climatology import guess_prior
from retrieval_core.radiation.forward import sees_cloud_top
from retrieval_core.results import FirstGuess
from retrieval_core.scenes import Scenes

_MICROWAVE_ITERATIONS = 2
_TROPOSPHERE = slice(0, 40)
_LEAST_HUMIDITY_SHARE = 0.7  # of its former error: humidity varies over much shorter distances than temperature


@dataclass(frozen=True)
class Background:
    """The inverse problem of the infrared views, and a Gaussian prior for the air and the ground that they look at."""

    problem: InverseProblem
    mean: Unknowns
    air_covariance: Single
    extra_variance: Array
    emissivity_covariance: Array  # (scene, column, column)

    @property
    def scenes(self) -> Scenes:
        """With only their infrared views."""
        return self.problem.scenes


def cloud_background(scenes: Scenes, guess: FirstGuess | None) -> Background:
    """The first guess or the climatology, corrected by any channels that see through cloud."""
    air, frozen = guess_prior(scenes, guess), np.zeros(len(scenes), bool)
    if others := tuple(view for view in scenes.observations if not sees_cloud_top(view)):
        # Surface temperatures are left to the cloud fit, to count only once.
        through = replace(scenes, observations=others).without_readings("air_temperature_k", "skin_temperature_k")
        rough = invert(through, air, _MICROWAVE_ITERATIONS).estimate
        air = Prior(rough.unknowns.air, air.covariance - rough.gain.swapaxes(1, 2) @ rough.cross_covariance)
        frozen = rough.surface_kind == SurfaceKind.FROZEN
    infrared = replace(scenes, observations=tuple(filter(sees_cloud_top, scenes.observations)))
    not_theirs = ["relative_humidity_percent", *["emissivity"] * bool(scenes.traits.microwave_surface.any())]
    profiles = profiles_from_state(air.mean, scenes.surface_pressure_hpa)
    problem = inverse_problem(infrared.without_readings(*not_theirs), profiles)
    surfaces, extra_variance = problem.surfaces, np.tile(EXTRAS.sd**2, (len(scenes), 1))
    share, extras = softmax(surfaces.log_probability), np.zeros_like(extra_variance)
    share[frozen] = np.eye(len(SurfaceKind))[SurfaceKind.FROZEN]  # or sea ice would pass for cloud over open water
    extras[:, SKIN_OFFSET] = offset_k = np.sum(share * surfaces.skin_offset_k, axis=1)
    extra_variance[:, SKIN_OFFSET] = (
        np.sum(share * (surfaces.skin_sd_k**2 + surfaces.skin_offset_k**2), axis=1) - offset_k**2
    )
    mean = Unknowns(air.mean, extras, np.einsum("sk,skc->sc", share, surfaces.emissivity))
    return Background(problem, mean, air.covariance, extra_variance, np.tensordot(share, surfaces.spectral, 1))


def with_nearby_soundings(background: Background, soundings: Soundings, rows: BoolArray) -> Background | None:
    """In those rows, the air is interpolated between soundings where that is surer. None if it is nowhere."""
    scenes, mean, covariance = background.scenes, background.mean.air.copy(), background.air_covariance.copy()
    facts = (scenes.time_s, scenes.latitude, scenes.longitude, scenes.elevation_m, scenes.surface_pressure_hpa)
    for row in np.flatnonzero(rows):
        place = Place(*(float(values[row]) for values in facts))
        if not len(near := nearest_sources(soundings, place, MOST_SOUNDINGS)):
            continue
        analysis = analyse(place, take(soundings, near))
        share = analysis.errors.temperature_k[0] / np.sqrt(np.diag(covariance[row])[TEMPERATURE])
        if share[_TROPOSPHERE].mean() < 1:
            scale = np.maximum(share[STATE_LEVEL], by_element(0, _LEAST_HUMIDITY_SHARE))
            covariance[row] = covariance[row] * np.outer(scale, scale) + FINE_STRUCTURE_COVARIANCE
            mean[row] = state_from_profiles(analysis.profiles)[0]
    sharper = replace(background, mean=replace(background.mean, air=mean), air_covariance=covariance)
    return None if np.array_equal(mean, background.mean.air) else sharper
