"""A first guess and its radiances over any ground and at any angle, interpolated rather than solved for each scene."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from retrieval_core.arrays import Array, IntArray, take
from retrieval_core.atmosphere.grid import SURFACE_PRESSURE_RANGE_HPA, native_pressure_hpa
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.estimation.simulation import assumed_emissivity
from retrieval_core.radiation.forward import simulate
from retrieval_core.scenes import Scenes

# Steps in surface pressure and in ln(secant), between which the table is linear; CO2 and emissivity are rounded.
_GROUND_STEP_HPA, _SLANT_STEP, _CO2_STEP_PPMV, _EMISSIVITY_STEP = 20.0, 0.1, 0.5, 0.001
_MOST_SLANT = 4.0  # an elevation of 1 degree
_NODE_SHAPE = (64, 64, 8, 2**14, 2**10)  # ground, slant, surface type, CO2, emissivity (0: none was given)
_MOST_NODES = 4096
_ENDS = np.array([[0], [1]])


class GuessTable:
    """Radiances are solved for at a node when a scene first needs it, and then kept."""

    def __init__(self, guess: Profiles) -> None:
        self.own = guess  # a batch of one, over its own ground
        own_hpa = float(guess.surface_pressure_hpa[0])
        lowest, highest = ((bound - own_hpa) / _GROUND_STEP_HPA for bound in SURFACE_PRESSURE_RANGE_HPA)
        grounds_hpa = own_hpa + _GROUND_STEP_HPA * np.arange(np.floor(lowest), np.ceil(highest) + 1)
        self._air = take(guess, np.zeros(len(grounds_hpa), np.int64)).on_surface(grounds_hpa)
        self._nodes: dict[tuple[Hashable, int], Array] = {}

    def profiles(self, surface_pressure_hpa: Array) -> Profiles:
        """The guess over each ground."""
        row, share = self._ground(surface_pressure_hpa)

        def between(values: Array) -> Array:
            return np.asarray(values[row] + share[:, None] * np.diff(values, axis=0)[row])

        temperature_k, water_gkg = between(self._air.temperature_k), between(self._air.mixing_ratio_gkg)
        return Profiles(native_pressure_hpa(surface_pressure_hpa), temperature_k, water_gkg, temperature_k[:, 0])

    def brightness_temperature_k(self, scenes: Scenes) -> Array:
        """What each scene would measure if its air were the guess, shape (scene, column)."""
        ground, ground_share = self._ground(scenes.surface_pressure_hpa)
        co2, emissivity = scenes.co2_ppmv / _CO2_STEP_PPMV, np.nan_to_num(scenes.emissivity) / _EMISSIVITY_STEP
        rest = (scenes.surface_type, np.rint(co2).astype(np.int64), np.rint(emissivity).astype(np.int64))
        parts = []
        for position, view in enumerate(scenes.observations):
            slant = np.minimum(-np.log(np.cos(np.radians(view.zenith_deg))), _MOST_SLANT) / _SLANT_STEP
            step = slant.astype(np.int64)
            corners = np.ravel_multi_index((ground + _ENDS[:, None], step + _ENDS, *rest), _NODE_SHAPE)
            nodes, where = np.unique(corners, return_inverse=True)
            corner_k = self._at_nodes(scenes, position, nodes)[where.reshape(corners.shape)]
            slanted_k = corner_k[0] + ground_share[:, None] * (corner_k[1] - corner_k[0])
            parts.append(slanted_k[0] + (slant - step)[:, None] * (slanted_k[1] - slanted_k[0]))
        return np.concatenate(parts, axis=1)

    def _ground(self, surface_pressure_hpa: Array) -> tuple[IntArray, Array]:
        position = (surface_pressure_hpa - self._air.surface_pressure_hpa[0]) / _GROUND_STEP_HPA
        row = np.clip(position.astype(np.int64), 0, len(self._air) - 2)
        return row, position - row

    def _at_nodes(self, scenes: Scenes, position: int, nodes: IntArray) -> Array:
        # The other views are part of the key, since they decide which channels a given emissivity is for.
        layout = (position, *((view.instrument.id, view.channels) for view in scenes.observations))
        if len(self._nodes) > _MOST_NODES:
            self._nodes = {}
        known, keys = self._nodes, [(layout, node) for node in nodes.tolist()]
        if missing := [key for key in keys if key not in known]:
            known.update(zip(missing, self._solve(scenes, position, [node for _, node in missing]), strict=True))
        return np.array([known[key] for key in keys])

    def _solve(self, scenes: Scenes, position: int, nodes: list[int]) -> Array:
        ground, slant, surface_type, co2, emissivity = np.unravel_index(nodes, _NODE_SHAPE)
        zenith_deg = np.degrees(np.arccos(np.exp(-slant * _SLANT_STEP)))
        alike, air = take(scenes, np.zeros(len(nodes), np.int64)), take(self._air, ground)
        views = tuple(
            replace(view, angle_deg=90 - zenith_deg if view.instrument.looks_up else zenith_deg)
            for view in alike.observations
        )
        given = np.where(emissivity > 0, emissivity * _EMISSIVITY_STEP, np.nan)
        alike = replace(alike, observations=views, surface_type=surface_type, emissivity=given)
        own_emissivity = assumed_emissivity(alike, air.skin_temperature_k)[:, scenes.columns[position]]
        co2_ppmv = np.asarray(co2 * _CO2_STEP_PPMV, float)
        return simulate(air, [views[position]], own_emissivity, co2_ppmv).brightness_temperature_k
