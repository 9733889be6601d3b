"""Several reports of one flight: whether they show the same air, and the levels that they make together."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from retrieval_core.arrays import Array, BoolArray, concatenate, take
from retrieval_core.atmosphere.cleaning.levels import ReportedLevels
from retrieval_core.atmosphere.cleaning.order import from_the_surface_up
from retrieval_core.atmosphere.cleaning.sounding import usable_levels
from retrieval_core.atmosphere.grid import STANDARD_LEVELS_HPA

# One ascent, as one-second data and as significant levels, differs by a few tenths. The next one differs by more.
SAME_AIR_K = 0.75
SAME_VALUES_K = 0.1
NEAR = 1.025  # pressures within this ratio are some 200 m apart

_BETWEEN_LEVELS = 4.0  # how much more two profiles may differ where neither has a level near the other's
_MOST_BESIDE_STANDARD = 3  # the surface and two tropopauses
_MOST_SIGNIFICANT = 300


@dataclass(frozen=True)
class Part:
    """The levels of a report that have a temperature, from the surface up."""

    levels: ReportedLevels
    format: str

    @classmethod
    def of(cls, reported: ReportedLevels, format_name: str, bottom_hpa: float = math.inf, top_hpa: float = 0) -> "Part":
        """Cleaning may have found the lowest or highest levels wrong, so the span can be narrowed to its result."""
        levels = from_the_surface_up(usable_levels(reported), [])
        inside = (levels.pressure_hpa < bottom_hpa * 1.0001) & (levels.pressure_hpa > top_hpa * 0.9999)
        return cls(take(levels, inside & np.isfinite(levels.temperature_k)), format_name)

    def difference_k(self, other: "Part") -> float:
        """The RMS difference of temperature, less its worst tenth. NaN if the two do not overlap."""
        sparse, dense = sorted((self, other), key=lambda part: (len(part.levels), part.levels.pressure_hpa.tolist()))
        depth, dense_depth = -np.log(sparse.levels.pressure_hpa), -np.log(dense.levels.pressure_hpa)
        there_k = np.interp(depth, dense_depth, dense.levels.temperature_k, np.nan, np.nan)
        difference_k = np.abs(sparse.levels.temperature_k - there_k)
        is_near = _distance(depth, dense_depth) < math.log(NEAR)
        difference_k = np.sort(np.where(is_near, difference_k, difference_k / _BETWEEN_LEVELS)[np.isfinite(there_k)])
        kept_k = difference_k[: len(difference_k) - len(difference_k) // 10]
        return float(np.sqrt(np.mean(kept_k**2))) if len(kept_k) else math.nan

    def share_of(self, other: "Part") -> float:
        """How many of the other's pressures this has too, from 0 to 1."""
        distance = _distance(-np.log(other.levels.pressure_hpa), -np.log(self.levels.pressure_hpa))
        return float(np.mean(distance < 0.002))


def fullness(levels: ReportedLevels) -> tuple[int, ...]:
    """How many pressures have a temperature, a humidity and a wind; and 1 if there are heights."""
    humidities = [levels.dewpoint_k, levels.relative_humidity_percent, levels.mixing_ratio_gkg]
    has_temperature = np.isfinite(levels.temperature_k)
    known = (has_temperature, np.isfinite(humidities).any(axis=0), np.isfinite(levels.wind_speed_m_s))
    temperatures, humid, winds = (len(set(levels.pressure_hpa[has_temperature & has].tolist())) for has in known)
    return temperatures, humid, winds, int(np.isfinite(levels.height_m[has_temperature]).any())


def join(parts: Sequence[Part]) -> tuple[ReportedLevels, list[bool]]:
    """The first part, with what each later one adds to those before it; and which parts added anything."""
    pieces, adding, adds = list[ReportedLevels](), list[Part](), []
    for part in parts:
        pressure_hpa = part.levels.pressure_hpa
        if is_whole := any(_interleaves(part, other) for other in adding):
            is_whole = not np.isin(pressure_hpa, np.concatenate([piece.pressure_hpa for piece in pieces])).all()
        adds.append(is_whole or not _within(pressure_hpa, adding, NEAR).all())
        if adds[-1]:
            pieces.append(part.levels if is_whole else take(part.levels, ~_within(pressure_hpa, adding, 1.0)))
            adding.append(part)
    levels = concatenate(pieces)
    return take(levels, np.argsort(-levels.pressure_hpa, kind="stable")), adds


def _within(pressure_hpa: Array, parts: Sequence[Part], margin: float) -> BoolArray:
    spans = np.array([part.levels.pressure_hpa[[0, -1]] for part in parts]).reshape(-1, 2, 1)
    return np.asarray(((pressure_hpa <= spans[:, 0] * margin) & (pressure_hpa >= spans[:, 1] / margin)).any(axis=0))


def _interleaves(first: Part, second: Part) -> bool:
    """A station may send its standard levels in one report, and its significant levels in another."""
    others = (~np.isin(part.levels.pressure_hpa, STANDARD_LEVELS_HPA) for part in (first, second))
    (fewest, lacks_standard), (most, _) = sorted((np.sum(is_other), is_other.all()) for is_other in others)
    if lacks_standard:
        return False
    overlap = (
        _within(first.levels.pressure_hpa, [second], 1.0).any()
        or _within(second.levels.pressure_hpa, [first], 1.0).any()
    )
    return bool(
        first.format == second.format and overlap and fewest <= _MOST_BESIDE_STANDARD and most <= _MOST_SIGNIFICANT
    )


def _distance(values: Array, rising: Array) -> Array:
    """From each value to the nearest of the others."""
    above = np.minimum(np.searchsorted(rising, values), len(rising) - 1)
    return np.asarray(np.minimum(np.abs(rising[above] - values), np.abs(rising[np.maximum(above - 1, 0)] - values)))
