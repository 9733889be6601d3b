"""Absorption tables for any microwave radiometer, computed from its passbands."""

from collections.abc import Sequence

import numpy as np

from retrieval_core.arrays import Array
from retrieval_core.atmosphere import thermodynamics
from retrieval_core.atmosphere.geography import EARTH_RADIUS_KM
from retrieval_core.atmosphere.grid import REFERENCE_LEVELS_HPA
from retrieval_core.atmosphere.heights import METRES_PER_KELVIN
from retrieval_core.radiation.absorption.rosenkranz import gas_absorption_per_km, liquid_absorption_per_km
from retrieval_core.radiation.absorption.table import (
    COLDEST_LIQUID_K,
    MICROWAVE_TERMS,
    REFERENCE_TEMPERATURE_K,
    TABLE_PRESSURE_HPA,
    Absorber,
    AbsorptionTable,
)

Passband = tuple[float, float]  # lowest and highest frequency, GHz

_SAMPLES_PER_BAND = 12
_TRANSMITTANCE_TOLERANCE = 3e-4  # RMS; worth about 0.02 K
_MOST_NODES = 8
_WARMEST_LIQUID_K = 315.0


def microwave_table(channels: Sequence[Sequence[Passband]]) -> AbsorptionTable:
    """Choose a few frequencies that stand for each channel, and tabulate the absorption at them."""
    chosen = [_choose_nodes(*sample_passbands(passbands)) for passbands in channels]
    frequency_ghz = np.concatenate([frequencies for frequencies, _ in chosen])
    return AbsorptionTable(
        coefficients=_tabulate(frequency_ghz).astype(np.float32),
        node_channel=np.repeat(np.arange(len(chosen)), [len(weights) for _, weights in chosen]),
        node_weight=np.concatenate([weights for _, weights in chosen]),
        absorbers=(Absorber.LIQUID,),
        logarithmic=False,
        co2_share=np.zeros(len(frequency_ghz)),
    )


def sample_passbands(passbands: Sequence[Passband]) -> tuple[Array, Array]:
    """Gauss-Legendre frequencies and weights across a channel with a flat response."""
    low, high = np.array(passbands).T
    if np.all(high == low):
        return low, np.full(len(low), 1 / len(low))
    points, weights = np.polynomial.legendre.leggauss(_SAMPLES_PER_BAND)
    frequency_ghz = low[:, None] + np.outer(high - low, (points + 1) / 2)
    shares = np.outer(high - low, weights)
    return frequency_ghz.ravel(), shares.ravel() / shares.sum()


def _choose_nodes(frequency_ghz: Array, share: Array) -> tuple[Array, Array]:
    """The fewest samples whose weighted transmittance matches the whole passband's, found greedily."""
    transmittance = _trial_transmittances(frequency_ghz)
    misfit = transmittance - (transmittance @ share)[:, None]
    gram = misfit.T @ misfit / len(misfit) + 1e-14 * np.eye(len(share))

    def best_addition(kept: list[int]) -> tuple[list[int], Array, float]:
        # Least squares with weights that sum to 1: w is proportional to G^-1 1, and the misfit is 1 / (1' G^-1 1).
        trials = np.array([[*kept, node] for node in range(len(share)) if node not in kept])
        raw = np.linalg.solve(gram[trials[:, :, None], trials[:, None, :]], np.ones((*trials.shape, 1)))[..., 0]
        error = np.where((raw > 0).all(axis=1), np.abs(raw.sum(axis=1)) ** -0.5, np.inf)
        best = int(np.argmin(error))
        return trials[best].tolist(), raw[best] / raw[best].sum(), float(error[best])

    nodes: list[int] = []
    while len(nodes) < min(_MOST_NODES, len(share)):
        nodes, weights, error = best_addition(nodes)
        for _ in range(2 * len(nodes)):  # let each early choice be replaced in the light of the later ones
            nodes, weights, error = best_addition(nodes[1:])
        if error < _TRANSMITTANCE_TOLERANCE:
            return frequency_ghz[nodes], weights
    return frequency_ghz, share


def _trial_transmittances(frequency_ghz: Array) -> Array:
    """Transmittances to space and to the ground in a cold, a mild and a hot atmosphere; shape (path, frequency)."""
    pressure_hpa = (REFERENCE_LEVELS_HPA[1:] + REFERENCE_LEVELS_HPA[:-1]) / 2
    temperature_k = np.maximum(np.array([[250.0], [280.0], [305.0]]) * (pressure_hpa / 1000) ** 0.19, 210)
    mixing_gkg = np.maximum(np.array([[0.5], [5.0], [20.0]]) * (pressure_hpa / 1000) ** 3, 0.003)
    per_hpa = _gas_depth_per_hpa(frequency_ghz, pressure_hpa, temperature_k, mixing_gkg)
    depth = per_hpa * -np.diff(REFERENCE_LEVELS_HPA)[:, None]
    paths = np.concatenate([np.cumsum(depth, axis=1), np.cumsum(depth[:, ::-1], axis=1)])
    return np.asarray(np.exp(-np.concatenate([paths, 2 * paths])).reshape(-1, len(frequency_ghz)))


def _tabulate(frequency_ghz: Array) -> Array:
    """Polynomial coefficients, shape (pressure, absorber, term, node)."""
    pressure_hpa = TABLE_PRESSURE_HPA[:, None]
    # Chebyshev points over the temperatures that occur at each pressure keep the error even.
    points = (1 + np.cos(np.pi * (np.arange(7) + 0.5) / 7)) / 2
    coldest_k = np.interp(np.log(pressure_hpa), np.log([0.1, 100, 1000]), [150, 175, 215])
    warmest_k = np.interp(np.log(pressure_hpa), np.log([1, 100, 1000]), [320, 265, 325])
    temperature_k = 1 / (1 / warmest_k + points * (1 / coldest_k - 1 / warmest_k))

    # A parabola in w through dry, moist and very moist air captures self-broadening and the self continuum.
    moist_gkg = np.maximum(12 * (pressure_hpa / 1000) ** 2, 0.01)
    dry, once, twice = (_gas_depth_per_hpa(frequency_ghz, pressure_hpa, temperature_k, n * moist_gkg) for n in range(3))
    linear = (4 * once - twice - 3 * dry) / (2 * moist_gkg[..., None])
    quadratic = (twice - 2 * once + dry) / (2 * moist_gkg[..., None] ** 2)

    liquid_k = np.broadcast_to(
        1 / (1 / _WARMEST_LIQUID_K + points * (1 / COLDEST_LIQUID_K - 1 / _WARMEST_LIQUID_K)), temperature_k.shape
    )
    liquid = liquid_absorption_per_km(frequency_ghz, liquid_k[..., None]) * 0.1 / _gravity_m_s2(pressure_hpa)[..., None]
    gases = [_polynomial(temperature_k, values) for values in (dry, linear, quadratic)]
    return np.stack([*gases, _polynomial(liquid_k, liquid)], axis=1)


def _polynomial(temperature_k: Array, values: Array) -> Array:
    powers = (REFERENCE_TEMPERATURE_K / temperature_k - 1)[..., None] ** np.arange(MICROWAVE_TERMS)
    return np.asarray(np.linalg.pinv(powers) @ values)


def _gas_depth_per_hpa(frequency_ghz: Array, pressure_hpa: Array, temperature_k: Array, mixing_gkg: Array) -> Array:
    """Optical depth for each hPa of a hydrostatic column."""
    vapour_hpa = thermodynamics.vapour_pressure_hpa(pressure_hpa, mixing_gkg)
    virtual_k = thermodynamics.virtual_temperature_k(temperature_k, mixing_gkg)
    km_per_hpa = (
        thermodynamics.DRY_GAS_CONSTANT_J_KG_K * virtual_k / (1000 * _gravity_m_s2(pressure_hpa) * pressure_hpa)
    )
    return gas_absorption_per_km(frequency_ghz, pressure_hpa, temperature_k, vapour_hpa) * km_per_hpa[..., None]


def _gravity_m_s2(pressure_hpa: Array) -> Array:
    """Gravity at the usual height of a pressure: 1% weaker at 10 hPa than at the ground."""
    height_km = METRES_PER_KELVIN * 0.24 * np.log(1013 / pressure_hpa)
    return np.asarray(thermodynamics.GRAVITY_M_S2 / (1 + height_km / EARTH_RADIUS_KM) ** 2)
