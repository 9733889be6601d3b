"""Cloud clearing (Jastrow and Halem 1973, section 4): the clear-column radiances of a group of fields of view.

The warmest and coldest fields of view give the cloud top, and the surface temperature the cloud fraction. The paper
inverts for several fractions and interpolates to the one that meets the surface temperature; here every fraction is
weighed at once, which also allows for the error in that temperature.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from retrieval_core.arrays import Array, BoolArray, IntArray, concatenate, take
from retrieval_core.atmosphere.climatology import mean_profiles
from retrieval_core.clouds.background import background, infrared_columns
from retrieval_core.clouds.fit import Cloud, Contrast, first_step, fit_cloud
from retrieval_core.clouds.results import SCENES_AT_ONCE, with_cloud
from retrieval_core.errors import InputError
from retrieval_core.methods.base import Context, Reason, Retrievals, Severity
from retrieval_core.radiation.cloud_top import sees_cloud_top
from retrieval_core.radiation.forward import simulate
from retrieval_core.scenes import Observations, Scenes

Solve = Callable[[Scenes, Context], Retrievals]

MOST_FRACTION = 0.8
_OVERCAST_FRACTION = 0.95
_SHORTWAVE_WAVENUMBER = 2000.0
# In the window channel. Less than this is as likely to be the ground's own variation, and does no harm.
_FAINTEST_CLOUD_K = 1.0
_UNIFORM_SPREAD_K = 1.0
_VAGUE_FRACTION_ERROR = 0.2


@dataclass(frozen=True)
class _Group:
    mean_radiance: Array  # (scene, channel)
    contrast: Contrast
    size: IntArray
    window: IntArray  # (scene,): the channel that sees the ground best
    spread_k: Array  # from the coldest to the warmest field of view, in that channel


def retrieve_cleared(scenes: Scenes, context: Context, solve: Solve) -> Retrievals:
    """Retrieve from the clear-column radiances. The cloud fraction is the mean over the group."""
    views = [view for view in scenes.observations if sees_cloud_top(view)]
    if len(views) != 1 or any(view.neighbours_k is not None for view in scenes.observations if view is not views[0]):
        names = ", ".join(view.instrument.id for view in views) or "none"
        raise InputError(f"Cloud clearing needs one infrared observation, which holds the neighbours; got {names}.")
    view, infrared = views[0], infrared_columns(scenes)
    group = _group(scenes, view)
    scenes = replace(scenes, observations=tuple(replace(each, neighbours_k=None) for each in scenes.observations))

    def with_radiance(radiance: Array) -> Scenes:
        measured_k = scenes.measured_k
        measured_k[:, infrared] = view.instrument.brightness_temperature_k(radiance, view.index)
        return scenes.with_measured(measured_k)

    whole = (with_radiance(group.mean_radiance), context, group.contrast)
    chunks = (slice(first, first + SCENES_AT_ONCE) for first in range(0, len(scenes), SCENES_AT_ONCE))
    cloud = concatenate([_fit(*take(whole, rows)) for rows in chunks])
    window_k = cloud.signal_k[np.arange(len(scenes)), group.window]
    cloudy = (cloud.log_odds > 0) & (np.abs(window_k) > _FAINTEST_CLOUD_K)
    clear_radiance = group.mean_radiance - cloudy[:, None] * cloud.signal_radiance
    cleared = with_radiance(np.where(clear_radiance > 0, clear_radiance, np.nan))

    result = solve(cleared, context)
    anchored = np.isfinite(scenes.skin_temperature_k) | np.isfinite(scenes.air_temperature_k)
    reasons = [_reasons(*take((cloud, group, cloudy, window_k, anchored), row)) for row in range(len(scenes))]
    return replace(
        with_cloud(result, cloudy, cloud.top_hpa, cloud.fraction, reasons),
        temperature_error_k=np.sqrt(result.temperature_error_k**2 + cloudy[:, None] * cloud.temperature_variance),
        clear_column_k=cleared.measured_k,
    )


def _fit(scenes: Scenes, context: Context, contrast: Contrast) -> Cloud:
    known = background(scenes, context)
    return fit_cloud(known, first_step(known, contrast), contrast)


def _group(scenes: Scenes, view: Observations) -> _Group:
    """A field of view without the window channel is left out. So is a channel that any of the others lacks."""
    assert view.neighbours_k is not None
    rows, instrument = np.arange(len(scenes)), view.instrument
    usual = mean_profiles(scenes.time_s, scenes.latitude, scenes.surface_pressure_hpa)
    clarity = simulate(usual, [view], transmittance=True).transmittance[:, :, 0]
    clarity /= np.where(instrument.wavenumber[view.index] > _SHORTWAVE_WAVENUMBER, 100, 1)  # noisy over cold cloud
    window = np.argmax(np.where(np.isfinite(view.brightness_temperature_k), clarity, -1), axis=1)
    window_k = view.neighbours_k[rows, :, window]
    present: BoolArray = np.isfinite(window_k)
    present[:, 0] = True

    radiance, size = instrument.radiance(view.neighbours_k, view.index), present.sum(axis=1)
    mean = np.sum(radiance, axis=1, where=present[:, :, None]) / size[:, None]
    warmest, coldest = (np.argmax(np.nan_to_num(sign * window_k, nan=-np.inf), axis=1) for sign in (1, -1))
    difference = radiance[rows, coldest] - radiance[rows, warmest]
    span, to_mean = difference[rows, window], (mean - radiance[rows, warmest])[rows, window]
    position = np.divide(to_mean, span, out=np.full(len(rows), 0.5), where=span < 0)
    contrast = Contrast(np.where(np.isfinite(mean) & (size > 1)[:, None], difference, np.nan), position)
    return _Group(mean, contrast, size, window, window_k[rows, warmest] - window_k[rows, coldest])


def _reasons(cloud: Cloud, group: _Group, cloudy: bool, window_k: float, anchored: bool) -> list[Reason]:
    """For one scene."""
    reasons = []
    where = f"{cloud.fraction:.2f} ± {cloud.fraction_error:.2f} of the group, with its top at {cloud.top_hpa:.0f} hPa"
    if not cloudy:
        text = f"no cloud shows in the {group.size} fields of view, so their mean radiances were used as they are"
        reasons.append(Reason(Severity.GOOD, "clear_group", text))
    elif cloud.fraction > _OVERCAST_FRACTION:
        text = f"cloud covers {where}; below that the profile is a guess, tied only to any surface temperature"
        reasons.append(Reason(Severity.SUSPECT, "overcast", text))
    elif cloud.fraction > MOST_FRACTION:
        text = f"cloud covers {where}; clearing is reliable only up to {MOST_FRACTION}"
        reasons.append(Reason(Severity.SUSPECT, "much_cloud", text))
    else:
        severity = Severity.SUSPECT if cloud.fraction_error > _VAGUE_FRACTION_ERROR else Severity.GOOD
        reasons.append(Reason(severity, "cloud_cleared", f"cloud was removed from {where}"))
    if cloudy and group.spread_k < _UNIFORM_SPREAD_K:
        text = "the fields of view are alike, so the cloud top rests on the first guess rather than on their contrast"
        reasons.append(Reason(Severity.SUSPECT, "uniform_group", text))
    if cloudy and window_k > 0:
        text = "the cloud top is warmer than the ground, as in an inversion, so its height and amount are uncertain"
        reasons.append(Reason(Severity.SUSPECT, "warm_cloud", text))
    if not anchored:
        text = "without surface.skin_temperature_k, cloud that all fields of view share cannot be told from cold air"
        reasons.append(Reason(Severity.SUSPECT, "no_surface_temperature", text))
    return reasons
