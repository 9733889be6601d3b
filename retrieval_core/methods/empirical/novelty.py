"""Whether a scene is like those that some statistics were fitted on, and which channels are to blame if it is not."""

from dataclasses import dataclass

import numpy as np

from retrieval_core.arrays import Array, BoolArray, contiguous
from retrieval_core.gaussian import reject_outliers
from retrieval_core.results import Cause, Reason

_TAIL_FACTOR = 1.35  # weather has heavier tails than instrument noise, so the outlier test allows it this much more

# In mean squared standard deviations, which is 1 for a typical member.
_USUAL_NOVELTY, _SUSPECT_NOVELTY, _BAD_NOVELTY = 2.0, 6.0, 50.0


@dataclass(frozen=True)
class PredictorDistribution:
    """The mean and inverse covariance of some predictors."""

    mean: Array
    precision: Array

    @classmethod
    def of(cls, predictors: Array, error_sd: Array) -> "PredictorDistribution":
        """From a sample. The fewer members there are for each predictor, the more a newcomer may differ."""
        count, width = predictors.shape
        covariance = np.atleast_2d(np.cov(predictors.T)) + np.diag(error_sd**2)
        return cls(predictors.mean(axis=0), np.linalg.inv(covariance * (1 + 2 * width / count)))

    def novelty(self, predictors: Array) -> Array:
        """The squared Mahalanobis distance from the mean, for each predictor."""
        departure = predictors - self.mean
        return np.asarray(np.sum(departure @ self.precision * departure, axis=1) / len(self.mean))

    def outliers(self, predictors: Array, candidates: int) -> BoolArray:
        """Which of the first `candidates` predictors lie far from what the others imply, shape (scene, candidate)."""
        precision = self.precision / _TAIL_FACTOR**2
        rejected = [reject_outliers(precision.copy(), each, candidates) for each in contiguous(predictors - self.mean)]
        return np.array(rejected)[:, :candidates]


def error_growth(novelty: Array) -> Array:
    """The factor on an error estimate, shape (scene, 1): a regression strays in step with how far it extrapolates."""
    return np.asarray(np.sqrt(np.maximum(novelty / _USUAL_NOVELTY, 1))[:, None])


def novelty_reasons(novelty: float, sample: str) -> list[Reason]:
    """A warning for measurements that are unlike the sample, which is named in it."""
    if novelty < _SUSPECT_NOVELTY:
        return []
    text = f"the measurements lie {np.sqrt(novelty):.1f} times as far from {sample} as its members do"
    return [Cause.UNLIKE_LIBRARY(text, grave=novelty > _BAD_NOVELTY)]
