"""Levenberg-Marquardt iteration to the most probable atmosphere, and its error (Rodgers 2000, chapter 5)."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from retrieval_core.arrays import Array, BoolArray, IntArray, concatenate, take
from retrieval_core.atmosphere.state import HUMIDITY, STATE_SIZE, TEMPERATURE
from retrieval_core.atmosphere.thermodynamics import DRIEST_GKG
from retrieval_core.estimation.problem import LIQUID, InverseProblem, Linearisation, Single, Unknowns
from retrieval_core.estimation.update import Inputs, Update, update

# The model is as good as linear over a step this small, so another iteration would change next to nothing.
_LINEAR_STEP = np.empty(STATE_SIZE)
_LINEAR_STEP[TEMPERATURE], _LINEAR_STEP[HUMIDITY] = 3.0, 0.3
_LINEAR_EMISSIVITY_STEP, _LINEAR_LIQUID_STEP_MM = 0.03, 0.04

# Bounds that keep impossible radiances from driving the forward model out of its tables.
_LONGEST_STEP = np.empty(STATE_SIZE)
_LONGEST_STEP[TEMPERATURE], _LONGEST_STEP[HUMIDITY] = 40.0, 2.0
_LOWEST, _HIGHEST = np.empty((2, STATE_SIZE))
_LOWEST[TEMPERATURE], _HIGHEST[TEMPERATURE] = 130.0, 350.0
_LOWEST[HUMIDITY], _HIGHEST[HUMIDITY] = np.log(DRIEST_GKG), np.log(60)
_LOWEST_EXTRAS, _HIGHEST_EXTRAS = np.array([-90, -2, 0.0]), np.array([60, 2, 10.0])

_FREE_ITERATIONS = 4  # after these the surface is settled, and a step that does not shrink is damped


@dataclass(frozen=True)
class Prior:
    """What is believed about the air before the measurements."""

    mean: Array  # (scene, STATE_SIZE)
    covariance: Single  # (scene, STATE_SIZE, STATE_SIZE), of any rank


@dataclass(frozen=True)
class Estimate:
    """The solution, and the linear problem that it solves."""

    unknowns: Unknowns
    linearisation: Linearisation
    cross_covariance: Single  # K Sa, shape (scene, measurement, STATE_SIZE)
    precision: Array  # (K Sa K' + Se)^-1
    surface_kind: IntArray
    rejected: BoolArray  # (scene, measurement)
    cost: Array
    log_evidence: Array
    converged: BoolArray
    iterations: IntArray

    @cached_property
    def gain(self) -> Single:
        """The transpose of Sa K' (K Sa K' + Se)^-1 (Rodgers eq. 2.45), shape (scene, measurement, STATE_SIZE)."""
        return np.asarray(self.precision.astype(np.float32) @ self.cross_covariance)

    def error(self, prior: Prior) -> Array:
        """The root of the diagonal of Sa - G K Sa (Rodgers eq. 4.7), shape (scene, STATE_SIZE)."""
        variance = np.diagonal(prior.covariance, axis1=1, axis2=2) - np.einsum(
            "smn,smn->sn", self.gain, self.cross_covariance
        )
        return np.asarray(np.sqrt(np.maximum(variance, 1e-4), dtype=float))


def within_bounds(air: Array) -> Array:
    """The nearest state that the forward model can take."""
    return np.asarray(np.clip(air, _LOWEST, _HIGHEST))


@np.errstate(over="ignore", invalid="ignore")  # impossible radiances overflow, and are flagged by their cost
def step(problem: InverseProblem, prior: Prior, at: Linearisation, damping: Array | None = None) -> Estimate:
    """Solve the problem as linearised.

    Damping g is that of Rodgers eq. 5.36: the same as a prior 1 + g times as tight, centred nearer the present state.
    """
    present = at.unknowns
    mean, cross_covariance = prior.mean, at.per_air @ prior.covariance
    if damping is not None and damping.any():
        share = 1 / (1 + damping)
        mean = present.air + share[:, None] * (mean - present.air)
        cross_covariance *= share[:, None, None].astype(np.float32)
    offset = (present.air - mean).astype(np.float32)
    departure = problem.measured - at.simulated + (at.per_air @ offset[:, :, None])[:, :, 0]
    solved = _update(problem, at, departure, cross_covariance @ at.per_air.swapaxes(1, 2))

    change = (solved.weights.astype(np.float32)[:, None] @ cross_covariance)[:, 0] - offset
    if (lost := ~np.isfinite(change).all(axis=1)).any():
        change[lost], solved.precision[lost], solved.cost[lost] = 0, 0, np.inf
        solved.extras[lost], solved.emissivity[lost] = present.extras[lost], present.emissivity[lost]
    change /= np.maximum(np.abs(change / _LONGEST_STEP).max(axis=1, keepdims=True), 1)
    unknowns = Unknowns(
        within_bounds(present.air + change),
        np.clip(solved.extras, _LOWEST_EXTRAS, _HIGHEST_EXTRAS),
        np.clip(solved.emissivity, 0.05, 1),
    )
    converged, iterations = np.ones(len(mean), bool), np.ones(len(mean), np.int64)
    outcome = (solved.kind, solved.rejected, solved.cost, solved.log_evidence)
    return Estimate(unknowns, at, cross_covariance, solved.precision, *outcome, converged, iterations)


def estimate(
    problem: InverseProblem,
    prior: Prior,
    start: Linearisation,
    max_iterations: int,
    proper: bool = True,
    tolerance: float = 1,
) -> Estimate:
    """Iterate from `start` until each scene's step is under `tolerance`. No result depends on another scene."""
    rows = np.arange(len(prior.mean))
    damping, last_length = np.zeros(len(rows)), np.full(len(rows), np.inf)
    finished: list[tuple[IntArray, Estimate]] = []
    at = start
    for iteration in range(1, max_iterations + 1):
        latest = step(problem, prior, at, damping)
        # A damped step is short by design, and its error is too small, so only an undamped one may be the last.
        length, unknowns = _step_length(at.unknowns, latest.unknowns), latest.unknowns
        latest = replace(
            latest, converged=(length < tolerance) & (damping == 0), iterations=np.full(len(rows), iteration)
        )
        if iteration == max_iterations or latest.converged.all():
            finished.append((rows, latest))
            break
        if iteration >= _FREE_ITERATIONS:
            eased = np.where((damping > 1) & (length > 1), damping / 4, 0)
            damping = np.where(length > np.maximum(0.9 * last_length, 1), 4 * damping + 1, eased)
            problem = _with_surface(problem, latest.surface_kind)
        if iteration == max_iterations - 1:
            damping[:] = 0
        last_length = length
        if latest.converged.any():
            going = ~latest.converged
            finished.append((rows[latest.converged], take(latest, latest.converged)))
            state = (rows, problem, prior, unknowns, damping, last_length)
            rows, problem, prior, unknowns, damping, last_length = take(state, going)
        at = problem.linearise(unknowns, proper=proper)
    if len(finished) == 1:
        return finished[0][1]
    done_rows, estimates = concatenate(finished)
    return take(estimates, np.argsort(done_rows))


def _update(problem: InverseProblem, at: Linearisation, departure: Array, air_covariance: Single) -> Update:
    surfaces = problem.surfaces
    fields = (
        *(departure, air_covariance, problem.error_covariance, problem.degraded_variance),
        *(at.per_extra, at.per_emissivity, at.unknowns.extras, at.unknowns.emissivity),
        *(surfaces.log_probability, surfaces.emissivity, surfaces.common, surfaces.spectral),
        *(surfaces.skin_offset_k, surfaces.skin_sd_k),
    )
    return update(Inputs._make(np.ascontiguousarray(values) for values in fields))


def _step_length(before: Unknowns, after: Unknowns) -> Array:
    """1 is the longest step over which the model counts as linear."""
    air = np.abs((after.air - before.air) / _LINEAR_STEP).max(axis=1)
    emissivity = np.abs(after.emissivity - before.emissivity).max(axis=1) / _LINEAR_EMISSIVITY_STEP
    liquid = np.abs(after.extras[:, LIQUID] - before.extras[:, LIQUID]) / _LINEAR_LIQUID_STEP_MM
    return np.asarray(np.maximum(air, np.maximum(emissivity, liquid)))


def _with_surface(problem: InverseProblem, kind: IntArray) -> InverseProblem:
    log_probability = problem.surfaces.log_probability
    kept = np.where(np.arange(log_probability.shape[1]) == kind[:, None], log_probability, -np.inf)
    return replace(problem, surfaces=replace(problem.surfaces, log_probability=kept))
