"""Physical limits on a retrieved profile: no superadiabatic layer (McMillin 1991, 5.2), and no supersaturation."""

from dataclasses import replace

import numpy as np

from retrieval_core.arrays import Array, compiled
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.thermodynamics import KAPPA


def apply_limits(profiles: Profiles) -> Profiles:
    """Mix unstable layers to the dry adiabat, keeping their enthalpy, then cap humidity at saturation over water."""
    pressure_hpa = profiles.pressure_hpa
    exner = (pressure_hpa / 1000) ** KAPPA
    edges_hpa = np.concatenate([pressure_hpa[:, :1], pressure_hpa, pressure_hpa[:, -1:]], axis=1)
    mass = edges_hpa[:, :-2] - edges_hpa[:, 2:]
    potential_k = profiles.temperature_k / exner
    stable_k = _pool_unstable_levels(potential_k, mass * exner)
    temperature_k = np.where(stable_k == potential_k, profiles.temperature_k, stable_k * exner)
    return replace(profiles, temperature_k=temperature_k).unsaturated()


@compiled
def _pool_unstable_levels(potential_k: Array, weight: Array) -> Array:
    """The nearest profile whose potential temperature never falls with height: pool adjacent violators."""
    result = np.empty(potential_k.shape)
    levels = potential_k.shape[1]
    mean, total, start = np.empty(levels), np.empty(levels), np.empty(levels + 1, np.int64)
    for profile in range(len(result)):
        pools = 0
        for level in range(levels):
            mean[pools], total[pools], start[pools] = potential_k[profile, level], weight[profile, level], level
            while pools > 0 and mean[pools] < mean[pools - 1]:
                total[pools - 1] += total[pools]
                mean[pools - 1] += (mean[pools] - mean[pools - 1]) * total[pools] / total[pools - 1]
                pools -= 1
            pools += 1
        start[pools] = levels
        for pool in range(pools):
            for level in range(start[pool], start[pool + 1]):
                result[profile, level] = mean[pool]
    return result
