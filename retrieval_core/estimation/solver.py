"""Levenberg-Marquardt iteration to the most probable atmosphere, and its error (Rodgers 2000, chapter 5)."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from retrieval_core.arrays import Array, BoolArray, IntArray, Single, in_order, take
from retrieval_core.atmosphere.grid import native_pressure_hpa
from retrieval_core.atmosphere.profile_errors import THICKNESS_M_K
from retrieval_core.atmosphere.state import TEMPERATURE, profiles_from_state
from retrieval_core.estimation.problem import (
    AIR,
    EMISSIVITY,
    InverseProblem,
    Linearisation,
    Prior,
    Unknowns,
    inverse_problem,
)
from retrieval_core.estimation.saturation import hold_to_saturation
from retrieval_core.estimation.update import extras_and_emissivity, update
from retrieval_core.gaussian import variance_removed
from retrieval_core.scenes import Scenes

_FREE_ITERATIONS = 4  # after these the surface is settled, and a step that does not shrink is damped


@dataclass(frozen=True)
class Estimate:
    """The solution, and the linear problem that it solves."""

    unknowns: Unknowns
    linearisation: Linearisation
    cross_covariance: Single  # K Sa, shape (scene, measurement, STATE_SIZE)
    precision: Array  # (K Sa K' + Se)^-1
    weights: Array  # that times the innovation
    liquid_error_mm: Array
    surface_kind: IntArray
    rejected: BoolArray  # (scene, measurement)
    cost: Array
    converged: BoolArray
    iterations: IntArray

    @cached_property
    def gain(self) -> Single:
        """The transpose of Sa K' (K Sa K' + Se)^-1 (Rodgers eq. 2.45), shape (scene, measurement, STATE_SIZE)."""
        return np.asarray(self.precision.astype(np.float32) @ self.cross_covariance)

    def error(self, prior: Prior) -> Array:
        """The root of the diagonal of Sa - G K Sa (Rodgers eq. 4.7), shape (scene, STATE_SIZE)."""
        variance = np.diagonal(prior.covariance, axis1=1, axis2=2) - variance_removed(self.gain, self.cross_covariance)
        return np.asarray(np.sqrt(np.maximum(variance, 1e-4), dtype=float))

    def thickness_error_m(self, prior: Prior) -> Array:
        """Likewise for each level's height above the ground, shape (scene, level)."""
        gain, cross_covariance = (
            each[:, :, TEMPERATURE] @ THICKNESS_M_K for each in (self.gain, self.cross_covariance)
        )
        variance = np.einsum("skl,kl->sl", prior.covariance[:, TEMPERATURE, TEMPERATURE] @ THICKNESS_M_K, THICKNESS_M_K)
        return np.asarray(np.sqrt(np.maximum(variance - variance_removed(gain, cross_covariance), 0), dtype=float))


def within_bounds(air: Array) -> Array:
    """The nearest state that the forward model can take."""
    return np.asarray(np.clip(air, AIR.lowest, AIR.highest))


@np.errstate(over="ignore", invalid="ignore")  # impossible radiances overflow, and are flagged by their cost
def step(problem: InverseProblem, prior: Prior, at: Linearisation, damping: Array | None = None) -> Estimate:
    """Solve the problem as linearised.

    Damping g is that of Rodgers eq. 5.36: the same as a prior 1 + g times as tight, centred nearer the present state.
    """
    present = at.unknowns
    mean, cross_covariance, share = prior.mean, at.per_air @ prior.covariance, np.ones(len(prior.mean))
    if damping is not None and damping.any():
        share = 1 / (1 + damping)
        mean = present.air + share[:, None] * (mean - present.air)
        cross_covariance *= share[:, None, None].astype(np.float32)
    offset = (present.air - mean).astype(np.float32)
    innovation = problem.measured - at.simulated + (at.per_air @ offset[:, :, None])[:, :, 0]
    inputs, solved = update(problem, at, innovation, cross_covariance @ at.per_air.swapaxes(1, 2), share)

    air = mean + (solved.weights.astype(np.float32)[:, None] @ cross_covariance)[:, 0]
    if problem.unsaturated:
        pressure_hpa, covariance = native_pressure_hpa(problem.scenes.surface_pressure_hpa), prior.covariance
        hold_to_saturation(air, pressure_hpa, np.ascontiguousarray(covariance), share, cross_covariance, solved)
    change, (extras, emissivity) = air - present.air, extras_and_emissivity(inputs, solved)
    if (lost := ~np.isfinite(change).all(axis=1)).any():
        change[lost], solved.weights[lost], solved.precision[lost], solved.cost[lost] = 0, 0, 0, np.inf
        extras[lost], emissivity[lost] = present.extras[lost], present.emissivity[lost]
    change /= np.maximum(np.abs(change / AIR.longest_step).max(axis=1, keepdims=True), 1)
    if not problem.chooses_cloud:
        extras = np.clip(extras, problem.extras.lowest, problem.extras.highest)
        stride = np.maximum(
            np.abs((extras - present.extras) / problem.extras.longest_step).max(axis=1, keepdims=True), 1
        )
        change, extras = change / stride, present.extras + (extras - present.extras) / stride
        emissivity = present.emissivity + (emissivity - present.emissivity) / stride
    unknowns = Unknowns(
        within_bounds(present.air + change),
        np.clip(extras, problem.extras.lowest, problem.extras.highest),
        np.clip(emissivity, EMISSIVITY.lowest, EMISSIVITY.highest),
    )
    converged, iterations = np.ones(len(mean), bool), np.ones(len(mean), np.int64)
    outcome = (solved.weights, solved.liquid_error_mm, solved.kind, solved.rejected, solved.cost)
    return Estimate(unknowns, at, cross_covariance, solved.precision, *outcome, converged, iterations)


def estimate(
    problem: InverseProblem, prior: Prior, max_iterations: int, start: Linearisation | None = None, tolerance: float = 1
) -> Estimate:
    """Iterate from `start`, or the prior, until each scene's step is under `tolerance`. Scenes do not interact."""
    rows = np.arange(len(prior.mean))
    damping, last_length = np.zeros(len(rows)), np.full(len(rows), np.inf)
    finished: list[tuple[IntArray, Estimate]] = []
    at = start or problem.linearise(problem.starting_unknowns(prior.mean))
    for iteration in range(1, max_iterations + 1):
        latest = step(problem, prior, at, damping)
        # A damped step is short by design, and its error is too small, so only an undamped one may be the last.
        length, unknowns = _step_length(problem, at.unknowns, latest.unknowns), latest.unknowns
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
        at = problem.linearise(unknowns)
    return in_order(finished)


@dataclass(frozen=True)
class Inversion:
    """A problem, its prior, and the estimate that the two give."""

    problem: InverseProblem
    prior: Prior
    estimate: Estimate


def invert(
    scenes: Scenes,
    prior: Prior,
    max_iterations: int,
    tolerance: float = 1,
    *,
    proper: bool = True,
    unsaturated: bool = False,
) -> Inversion:
    """Set the problem up and iterate. With few iterations, this is the rough retrieval that other steps start from."""
    problem = inverse_problem(scenes, profiles_from_state(prior.mean, scenes.surface_pressure_hpa), proper=proper)
    problem = replace(problem, unsaturated=unsaturated)
    return Inversion(problem, prior, estimate(problem, prior, max_iterations, tolerance=tolerance))


def _step_length(problem: InverseProblem, before: Unknowns, after: Unknowns) -> Array:
    """1 is the longest step over which the model counts as linear."""
    parts = zip(vars(before).values(), vars(after).values(), (AIR, problem.extras, EMISSIVITY), strict=True)
    return np.asarray(np.max([np.abs((new - old) / kind.linear_step).max(axis=1) for old, new, kind in parts], axis=0))


def _with_surface(problem: InverseProblem, kind: IntArray) -> InverseProblem:
    log_probability = problem.surfaces.log_probability
    kept = np.where(np.arange(log_probability.shape[1]) == kind[:, None], log_probability, -np.inf)
    return replace(problem, surfaces=replace(problem.surfaces, log_probability=kept))
