"""Fit one infrared channel as a few monochromatic nodes: transmittance = sum of w exp(-secant x optical depth).

Levenberg-Marquardt with analytic derivatives, on transmittance and brightness temperature together. The fit starts
from one node and splits whichever node helps most, until the channel is matched. Levels run from the top down here.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag, cho_factor, cho_solve

from retrieval_core.arrays import Array
from retrieval_core.radiation import planck
from retrieval_core.radiation.absorption.infrared import knot_shares
from retrieval_core.radiation.absorption.table import INFRARED_TERMS, REFERENCE_TEMPERATURE_K

KNOTS_HPA = np.array([0.02, 0.15, 0.8, 3, 10, 30, 75, 150, 300, 500, 750, 1100])

# (absorber, power of theta, knots): the curves in ln p that make up one node's ln k. A single knot is a constant.
_DRY, _WATER, _SELF, _OZONE = range(4)
_CURVES = (
    (_DRY, 0, KNOTS_HPA),
    (_DRY, 1, np.array([0.15, 3, 30, 150, 500, 1100])),
    (_DRY, 2, np.array([1100])),
    (_WATER, 0, np.array([3, 75, 300, 500, 1100])),
    (_WATER, 1, np.array([150, 1100])),
    (_WATER, 2, np.array([1100])),
    (_SELF, 0, np.array([300, 1100])),
    (_SELF, 1, np.array([1100])),
    (_OZONE, 0, np.array([0.8, 3, 10, 30, 75, 300, 1100])),
    (_OZONE, 1, np.array([3, 30, 300])),
)
_ENDS = np.cumsum([len(knots) for _, _, knots in _CURVES])
_PARTS = [slice(end - len(knots), end) for end, (_, _, knots) in zip(_ENDS, _CURVES, strict=True)]
_NODE_SIZE = _ENDS[-1] + 1  # the last parameter of a node is ln(weight), before the weights are normalised

_TRANSMITTANCE_K = 25.0  # the fit counts a transmittance error of 0.004 like 0.1 K
_GOOD_ENOUGH_K = 0.05
_WORTH_A_NODE = 0.9  # another node must bring the misfit down to this share
_MOST_NODES = 8
_PRIOR_K = 0.004  # what one standard deviation of each prior costs
_LEVELS_COMPARED = 20
_SURFACES_HPA = (500, 850, 1100)  # a cloud top, high ground, and the table's own


@dataclass(frozen=True)
class Atmospheres:
    """The training profiles, shape (profile, level) from the top down, and the secants at which they are seen."""

    pressure_hpa: Array  # (level,)
    temperature_k: Array
    mixing_ratio_gkg: Array
    ozone_ppmv: Array
    secant: Array


def fit_channel(atmospheres: Atmospheres, wavenumber: float, transmittance: Array) -> tuple[Array, Array]:
    """Node weights, and ln k as (knot, absorber, term, node), for a table of shape (profile, secant, level)."""
    fit = _Fit(atmospheres, wavenumber, transmittance)
    nodes, misfit_k = fit.descend(fit.grey_node(), steps=12)
    while misfit_k > _GOOD_ENOUGH_K and len(nodes) < _MOST_NODES:
        more, smaller_k = fit.descend(fit.split(nodes), steps=14)
        if smaller_k > _WORTH_A_NODE * misfit_k and misfit_k < 2 * _GOOD_ENOUGH_K:
            break
        nodes, misfit_k = more, smaller_k
    nodes = fit.descend(nodes, steps=25)[0]

    log_absorption = np.zeros((len(KNOTS_HPA), 4, INFRARED_TERMS, len(nodes)))
    for (absorber, power, knots), part in zip(_CURVES, _PARTS, strict=True):
        log_absorption[:, absorber, power] = knot_shares(KNOTS_HPA, knots) @ nodes[:, part].T
    return _weights(nodes), log_absorption


class _Fit:
    """One channel's least-squares problem. `nodes` is (node, parameter); single precision halves the time."""

    def __init__(self, air: Atmospheres, wavenumber: float, transmittance: Array) -> None:
        layer_hpa, water_gkg = _layer_means(air.pressure_hpa), _layer_means(air.mixing_ratio_gkg)
        amounts = np.stack([np.ones_like(water_gkg), water_gkg, water_gkg**2, _layer_means(air.ozone_ppmv)])
        theta = REFERENCE_TEMPERATURE_K / _layer_means(air.temperature_k) - 1
        self.path = (amounts * np.diff(air.pressure_hpa)).astype(np.float32)  # (absorber, profile, layer)
        self.powers = np.stack([theta**power for power in range(INFRARED_TERMS)]).astype(np.float32)
        self.shares = [knot_shares(layer_hpa, knots).astype(np.float32) for _, _, knots in _CURVES]
        self.secant = air.secant.astype(np.float32)
        self.table = transmittance[..., 1:].astype(np.float32)  # at the foot of each layer

        layers = np.arange(len(layer_hpa))
        self.compared = np.linspace(3, layers[-1], _LEVELS_COMPARED).round().astype(int)
        self.above = (layers[:, None] <= self.compared).astype(np.float32)  # (layer, compared level)
        self.above_shares = [(self.above[..., None] * part[:, None]).reshape(len(layers), -1) for part in self.shares]
        self.kelvin_per_transmittance = self._kelvin_per_transmittance(air, wavenumber)
        self.prior = block_diag(*(_curve_prior(power, knots) for _, power, knots in _CURVES), 0.02) * _PRIOR_K**2
        self.start = self.grey_node()[0]

    def _kelvin_per_transmittance(self, air: Atmospheres, wavenumber: float) -> Array:
        """Radiance is linear in transmittance. Its slope in K, shape (profile, secant, surface, layer)."""
        source = planck.radiance(wavenumber, _layer_means(air.temperature_k))
        slopes = np.zeros((len(source), 1, len(_SURFACES_HPA), source.shape[1]))
        for surface, surface_hpa in enumerate(_SURFACES_HPA):
            level = np.abs(air.pressure_hpa - surface_hpa).argmin()
            ground = planck.radiance(wavenumber, air.temperature_k[:, level : level + 1])
            slopes[:, 0, surface, :level] = np.diff(source[:, :level], append=ground)
        radiance = source[:, :1, None] + (slopes * self.table[:, :, None]).sum(axis=-1)
        per_kelvin = planck.radiance_per_kelvin(wavenumber, planck.brightness_temperature_k(wavenumber, radiance))
        return (slopes / per_kelvin[..., None]).astype(np.float32)

    def grey_node(self) -> Array:
        """A start in which every absorber takes a part of the channel's mean optical depth."""
        depth = -np.log(max(self.table[:, 0, -1].mean(), 1e-3))
        node = np.zeros((1, _NODE_SIZE))
        for (absorber, power, _), part in zip(_CURVES, _PARTS, strict=True):
            if power == 0:
                share = (0.5, 0.1, 0.02, 0.02)[absorber]
                node[0, part] = np.log(share * depth / self.path[absorber].sum(axis=-1).mean())
        return node

    def descend(self, nodes: Array, steps: int) -> tuple[Array, float]:
        """Levenberg-Marquardt. Returns the better nodes and their RMS misfit in K."""
        prior = np.kron(np.eye(len(nodes)), self.prior)
        state, damping = self._evaluate(nodes), 1e-3
        for _ in range(steps):
            jacobian = self._jacobian(nodes, state)
            curvature = jacobian @ jacobian.T / jacobian.shape[1] + prior
            slope = jacobian @ state.misfit / jacobian.shape[1] + prior @ (nodes - self.start).ravel()
            before = state.cost
            for _ in range(8):
                floor = damping * (np.diag(curvature) + 3e-2) + 1e-5 * np.diag(curvature)
                step = cho_solve(cho_factor(curvature + np.diag(floor)), -slope).reshape(nodes.shape)
                trial_nodes = nodes + np.clip(step, -2, 2)
                trial = self._evaluate(trial_nodes)
                if trial.cost < state.cost:
                    nodes, state, damping = trial_nodes, trial, damping / 4
                    break
                damping *= 5
            if state.cost > 0.995 * before:
                break
        return nodes, float(np.sqrt(np.mean(state.misfit**2)))

    def split(self, nodes: Array) -> Array:
        """Halve the node, along the mix of absorbers, for which the misfit falls fastest.

        Moving the halves apart by d in ln k changes a node's transmittance by t d'(x x' - diag x) d / 2, where x holds
        the absorbers' slant depths. The best d is the lowest eigenvector of that matrix, summed against the misfit.
        """
        state = self._evaluate(nodes)
        error = (np.tensordot(_weights(nodes), state.through, 1) - self.table)[..., self.compared]
        slant = (state.depth @ self.above)[..., None, :] * self.secant[:, None]
        pull = _weights(nodes)[:, None, None, None] * state.through[..., self.compared] * error
        bend = np.einsum("npsl,napsl,nbpsl->nab", pull, slant, slant, optimize=True)
        bend -= np.einsum("npsl,napsl->na", pull, slant)[..., None] * np.eye(4)
        gains, directions = np.linalg.eigh(bend)
        chosen = gains[:, 0].argmin()
        apart = np.zeros(_NODE_SIZE)
        for (absorber, power, _), part in zip(_CURVES, _PARTS, strict=True):
            apart[part] = 0.7 * directions[chosen, absorber, 0] * (power == 0)
        half = nodes[chosen] - np.log(2) * np.eye(_NODE_SIZE)[-1]
        return np.vstack([np.delete(nodes, chosen, axis=0), half + apart, half - apart])

    def _evaluate(self, nodes: Array) -> "_State":
        log_k = np.zeros((len(nodes), *self.path.shape), np.float32)
        for (absorber, power, _), part, shares in zip(_CURVES, _PARTS, self.shares, strict=True):
            log_k[:, absorber] += (nodes[:, part].astype(np.float32) @ shares.T)[:, None] * self.powers[power]
        depth = np.exp(np.clip(log_k, -25, 12)) * self.path
        # The cap keeps products clear of subnormal numbers, which are very slow.
        through = np.exp(-np.minimum(depth.sum(axis=1).cumsum(axis=-1)[:, :, None] * self.secant[:, None], 20))
        misfit = self._misfit(np.tensordot(_weights(nodes), through, 1) - self.table)
        away = nodes - self.start
        return _State(depth, through, misfit, float(np.mean(misfit**2) + np.sum(away @ self.prior * away)))

    def _misfit(self, error: Array) -> Array:
        """What a transmittance error (profile, secant, layer) costs in K: level by level, then in radiance."""
        radiance_k = np.einsum("psul,psl->psu", self.kelvin_per_transmittance, error) * _RADIANCE_STRESS
        return np.concatenate([_TRANSMITTANCE_K * error[..., self.compared].ravel(), radiance_k.ravel()])

    def _jacobian(self, nodes: Array, state: "_State") -> Array:
        """Shape (parameter, misfit)."""
        profiles, secants, layers = self.table.shape
        jacobian = np.empty((*nodes.shape, len(state.misfit)), np.float32)
        by_level = profiles * secants * _LEVELS_COMPARED
        mean = np.tensordot(_weights(nodes), state.through, 1)
        for node, weight in enumerate(_weights(nodes)):
            per_depth = -weight * self.secant[:, None] * state.through[node]
            level_per_depth = _TRANSMITTANCE_K * per_depth[..., self.compared]
            below = (self.kelvin_per_transmittance * per_depth[:, :, None])[..., ::-1].cumsum(axis=-1)[..., ::-1]
            radiance_per_depth = _RADIANCE_STRESS * below.reshape(profiles, -1, layers)
            for curve, (absorber, power, _) in enumerate(_CURVES):
                change, rows = state.depth[node, absorber] * self.powers[power], jacobian[node, _PARTS[curve]]
                above = (change @ self.above_shares[curve]).reshape(profiles, 1, _LEVELS_COMPARED, -1)
                above = np.ascontiguousarray(np.moveaxis(above, -1, 0))
                rows[:, :by_level] = (above * level_per_depth).reshape(len(rows), -1)
                rows[:, by_level:] = self.shares[curve].T @ (radiance_per_depth * change[:, None]).reshape(-1, layers).T
            jacobian[node, -1] = self._misfit(weight * (state.through[node] - mean))
        jacobian[np.abs(jacobian) < 1e-12] = 0
        return jacobian.reshape(nodes.size, -1)


_RADIANCE_STRESS = float(np.sqrt(_LEVELS_COMPARED / len(_SURFACES_HPA)))  # so that both kinds of misfit count alike


@dataclass(frozen=True)
class _State:
    depth: Array  # (node, absorber, profile, layer), vertical
    through: Array  # (node, profile, secant, layer), from space to the foot of the layer
    misfit: Array
    cost: float


def _curve_prior(power: int, knots_hpa: Array) -> Array:
    """An inverse covariance that keeps a curve smooth and moderate where the table says little about it."""
    unit = np.eye(len(knots_hpa))
    slope = np.diff(unit, axis=0) / np.diff(np.log(knots_hpa))[:, None]
    if power == 0:
        bend = np.diff(slope, axis=0)
        return bend.T @ bend / 1.5**2 + slope.T @ slope / 3**2 + unit / (8**2 * len(unit))
    return slope.T @ slope / 1.5**2 + unit / (4**2 * len(unit))


def _weights(nodes: Array) -> Array:
    raw = np.exp(nodes[:, -1])
    return (raw / raw.sum()).astype(np.float32)


def _layer_means(values: Array) -> Array:
    return (values[..., 1:] + values[..., :-1]) / 2
