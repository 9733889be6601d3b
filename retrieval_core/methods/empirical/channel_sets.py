"""Statistics are fitted for one set of channels, so a batch is split by the channels that its scenes have."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from retrieval_core.arrays import Array, BoolArray, IntArray, take
from retrieval_core.atmosphere.climatology import mean_profiles
from retrieval_core.atmosphere.grid import LEVEL_DEPTH, REFERENCE_LEVELS_HPA
from retrieval_core.gaussian import equal_rows
from retrieval_core.library import Library
from retrieval_core.radiation.forward import simulate
from retrieval_core.scenes import Observations, Scenes

_BOUNDARY_LAYER_DEPTH = 0.25  # in ln p: about 2 km


def own_fits(library: Library) -> Library:
    """The same library with a cache of its own, so that fits for many channel sets cannot push out anyone else's."""
    return library.fitted("statistical fits", lambda: replace(library))


def layout(scenes: Scenes) -> Hashable:
    """Equal for scenes that can share a fit: the same channels, and from the ground the same elevations."""
    return tuple((view.instrument, view.channels, _path_deg(view)[0].item()) for view in scenes.observations)


def split_by_channels(scenes: Scenes, usable: BoolArray) -> Iterator[tuple[IntArray, BoolArray, Scenes]]:
    """Each group of rows with the same `usable` columns: those rows, those columns, and scenes with no others."""
    paths = np.stack([_path_deg(view) for view in scenes.observations], axis=1)
    for rows in equal_rows(np.concatenate([usable, paths], axis=1)):
        columns = usable[rows[0]]
        yield rows, columns, with_columns(scenes if len(rows) == len(scenes) else take(scenes, rows), columns)


def with_columns(scenes: Scenes, wanted: BoolArray) -> Scenes:
    """The scenes with only those columns. A view that is left with none is dropped."""
    if wanted.all():
        return scenes
    parts = zip(scenes.observations, scenes.columns, strict=True)
    return replace(scenes, observations=tuple(_narrowed(v, wanted[own]) for v, own in parts if wanted[own].any()))


def at_nadir(scenes: Scenes, nadir_k: Array) -> Scenes:
    """The scenes as if satellites saw them from straight above and measured `nadir_k`."""
    views = (
        view if view.instrument.looks_up else replace(view, angle_deg=np.zeros(len(scenes)))
        for view in scenes.observations
    )
    return replace(scenes, observations=tuple(views)).with_measured(nadir_k)


@dataclass(frozen=True)
class ChannelTraits:
    """How each column behaves, in a mid-latitude atmosphere and with satellites at nadir."""

    noise_k: Array
    error_k: Array  # with that of the forward model
    degraded_noise_k: Array  # 0 unless the channel is known to ail
    peak_hpa: Array  # of the weighting function
    low_share: Array  # of the signal that comes from the surface and the lowest 2 km
    from_above: BoolArray
    microwave_window: BoolArray  # ruled by emissivity rather than by temperature
    in_oxygen_band: BoolArray


def channel_traits(scenes: Scenes) -> ChannelTraits:
    """The traits of the scenes' columns, from their weighting functions."""
    one = take(scenes, slice(0, 1))
    views = at_nadir(one, one.measured_k).observations
    air = mean_profiles(np.zeros(1), np.array([40.0]), REFERENCE_LEVELS_HPA[:1])
    simulation = simulate(air, views, jacobians=True, proper=False)
    weight, surface = simulation.per_temperature[0], simulation.per_skin_temperature[0]
    low = surface + weight[:, LEVEL_DEPTH < _BOUNDARY_LAYER_DEPTH].sum(axis=1)
    instruments = [(view.instrument, index) for view in views for index in view.index]
    return ChannelTraits(
        noise_k=np.array([instrument.noise_k[index] for instrument, index in instruments]),
        error_k=np.array([instrument.error_k[index] for instrument, index in instruments]),
        degraded_noise_k=degraded_noise_k(scenes),
        peak_hpa=REFERENCE_LEVELS_HPA[np.argmax(weight / np.gradient(LEVEL_DEPTH), axis=1)],
        low_share=low / (surface + weight.sum(axis=1)),
        from_above=np.array([not instrument.looks_up for instrument, _ in instruments]),
        microwave_window=(surface > 0.2) & np.array([not instrument.is_infrared for instrument, _ in instruments]),
        in_oxygen_band=np.array([50 < instrument.frequency_ghz[index] < 60 for instrument, index in instruments]),
    )


def degraded_noise_k(scenes: Scenes) -> Array:
    """The noise that each column's channel has been known to reach; 0 for a sound one."""
    return np.array([each for view in scenes.observations for each in view.instrument.degraded_noise_k[view.index]])


def _path_deg(view: Observations) -> Array:
    return np.round(view.zenith_deg * view.instrument.looks_up, 1)


def _narrowed(view: Observations, kept: BoolArray) -> Observations:
    covariance, scale = view.error_covariance, view.optical_depth_scale
    return replace(
        view,
        channels=tuple((view.index[kept] + 1).tolist()),
        brightness_temperature_k=view.brightness_temperature_k[:, kept],
        neighbours_k=None,
        error_covariance=None if covariance is None else covariance[np.ix_(kept, kept)],
        optical_depth_scale=None if scale is None else scale[kept],
    )
