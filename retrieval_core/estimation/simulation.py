"""What the instruments of some scenes would measure, if the air were as given."""

from dataclasses import dataclass, replace

import numpy as np

from retrieval_core.arrays import Array, concatenate, take
from retrieval_core.atmosphere.climatology import with_ozone
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.state import STATE_SIZE, smooth_covariance, state_from_profiles
from retrieval_core.estimation.problem import inverse_problem
from retrieval_core.estimation.solver import Prior, step
from retrieval_core.radiation.forward import Simulation, simulate
from retrieval_core.radiation.surface import prior_emissivity
from retrieval_core.scenes import Scenes

_CHUNK = 256
# Even a radiosonde is this far from the air in a footprint, and the surface must not be bent to hide that.
_AIR_UNCERTAINTY = smooth_covariance(0.5, 0.08, 0.3).astype(np.float32)


@dataclass(frozen=True)
class SurfaceFit:
    """The air as it was given, over the surface and under the cloud liquid that suit the window channels."""

    profiles: Profiles
    emissivity: Array  # (scene, column)
    simulated_k: Array  # (scene, column)


def assumed_emissivity(scenes: Scenes, skin_temperature_k: Array) -> Array:
    """The client's emissivity, or else the usual one for the surface type; shape (scene, column)."""
    emissivity = prior_emissivity(scenes.observations, scenes.surface_type, skin_temperature_k)
    widths = [len(view.channels) for view in scenes.observations]
    down = ~scenes.looks_up
    microwave = down & np.repeat([not view.instrument.is_infrared for view in scenes.observations], widths)
    given = np.isfinite(scenes.emissivity)[:, None] & (microwave if microwave.any() else down)
    return np.where(given, scenes.emissivity[:, None], emissivity)


def simulate_scenes(scenes: Scenes, profiles: Profiles, emissivity: Array | None = None, **flags: bool) -> Simulation:
    """`radiation.forward.simulate`, with the scenes' views, CO2, and the ozone of their place and season."""
    if emissivity is None:
        emissivity = assumed_emissivity(scenes, profiles.skin_temperature_k)
    if any(view.instrument.is_infrared for view in scenes.observations):
        profiles = with_ozone(profiles, scenes.time_s, scenes.latitude)
    return simulate(profiles, scenes.observations, np.nan_to_num(emissivity, nan=1.0), scenes.co2_ppmv, **flags)


def fit_surface(scenes: Scenes, profiles: Profiles) -> SurfaceFit:
    """Fit skin temperature, emissivity, ozone amount and cloud liquid to the radiances. Levels are the native ones."""
    if not len(scenes):
        return SurfaceFit(profiles, scenes.measured_k, scenes.measured_k)
    chunks = (slice(first, first + _CHUNK) for first in range(0, len(scenes), _CHUNK))
    return concatenate([_fit_chunk(take(scenes, rows), take(profiles, rows)) for rows in chunks])


def surface_for(scenes: Scenes, profiles: Profiles, steps: int = 2) -> tuple[Profiles, Array]:
    """The profiles and emissivity of `fit_surface`. Emissivity multiplies skin temperature, so one step is rough."""
    problem, air = inverse_problem(scenes, profiles), state_from_profiles(profiles)
    prior = Prior(air, np.broadcast_to(_AIR_UNCERTAINTY, (len(air), STATE_SIZE, STATE_SIZE)))
    unknowns = problem.starting_unknowns(air)
    for _ in range(steps):
        unknowns = replace(step(problem, prior, problem.linearise(unknowns)).unknowns, air=air)
    fitted = replace(
        problem.profiles(unknowns), temperature_k=profiles.temperature_k, mixing_ratio_gkg=profiles.mixing_ratio_gkg
    )
    return fitted, unknowns.emissivity


def _fit_chunk(scenes: Scenes, profiles: Profiles) -> SurfaceFit:
    fitted, emissivity = surface_for(scenes, profiles)
    return SurfaceFit(fitted, emissivity, simulate_scenes(scenes, fitted, emissivity).brightness_temperature_k)
