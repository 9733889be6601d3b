"""How far to trust a retrieval made with a coefficient set: its error at each level, and what to warn of."""

import numpy as np

from retrieval_core.arrays import Array, BoolArray
from retrieval_core.atmosphere.geography import distance_km
from retrieval_core.methods.base import Reason, Severity
from retrieval_core.methods.fritz.application import Applied
from retrieval_core.methods.fritz.coefficient_set import CoefficientSet
from retrieval_core.methods.fritz.response import radiance_per_kelvin

HOUR_S = 3600.0
_FAR_KM = 500.0  # from the nearest of the set's stations
_OLD_S = 12 * HOUR_S  # from the nearest of its soundings: the next radiosonde is then due
_STALE_S = 48 * HOUR_S  # for the farthest of them
_RUINED_K = 10.0

# Round values; `python -m benchmarks.adjusted` checks the errors that follow on triples of library soundings.
_LIKENESS_KM, _LIKENESS_S, _LIKENESS_POWER = 1000.0, 30 * HOUR_S, 1.2
_SONDE_ERROR_K = 0.4


def separations(found: CoefficientSet, time_s: Array, latitude: Array, longitude: Array) -> tuple[Array, Array]:
    """Distance in km, and time in s, from each of the set's sites; shape (place, site)."""
    site_s, site_latitude, site_longitude = np.array([site[2:5] for site in found.sites], float).T
    away_km = distance_km(latitude[:, None], longitude[:, None], site_latitude, site_longitude)
    return away_km, time_s[:, None] - site_s


def temperature_error_k(found: CoefficientSet, applied: Applied) -> Array:
    """The noise of the scene and of the anchors through G, and the weather that the soundings did not sample."""
    scenes, gains = applied.scenes, applied.gains
    unsampled = _unsampled_share(found, *separations(found, scenes.time_s, scenes.latitude, scenes.longitude))
    weather = unsampled[:, None] * gains.weather_k**2
    # Where dR counts from measured radiances, the first guess's noise enters as an anchor's does.
    shares = applied.anchor_share
    guess_share = (1 - shares.sum(axis=1, keepdims=True)) * found.evidence.guess_offset.any()
    noise = (1 + guess_share**2 + np.sum(shares**2, axis=1, keepdims=True)) * gains.noise_k**2
    return np.asarray(np.sqrt(weather + noise + gains.aloft_k**2 + _SONDE_ERROR_K**2))


def reasons(found: CoefficientSet, applied: Applied) -> list[list[Reason]]:
    """For each scene."""
    scenes, gains = applied.scenes, applied.gains
    away_km, age_s = np.abs(separations(found, scenes.time_s, scenes.latitude, scenes.longitude))
    # F is stable, so what G adds to it, on the part of dR that is unlike the anchors', measures the harm.
    swing = applied.unlike_anchors @ (gains.adjusted - gains.plain).T
    swing_k = np.abs(swing / radiance_per_kelvin(applied.guess.temperature_k))
    each: list[list[Reason]] = [[] for _ in range(len(scenes))]
    for row, own in enumerate(each):
        if (unstable := gains.unstable | (swing_k[row] > _RUINED_K / 2)).any():
            worst_k = swing_k[row, unstable].max()
            text = (
                f"G is unstable at {_spans(applied.guess.pressure_hpa[row], unstable)} hPa, where it moves this result "
                f"by up to {worst_k:.1f} K; try smoothing_levels, the least_change adjustment or another anchor"
            )
            own.append(Reason(Severity.BAD if worst_k > _RUINED_K else Severity.SUSPECT, "unstable_levels", text))
        if (nearest_km := away_km[row].min()) > _FAR_KM:
            text = f"the nearest of its stations is {nearest_km:.0f} km away, over {_FAR_KM:g} km"
            own.append(Reason(Severity.SUSPECT, "far_coefficient_set", text))
        for gap_s, limit_s, which in ((age_s[row].min(), _OLD_S, "nearest"), (age_s[row].max(), _STALE_S, "farthest")):
            if gap_s > limit_s:
                text = f"its {which} sounding is {gap_s / HOUR_S:.1f} h from this time, over {limit_s / HOUR_S:g} h"
                own.append(Reason(Severity.SUSPECT, "old_coefficient_set", text))
                break
    return each


def _unsampled_share(found: CoefficientSet, away_km: Array, age_s: Array) -> Array:
    """The variance that ordinary kriging from the sites would leave, as a share of the climate's; shape (scene,)."""

    def unlikeness(distance: Array, gap_s: Array) -> Array:
        return np.asarray(-np.expm1(-(np.hypot(distance / _LIKENESS_KM, gap_s / _LIKENESS_S) ** _LIKENESS_POWER)))

    count = len(found.sites)
    system = 1 - np.diag([0] * count + [1.0])
    system[:count, :count] = unlikeness(*separations(found, *np.array([site[2:5] for site in found.sites], float).T))
    wanted = np.column_stack([unlikeness(away_km, age_s), np.ones(len(age_s))])
    return np.asarray(np.maximum(np.sum(wanted @ np.linalg.pinv(system) * wanted, axis=1), 0))


def _spans(pressure_hpa: Array, chosen: BoolArray) -> str:
    """Runs of levels, as in `1000-940, 271`."""
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2)
    ends = ([f"{float(f'{pressure_hpa[level]:.3g}'):g}" for level in (first, stop - 1)] for first, stop in edges)
    return ", ".join("-".join(dict.fromkeys(pair)) for pair in ends)
