"""The core on one thread, beside pyrtlib and pyOptimalEstimation: `python -m benchmarks.core_speed` (two minutes)."""

import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from pyOptimalEstimation import optimalEstimation
from threadpoolctl import threadpool_limits

from retrieval_core.arrays import Array, take
from retrieval_core.atmosphere.grid import LEVEL_COUNT, LEVEL_DEPTH
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.state import HUMIDITY_LEVELS, TEMPERATURE, profiles_from_state
from retrieval_core.estimation.problem import Prior, inverse_problem
from retrieval_core.estimation.solver import estimate
from retrieval_core.priors.climatology import climate_prior
from retrieval_core.radiation.forward import simulate
from retrieval_core.radiation.instruments import catalogue
from retrieval_core.retrieval import retrieve
from retrieval_core.scenes import Observations, Scenes
from tools.experiments.drawn_scenes import blank_scenes, drawn_air, measured
from tools.experiments.peers import monochromatic, pyrtlib_k

BATCH = 96
PATTERNS = 50  # unknowns of the shared problem. The peer runs its forward model once for each, at every iteration


def best_s(work: Callable[[], object], rounds: int) -> float:
    seconds = []
    for _ in range(rounds):
        started_s = time.process_time()
        work()
        seconds.append(time.process_time() - started_s)
    return min(seconds)


def forward_figures() -> dict[str, str]:
    """Upwell has the harder task: passbands, more levels, and the Jacobians."""
    scenes = blank_scenes(BATCH, ["amsua"])
    air, rows = drawn_air(scenes), np.linspace(0, LEVEL_COUNT - 1, 50).round().astype(int)
    thinned = [values[:1, rows] for values in (air.pressure_hpa, air.temperature_k, air.mixing_ratio_gkg)]
    peer_s = best_s(
        lambda: pyrtlib_k(Profiles(*thinned, air.temperature_k[:1, 0]), catalogue().find("amsua").frequency_ghz), 5
    )
    own_s = best_s(lambda: simulate(air, scenes.observations, 0.9, jacobians=True), 200) / BATCH
    figure = f"{1e6 * own_s:.0f} µs, {peer_s / own_s:,.0f} times pyrtlib's {peer_s:.2f} s"
    return {"Forward + Jacobian, AMSU-A": figure}


def method_figures() -> dict[str, str]:
    """The whole of `retrieve`, with its priors, diagnostics and checks."""
    figures = {}
    for instrument in ("amsua", "atms"):
        blank = blank_scenes(10 * BATCH, [instrument])
        scenes = measured(blank, drawn_air(blank))
        for method in ("optimal_estimation", "auto"):
            each_s = best_s(lambda: retrieve(scenes, method), 5) / len(scenes)  # noqa: B023
            figures[f"`{method}` in a batch, `{instrument}`, no library"] = f"{1000 * each_s:.2f} ms"
    return figures


def peer_figures() -> dict[str, str]:
    """One problem for both: AMSU-A's centre frequencies, a black surface as warm as the air, one prior."""
    with tempfile.TemporaryDirectory() as folder:
        instrument = monochromatic(catalogue().find("amsua").frequency_ghz, Path(folder))
    scenes, random = blank_scenes(BATCH, ["amsua"]), np.random.default_rng(0)
    mean, patterns = _leading_patterns(take(climate_prior(scenes), slice(0, 1)))

    def peer_forward(amplitudes: Array) -> Array:
        state = mean + np.asarray(amplitudes, float)[None] @ patterns
        return pyrtlib_k(profiles_from_state(state, scenes.surface_pressure_hpa[:1]), instrument.frequency_ghz)

    measured_k = random.normal(peer_forward(random.normal(size=PATTERNS)), instrument.noise_k)
    view = Observations(
        instrument,
        instrument.channel_numbers,
        np.zeros(BATCH),
        brightness_temperature_k=np.tile(measured_k, (BATCH, 1)),
    )
    scenes = replace(scenes, observations=(view,), emissivity=np.ones(BATCH))
    prior = Prior(np.repeat(mean, BATCH, axis=0), np.tile(patterns.T @ patterns, (BATCH, 1, 1)).astype(np.float32))
    own_s = best_s(lambda: _solve(scenes, prior), 30) / BATCH

    unknowns, channels = (
        [f"{kind}{n}" for n in range(size)] for kind, size in (("x", PATTERNS), ("y", len(measured_k)))
    )
    noise = np.diag(instrument.noise_k**2)
    peer = optimalEstimation(
        unknowns, np.zeros(PATTERNS), np.eye(PATTERNS), channels, measured_k, noise, peer_forward, verbose=False
    )
    peer_s = best_s(peer.doRetrieval, 1)
    difference_k = (_solve(scenes, prior)[0] - mean[0] - peer.x_op.to_numpy(float) @ patterns)[TEMPERATURE]
    figure = f"{1000 * own_s:.2f} ms, {peer_s / own_s:,.0f} times the peer's {peer_s:.0f} s"
    agreement = f"temperatures agree within {np.sqrt(np.mean(difference_k**2)):.2f} K RMS"
    return {"Nonlinear retrieval beside pyOptimalEstimation + pyrtlib": f"{figure}; {agreement}"}


def _leading_patterns(prior: Prior) -> tuple[Array, Array]:
    weight = np.sqrt(np.r_[np.gradient(LEVEL_DEPTH).clip(max=0.1), 9 * np.gradient(LEVEL_DEPTH)[:HUMIDITY_LEVELS]])
    variance, vectors = np.linalg.eigh(prior.covariance[0] * np.outer(weight, weight))
    return prior.mean, (vectors[:, -PATTERNS:] * np.sqrt(variance[-PATTERNS:])).T / weight


def _solve(scenes: Scenes, prior: Prior) -> Array:
    problem = inverse_problem(scenes, profiles_from_state(prior.mean, scenes.surface_pressure_hpa))
    fixed = replace(problem.surfaces, skin_sd_k=0 * problem.surfaces.skin_sd_k, common=0 * problem.surfaces.common)
    problem = replace(problem, surfaces=replace(fixed, spectral=0 * fixed.spectral))
    solution = estimate(problem, prior, 15)
    solution.error(prior)  # the peer works out its errors too
    return solution.unknowns.air


def measure() -> dict[str, str]:
    with threadpool_limits(1):
        return forward_figures() | method_figures() | peer_figures()


if __name__ == "__main__":
    for name, figure in measure().items():
        print(f"| {name} | {figure} |")
