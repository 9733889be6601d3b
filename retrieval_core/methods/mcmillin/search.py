"""The library search of McMillin (1991), section 4.1: the members whose radiances are nearest to a scene's."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field

from retrieval_core.arrays import Array, BoolArray, IntArray, concatenate, in_chunks, take
from retrieval_core.atmosphere.geography import DAY_S
from retrieval_core.methods.mcmillin.training import Predictors, TrainingSet

# Eq. 12 alone gives the patterns that are mostly noise as much say as the weather. Adding this many times the noise
# to the covariance quietens them; the value was chosen by cross-validation.
_NOISE_MULTIPLE = 30.0
_TERRAIN_SCALE = 0.03  # in ln p, about 250 m: less than that is no difference in terrain
# A member from long ago counts as this much farther than one of the same day.
_AGE_PENALTY = 0.25
_CANDIDATES_PER_MEMBER = 5
_CELLS_AT_ONCE = 2_000_000


class SearchOptions(BaseModel):
    """How members are chosen."""

    members: int = Field(default=20, ge=1, le=200, description="How many of the nearest collocations to take.")
    recency_days: float | None = Field(
        default=30, gt=0, description="Prefer members within about this long of the scene. Null ignores their age."
    )


@dataclass(frozen=True)
class Nearest:
    """The members for each scene, best first."""

    members: IntArray  # (scene, member), into the training set
    distance: Array  # (scene, member): eq. 12, without the preference for recent members
    reused: BoolArray  # (scene,): these are the members of the scene before


class LibraryIndex:
    """The members' predictors in coordinates where eq. 12, (r - r_lib)' S^-1 (r - r_lib), is a plain distance."""

    def __init__(self, training: TrainingSet) -> None:
        self._samples = training.samples
        predictors = training.samples.predictors
        quiet = np.append(_NOISE_MULTIPLE * training.traits.noise_k, _TERRAIN_SCALE)
        self._mean = predictors.mean(axis=0)
        self._whitening = np.linalg.inv(np.linalg.cholesky(np.cov(predictors.T) + np.diag(quiet**2))).T
        points = self._points(predictors)
        # |p|^2 - 2 p.q ranks members as the distance does, and takes one product with this table.
        self._table: NDArray[np.float32] = np.array([*(-2 * points.T), np.sum(points**2, axis=1)], np.float32)

    def search(self, samples: Predictors, options: SearchOptions) -> Nearest:
        """Scan the whole library for each scene."""
        return in_chunks(self._search, samples, options, size=max(1, _CELLS_AT_ONCE // len(self._samples)))

    def search_along_scan(self, samples: Predictors, options: SearchOptions) -> Nearest:
        """Keep the last members while a scene is no farther from their mean than they were from their own scene."""
        points, found = self._points(samples.predictors), []
        last, centre, reach = None, points[0], 0.0
        for scene, point in enumerate(points):
            if last is not None and np.sum((point - centre) ** 2) <= reach:
                found.append(Nearest(last.members, self._distance(point[None], last.members), np.ones(1, bool)))
                continue
            last = self._search(take(samples, slice(scene, scene + 1)), options)
            centre, reach = self._points(self._samples.predictors[last.members[0]]).mean(axis=0), last.distance.mean()
            found.append(last)
        return concatenate(found)

    def _search(self, samples: Predictors, options: SearchOptions) -> Nearest:
        points, count = self._points(samples.predictors), len(self._samples)
        rank = np.column_stack([points, np.ones(len(points))]).astype(np.float32) @ self._table
        shortlist = min(count, _CANDIDATES_PER_MEMBER * options.members)
        candidates = np.array([_lowest(each, shortlist) for each in rank])
        score = distance = self._distance(points, candidates)
        if options.recency_days is not None:
            age_days = np.abs(self._samples.time_s[candidates] - samples.time_s[:, None]) / DAY_S
            score = distance * (1 + _AGE_PENALTY * age_days / (age_days + options.recency_days))
        best = np.argsort(score, axis=1, kind="stable")[:, : options.members]
        members, distances = np.take_along_axis(candidates, best, axis=1), np.take_along_axis(distance, best, axis=1)
        return Nearest(members, distances, np.zeros(len(best), bool))

    def _points(self, predictors: Array) -> Array:
        return np.asarray((predictors - self._mean) @ self._whitening)

    def _distance(self, points: Array, members: IntArray) -> Array:
        return np.asarray(np.sum((self._points(self._samples.predictors[members]) - points[:, None]) ** 2, axis=2))


def _lowest(rank: NDArray[np.float32], count: int) -> IntArray:
    """Where the `count` lowest values are. Those of a sample bound them, which spares sorting nearly all the rest."""
    sample = rank[:: max(1, len(rank) // (50 * count))]
    within = np.flatnonzero(rank <= np.partition(sample, count - 1)[count - 1])
    return np.sort(within[np.argpartition(rank[within], count - 1)[:count]])


def library_index(training: TrainingSet) -> LibraryIndex:
    """The index of these members, built once."""
    return training.fits.get("index", lambda: LibraryIndex(training))
