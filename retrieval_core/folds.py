"""Folds for cross-validation. Weather persists, so soundings are held out in blocks and never one by one."""

from collections.abc import Sequence

import numpy as np

from retrieval_core.arrays import Array, IntArray

WEEK_S = 7 * 86400.0


def station_blocks(station_id: Sequence[str | None]) -> IntArray:
    """A number for each station."""
    return np.unique([name or "" for name in station_id], return_inverse=True)[1]


def week_blocks(time_s: Array) -> IntArray:
    """A number for each week."""
    return (time_s // WEEK_S).astype(np.int64)


def deal(blocks: IntArray, count: int, among: IntArray | None = None) -> IntArray:
    """The fold of each row, when the blocks are dealt out in turn. A block that is not `among` those given gets -1."""
    dealt = np.unique(blocks if among is None else among)
    return np.where(np.isin(blocks, dealt), np.searchsorted(dealt, blocks) % count, -1)


def station_week_folds(station_id: Sequence[str | None], time_s: Array, count: int) -> IntArray:
    """One station's week stays together. With too few of those to share out evenly, folds are stretches of time."""
    week = week_blocks(time_s - time_s.min() // WEEK_S * WEEK_S)
    blocks = station_blocks(station_id) * (week.max() + 1) + week
    if len(np.unique(blocks)) > 2 * count:
        return deal(blocks, count)
    launch = np.unique(np.column_stack([time_s, blocks]), axis=0, return_inverse=True)[1].ravel()
    if launch.max() == 0:  # no fold may be all of them
        launch = np.arange(len(launch))
    return np.asarray(launch * count // (launch.max() + 1))
