"""A hyperspectral sounder is solved on its most informative channels, so the solver's cost does not grow with theirs.

tools/rank_channels.py puts them in order. Each scene takes the first of those that it has.
"""

from collections.abc import Iterator

import numpy as np

from retrieval_core.arrays import Array, BoolArray, IntArray, equal_rows
from retrieval_core.scenes import Scenes

MOST_CHANNELS = 64
"""Of each such view. `python -m benchmarks.hyperspectral` shows what more would gain, and cost."""


def selections(scenes: Scenes) -> Iterator[tuple[IntArray, BoolArray]]:
    """Groups of rows, each with the columns that it is solved on. Those of other instruments are all among them."""
    chosen = np.ones((len(scenes), len(scenes.traits.rank)), bool)
    if not (len(scenes) and any(view.instrument.is_hyperspectral for view in scenes.observations)):
        return iter([(np.arange(len(scenes)), np.ones(chosen.shape[1], bool))])
    for view, columns in zip(scenes.observations, scenes.columns, strict=True):
        if view.instrument.is_hyperspectral and len(view.channels) > MOST_CHANNELS:
            order = np.argsort(view.traits.rank, kind="stable")
            present = np.isfinite(view.brightness_temperature_k[:, order])
            present[~present.any(axis=1), 0] = True  # so that no view is left without a column
            chosen[:, columns.start + order] = present & (present.cumsum(axis=1) <= MOST_CHANNELS)
    return ((rows, chosen[rows[0]]) for rows in equal_rows(chosen))


def emissivity_of_all(scenes: Scenes, chosen: BoolArray, emissivity: Array) -> Array:
    """From (scene, chosen column) to (scene, column), by interpolation along each view's spectrum."""
    if chosen.all():
        return emissivity
    every, wavenumber = widened(emissivity, chosen, np.nan), scenes.traits.wavenumber
    for columns in scenes.columns:
        known = columns.start + np.flatnonzero(chosen[columns])
        known, wanted = known[np.argsort(wavenumber[known])], columns.start + np.flatnonzero(~chosen[columns])
        position = np.interp(wavenumber[wanted], wavenumber[known], np.arange(len(known)))
        below, above = (every[:, known[ends.astype(int)]] for ends in (np.floor(position), np.ceil(position)))
        every[:, wanted] = below + position % 1 * (above - below)
    return every


def widened(values: np.ndarray, chosen: BoolArray, otherwise: float) -> np.ndarray:
    """From (scene, chosen column, ...) to (scene, column, ...)."""
    every = np.full((len(values), len(chosen), *values.shape[2:]), otherwise, values.dtype)
    every[:, chosen] = values
    return every
