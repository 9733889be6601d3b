"""Eigenvector regression in five blended zones of latitude, as NESDIS ran it (McMillin 1991, section 3)."""

from functools import partial
from itertools import pairwise
from typing import Literal

import numpy as np
from pydantic import Field

from retrieval_core.arrays import Array, IntArray
from retrieval_core.atmosphere.state import HUMIDITY, STATE_SIZE
from retrieval_core.methods.base import Context, Method, Options, Solution
from retrieval_core.methods.empirical.predictand import Predictand
from retrieval_core.methods.mcmillin.held_out import fit_with_errors
from retrieval_core.methods.mcmillin.matching import MatchedScenes, solve_matched
from retrieval_core.methods.mcmillin.training import Predictors, TrainingSet
from retrieval_core.scenes import Scenes

COLLOCATIONS_NEEDED = 30

_ZONE_EDGES = np.array([-90.0, -60, -30, 30, 60, 90])
_ZONE_CENTRES = (_ZONE_EDGES[1:] + _ZONE_EDGES[:-1]) / 2
_ZONE_NAMES = [f"{south:g} to {north:g}" for south, north in pairwise(_ZONE_EDGES)]
# The other zones together count as this many members for each predictor, which carries a thin or empty zone.
_BORROWED_PER_PREDICTOR = 3.0

_LOWER_STRATOSPHERE_HPA, _BLENDING_REACH = 85.0, 0.6  # where MSU 4 peaks, and how far off in ln p a stand-in may
_LEAST_ZONE_CONTRAST_K = 3.0

# Puts ln(humidity) on a par with kelvin. Patterns of the profile that vary less than a radiosonde's error are dropped.
_STATE_SCALE = np.ones(STATE_SIZE)
_STATE_SCALE[HUMIDITY] = 0.2
_SONDE_ERROR_K = 0.2


class RegressionOptions(Options):
    """Settings of `regression`."""

    blend: Literal["channel", "latitude"] = Field(
        default="channel",
        description="Blend zones by a lower-stratospheric channel if there is one, or by latitude.",
    )
    brightness_eigenvectors: int | None = Field(
        default=None, ge=1, le=100, description="How many to keep. By default, those that stand above the noise."
    )
    profile_eigenvectors: int | None = Field(default=None, ge=1, le=STATE_SIZE, description="Likewise for the profile.")


class _ZonalRegression:
    def __init__(self, training: TrainingSet, options: RegressionOptions) -> None:
        self._predictand = Predictand.of(training.states(), from_ground=training.from_ground)
        predictors, states = training.samples.predictors, self._predictand.from_states(training.states())
        zone = _zone(training.samples.latitude)
        borrowed = min(1.0, _BORROWED_PER_PREDICTOR * predictors.shape[1] / len(training))
        fits = [
            _eigenvector_regression(predictors, states, np.where(zone == each, 1, borrowed), training.noise, options)
            for each in range(len(_ZONE_CENTRES))
        ]
        self._mean_predictors, self._mean_states, self._coefficients = (np.array(v) for v in zip(*fits, strict=True))
        offset = np.abs(np.log(training.traits.peak_hpa / _LOWER_STRATOSPHERE_HPA))
        offset[training.traits.looks_up] = np.inf
        self._blending = offset.argmin() if options.blend == "channel" and offset.min() < _BLENDING_REACH else None

    def zone_weights(self, samples: Predictors) -> Array:
        """Shares (scene, zone) of the zone that holds each scene and of the nearest other."""
        scene, own = np.arange(len(samples)), _zone(samples.latitude)
        from_centre = (samples.latitude - _ZONE_CENTRES[own]) / np.diff(_ZONE_EDGES)[own]
        other = np.clip(own + np.where(from_centre < 0, -1, 1), 0, len(_ZONE_CENTRES) - 1)
        share = np.abs(from_centre)
        if self._blending is not None:
            zone_k = self._mean_predictors[:, self._blending]
            contrast_k = zone_k[other] - zone_k[own]
            telling = np.abs(contrast_k) >= _LEAST_ZONE_CONTRAST_K
            share[telling] = (samples.nadir_k[:, self._blending] - zone_k[own])[telling] / contrast_k[telling]
        weights = np.zeros((len(samples), len(_ZONE_CENTRES)))
        weights[scene, other] = np.clip(share, 0, 1)
        weights[scene, own] += 1 - np.clip(share, 0, 1)
        return weights

    def guess(self, samples: Predictors) -> Array:
        return self._predictand.to_states(self.zone_weights(samples) @ self._mean_states)

    def predict(self, samples: Predictors) -> Array:
        by_zone = (
            self._mean_states[:, None] + (samples.predictors - self._mean_predictors[:, None]) @ self._coefficients
        )
        return self._predictand.to_states(np.einsum("sz,zsn->sn", self.zone_weights(samples), by_zone))


def _zone(latitude: Array) -> IntArray:
    return np.digitize(latitude, _ZONE_EDGES[1:-1])


def _eigenvector_regression(
    predictors: Array, states: Array, weights: Array, noise: Array, options: RegressionOptions
) -> tuple[Array, Array, Array]:
    """Both means, and the coefficients (predictor, state) that pass through the eigenvectors which are kept."""
    weights = weights / weights.sum()
    mean_predictors, mean_state = weights @ predictors, weights @ states
    signal, air = (predictors - mean_predictors) / noise, (states - mean_state) / _STATE_SCALE
    # Pure noise gives eigenvalues up to this in a sample of that size (Marchenko and Pastur).
    noise_level = (1 + np.sqrt(len(noise) * np.sum(weights**2))) ** 2
    variances, inputs = _leading((signal.T * weights) @ signal, noise_level, options.brightness_eigenvectors)
    _, outputs = _leading((air.T * weights) @ air, _SONDE_ERROR_K**2, options.profile_eigenvectors)
    between = inputs.T @ ((signal.T * weights) @ air) @ outputs / np.maximum(variances, 1)[:, None]
    return mean_predictors, mean_state, inputs @ between @ outputs.T * _STATE_SCALE / noise[:, None]


def _leading(covariance: Array, noise_level: float, count: int | None) -> tuple[Array, Array]:
    variances, vectors = np.linalg.eigh(covariance)
    kept = count or max(1, int(np.sum(variances > noise_level)))
    return variances[-kept:], vectors[:, -kept:]


def _run(scenes: Scenes, context: Context, options: RegressionOptions) -> Solution:
    return solve_matched(scenes, context.library, "regression", COLLOCATIONS_NEEDED, partial(_solve, options))


def _solve(options: RegressionOptions, match: MatchedScenes) -> Solution:
    samples = match.samples
    model, errors = fit_with_errors(match.training, options, partial(_ZonalRegression, options=options))
    provenance = [
        {
            "first_guess": {"kind": "zonal_mean"},
            "zone_weights": {name: round(share, 3) for name, share in zip(_ZONE_NAMES, shares, strict=True) if share},
        }
        for shares in model.zone_weights(samples).tolist()
    ]
    error = errors.error_at(samples.latitude)
    return match.solution(model.predict(samples), model.guess(samples), error, provenance)


METHOD = Method(
    name="regression",
    summary="Regression through eigenvectors of radiance and of the profile, in five blended zones of latitude.",
    source="McMillin (1991), section 3",
    options=RegressionOptions,
    run=_run,
    learns_from="collocations",
    chunk_scenes=None,
)
