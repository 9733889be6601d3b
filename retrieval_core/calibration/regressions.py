"""The regressions that turn measured brightness temperatures m into calculated ones c, about their means."""

import numpy as np

from retrieval_core.arrays import Array


def slope_calculated_on_measured(var_m: Array, var_c: Array, cov: Array) -> Array:
    """dc/dm with all of the error in c: Westwater et al. (1985) eq. 5."""
    return cov / var_m


def slope_measured_on_calculated(var_m: Array, var_c: Array, cov: Array) -> Array:
    """dc/dm with all of the error in m: the inverse of their eq. 4."""
    return var_c / cov


def slope_errors_in_both(var_m: Array, var_c: Array, cov: Array, error_ratio: float = 1.0) -> Array:
    """dc/dm with errors in both, their eq. 6: (D + sqrt(D^2 + 4 L C^2)) / 2C, where D = var(c) - L var(m).

    L is the error variance of c over that of m. The paper misprints D and the sign under the root.
    """
    difference = var_c - error_ratio * var_m
    return np.asarray((difference + np.sqrt(difference**2 + 4 * error_ratio * cov**2)) / (2 * cov))


def rotated_regression(measured_k: Array, calculated_k: Array, ridge_k2: Array | float) -> Array:
    """The matrix G of c = G m, from (pair, channel) departures: McMillin (1991) eq. 18 and 19.

    G = (I - D)^-1 (I + D), where D regresses c - m on c + m. Eq. 19 is printed with the opposite sign, which gives the
    inverse map. The ridge pulls G towards the identity, where an ordinary regression's would pull it towards zero.
    """
    total, difference = calculated_k + measured_k, calculated_k - measured_k
    identity = np.eye(total.shape[1])
    rotated = np.linalg.solve(total.T @ total / len(total) + identity * ridge_k2, total.T @ difference / len(total)).T
    return np.asarray(np.linalg.solve(identity - rotated, identity + rotated))
