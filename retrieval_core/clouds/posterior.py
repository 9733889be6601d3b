"""How likely a clear sky is, and each cloud top and fraction, once the air and the ground may adjust to either.

At one top the measurements are linear in the fraction n, so n has a normal distribution, cut off at its bounds, and
the evidence for that top is an integral in closed form.
"""

from dataclasses import dataclass

import numpy as np

from retrieval_core.arrays import Array
from retrieval_core.gaussian import softmax

# Errors have the tails of a Student's t of this order: a misfit that no cloud explains casts doubt on all of them.
_TAIL_ORDER = 15


@dataclass(frozen=True)
class CloudCandidates:
    """The clouds that are weighed; shape (scene, top)."""

    log_odds: Array  # of this top against a clear sky, before the measurements
    least_fraction: Array
    most_fraction: Array


@dataclass(frozen=True)
class CloudPosterior:
    """The posterior; shape (scene, top)."""

    log_odds: Array  # of this top against a clear sky
    centre: Array  # of the fraction's normal distribution
    width: Array
    candidates: CloudCandidates

    @property
    def cloud_log_odds(self) -> Array:
        """Of any cloud against a clear sky, shape (scene,)."""
        return np.asarray(np.logaddexp.reduce(self.log_odds, axis=1))

    @property
    def top_probability(self) -> Array:
        """Given that there is cloud."""
        return softmax(self.log_odds)

    def fraction_moments(self) -> tuple[Array, Array]:
        """The mean and variance of the fraction at each top."""
        low, high = self._bounds()
        log_mass = _log_mass(low, high) + np.log(2 * np.pi) / 2
        at_low, at_high = np.exp(-(low**2) / 2 - log_mass), np.exp(-(high**2) / 2 - log_mass)
        mean = self.centre + self.width * (at_low - at_high)
        variance = self.width**2 * (1 + low * at_low - high * at_high - (at_low - at_high) ** 2)
        least, most = self.candidates.least_fraction, self.candidates.most_fraction
        return np.clip(mean, least, most), np.clip(variance, 0, (most - least) ** 2 / 12)

    def probability_above(self, fraction: Array) -> Array:
        """That there is cloud, and more of it than a limit that differs from top to top; shape (scene,)."""
        low, high = self._bounds()
        limit = np.clip((fraction - self.centre) / self.width, low, high)
        beyond = np.where(limit < high, np.exp(np.minimum(_log_mass(limit, high) - _log_mass(low, high), 0)), 0)
        cloudy = np.exp(-np.logaddexp(0, -self.cloud_log_odds))
        return np.asarray(cloudy * np.sum(self.top_probability * beyond, axis=1))

    def _bounds(self) -> tuple[Array, Array]:
        least, most = self.candidates.least_fraction, self.candidates.most_fraction
        return (least - self.centre) / self.width, (most - self.centre) / self.width


def weigh(innovation_k: Array, signal_k: Array, precision: Array, candidates: CloudCandidates) -> CloudPosterior:
    """`precision` is the inverse covariance of the departures under a clear sky, with zeros for missing ones."""
    count, innovation_k = np.isfinite(innovation_k).sum(axis=1, keepdims=True), np.nan_to_num(innovation_k)
    weighted_signal = precision @ signal_k
    information = np.einsum("smt,smt->st", weighted_signal, signal_k) + 1e-2  # an invisible cloud may be of any size
    centre = np.einsum("smt,sm->st", weighted_signal, innovation_k) / information

    fitted = np.clip(centre, candidates.least_fraction, candidates.most_fraction)
    clear_cost = np.einsum("sm,smn,sn->s", innovation_k, precision, innovation_k)[:, None]
    least_cost = clear_cost - np.max(information * fitted * (2 * centre - fitted), axis=1, keepdims=True).clip(0)
    width = np.sqrt(np.maximum((_TAIL_ORDER + least_cost) / (_TAIL_ORDER + count), 1) / information)

    low, high = (candidates.least_fraction - centre) / width, (candidates.most_fraction - centre) / width
    evidence = (centre / width) ** 2 / 2 + np.log(width * np.sqrt(2 * np.pi)) + _log_mass(low, high)
    return CloudPosterior(candidates.log_odds + evidence, centre, width, candidates)


def _log_mass(low: Array, high: Array) -> Array:
    """ln of the standard normal's mass between two bounds, accurate far into either tail."""
    from scipy.special import log_ndtr

    flip = low > 0
    lower, upper = log_ndtr(np.where(flip, -high, low)), log_ndtr(np.where(flip, -low, high))
    return np.asarray(upper + np.log(np.maximum(-np.expm1(lower - upper), 1e-300)))
