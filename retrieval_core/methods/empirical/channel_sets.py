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
        yield rows, columns, (scenes if len(rows) == len(scenes) else take(scenes, rows)).with_columns(columns)


def at_nadir(scenes: Scenes, nadir_k: Array) -> Scenes:
    """The scenes as if satellites saw them from straight above and measured `nadir_k`."""
    views = (
        view if view.instrument.looks_up else replace(view, angle_deg=np.zeros(len(scenes)))
        for view in scenes.observations
    )
    return replace(scenes, observations=tuple(views)).with_measured(nadir_k)


def _path_deg(view: Observations) -> Array:
    return np.round(view.zenith_deg * view.instrument.looks_up, 1)
