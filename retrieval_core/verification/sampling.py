"""The quantities that are verified, read off any profile at fixed levels and layers."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from retrieval_core.arrays import Array, BoolArray
from retrieval_core.atmosphere.climatology import SONDE_HUMIDITY_TOP_HPA
from retrieval_core.atmosphere.grid import STANDARD_LEVELS_HPA, interpolate
from retrieval_core.atmosphere.heights import heights_at_m
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.thermodynamics import DRIEST_GKG, relative_humidity_percent

PAPER_LAYER_EDGES_HPA = tuple(np.arange(1000.0, 0, -110).tolist())

_LEVEL_QUANTITIES = ("temperature_k", "mixing_ratio_gkg", "relative_humidity_percent", "height_m")
_LAYER_QUANTITIES = (*_LEVEL_QUANTITIES[:3], "thickness_m")
_LAPSE_EDGES_HPA = np.arange(1000.0, 199, -50)
_POINTS_PER_LAYER = 44


class Slot(NamedTuple):
    """One verified number. At a level, the bottom and the top are the same."""

    quantity: str
    bottom_hpa: float
    top_hpa: float


@dataclass(frozen=True)
class SampledProfiles:
    """NaN below the ground and wherever nothing was measured."""

    values: Array  # (profile, slot)
    lapse_rate_k_km: Array  # (profile, 50 hPa layer from 1000 to 200 hPa)


@dataclass(frozen=True)
class Sampling:
    """The levels and layers at which profiles are compared. Both run from the surface up."""

    levels_hpa: tuple[float, ...] = tuple(STANDARD_LEVELS_HPA.tolist())
    layer_edges_hpa: tuple[float, ...] = PAPER_LAYER_EDGES_HPA

    @cached_property
    def slots(self) -> list[Slot]:
        """What each column of `SampledProfiles.values` holds."""
        at_levels = [Slot(name, level, level) for name in _LEVEL_QUANTITIES for level in self.levels_hpa]
        return at_levels + [
            Slot(name, *edges) for name in _LAYER_QUANTITIES for edges in pairwise(self.layer_edges_hpa)
        ]

    def temperature_slots(self, *, layers: bool) -> BoolArray:
        """Which slots hold a layer's temperature, or else a level's."""
        return np.array([name == "temperature_k" and (bottom > top) == layers for name, bottom, top in self.slots])

    def of_profiles(self, profiles: Profiles, elevation_m: Array) -> SampledProfiles:
        """Sample complete profiles, whose heights are hydrostatic."""
        height_m = profiles.heights_m(elevation_m)
        return self.of_levels(profiles.pressure_hpa, profiles.temperature_k, profiles.mixing_ratio_gkg, height_m)

    def of_levels(
        self, pressure_hpa: Array, temperature_k: Array, mixing_ratio_gkg: Array, height_m: Array
    ) -> SampledProfiles:
        """Sample (profile, level) arrays. A layer's mean is by mass, and needs the profile to span all of it."""
        log_humidity = np.log(np.maximum(mixing_ratio_gkg, DRIEST_GKG))

        def air(target_hpa: Array) -> list[Array]:
            air_k = interpolate(target_hpa, pressure_hpa, temperature_k)
            water_gkg = np.exp(interpolate(target_hpa, pressure_hpa, log_humidity))
            water_gkg[:, target_hpa < SONDE_HUMIDITY_TOP_HPA] = np.nan
            return [air_k, water_gkg, relative_humidity_percent(target_hpa, air_k, water_gkg)]

        def heights(target_hpa: Array) -> Array:
            return heights_at_m(target_hpa, pressure_hpa, temperature_k, height_m)

        levels_hpa, edges_hpa = np.array(self.levels_hpa), np.array(self.layer_edges_hpa)
        inside_hpa = np.linspace(edges_hpa[:-1], edges_hpa[1:], _POINTS_PER_LAYER + 1, axis=1)
        means = [
            np.trapezoid(values.reshape(len(values), *inside_hpa.shape), dx=1 / _POINTS_PER_LAYER)
            for values in air(inside_hpa.ravel())
        ]
        values = np.concatenate([*air(levels_hpa), heights(levels_hpa), *means, np.diff(heights(edges_hpa))], axis=1)
        cooling_k = -np.diff(interpolate(_LAPSE_EDGES_HPA, pressure_hpa, temperature_k))
        return SampledProfiles(values, 1000 * cooling_k / np.diff(heights(_LAPSE_EDGES_HPA)))
