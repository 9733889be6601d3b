"""Classification by eigenvectors of brightness temperature, then one regression within the classes.

McMillin (1991), section 5.4: t = class mean + C (r - class mean), with C from the pooled within-class covariance.
"""

from functools import partial

import numpy as np
from pydantic import Field

from retrieval_core.arrays import Array, BoolArray, IntArray
from retrieval_core.atmosphere.grid import LEVEL_DEPTH
from retrieval_core.atmosphere.state import HUMIDITY_LEVELS
from retrieval_core.methods.base import Context, Method, Options, Solution
from retrieval_core.methods.empirical.predictand import Predictand
from retrieval_core.methods.mcmillin.held_out import fit_with_errors
from retrieval_core.methods.mcmillin.matching import MatchedScenes, solve_matched
from retrieval_core.methods.mcmillin.training import Predictors, TrainingSet
from retrieval_core.scenes import Scenes

COLLOCATIONS_NEEDED = 50

# The paper's 16 x 4 x 4 x 4 classes, then coarser ones for a library too small to fill them.
_CUTS = ((16, 4, 4, 4), (16, 4, 2, 2), (8, 4, 2, 1), (8, 2, 1, 1), (4, 2, 1, 1), (4, 1, 1, 1), (2, 1, 1, 1), (1,) * 4)
# The mean of a smaller class is mostly the quirks of its members, so it counts as empty.
_LEAST_MEMBERS = 12
_LEAST_SHARE_CLASSED = 0.85
_NIGHT_APART = 3.0  # in classes: a scene goes this far for one of its own time of day

_SURFACE_CHANNEL_SHARE = 0.5  # of a channel's signal, from the surface and the lowest 2 km
# The surface classification rules at the ground and fades out by about 2 km.
_SURFACE_WEIGHT = np.clip(1 - np.concatenate([LEVEL_DEPTH, LEVEL_DEPTH[:HUMIDITY_LEVELS]]) / 0.25, 0, 1) * 0.75


class ClassificationOptions(Options):
    """Settings of `classification`."""

    night_over_land: bool = Field(default=True, description="Class night scenes over land apart from the rest.")
    surface_classification: bool = Field(
        default=True, description="Blend in a second classification, on the surface channels, near the ground."
    )


class _Classification:
    """Classes on some of the columns; the regression within them uses all of the predictors."""

    def __init__(self, training: TrainingSet, columns: BoolArray, night_apart: bool) -> None:
        self._predictand = Predictand.of(training.states(), from_ground=training.from_ground)
        samples, states = training.samples, self._predictand.from_states(training.states())
        self._columns, self._night_apart = columns, night_apart
        measured_k = samples.nadir_k[:, columns]
        self._vectors = np.linalg.eigh(np.atleast_2d(np.cov(measured_k.T)))[1][:, ::-1][:, :4]
        coefficients = measured_k @ self._vectors  # eq. 20
        self._lowest, self._range = coefficients.min(axis=0), np.ptp(coefficients, axis=0) + 1e-9
        for cuts in _CUTS:
            self.cuts = cuts[: self._vectors.shape[1]]
            cells, counts = np.unique(np.floor(self._position(samples)), axis=0, return_counts=True)
            filled = counts >= min(_LEAST_MEMBERS, counts.max())
            if counts[filled].sum() >= _LEAST_SHARE_CLASSED * len(samples):
                break
        self.cells = cells[filled]

        member_class = self.classify(samples)
        self.members = np.bincount(member_class)
        self._mean_predictors, self._mean_values = (
            _class_sums(values, member_class) / self.members[:, None] for values in (samples.predictors, states)
        )
        self.mean_states = self._predictand.to_states(self._mean_values)
        within = samples.predictors - self._mean_predictors[member_class]
        # Eq. 21. The ridge stands in for the paper's stepwise regression, and matters only in a small library.
        normal = within.T @ within + len(training.noise) * np.diag(training.noise**2)
        self._coefficients = np.linalg.solve(normal, within.T @ states)

    def classify(self, samples: Predictors) -> IntArray:
        """Each sample's own class, or the nearest if that one is empty."""
        position = self._position(samples)
        offset = position[:, None] - (self.cells + 0.5)
        offset[:, :, -1] *= _NIGHT_APART
        return np.asarray(np.argmin(np.einsum("sck,sck->sc", offset, offset), axis=1))

    def predict(self, samples: Predictors) -> Array:
        """Eq. 22."""
        found = self.classify(samples)
        departure = samples.predictors - self._mean_predictors[found]
        return self._predictand.to_states(self._mean_values[found] + departure @ self._coefficients)

    def _position(self, samples: Predictors) -> Array:
        """In units of classes along each eigenvector, and last along day and night."""
        share = (samples.nadir_k[:, self._columns] @ self._vectors - self._lowest) / self._range
        night = samples.night_over_land & self._night_apart
        return np.column_stack([np.clip(share, 0, 1 - 1e-9) * self.cuts, night + 0.5])


class _TwoClassifications:
    def __init__(self, training: TrainingSet, options: ClassificationOptions) -> None:
        # As in the paper, the main classes leave out microwave windows, which would sort scenes by emissivity.
        sounding = ~training.traits.microwave_window
        self.main = _Classification(training, sounding if sounding.any() else ~sounding, options.night_over_land)
        low = training.traits.low_share > _SURFACE_CHANNEL_SHARE
        wanted = options.surface_classification and low.any()
        self._surface = _Classification(training, low, options.night_over_land) if wanted else None

    def predict(self, samples: Predictors) -> Array:
        state = self.main.predict(samples)
        return state if self._surface is None else state + _SURFACE_WEIGHT * (self._surface.predict(samples) - state)


def _class_sums(values: Array, member_class: IntArray) -> Array:
    return np.stack([np.bincount(member_class, column) for column in values.T], axis=1)


def _run(scenes: Scenes, context: Context, options: ClassificationOptions) -> Solution:
    return solve_matched(scenes, context.library, "classification", COLLOCATIONS_NEEDED, partial(_solve, options))


def _solve(options: ClassificationOptions, match: MatchedScenes) -> Solution:
    samples = match.samples
    model, errors = fit_with_errors(match.training, options, partial(_TwoClassifications, options=options))
    main = model.main
    found = main.classify(samples)
    provenance = [
        {
            "first_guess": {
                "kind": "class_mean",
                "class": [int(cell) + 1 for cell in main.cells[each, :-1]],
                "classes": list(main.cuts),
                "night_over_land": bool(main.cells[each, -1]),
                "members": int(main.members[each]),
            }
        }
        for each in found
    ]
    error = errors.error_at(samples.latitude)
    return match.solution(model.predict(samples), main.mean_states[found], error, provenance)


METHOD = Method(
    name="classification",
    summary="The mean of the collocations in the scene's radiance class, plus a regression within the classes.",
    source="McMillin (1991), section 5.4",
    options=ClassificationOptions,
    run=_run,
    learns_from="collocations",
    chunk_scenes=None,
)
