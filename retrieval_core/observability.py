"""Which parts of the air the measurements can see, and so which derived quantities rest on the prior alone.

A part is seen if the measurements take 30% off the variance of its mean, under a prior of shallow correlations.
That is worked out once for each set of channels, in the climatology of the middle latitudes.
"""

from dataclasses import replace
from functools import lru_cache
from itertools import compress

import numpy as np

from retrieval_core.arrays import BoolArray, equal_rows, take
from retrieval_core.atmosphere.climatology import mean_profiles
from retrieval_core.atmosphere.derived import CAPES, FROM_THE_SURFACE_AIR
from retrieval_core.atmosphere.grid import LEVEL_DEPTH
from retrieval_core.atmosphere.state import HUMIDITY, STATE_LEVEL, STATE_SIZE, smooth_covariance, state_from_profiles
from retrieval_core.estimation.problem import Prior, inverse_problem
from retrieval_core.estimation.solver import step
from retrieval_core.gaussian import variance_removed
from retrieval_core.radiation.instruments import Layout
from retrieval_core.radiation.surface import SurfaceType
from retrieval_core.results import Cause, Retrievals
from retrieval_core.scenes import Observations, Scenes, make_scenes

_INDICES = ("showalter_index_k", "k_index_c", "total_totals_k")
_TROPOPAUSE = ("tropopause_pressure_hpa", "tropopause_height_m", "tropopause_temperature_k")
# Each part: whether it is of humidity, its ends in ln p above the ground, and what rests on it.
_PARTS = {
    "the temperature of the lowest 2 km": (
        False,
        0,
        0.25,
        (*FROM_THE_SURFACE_AIR, *_INDICES, "thickness_1000_850_m", "thickness_850_700_m"),
    ),
    "the temperature from 2 to 7 km": (
        *(False, 0.25, 0.9),
        ("lifted_index_k", *CAPES, *_INDICES, "freezing_level_m", "thickness_1000_500_m", "thickness_700_500_m"),
    ),
    "the humidity of the lowest 4 km": (True, 0, 0.5, (*FROM_THE_SURFACE_AIR, *_INDICES, "precipitable_water_mm")),
    "the temperature from 7 to 16 km": (False, 0.9, 2.3, (*_TROPOPAUSE, "thickness_500_300_m", "thickness_300_100_m")),
}
_WEATHER = slice(0, 3)
_LEAST_SHARE = 0.3
_COVARIANCE = smooth_covariance(3.0, 0.4, 0.2).astype(np.float32)


def with_unobserved(scenes: Scenes, result: Retrievals) -> Retrievals:
    """The results, each naming what its measurements could not see."""
    unobserved, reasons = list(result.unobserved), [list(own) for own in result.reasons]
    at_sea = scenes.surface_type == SurfaceType.SEA
    for rows in equal_rows(np.column_stack([result.used, at_sea])):
        if not (used := result.used[rows[0]]).any():
            continue
        asked = used | np.isinf(scenes.traits.rank)  # a hyperspectral sounder's other channels would only cost time
        layout = take(scenes, rows[:1]).with_columns(asked).layout if not asked.all() else scenes.layout
        unseen = ~_seen(layout, used[asked].tobytes(), bool(at_sea[rows[0]]))
        if parts := list(compress(_PARTS, unseen)):
            why = {name: f"no channel sees {part}" for part in reversed(parts) for name in _PARTS[part][-1]}
            text = f"no channel sees {' or '.join(parts)}, so these rest on the prior: {', '.join(sorted(why))}"
            reason = Cause.UNOBSERVED(text, grave=unseen[_WEATHER].all())
            for row in rows:
                unobserved[row] = why
                reasons[row].append(reason)
    return replace(result, unobserved=unobserved, reasons=reasons)


@lru_cache(maxsize=1024)
def _seen(layout: Layout, used: bytes, at_sea: bool) -> BoolArray:
    views = tuple(
        Observations.unmeasured(each, np.full(1, 90.0 * each.looks_up), channels) for each, channels in layout
    )
    surface = SurfaceType.SEA if at_sea else SurfaceType.LAND
    scene = make_scenes(2.5e7, 40.0, 90.0, views, surface_type=surface, surface_pressure_hpa=1010.0, elevation_m=0.0)
    air = mean_profiles(scene.time_s, scene.latitude, scene.surface_pressure_hpa)
    problem, prior = inverse_problem(scene, air), Prior(state_from_profiles(air), _COVARIANCE[None])
    at = problem.linearise(problem.starting_unknowns(prior.mean))
    found = step(replace(problem, measured=np.where(np.frombuffer(used, bool), at.simulated, np.nan)), prior, at)
    depth, is_humidity = LEVEL_DEPTH[STATE_LEVEL], np.arange(STATE_SIZE) >= HUMIDITY.start
    inside = [(is_humidity == moist) & (depth >= base) & (depth < top) for moist, base, top, _ in _PARTS.values()]
    means = (inside * np.gradient(LEVEL_DEPTH)[STATE_LEVEL]).T
    removed = variance_removed(found.gain @ means, found.cross_covariance @ means)[0]
    return np.asarray(removed > _LEAST_SHARE * np.diag(means.T @ _COVARIANCE @ means))
