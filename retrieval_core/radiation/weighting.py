"""The proper weighting function W = W1 + W2, of which W2 comes from the change of transmittance with temperature."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from retrieval_core.arrays import Array
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.radiation.forward import View, simulate

WeightingForm = Literal["temperature", "planck", "brightness_temperature"]


@dataclass(frozen=True)
class WeightingFunctions:
    """Shape (profile, channel, level), per unit ln p. Summed against `log_pressure_depth` they give the response."""

    conventional: Array  # W1
    proper: Array  # W
    surface: Array  # (profile, channel): the response to the skin, which has no W2
    log_pressure_depth: Array  # (profile, level): the part of the column that each level stands for
    brightness_temperature_k: Array  # (profile, channel)
    transmittance: Array


def weighting_functions(
    profiles: Profiles,
    view: View,
    form: WeightingForm,
    emissivity: Array | float = 1.0,
    co2_ppmv: Array | float | None = None,
) -> WeightingFunctions:
    """dR/dT in the `temperature` form, dR/dB in the `planck` form, and dTb/dT in the third."""
    proper = simulate(profiles, [view], emissivity, co2_ppmv, jacobians=True, transmittance=True)
    conventional = simulate(profiles, [view], emissivity, co2_ppmv, jacobians=True, proper=False)
    layers = np.pad(-np.diff(np.log(profiles.pressure_hpa)), ((0, 0), (1, 1)))
    depth = (layers[:, 1:] + layers[:, :-1]) / 2

    def per_kelvin(temperature_k: Array) -> Array:
        return view.instrument.radiance_per_kelvin(temperature_k, view.index)

    skin_scale, air_scale = np.ones((len(profiles), 1)), 1 / depth[:, None]
    if form != "brightness_temperature":
        skin_scale = per_kelvin(proper.brightness_temperature_k)
        air_scale = air_scale * skin_scale[:, :, None]
    if form == "planck":
        skin_scale = skin_scale / per_kelvin(profiles.skin_temperature_k[:, None])
        air_scale = air_scale / per_kelvin(profiles.temperature_k[:, :, None]).swapaxes(1, 2)
    return WeightingFunctions(
        conventional.per_temperature * air_scale,
        proper.per_temperature * air_scale,
        proper.per_skin_temperature * skin_scale,
        depth,
        proper.brightness_temperature_k,
        proper.transmittance,
    )
