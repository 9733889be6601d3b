"""Statistics are fitted for one set of channels, so a batch is split by the channels that its scenes have."""

from collections.abc import Hashable, Iterator
from dataclasses import replace

import numpy as np

from retrieval_core.arrays import Array, BoolArray, IntArray, equal_rows, take
from retrieval_core.scenes import Observations, Scenes


def fit_key(scenes: Scenes) -> Hashable:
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


def _path_deg(view: Observations) -> Array:
    return np.round(view.zenith_deg * view.instrument.looks_up, 1)


def _narrowed(view: Observations, kept: BoolArray) -> Observations:
    covariance, scale = view.error_covariance, view.optical_depth_scale
    return replace(
        view,
        channels=view.instrument.numbers_at(view.index[kept]),
        brightness_temperature_k=view.brightness_temperature_k[:, kept],
        neighbours_k=None,
        correction_k=None,
        error_covariance=None if covariance is None else covariance[np.ix_(kept, kept)],
        optical_depth_scale=None if scale is None else scale[kept],
    )
