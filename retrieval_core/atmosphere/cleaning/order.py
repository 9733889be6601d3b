"""Cleaning: one level for each pressure, from the surface up, and no more of them than the profile needs."""

import numpy as np

from retrieval_core.arrays import Array, IntArray, take
from retrieval_core.atmosphere.cleaning.levels import ReportedLevels, describe
from retrieval_core.atmosphere.grid import STANDARD_LEVELS_HPA
from retrieval_core.errors import InputError

MOST_LEVELS = 500

_CONFLICT_K = 5.0
_TEMPERATURE_TOLERANCE_K, _DEWPOINT_TOLERANCE_K = 0.05, 0.5


def from_the_surface_up(levels: ReportedLevels, repairs: list[str]) -> ReportedLevels:
    """Pressure strictly falling."""
    if (levels.pressure_hpa[1:] < levels.pressure_hpa[:-1]).all():
        return levels
    levels = _ascent(levels, repairs)
    step_hpa = np.diff(levels.pressure_hpa)
    if (rising := step_hpa > 0).any():
        if (step_hpa >= 0).all():
            repairs.append("Reversed the levels, which came top first.")
        else:
            repairs.append(f"Sorted the levels: pressure rose at {describe(levels.pressure_hpa[1:][rising])}.")
        levels = take(levels, np.argsort(-levels.pressure_hpa, kind="stable"))
    return _without_repeats(levels, repairs)


def thinned(levels: ReportedLevels, repairs: list[str]) -> ReportedLevels:
    """Keep the standard levels, and those that straight lines in ln p would miss most (Douglas-Peucker)."""
    if len(levels) <= MOST_LEVELS:
        return levels
    depth = -np.log(levels.pressure_hpa)
    humid = np.flatnonzero(np.isfinite(levels.dewpoint_k))
    kept = np.isin(levels.pressure_hpa, STANDARD_LEVELS_HPA)
    kept[[*humid[:1], *humid[-1:]]] = True
    kept[np.linspace(0, len(levels) - 1, 50).astype(int)] = True  # so that heights and winds stay well sampled

    def miss(values: Array) -> Array:
        nodes = kept & np.isfinite(values)
        if not nodes.any():
            return np.zeros(len(values))
        return np.nan_to_num(np.abs(values - np.interp(depth, depth[nodes], values[nodes])))

    while room := MOST_LEVELS - int(kept.sum()):
        error = np.maximum(
            miss(levels.temperature_k) / _TEMPERATURE_TOLERANCE_K, miss(levels.dewpoint_k) / _DEWPOINT_TOLERANCE_K
        )
        if error.max() <= 1:
            break
        ranked = np.argsort(-error)[: np.sum(error > error.max() / 2)]
        _, worst_of_each_layer = np.unique(np.cumsum(kept)[ranked], return_index=True)
        kept[ranked[np.sort(worst_of_each_layer)[:room]]] = True
    repairs.append(
        f"Thinned {len(levels)} levels to {kept.sum()}, which give every temperature "
        f"within {miss(levels.temperature_k).max():.2f} K."
    )
    return take(levels, kept)


def _ascent(levels: ReportedLevels, repairs: list[str]) -> ReportedLevels:
    """A sonde may go on reporting as it falls, through other air and hours later."""
    top = int(np.argmin(levels.pressure_hpa))
    step_hpa = np.diff(levels.pressure_hpa)
    up, down = step_hpa[:top], step_hpa[top:]
    if len(up) < 20 or len(down) < 5 or np.mean(up <= 0) < 0.8 or np.mean(down >= 0) < 0.8 or np.mean(down > 0) < 0.3:
        return levels
    repairs.append(f"Left out the descent after the burst: {describe(levels.pressure_hpa[top + 1 :])}.")
    return take(levels, slice(top + 1))


def _without_repeats(levels: ReportedLevels, repairs: list[str]) -> ReportedLevels:
    starts = np.flatnonzero(np.diff(levels.pressure_hpa, prepend=np.inf))
    if len(starts) == len(levels):
        return levels
    merged = {name: _mean(values, starts) for name, values in levels.columns().items()}
    pressure_hpa = merged["pressure_hpa"] = levels.pressure_hpa[starts]
    # Directions cannot be averaged as numbers, so one report of the wind stands for the others.
    for name in merged.keys() & {"wind_direction_deg", "wind_speed_m_s"}:
        reported = np.where(np.isfinite(getattr(levels, name)), np.arange(len(levels)), -1)
        last = np.maximum.reduceat(reported, starts)
        merged[name] = np.where(last < 0, np.nan, getattr(levels, name)[last])
    repeated = np.diff(starts, append=len(levels)) > 1
    repairs.append(f"Merged repeats of the same pressure at {describe(pressure_hpa[repeated])}.")

    spread_k = np.fmax.reduceat(levels.temperature_k, starts) - np.fmin.reduceat(levels.temperature_k, starts)
    if np.sum(spread_k > 1) > max(3, len(starts) / 2):
        raise InputError(
            f"Temperatures disagree at {describe(pressure_hpa[spread_k > 1])}, each given more than once. "
            "These look like different soundings under one station and time."
        )
    if (conflict := spread_k > _CONFLICT_K).any():
        merged["temperature_k"][conflict] = np.nan
        repairs.append(f"Removed the temperature at {describe(pressure_hpa[conflict])}: its repeats disagree.")
    return ReportedLevels.of(**merged)


def _mean(values: Array, starts: IntArray) -> Array:
    count = np.add.reduceat(np.isfinite(values).astype(float), starts)
    return np.asarray(np.add.reduceat(np.nan_to_num(values), starts) / np.where(count > 0, count, np.nan))
