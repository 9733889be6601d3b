"""Linear statistical inversion: p = <p> + cov(p, d) cov(d, d)^-1 (d - <d>), Westwater et al. (1985) eq. 7."""

from dataclasses import dataclass

import numpy as np

from retrieval_core.arrays import Array
from retrieval_core.gaussian import gain_matrix
from retrieval_core.methods.empirical.estimates import error_from_residuals
from retrieval_core.methods.empirical.predictand import Predictand
from retrieval_core.methods.westwater.ensemble import Ensemble

# A stratum is at least this wide in tropopause height, and holds about this many soundings.
_NARROWEST_STRATUM_M, _STRATUM_SOUNDINGS = 1000.0, 40


@dataclass(frozen=True)
class LinearInversion:
    """Eq. 7 for one data vector, with its error on soundings that were held out."""

    predictand: Predictand
    mean_data: Array
    mean_values: Array
    gain: Array  # (datum, STATE_SIZE)
    error: Array  # (STATE_SIZE,)

    @property
    def mean_state(self) -> Array:
        """That of the ensemble."""
        return self.apply(self.mean_data[None])

    def apply(self, data: Array) -> Array:
        """States (scene, STATE_SIZE) from (scene, datum) data."""
        return self.predictand.to_states(self.mean_values + (data - self.mean_data) @ self.gain)


def fit_inversion(
    ensemble: Ensemble, data: Array, noise_covariance: Array, weights: Array, *, from_ground: bool
) -> LinearInversion:
    """Fit on the members' noise-free `data`. The noise enters as its covariance, the limit of adding random draws."""

    predictand = Predictand.of(ensemble.state, from_ground=from_ground)
    values = predictand.from_states(ensemble.state)

    def solve(share: Array) -> tuple[Array, Array, Array]:
        share = share / share.sum()
        mean_data = share @ data
        weighted = (data - mean_data).T * share
        gain = gain_matrix(weighted @ values, weighted @ (data - mean_data) + noise_covariance)
        return mean_data, share @ values, gain

    squared = np.zeros_like(ensemble.state)
    for fold in np.unique(ensemble.fold):
        held = ensemble.fold == fold
        mean_data, mean_values, gain = solve(np.where(held, 1e-12, weights))
        residuals = predictand.to_states(mean_values + (data[held] - mean_data) @ gain) - ensemble.state[held]
        squared[held] = residuals**2 + np.sum(gain * (noise_covariance @ gain), axis=0)
    real = ensemble.unvaried
    error = error_from_residuals(np.sqrt(squared[real]), ensemble.measured[real], weights[real])
    return LinearInversion(predictand, *solve(weights), error)


def stratum_weights(ensemble: Ensemble, tropopause_height_m: float) -> Array:
    """Weights that select the members with a like tropopause, and fade rather than cut off at the stratum's edge."""
    apart_m = np.nan_to_num(np.abs(ensemble.tropopause_height_m - tropopause_height_m), nan=np.inf)
    nearest_m = np.sort(apart_m[ensemble.unvaried & np.isfinite(apart_m)])[:_STRATUM_SOUNDINGS]
    return np.asarray(np.exp(-0.5 * (apart_m / max(_NARROWEST_STRATUM_M, nearest_m[-1])) ** 2))
