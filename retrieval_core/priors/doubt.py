"""A first guess or a fresh radiosonde can be grossly wrong, which its usual error does not allow for.

So such a prior is weighed against a much wider one about the same mean, by the evidence of the measurements.
"""

from dataclasses import replace

import numpy as np

from retrieval_core.arrays import Array, BoolArray, in_order, take
from retrieval_core.atmosphere.state import smooth_covariance
from retrieval_core.estimation.solver import Inversion, estimate
from retrieval_core.results import Cause, FirstGuess, Reasons

# Assumed: waves of a few kilometres, and another air mass, in one case of a hundred.
_GROSS_COVARIANCE = (smooth_covariance(3.0, 0.3, 0.2) + smooth_covariance(3.0, 0.3, 0.8)).astype(np.float32)
_GROSS_SHARES, _GROSS_LOG_ODDS = (0.2, 1.0), -4.6  # a milder fault is tried too, which the widest prior would miss


def reconsidered(inversion: Inversion, trusting: BoolArray, max_iterations: int) -> tuple[Inversion, BoolArray]:
    """Of the `trusting` scenes, those whose measurements favour the wider prior are solved again under it."""
    doubted = np.zeros(len(trusting), bool)
    if trusting.any():
        found = inversion.estimate
        jacobian, precision, weights = take((found.linearisation.per_air, found.precision, found.weights), trusting)
        added = (jacobian @ _GROSS_COVARIANCE @ jacobian.mT).astype(float)
        log_odds = (_log_bayes_factor(share * added, precision, weights) for share in _GROSS_SHARES)
        doubted[trusting] = np.logaddexp(*log_odds) + _GROSS_LOG_ODDS > 0
    if not doubted.any():
        return inversion, doubted
    covariance = inversion.prior.covariance + _GROSS_COVARIANCE * doubted[:, None, None]
    prior = replace(inversion.prior, covariance=covariance)
    again = estimate(*take((inversion.problem, prior), doubted), max_iterations)
    parts = (np.flatnonzero(~doubted), take(inversion.estimate, ~doubted)), (np.flatnonzero(doubted), again)
    return Inversion(inversion.problem, prior, in_order(parts)), doubted


def _log_bayes_factor(added: Array, precision: Array, weights: Array) -> Array:
    """For C' = C + M: ln |C'| / |C| = ln |I + C^-1 M|, and d' (C^-1 - C'^-1) d = w' M (I + C^-1 M)^-1 w."""
    widened = np.eye(weights.shape[1]) + precision @ added
    relief = (weights[:, None] @ added @ np.linalg.solve(widened, weights[:, :, None]))[:, 0, 0]
    return np.asarray((relief - np.linalg.slogdet(widened)[1]) / 2)


def note_doubt(reasons: Reasons, doubted: BoolArray, guess: FirstGuess | None) -> None:
    """Weather often moves on from a nearby sounding, and the wider error covers that. A wrong choice is a fault."""
    for scene in np.flatnonzero(doubted):
        named = guess is not None and guess.named[scene]
        source = "the first guess" if named else "a nearby sounding"
        text = f"{source} is far from what the measurements imply, so it was trusted less"
        reasons[scene].append(Cause.DOUBTFUL_PRIOR(text, grave=named))
