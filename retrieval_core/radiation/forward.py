"""The forward model: profiles in, brightness temperatures and Jacobians out."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import accumulate, pairwise

import numpy as np

from retrieval_core.arrays import SHARED, Array, IntArray, contiguous
from retrieval_core.atmosphere.climatology import mean_ozone_ppmv
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.radiation import scattering, transfer
from retrieval_core.radiation.absorption.table import Absorber
from retrieval_core.radiation.hydrometeors import PrecipitatingLayers, particles_at
from retrieval_core.radiation.instruments import ChannelTraits, Instrument, channel_traits

# Nearer the horizon, the transfer solver's simple curvature and refraction are not enough.
MAX_ZENITH_DEG = 80.0
MIN_ELEVATION_DEG = 2.0


@dataclass(frozen=True)
class View:
    """Some channels of an instrument, and the angle at which they see each profile."""

    instrument: Instrument
    channels: tuple[int, ...] = field(metadata=SHARED)  # the instrument's own numbers
    angle_deg: Array  # (profile,): the elevation looking up; else the zenith angle, negative early in a scan
    optical_depth_scale: Array | None = field(default=None, metadata=SHARED)  # (channel,): 1 + e, from tuning

    @cached_property
    def index(self) -> IntArray:
        """Where the channels stand in the instrument's arrays."""
        return self.instrument.index_of(self.channels)

    @cached_property
    def traits(self) -> ChannelTraits:
        """Those of its channels."""
        return channel_traits(((self.instrument, self.channels),))

    @property
    def zenith_deg(self) -> Array:
        """The path's angle from the vertical at the ground."""
        return np.abs(90 - self.angle_deg if self.instrument.looks_up else self.angle_deg)

    @property
    def scan_angle_deg(self) -> Array:
        """A satellite's angle from nadir, with the sign of its zenith angle."""
        return np.asarray(np.degrees(np.arcsin(np.sin(np.radians(self.angle_deg)) / self.instrument.orbit_radii)))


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
    # Where the profiles hold precipitation; microwave only. Shape (profile, column, Hydrometeor, level).
    per_precipitation: Array | None = None  # K per g/kg; a radius that was not given grows with the content
    per_log_radius: Array | None = None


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
    Infrared channels see no precipitation: give them a cloud top.
    """
    count, levels = profiles.pressure_hpa.shape
    width = sum(len(view.channels) for view in views)
    emissivity = np.broadcast_to(emissivity, (count, width))

    def wanted(asked: bool, *shape: int) -> Array:
        return np.zeros((count, width * asked, *shape))

    absorbers = {absorber for view in views for absorber in view.instrument.absorption.absorbers}
    per_amount = np.zeros((1 + (Absorber.OZONE in absorbers), count, width * jacobians, levels))
    outputs = transfer.Outputs(
        *(wanted(True), wanted(jacobians, levels), wanted(jacobians, levels), per_amount),
        *(wanted(jacobians), wanted(jacobians), wanted(transmittance, levels)),
    )
    amounts = np.zeros((len(Absorber), count, levels))
    if profiles.cloud_liquid_gkg is not None:
        amounts[Absorber.LIQUID] = profiles.cloud_liquid_gkg
    if Absorber.OZONE in absorbers:
        given_ppmv = profiles.ozone_ppmv
        amounts[Absorber.OZONE] = mean_ozone_ppmv(profiles.pressure_hpa) if given_ppmv is None else given_ppmv
    air = [*map(contiguous, (profiles.pressure_hpa, profiles.temperature_k, profiles.mixing_ratio_gkg)), amounts]
    layers = profiles.precipitation and PrecipitatingLayers(
        profiles.precipitation, profiles.pressure_hpa, width * jacobians
    )
    for view, columns in zip(views, columns_of(views), strict=True):
        reference_ppmv = view.instrument.absorption.reference_co2_ppmv
        co2_ratio = np.full(count, 1.0 if co2_ppmv is None else co2_ppmv / reference_ppmv)
        seen = map(contiguous, (profiles.skin_temperature_k, emissivity[:, columns], view.zenith_deg, co2_ratio))
        optics, atmospheres = _optics(view), transfer.Columns(*air, *seen)
        if layers and view.traits.sees_liquid.any():
            particles = particles_at(tuple(view.traits.frequency_ghz[optics.node_channel].tolist()))
            scattering.solve(optics, particles, atmospheres, layers.falling, proper, columns.start, outputs)
        else:
            transfer.solve(optics, atmospheres, proper, columns.start, outputs)
    per_log_ozone = np.broadcast_to(0.0, per_amount.shape[1:])
    if Absorber.OZONE in absorbers:
        per_log_ozone = per_amount[Absorber.OZONE]
        per_log_ozone *= amounts[Absorber.OZONE][:, None]
    result = Simulation(*outputs[:3], per_amount[Absorber.LIQUID], per_log_ozone, *outputs[4:])
    return replace(result, **layers.derivatives_by_level()) if layers else result


def columns_of(views: Sequence[View]) -> list[slice]:
    """The columns that each view occupies, side by side."""
    return [slice(*ends) for ends in pairwise(accumulate((len(view.channels) for view in views), initial=0))]


def sees_cloud_top(view: View) -> bool:
    """Whether an opaque cloud top changes what the view measures."""
    return bool(view.traits.sees_cloud_top.any())


def _optics(view: View) -> transfer.Optics:
    optics = _untuned_optics(view.instrument, view.channels)
    if view.optical_depth_scale is None:
        return optics
    return optics._replace(node_scale=np.asarray(view.optical_depth_scale, float)[optics.node_channel])


@lru_cache(maxsize=64)
def _untuned_optics(instrument: Instrument, channels: tuple[int, ...]) -> transfer.Optics:
    index = instrument.index_of(channels)
    table = instrument.absorption.for_channels(index)
    by_term = table.coefficients.swapaxes(1, 2)
    return transfer.Optics(
        coefficients=np.ascontiguousarray(by_term.reshape(*by_term.shape[:2], -1)),
        absorbers=np.array(table.absorbers, np.int64),
        logarithmic=table.logarithmic,
        looks_up=instrument.looks_up,
        node_channel=table.node_channel,
        node_weight=table.node_weight,
        node_scale=np.ones(len(table.node_weight)),
        co2_share=table.co2_share,
        wavenumber=instrument.wavenumber[index],
        band_offset_k=instrument.band_offset_k[index],
        band_slope=instrument.band_slope[index],
    )
