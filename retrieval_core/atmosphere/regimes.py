"""A mixture of Gaussian regimes over the state, each conditioned on the place, the season and the ground."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from retrieval_core.arrays import Array
from retrieval_core.atmosphere.geography import HOUR_S, Positions, year_fraction
from retrieval_core.gaussian import softmax

PLACE_FEATURE_COUNT = 4


def place_features(time_s: Array, latitude: Array, surface_pressure_hpa: Array) -> Array:
    """Distance from the equator, the local season weighted by it, and terrain; the hemispheres mirror each other."""
    phase, poleward = 2 * np.pi * year_fraction(time_s), np.radians(latitude)
    season = np.sin(poleward)  # changes sign with the hemisphere, and fades out in the tropics
    terrain = np.log(1000 / surface_pressure_hpa)
    return np.stack([np.abs(poleward), season * np.cos(phase), season * np.sin(phase), terrain], axis=1)


def site_features(at: Positions, surface_pressure_hpa: Array, land_fraction: Array) -> Array:
    """Those, then the share of land, and the sunshine that has lately warmed it."""
    place = place_features(at.time_s, at.latitude, surface_pressure_hpa)
    return np.column_stack([place, land_fraction, land_fraction * at.sunshine(lag_s=2 * HOUR_S)])


@dataclass(frozen=True, eq=False)
class Regimes:
    """In regime r the state is Gaussian, with mean `mean[r] + (features - feature_mean[r]) @ slope[r]`."""

    share: Array  # (regime,)
    feature_mean: Array  # (regime, feature)
    feature_covariance: Array  # (regime, feature, feature)
    mean: Array  # (regime, state)
    slope: Array  # (regime, feature, state)
    covariance: Array  # (regime, state, state)

    def log_probability(self, features: Array) -> Array:
        """ln P(regime | place and season) up to a constant, shape (profile, regime).

        The tails are a Student's t, so that radiances can still choose a regime that is rare at the place.
        """
        whitening, log_scale = self._feature_terms
        distance = np.sum(((features - self.feature_mean[:, None]) @ whitening) ** 2, axis=2).T
        return np.asarray(log_scale - 6 * np.log1p(distance / 8))

    def means(self, features: Array) -> Array:
        """Each regime's mean state, shape (profile, regime, state)."""
        return np.asarray(self.mean + ((features - self.feature_mean[:, None]) @ self.slope).swapaxes(0, 1))

    def expected(self, features: Array) -> Array:
        """The mean state over all regimes, shape (profile, state)."""
        probability = softmax(self.log_probability(features))
        weighted = probability[:, :, None] * (features[:, None] - self.feature_mean)
        slopes = self.slope.reshape(-1, self.slope.shape[2])
        return np.asarray(probability @ self.mean + weighted.reshape(len(features), len(slopes)) @ slopes)

    def marginal(self, count: int) -> "Regimes":
        """The same mixture where only the first `count` features are known."""
        known, others = slice(count), slice(count, None)
        among = self.feature_covariance
        implied = np.linalg.solve(among[:, known, known], among[:, known, others])
        left = among[:, others, others] - among[:, others, known] @ implied
        slope = self.slope[:, known] + implied @ self.slope[:, others]
        covariance = self.covariance + self.slope[:, others].mT @ left @ self.slope[:, others]
        return Regimes(self.share, self.feature_mean[:, known], among[:, known, known], self.mean, slope, covariance)

    @cached_property
    def _feature_terms(self) -> tuple[Array, Array]:
        factor = np.linalg.cholesky(self.feature_covariance)
        log_scale = np.log(self.share) - np.log(np.diagonal(factor, axis1=1, axis2=2)).sum(axis=1)
        return np.linalg.inv(factor).swapaxes(1, 2), log_scale
