"""How far to trust a retrieval made with a coefficient set: its error at each level, and what to warn of."""

import numpy as np

from retrieval_core.arrays import Array, BoolArray
from retrieval_core.atmosphere.geography import HOUR_S
from retrieval_core.atmosphere.state import TEMPERATURE
from retrieval_core.estimation.uncertainties import RADIOSONDE_SD_K
from retrieval_core.gaussian import gain_matrix, variance_removed
from retrieval_core.interpolation.covariance import weather_model
from retrieval_core.methods.fritz.application import Applied
from retrieval_core.methods.fritz.coefficient_set import CoefficientSet
from retrieval_core.methods.fritz.response import radiance_per_kelvin
from retrieval_core.results import Cause, Reasons, no_reasons
from retrieval_core.scenes import RadianceKind, Scenes

_FAR_KM = 500.0  # from the nearest of the set's stations
_OLD_S = 12 * HOUR_S  # from the nearest of its soundings: the next radiosonde is then due
_STALE_S = 48 * HOUR_S  # for the farthest of them
_RUINED_K = 10.0


def temperature_error_k(found: CoefficientSet, applied: Applied) -> Array:
    """The noise of the scene and of the anchors through G, and the weather that the soundings did not sample."""
    scenes, gains = applied.scenes, applied.gains
    unsampled = _unsampled_share(found, scenes)
    weather = unsampled * gains.weather_k**2
    # Where dR counts from measured radiances, the first guess's noise enters as an anchor's does.
    shares = applied.anchor_share
    guess_share = (1 - shares.sum(axis=1, keepdims=True)) * found.evidence.guess_offset.any()
    noise = (1 + guess_share**2 + np.sum(shares**2, axis=1, keepdims=True)) * gains.noise_k**2
    if _is_of_other_kind(found, scenes):  # the anchors then know nothing of this instrument's bias and noise
        per_kelvin = radiance_per_kelvin(scenes.measured_k[:, applied.columns])
        gain = gains.adjusted * per_kelvin[:, None] / radiance_per_kelvin(applied.guess.temperature_k)[:, :, None]
        noise = noise + np.sum(
            gain @ scenes.cautious_covariance[np.ix_(applied.columns, applied.columns)] * gain, axis=2
        )
    return np.asarray(np.sqrt(weather + noise + gains.aloft_k**2 + RADIOSONDE_SD_K**2))


def reasons(found: CoefficientSet, applied: Applied) -> Reasons:
    """For each scene."""
    scenes, gains = applied.scenes, applied.gains
    away_km, age_s = np.abs(scenes.separations(found.positions))
    # F is stable, so what G adds to it, on the part of dR that is unlike the anchors', measures the harm.
    swing = applied.unlike_anchors @ (gains.adjusted - gains.plain).T
    swing_k = np.abs(swing / radiance_per_kelvin(applied.guess.temperature_k))
    each = no_reasons(len(scenes))
    for row, own in enumerate(each):
        if (unstable := gains.unstable | (swing_k[row] > _RUINED_K / 2)).any():
            worst_k = swing_k[row, unstable].max()
            text = (
                f"G is unstable at {_spans(applied.guess.pressure_hpa[row], unstable)} hPa, where it moves this result "
                f"by up to {worst_k:.1f} K; try smoothing_levels, the least_change adjustment or another anchor"
            )
            own.append(Cause.UNSTABLE_LEVELS(text, grave=worst_k > _RUINED_K))
        if _is_of_other_kind(found, scenes):
            own.append(Cause.OTHER_RADIANCE_KIND("the coefficient set was built from another kind of radiance"))
        if (nearest_km := away_km[row].min()) > _FAR_KM:
            text = f"the nearest of its stations is {nearest_km:.0f} km away, over {_FAR_KM:g} km"
            own.append(Cause.FAR_COEFFICIENT_SET(text))
        for gap_s, limit_s, which in ((age_s[row].min(), _OLD_S, "nearest"), (age_s[row].max(), _STALE_S, "farthest")):
            if gap_s > limit_s:
                text = f"its {which} sounding is {gap_s / HOUR_S:.1f} h from this time, over {limit_s / HOUR_S:g} h"
                own.append(Cause.OLD_COEFFICIENT_SET(text))
                break
    return each


def _is_of_other_kind(found: CoefficientSet, scenes: Scenes) -> bool:
    return bool(scenes.radiance_kind[0] != (found.radiance_kind or RadianceKind.BRIGHTNESS))


def _unsampled_share(found: CoefficientSet, scenes: Scenes) -> Array:
    """The variance that kriging from the sites would leave, as a share of the climate's; shape (scene, level)."""
    sites, model = found.positions, weather_model()
    among, towards = (model.correlation(*sites.separations(others))[TEMPERATURE] for others in (sites, scenes))
    gain = gain_matrix(towards, among + 1e-6 * np.eye(len(sites)))
    return np.asarray(np.maximum(1 - variance_removed(gain, towards), 0).T)


def _spans(pressure_hpa: Array, chosen: BoolArray) -> str:
    """Runs of levels, as in `1000-940, 271`."""
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2)
    ends = ([f"{float(f'{pressure_hpa[level]:.3g}'):g}" for level in (first, stop - 1)] for first, stop in edges)
    return ", ".join("-".join(dict.fromkeys(pair)) for pair in ends)
