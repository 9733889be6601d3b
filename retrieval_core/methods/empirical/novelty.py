"""Whether a scene is like those that some statistics were fitted on, and which channels are to blame if it is not."""

from dataclasses import dataclass

import numpy as np

from retrieval_core.arrays import Array, BoolArray
from retrieval_core.methods.base import Reason, Severity

_WILD_SD = 6.0
_MOST_WILD_SHARE = 0.25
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

    def wild(self, predictors: Array, candidates: int) -> BoolArray:
        """Which of the first `candidates` predictors lie far from what the others imply, shape (scene, candidate)."""
        wild = np.zeros((len(predictors), candidates), bool)
        departures = predictors - self.mean
        surprise = np.abs(departures @ self.precision) / np.sqrt(np.diag(self.precision))
        for scene in np.flatnonzero(surprise[:, :candidates].max(axis=1) > _WILD_SD):
            precision = self.precision
            for _ in range(int(_MOST_WILD_SHARE * candidates)):
                scale = np.sqrt(np.where(wild[scene], np.inf, np.diag(precision)[:candidates]))
                each = np.abs(precision @ departures[scene])[:candidates] / scale
                if each[worst := each.argmax()] <= _WILD_SD:
                    break
                wild[scene, worst] = True
                precision = precision - np.outer(precision[worst], precision[worst]) / precision[worst, worst]
        return wild


def error_growth(novelty: Array) -> Array:
    """The factor on an error estimate, shape (scene, 1): a regression strays in step with how far it extrapolates."""
    return np.asarray(np.sqrt(np.maximum(novelty / _USUAL_NOVELTY, 1))[:, None])


def novelty_reasons(novelty: float, sample: str) -> list[Reason]:
    """A warning for measurements that are unlike the sample, which is named in it."""
    if novelty < _SUSPECT_NOVELTY:
        return []
    text = f"the measurements lie {np.sqrt(novelty):.1f} times as far from {sample} as its members do"
    return [Reason(Severity.BAD if novelty > _BAD_NOVELTY else Severity.SUSPECT, "unlike_library", text)]


def wild_reasons(names: list[str], wild: BoolArray) -> list[Reason]:
    """A warning that names the channels of one scene which were left out."""
    if not wild.any():
        return []
    text = f"left out for disagreeing with the other measurements: {', '.join(np.array(names)[wild])}"
    return [Reason(Severity.SUSPECT, "rejected_channels", text)]
