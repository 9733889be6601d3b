"""Optimal interpolation weights, for all elements of the state at once.

Variances are in units of the climatological variance. Points are ordered: soundings, retrievals, and last the target.
"""

import numpy as np

from retrieval_core.arrays import Array, BoolArray
from retrieval_core.gaussian import gain_matrix, variance_removed
from retrieval_core.interpolation.covariance import RetrievalErrors

_JITTER = 1e-7  # two sources may share a place and a time


def optimal_weights(
    correlation: Array,
    local: Array,
    sounding_noise: Array,
    retrieval_variance: Array,
    used: BoolArray,
    errors: RetrievalErrors,
) -> tuple[Array, Array]:
    """The weight of each source's departure, shape (state, source), and the variance that is left, shape (state,).

    The soundings are analysed first. A retrieval is then x = g + a (truth - g) + noise, where g is what the soundings
    that it `used` (retrieval, sounding) say of its place, and a is the share of the error of g that it removed. Only
    x - g is new, so a sounding gains no weight by being the first guess of many retrievals.

    `local` is the part of `correlation` that is local weather. It lies in thin layers, the last thing that radiances
    resolve, so a retrieval earns weight for it only if its error is well below it.
    """
    count = sounding_noise.shape[1]
    among, towards = correlation[:, :count, :count] + sounding_noise, correlation[:, :count, count:]
    from_soundings = _gain(among, towards)  # (state, sounding, retrieval or target)
    left = correlation[:, count:, count:] - towards.swapaxes(1, 2) @ from_soundings

    from_used = _first_guess_weights(among, towards[:, :, :-1], used)
    guess_variance = np.maximum(1 - np.sum(from_used * towards[:, :, :-1], axis=1), _JITTER)
    # An optimal retrieval has the variance (1 - a) times that of its first guess.
    resolved = np.maximum(1 - retrieval_variance / guess_variance, errors.least_resolved)
    noise = np.maximum(retrieval_variance - (1 - resolved) ** 2 * guess_variance, 0)
    # Two retrievals share at most the lesser noise. Were the rest shared too, a poor one would be given a large
    # negative weight in order to cancel the noise of the good ones.
    common_noise = np.minimum(noise[:, :, None], noise[:, None])
    alike = errors.shared_noise * correlation[:, count:-1, count:-1] + (1 - errors.shared_noise) * np.eye(len(used))

    def innovations(covariance: Array) -> tuple[Array, Array]:
        """The covariance of the retrievals' innovations with itself, and with the target."""
        seen = resolved[:, :, None] * covariance[:, :-1]
        return seen[:, :, :-1] * resolved[:, None] + common_noise * alike, seen[:, :, -1:]

    gain = _gain(*innovations(left - _unseen(local, from_soundings, retrieval_variance / errors.local_threshold)))
    expected = (1 - resolved[:, None]) * from_used + resolved[:, None] * from_soundings[:, :, :-1]
    weights = np.concatenate([from_soundings[:, :, -1:] - expected @ gain, gain], axis=1)[:, :, 0]
    # The weights are cautious, but their error takes the retrievals at their word, and so agrees with theirs.
    among_innovations, towards_target = innovations(left)
    explained = variance_removed(gain, towards_target, among_innovations)[:, 0]
    return weights, np.maximum(left[:, -1, -1] - explained, 0)


def _unseen(local: Array, from_soundings: Array, blur: Array) -> Array:
    """The covariance of the local weather which the soundings leave and the retrievals miss."""
    states, _, points = from_soundings.shape
    residual = np.concatenate([-from_soundings, np.broadcast_to(np.eye(points), (states, points, points))], axis=1)
    sees = np.ones((states, points))
    sees[:, :-1] = np.maximum(1 - blur / np.maximum(local[:, -1, -1:], _JITTER), 0)
    # As in any optimal estimate, what is seen has the same covariance with itself as with the truth.
    seen = sum(part[:, :, None] * part[:, None] for part in (sees, np.sqrt(sees * (1 - sees))))
    return np.asarray(residual.swapaxes(1, 2) @ local @ residual * (1 - seen))


def _first_guess_weights(among: Array, towards: Array, used: BoolArray) -> Array:
    """The weights of only those soundings that each retrieval used, shape (state, sounding, retrieval)."""
    weights = np.zeros_like(towards)
    for members in {tuple(np.flatnonzero(row)) for row in used if row.any()}:
        rows = np.array(members)[:, None]
        columns = np.flatnonzero((used == np.isin(np.arange(used.shape[1]), members)).all(axis=1))
        weights[:, rows, columns] = _gain(among[:, rows, rows.T], towards[:, rows, columns])
    return weights


def _gain(covariance: Array, cross_covariance: Array) -> Array:
    return gain_matrix(cross_covariance, covariance + _JITTER * np.eye(covariance.shape[-1]))
