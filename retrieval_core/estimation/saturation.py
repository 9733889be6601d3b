"""Saturation as a constraint inside the fit, so that water which cannot be at one level is found at another.

The most supersaturated level is observed to be just saturated, under the posterior covariance Sa - G K Sa; then the
next, until none is left. The cost rises by what each step gives up.

A cost that is beyond chance means that the measurements ask for something else, such as ice, which darkens the
humidity channels as vapour would. To insist would only warm the air, so such a scene is left to the cap and the flags.
"""

import numpy as np

from retrieval_core.arrays import Array, Single, compiled
from retrieval_core.atmosphere.grid import LEVEL_COUNT
from retrieval_core.atmosphere.state import HUMIDITY_LEVELS
from retrieval_core.atmosphere.thermodynamics import mixing_ratio_from_dewpoint_gkg
from retrieval_core.estimation.update import Update
from retrieval_core.gaussian import times

_MOST_CONSTRAINTS, _MOST_COST = 12, 12.0
_TOLERANCE = 0.01  # in ln(humidity): the final cap removes what remains


@compiled
def hold_to_saturation(
    air: Array,
    pressure_hpa: Array,
    covariance: Single,
    share: Array,
    cross_covariance: Single,
    solved: Update,
) -> None:
    """Move the states, and the weights and cost of `solved`, in place. The prior's covariance is `share` times this."""
    for scene in range(len(air)):
        state, weights, cost = air[scene].copy(), solved.weights[scene].copy(), 0.0
        # How the state and the weights follow each constraint so far, for one standard deviation of it.
        follows, reweights = np.empty((_MOST_CONSTRAINTS, len(state))), np.empty((_MOST_CONSTRAINTS, len(weights)))
        prior, cross, seen = covariance[scene], cross_covariance[scene], np.empty(len(weights))
        for count in range(_MOST_CONSTRAINTS):
            level, excess = _most_supersaturated(state, pressure_hpa[scene])
            if not excess > _TOLERANCE:
                break
            moist, follow = LEVEL_COUNT + level, follows[count]
            per_k = _excess(state[moist], state[level] + 1, pressure_hpa[scene, level]) - excess
            for row in range(len(seen)):
                seen[row] = -cross[row, moist] - per_k * cross[row, level]
            reweight = times(solved.precision[scene], seen)
            for element in range(len(state)):
                follow[element] = share[scene] * (prior[moist, element] + per_k * prior[level, element])
            for row in range(len(seen)):
                for element in range(len(state)):
                    follow[element] += reweight[row] * cross[row, element]
            for earlier in range(count):
                overlap = follows[earlier, moist] + per_k * follows[earlier, level]
                _add(follow, -overlap, follows[earlier])
                _add(reweight, -overlap, reweights[earlier])
            sd = np.sqrt(max(follow[moist] + per_k * follow[level], 0.0) + _TOLERANCE**2)
            for element in range(len(state)):
                follow[element] /= sd
            for row in range(len(seen)):
                reweights[count, row] = reweight[row] / sd
            _add(state, -excess / sd, follow)
            _add(weights, -excess / sd, reweights[count])
            cost += (excess / sd) ** 2
        if 0 < cost < _MOST_COST:
            _copy(state, air[scene])
            _copy(weights, solved.weights[scene])
            solved.cost[scene] += cost


@compiled
def _copy(values: Array, target: Array) -> None:
    """Assigning to a slice would take seconds to compile, for the sake of its error message."""
    for index in range(len(target)):
        target[index] = values[index]


@compiled
def _add(total: Array, scale: float, values: Array) -> None:
    for index in range(len(total)):
        total[index] += scale * values[index]


@compiled
def _most_supersaturated(state: Array, pressure_hpa: Array) -> tuple[int, float]:
    worst, most = 0, -np.inf
    for level in range(HUMIDITY_LEVELS):
        excess = _excess(state[LEVEL_COUNT + level], state[level], pressure_hpa[level])
        if excess > most:
            worst, most = level, excess
    return worst, most


@compiled
def _excess(log_humidity: float, temperature_k: float, pressure_hpa: float) -> float:
    return float(log_humidity - np.log(mixing_ratio_from_dewpoint_gkg(pressure_hpa, max(temperature_k, 130.0))))
