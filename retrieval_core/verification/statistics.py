"""Running error statistics for groups of pairs, so that any number of retrievals can be verified in fixed memory."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Generic, TypeVar

import numpy as np

from retrieval_core.arrays import Array, BoolArray, IntArray
from retrieval_core.verification.sampling import SampledProfiles, Sampling

GROSS_ERROR_K = 15.0
LAPSE_BIN_EDGES_K_KM = np.array([*range(-5, 10), 9.8])  # the outer bins are open; the last is superadiabatic

Group = TypeVar("Group", bound=Hashable)


@dataclass(frozen=True)
class Errors:
    """One group's statistics. Errors are retrieval minus sounding; slots without a pair are NaN."""

    pairs: int
    count: IntArray  # (slot,)
    bias: Array
    rms: Array
    first_guess_bias: Array
    first_guess_rms: Array
    lapse_rate_counts: IntArray  # (retrieval | first guess | sounding, bin)

    def pooled_rms(self, slots: BoolArray) -> tuple[float, float]:
        """The RMS of the retrieval and of its first guess over some slots together."""
        counted = slots & (self.count > 0)
        if not counted.any():
            return np.nan, np.nan
        squares = np.stack([self.rms[counted], self.first_guess_rms[counted]]) ** 2
        retrieval, first_guess = np.sqrt(np.average(squares, axis=1, weights=self.count[counted])).tolist()
        return retrieval, first_guess


@dataclass
class ErrorStatistics(Generic[Group]):
    """With `average`, a group's retrievals around one sounding are averaged first and count once."""

    sampling: Sampling
    gross_error_k: float = GROSS_ERROR_K
    average: bool = False
    _sums: dict[tuple[Group, Hashable], "_Sums"] = field(default_factory=dict, init=False)

    def add(
        self,
        groups: Sequence[Group],
        soundings: Sequence[Hashable],
        retrieved: SampledProfiles,
        first_guess: SampledProfiles,
        truth: SampledProfiles,
    ) -> BoolArray:
        """Count pairs, given each one's group and sounding. Returns which were within the gross-error limit."""
        errors = np.stack([retrieved.values, first_guess.values], axis=1) - truth.values[:, None]
        at_levels_k = errors[:, 0, self.sampling.temperature_slots(layers=False)]
        kept = ~np.any(np.abs(at_levels_k) > self.gross_error_k, axis=1)
        lapse_rates = np.stack([part.lapse_rate_k_km for part in (retrieved, first_guess, truth)], axis=1)
        members = defaultdict(list)
        for row in np.flatnonzero(kept).tolist():
            members[groups[row], soundings[row] if self.average else None].append(row)
        for key, rows in members.items():
            self._sums[key] = self._sums.get(key, _NOTHING) + _Sums.of(errors[rows], _histograms(lapse_rates[rows]))
        return np.asarray(kept)

    def errors(self) -> dict[Group, Errors]:
        """The statistics of each group that has a pair."""
        totals: dict[Group, _Sums] = {}
        for (group, _), sums in self._sums.items():
            counted = _Sums.of(sums.means()[0][None], sums.lapse_rate_counts) if self.average else sums
            totals[group] = totals.get(group, _NOTHING) + counted
        return {group: sums.errors() for group, sums in totals.items()}


@dataclass(frozen=True)
class _Sums:
    pairs: int
    count: IntArray  # (slot,)
    powers: Array  # (error | squared error, retrieval | first guess, slot)
    lapse_rate_counts: IntArray

    @classmethod
    def of(cls, errors: Array, lapse_rate_counts: IntArray) -> "_Sums":
        known = np.isfinite(errors).all(axis=1, keepdims=True)
        errors = np.where(known, errors, 0)
        return cls(len(errors), known.sum(axis=(0, 1)), np.stack([errors, errors**2]).sum(axis=1), lapse_rate_counts)

    def __add__(self, other: "_Sums") -> "_Sums":
        return _Sums(
            self.pairs + other.pairs,
            self.count + other.count,
            self.powers + other.powers,
            self.lapse_rate_counts + other.lapse_rate_counts,
        )

    def means(self) -> Array:
        return self.powers / np.where(self.count > 0, self.count, np.nan)

    def errors(self) -> Errors:
        bias, square = self.means()
        rms = np.sqrt(square)
        return Errors(self.pairs, self.count, bias[0], rms[0], bias[1], rms[1], self.lapse_rate_counts)


_NOTHING = _Sums(0, np.zeros(1, np.int64), np.zeros(1), np.zeros(1, np.int64))


def _histograms(lapse_rate_k_km: Array) -> IntArray:
    """Counts of (pair, source, layer) lapse rates, over the layers that all sources have."""
    by_source = lapse_rate_k_km.swapaxes(0, 1)[:, np.isfinite(lapse_rate_k_km).all(axis=1)]
    bins = np.searchsorted(LAPSE_BIN_EDGES_K_KM, by_source, side="right")
    return np.stack([np.bincount(row, minlength=len(LAPSE_BIN_EDGES_K_KM) + 1) for row in bins])
