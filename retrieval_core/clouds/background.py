"""What is known of a scene without its infrared channels, and so cannot have been misled by cloud."""

from dataclasses import dataclass, replace

import numpy as np

from retrieval_core.arrays import Array, BoolArray
from retrieval_core.atmosphere.climatology import with_ozone
from retrieval_core.atmosphere.regimes import softmax
from retrieval_core.atmosphere.state import profiles_from_state
from retrieval_core.estimation.problem import inverse_problem
from retrieval_core.estimation.solver import Prior, estimate
from retrieval_core.estimation.surfaces import SurfaceKind, possible_surfaces
from retrieval_core.methods.base import Context
from retrieval_core.priors.climatology import guess_prior
from retrieval_core.radiation.cloud_top import sees_cloud_top
from retrieval_core.scenes import Scenes

_MICROWAVE_ITERATIONS = 2


@dataclass(frozen=True)
class Background:
    """The infrared views of some scenes, and a Gaussian posterior about the air and the ground that they look at."""

    scenes: Scenes
    air: Prior
    ozone_ppmv: Array
    skin_offset_k: Array  # skin minus the lowest level
    skin_variance: Array
    emissivity: Array  # (scene, column)
    emissivity_covariance: Array  # (scene, column, column)


def infrared_columns(scenes: Scenes) -> BoolArray:
    """Which columns a cloud top affects."""
    views = scenes.observations
    return np.repeat([sees_cloud_top(view) for view in views], [len(view.channels) for view in views])


def cloud_background(scenes: Scenes, context: Context) -> Background:
    """The first guess or the climatology, corrected by any channels that see through cloud."""
    air, frozen = guess_prior(scenes, context.first_guess), np.zeros(len(scenes), bool)
    if others := tuple(view for view in scenes.observations if not sees_cloud_top(view)):
        air, frozen = _corrected(air, replace(scenes, observations=others))
    infrared = replace(scenes, observations=tuple(view for view in scenes.observations if sees_cloud_top(view)))
    profiles = profiles_from_state(air.mean, scenes.surface_pressure_hpa)
    ozone_ppmv = with_ozone(profiles, scenes.time_s, scenes.latitude).ozone_ppmv
    assert ozone_ppmv is not None

    # A client's emissivity is that of the microwave channels where there are any.
    has_microwave = any(not view.instrument.looks_up for view in others)
    seen = replace(infrared, emissivity=np.full(len(scenes), np.nan)) if has_microwave else infrared
    surfaces = possible_surfaces(seen, air.mean[:, 0])
    share = softmax(surfaces.log_probability)
    share[frozen] = np.eye(len(SurfaceKind))[SurfaceKind.FROZEN]  # or sea ice would pass for cloud over open water
    offset_k = np.sum(share * surfaces.skin_offset_k, axis=1)
    variance = np.sum(share * (surfaces.skin_sd_k**2 + surfaces.skin_offset_k**2), axis=1) - offset_k**2
    emissivity = np.einsum("sk,skc->sc", share, surfaces.emissivity)
    return Background(
        infrared, air, ozone_ppmv, offset_k, variance, emissivity, np.tensordot(share, surfaces.spectral, 1)
    )


def _corrected(prior: Prior, scenes: Scenes) -> tuple[Prior, BoolArray]:
    """The air, and whether the ground is frozen. Surface temperatures are left to the cloud fit, to count only once."""
    unknown = np.full(len(scenes), np.nan)
    scenes = replace(scenes, air_temperature_k=unknown, skin_temperature_k=unknown)
    problem = inverse_problem(scenes, profiles_from_state(prior.mean, scenes.surface_pressure_hpa))
    start = problem.linearise(problem.starting_unknowns(prior.mean))
    solution = estimate(problem, prior, start, _MICROWAVE_ITERATIONS)
    covariance = prior.covariance - solution.gain.swapaxes(1, 2) @ solution.cross_covariance
    return Prior(solution.unknowns.air, covariance), solution.surface_kind == SurfaceKind.FROZEN
