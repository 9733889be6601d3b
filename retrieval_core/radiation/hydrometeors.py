"""The optics of precipitation at an instrument's frequencies, from the table of tools/fit_hydrometeors.py."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from retrieval_core.arrays import Array, built_in_arrays, contiguous
from retrieval_core.atmosphere.precipitation import RADIUS_PER_CONTENT, RADIUS_RANGE_UM, Precipitation, usual_radius_um

ABSORBED, SCATTERED, FORWARD = range(3)
RADIUS_STEPS = 120
_HIGHEST_HPA = 70.0


class Particles(NamedTuple):
    """In m2/kg, after delta scaling: the share g^2 that goes straight on counts as not scattered (Joseph et al. 1976).

    FORWARD is what is still scattered, times its asymmetry. Values are linear between the even steps of both axes.
    """

    optics: Array  # (Hydrometeor, temperature, ln(radius), quantity, node)
    temperature_k: Array  # (Hydrometeor, temperature)


@lru_cache(maxsize=16)
def particles_at(frequency_ghz: tuple[float, ...]) -> Particles:
    """For the frequency of each node."""
    from scipy.interpolate import CubicSpline

    table = built_in_arrays("hydrometeors.npz")
    values = table["optics"].astype(float)
    values[:, :, :, :FORWARD] = np.log(values[:, :, :, :FORWARD])
    known_ghz, radius_um = table["frequency_ghz"], np.geomspace(*RADIUS_RANGE_UM, RADIUS_STEPS + 1)
    values = CubicSpline(np.log(known_ghz), values, axis=2)(np.log(np.clip(frequency_ghz, known_ghz[0], known_ghz[-1])))
    values = CubicSpline(np.log(table["radius_um"]), values, axis=4)(np.log(radius_um))
    log_absorbed, log_scattered, g = values.transpose(3, 0, 1, 4, 2)
    scaled = np.exp(log_absorbed), np.exp(log_scattered) * (1 - g**2), np.exp(log_scattered) * g * (1 - g)
    return Particles(np.ascontiguousarray(np.stack(scaled, axis=3)), table["temperature_k"])


class Falling(NamedTuple):
    """Shape (profile, Hydrometeor, layer), and for the derivatives (profile, column, Hydrometeor, layer)."""

    content_gkg: Array
    radius_um: Array  # 0 where no derivative is wanted
    per_content: Array
    per_log_radius: Array


class PrecipitatingLayers:
    """From precipitation on levels to the solver's layers, and back for the derivatives.

    A layer has the mean content of its two levels, and the mean of the radii that they state.
    """

    def __init__(self, precipitation: Precipitation, pressure_hpa: Array, width: int) -> None:
        content_gkg = _layer_means(precipitation.content_gkg)
        self._stated = np.isfinite(precipitation.radius_um) * 1.0
        self._stating = 2 * _layer_means(self._stated)
        log_radius = 2 * _layer_means(np.nan_to_num(np.log(precipitation.radius_um))) / np.maximum(self._stating, 1)
        radius_um = np.where(
            self._stating, np.exp(log_radius), usual_radius_um(content_gkg, _layer_means(pressure_hpa))
        )
        # Without content the derivative is that of the smallest particles, wherever such could be.
        radius_um = np.maximum(radius_um, 1) * ((content_gkg > 0) | (pressure_hpa[:, None, 1:] > _HIGHEST_HPA))
        derivatives = np.zeros((2, len(content_gkg), width, *content_gkg.shape[1:]))
        self.falling = Falling(contiguous(content_gkg), contiguous(radius_um), *derivatives)

    def derivatives_by_level(self) -> dict[str, Array]:
        """As `Simulation` names them."""
        content_gkg, _, per_content, per_log_radius = self.falling
        growth = np.where(
            (self._stating == 0) & (content_gkg > 0), RADIUS_PER_CONTENT / np.maximum(content_gkg, 1e-30), 0
        )
        return {
            "per_precipitation": _to_levels(per_content + per_log_radius * growth[:, None]) / 2,
            "per_log_radius": _to_levels(per_log_radius / np.maximum(self._stating, 1)[:, None])
            * self._stated[:, None],
        }


def _layer_means(values: Array) -> Array:
    return np.asarray((values[..., 1:] + values[..., :-1]) / 2)


def _to_levels(by_layer: Array) -> Array:
    """The sum of the layers below and above."""
    by_level = np.zeros((*by_layer.shape[:-1], by_layer.shape[-1] + 1))
    by_level[..., 1:] = by_layer
    by_level[..., :-1] += by_layer
    return by_level
