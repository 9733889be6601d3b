"""What a smooth retrieval says about the structure that it cannot resolve.

How unresolved structure goes with the resolved depends on the weather, as at a tropopause. No Gaussian prior knows
that, so a small neural network learns it from the climatology's atmospheres (tools/fit_network.py). Its output only
centres the prior: the radiances are then fitted again.
"""

from dataclasses import dataclass, fields
from functools import cache
from typing import Any

import numpy as np

from retrieval_core.arrays import Array, Single, built_in_arrays
from retrieval_core.atmosphere.grid import LEVEL_DEPTH
from retrieval_core.atmosphere.regimes import place_features
from retrieval_core.atmosphere.state import HUMIDITY
from retrieval_core.estimation.problem import Prior
from retrieval_core.estimation.solver import Estimate
from retrieval_core.gaussian import variance_removed
from retrieval_core.scenes import Scenes

# The share of the variance left at these elements tells the network what kind of instrument made the retrieval.
_PROBES = np.concatenate(
    [np.searchsorted(LEVEL_DEPTH, [0, 0.05, 0.15, 0.4, 0.9, 1.6, 2.5]), HUMIDITY.start + np.array([0, 12, 24])]
)
_SUN_LAG_S = np.array([[3600.0], [4 * 3600.0]])  # the ground answers the sun within an hour, the air above it later


@dataclass(frozen=True, eq=False)
class Network:
    """A few perceptrons with two hidden layers, whose outputs are averaged. Weights have a leading member axis."""

    centre: Array
    whitening: Array
    first: Single
    first_bias: Single
    second: Single
    second_bias: Single
    last: Single
    last_bias: Single

    def correction(self, inputs: Array) -> Array:
        """The true state minus the retrieved one, shape (scene, STATE_SIZE)."""
        hidden = ((inputs - self.centre) @ self.whitening).astype(np.float32)
        hidden = np.maximum(hidden @ self.first + self.first_bias[:, None], 0)
        hidden = np.maximum(hidden @ self.second + self.second_bias[:, None], 0)
        return np.asarray(np.mean(hidden @ self.last + self.last_bias[:, None], axis=0, dtype=float))


def network_inputs(scenes: Scenes, climate: Prior, first: Estimate, is_radiosonde: Array | float = 1.0) -> Array:
    """The retrieved state, the climatology's, and then single numbers; shape (scene, input).

    Model columns are smoother than real air. Training says which is which, and retrievals ask for the real.
    """
    cross_covariance = first.cross_covariance[:, :, _PROBES]
    explained = (
        variance_removed(first.precision @ cross_covariance, cross_covariance) / climate.covariance[:, _PROBES, _PROBES]
    )
    sun = scenes.sunshine(_SUN_LAG_S)
    return np.column_stack(
        [
            first.unknowns.air,
            climate.mean,
            np.sqrt(np.clip(1 - explained, 0, 1)),
            place_features(scenes.time_s, scenes.latitude, scenes.surface_pressure_hpa),
            scenes.land_fraction,
            (scenes.land_fraction * sun).T,
            np.broadcast_to(is_radiosonde, len(scenes)),
        ]
    )


@cache
def built_in_network() -> Network:
    """The network that ships with Upwell."""
    tables: dict[str, Any] = built_in_arrays("network.npz")
    return Network(*(tables[field.name].astype(np.float32) for field in fields(Network)))
