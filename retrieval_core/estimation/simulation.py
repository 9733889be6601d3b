"""What the instruments of some scenes would measure, if the air were as given."""

from dataclasses import replace

import numpy as np

from retrieval_core.arrays import Array, in_chunks, in_order, take
from retrieval_core.atmosphere.climatology import with_ozone
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.state import STATE_SIZE, smooth_covariance, state_from_profiles
from retrieval_core.estimation.problem import Prior, inverse_problem
from retrieval_core.estimation.selection import emissivity_of_all, selections
from retrieval_core.estimation.solver import step
from retrieval_core.radiation.forward import Simulation, simulate
from retrieval_core.radiation.surface import prior_emissivity
from retrieval_core.scenes import Scenes

# Even a radiosonde is this far from the air in a footprint, and the surface must not be bent to hide that.
_AIR_UNCERTAINTY = smooth_covariance(0.5, 0.08, 0.3).astype(np.float32)


def assumed_emissivity(scenes: Scenes, skin_temperature_k: Array) -> Array:
    """The client's emissivity, or else the usual one for the surface type; shape (scene, column)."""
    emissivity = prior_emissivity(scenes.observations, scenes.surface_type, skin_temperature_k)
    given = np.isfinite(scenes.emissivity)[:, None] & scenes.traits.takes_given_emissivity
    return np.where(given, scenes.emissivity[:, None], emissivity)


def simulate_scenes(scenes: Scenes, profiles: Profiles, emissivity: Array | None = None, **flags: bool) -> Simulation:
    """`radiation.forward.simulate`, with the scenes' views, CO2, and the ozone of their place and season."""
    if emissivity is None:
        emissivity = assumed_emissivity(scenes, profiles.skin_temperature_k)
    if scenes.traits.sees_trace_gases.any():
        profiles = with_ozone(profiles, scenes.time_s, scenes.latitude)
    return simulate(profiles, scenes.observations, np.nan_to_num(emissivity, nan=1.0), scenes.co2_ppmv, **flags)


def fit_surface(scenes: Scenes, profiles: Profiles, steps: int = 2) -> tuple[Profiles, Array]:
    """The same air, on the native levels, with the skin, ozone, liquid and emissivity that suit the radiances.

    Emissivity multiplies skin temperature, so one step is rough.
    """
    groups = []
    for rows, chosen in selections(scenes):
        some, air = (scenes, profiles) if len(rows) == len(scenes) else take((scenes, profiles), rows)
        fitted, emissivity = in_chunks(_fit_surface, some.with_columns(chosen), air, steps, size=256)
        groups.append((rows, (fitted, emissivity_of_all(some, chosen, emissivity))))
    return in_order(groups)


def surface_fit_misfit_k(scenes: Scenes, profiles: Profiles) -> Array:
    """Measured minus calculated, over a fitted surface."""
    return scenes.measured_k - simulate_scenes(scenes, *fit_surface(scenes, profiles)).brightness_temperature_k


def _fit_surface(scenes: Scenes, profiles: Profiles, steps: int) -> tuple[Profiles, Array]:
    problem, air = inverse_problem(scenes, profiles), state_from_profiles(profiles)
    prior = Prior(air, np.broadcast_to(_AIR_UNCERTAINTY, (len(air), STATE_SIZE, STATE_SIZE)))
    unknowns = problem.starting_unknowns(air)
    for _ in range(steps):
        unknowns = replace(step(problem, prior, problem.linearise(unknowns)).unknowns, air=air)
    fitted = replace(
        problem.profiles(unknowns), temperature_k=profiles.temperature_k, mixing_ratio_gkg=profiles.mixing_ratio_gkg
    )
    return fitted, unknowns.emissivity
