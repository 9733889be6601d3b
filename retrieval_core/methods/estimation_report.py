"""From the solver's estimate to a method's result: errors, information content and what went wrong."""

from dataclasses import replace
from typing import Any

import numpy as np

from retrieval_core.arrays import Array, BoolArray
from retrieval_core.atmosphere.limits import apply_limits
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.state import HUMIDITY, HUMIDITY_LEVELS, TEMPERATURE
from retrieval_core.estimation.problem import LIQUID, InverseProblem
from retrieval_core.estimation.simulation import simulate_scenes
from retrieval_core.estimation.solver import Estimate, Prior
from retrieval_core.estimation.surfaces import SurfaceKind
from retrieval_core.methods.base import FirstGuess, Reason, Retrievals, Severity
from retrieval_core.methods.common import assemble

# The cost for each measurement is 1 on average when prior, model and noise are as assumed.
_SUSPECT_COST, _BAD_COST = 4.0, 12.0
_MOST_REJECTED = 2
_KIND_NAMES = [kind.name.lower() for kind in SurfaceKind]


def report(
    problem: InverseProblem,
    prior: Prior,
    solution: Estimate,
    first_guess: FirstGuess | Profiles,
    *,
    limits: bool,
    full_diagnostics: bool,
    provenance: list[dict[str, Any]] | None = None,
) -> Retrievals:
    """The averaging kernel is G K (Rodgers eq. 3.17), and its trace the degrees of freedom."""
    scenes, unknowns, jacobian = problem.scenes, solution.unknowns, solution.linearisation.per_air
    width = unknowns.emissivity.shape[1]
    profiles = apply_limits(problem.profiles(unknowns)) if limits else problem.profiles(unknowns)
    gain, error = solution.gain, solution.error(prior)
    above_humidity = ((0, 0), (0, profiles.pressure_hpa.shape[1] - HUMIDITY_LEVELS))
    used = np.isfinite(problem.measured) & ~solution.rejected
    origins = provenance or [{} for _ in range(len(scenes))]
    if not all(view.instrument.looks_up or view.instrument.is_infrared for view in scenes.observations):
        for origin, kind, given in zip(origins, solution.surface_kind.tolist(), scenes.emissivity > 0, strict=True):
            origin["surface_model"] = "given" if given else _KIND_NAMES[kind]
    has_microwave = not all(view.instrument.is_infrared for view in scenes.observations)
    result = assemble(
        scenes,
        profiles,
        error[:, TEMPERATURE],
        first_guess,
        simulated_k=simulate_scenes(scenes, profiles, unknowns.emissivity).brightness_temperature_k,
        emissivity=unknowns.emissivity,
        used=used[:, :width],
        converged=solution.converged,
        iterations=solution.iterations,
        degrees_of_freedom=np.einsum("smn,smn->s", gain, jacobian).astype(float),
        reasons=_reasons(problem, solution, used),
        provenance=origins,
        log_humidity_error=np.pad(error[:, HUMIDITY], above_humidity, constant_values=np.nan),
        cloud_liquid_mm=unknowns.extras[:, LIQUID] if has_microwave else None,
    )
    if not full_diagnostics:
        return result
    weighting: Array = jacobian[:, :, TEMPERATURE].astype(float)
    kernel = gain[:, :, TEMPERATURE].swapaxes(1, 2) @ weighting
    return replace(result, averaging_kernel=kernel, weighting_functions=weighting[:, :width])


def _reasons(problem: InverseProblem, solution: Estimate, used: BoolArray) -> list[list[Reason]]:
    reasons: list[list[Reason]] = [[] for _ in used]
    cost = solution.cost / np.maximum(used.sum(axis=1), 1)
    for scene in np.flatnonzero(~(cost <= _SUSPECT_COST)):
        severity = Severity.SUSPECT if cost[scene] <= _BAD_COST else Severity.BAD
        text = f"the measurements are far from any likely atmosphere (cost {cost[scene]:.1f} each, where 1 is usual)"
        reasons[scene].append(Reason(severity, "poor_fit", text))
    for scene in np.flatnonzero(~solution.converged):
        text = f"the solution was still moving after {solution.iterations[scene]} iterations"
        reasons[scene].append(Reason(Severity.SUSPECT, "no_convergence", text))
    if solution.rejected.any():
        readings = ["surface air temperature", "surface relative humidity", "skin temperature"]
        names = np.array([*problem.scenes.column_names, *readings])
        for scene in np.flatnonzero(solution.rejected.any(axis=1)):
            rejected = names[np.flatnonzero(solution.rejected[scene])]
            severity = Severity.SUSPECT if len(rejected) <= _MOST_REJECTED else Severity.BAD
            text = f"left out for disagreeing with the other measurements: {', '.join(rejected)}"
            reasons[scene].append(Reason(severity, "rejected_channels", text))
    return reasons
