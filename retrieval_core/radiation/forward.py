"""The forward model: profiles in, brightness temperatures and Jacobians out."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from retrieval_core.arrays import SHARED, Array, IntArray
from retrieval_core.atmosphere.climatology import mean_ozone_ppmv
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.radiation import transfer
from retrieval_core.radiation.instruments import Instrument


@dataclass(frozen=True)
class View:
    """Some channels of an instrument, and the angle at which they see each profile."""

    instrument: Instrument
    channels: tuple[int, ...] = field(metadata=SHARED)  # counted from 1
    angle_deg: Array  # (profile,): the zenith angle looking down, the elevation looking up
    optical_depth_scale: Array | None = field(default=None, metadata=SHARED)  # (channel,): 1 + e, from tuning

    @property
    def index(self) -> IntArray:
        """Where the channels stand in the instrument's arrays."""
        return np.array(self.channels, np.int64) - 1

    @property
    def zenith_deg(self) -> Array:
        """The path's angle from the vertical at the ground."""
        return np.abs(90 - self.angle_deg if self.instrument.looks_up else self.angle_deg)


@dataclass(frozen=True)
class Simulation:
    """Shape (profile, column) or (profile, column, level), where the columns are the views' channels side by side.

    Derivatives are of brightness temperature. Those that were not asked for have no columns.
    """

    brightness_temperature_k: Array
    per_temperature: Array
    per_log_humidity: Array
    per_cloud_liquid: Array  # K per g/kg; microwave only
    per_log_ozone: Array  # infrared only
    per_skin_temperature: Array
    per_emissivity: Array
    transmittance: Array  # between each level and the instrument


def simulate(
    profiles: Profiles,
    views: Sequence[View],
    emissivity: Array | float = 1.0,
    co2_ppmv: Array | float | None = None,
    *,
    jacobians: bool = False,
    proper: bool = True,
    transmittance: bool = False,
) -> Simulation:
    """Solve the transfer equation on the profiles' own levels.

    `emissivity` broadcasts to (profile, column). Without `co2_ppmv`, infrared channels use the amount that they were
    fitted at. `proper=False` gives the conventional weighting function, which holds transmittance fixed.
    """
    count, levels = profiles.pressure_hpa.shape
    width = sum(len(view.channels) for view in views)
    emissivity = np.broadcast_to(emissivity, (count, width))

    def wanted(asked: bool, *shape: int) -> Array:
        return np.zeros((count, width * asked, *shape))

    outputs = transfer.Outputs(
        wanted(True),
        wanted(jacobians, levels),
        wanted(jacobians, levels),
        wanted(jacobians, levels),
        wanted(jacobians),
        wanted(jacobians),
        wanted(transmittance, levels),
    )
    per_log_ozone = wanted(jacobians, levels)
    first = 0
    for view in views:
        columns = slice(first, first + len(view.channels))
        table = view.instrument.absorption
        fourth = _fourth_absorber(profiles, table.is_infrared)
        co2_ratio = np.full(count, 1.0 if co2_ppmv is None else co2_ppmv / table.reference_co2_ppmv)
        state = (profiles.pressure_hpa, profiles.temperature_k, profiles.mixing_ratio_gkg, fourth)
        seen = (profiles.skin_temperature_k, emissivity[:, columns], view.zenith_deg, co2_ratio)
        # One memory layout, so that the solver is compiled once.
        arrays = (np.array(values, float, order="C") for values in (*state, *seen))
        transfer.solve(_optics(view), transfer.Columns(*arrays), proper, first, outputs)
        if jacobians and table.is_infrared:
            per_log_ozone[:, columns] = outputs.per_fourth_absorber[:, columns] * fourth[:, None]
            outputs.per_fourth_absorber[:, columns] = 0
        first = columns.stop
    return Simulation(*outputs[:4], per_log_ozone, *outputs[4:])


def _fourth_absorber(profiles: Profiles, is_infrared: bool) -> Array:
    if is_infrared:
        return mean_ozone_ppmv(profiles.pressure_hpa) if profiles.ozone_ppmv is None else profiles.ozone_ppmv
    return np.zeros_like(profiles.pressure_hpa) if profiles.cloud_liquid_gkg is None else profiles.cloud_liquid_gkg


def _optics(view: View) -> transfer.Optics:
    optics = _untuned_optics(view.instrument, view.channels)
    if view.optical_depth_scale is None:
        return optics
    return optics._replace(node_scale=np.asarray(view.optical_depth_scale, float)[optics.node_channel])


@lru_cache(maxsize=64)
def _untuned_optics(instrument: Instrument, channels: tuple[int, ...]) -> transfer.Optics:
    index = np.array(channels) - 1
    table = instrument.absorption.for_channels(index)
    by_term = table.coefficients.swapaxes(1, 2)
    return transfer.Optics(
        coefficients=np.ascontiguousarray(by_term.reshape(*by_term.shape[:2], -1)),
        is_infrared=table.is_infrared,
        looks_up=instrument.looks_up,
        node_channel=table.node_channel,
        node_weight=table.node_weight,
        node_scale=np.ones(len(table.node_weight)),
        co2_share=table.co2_share,
        wavenumber=instrument.wavenumber[index],
        band_offset_k=instrument.band_offset_k[index],
        band_slope=instrument.band_slope[index],
    )
