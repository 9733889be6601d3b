"""Cloud clearing (Jastrow and Halem 1973, section 4): the clear-column radiances of a group of fields of view.

The warmest and coldest fields of view give the cloud top, and the surface temperature the cloud fraction. The paper
inverts for several fractions and interpolates to the one that meets the surface temperature; here every fraction is
weighed at once, which also allows for the error in that temperature.
"""

from dataclasses import dataclass, replace

import numpy as np

from retrieval_core.arrays import Array, BoolArray, IntArray, in_chunks
from retrieval_core.atmosphere.climatology import mean_profiles
from retrieval_core.atmosphere.profile_errors import THICKNESS_M_K
from retrieval_core.clouds.background import cloud_background
from retrieval_core.clouds.contrast import Contrast
from retrieval_core.clouds.detection import unseen_cloud_reasons, with_cloud
from retrieval_core.clouds.fit import Cloud, first_step, fit_cloud
from retrieval_core.errors import InputError
from retrieval_core.radiation.forward import sees_cloud_top, simulate
from retrieval_core.results import Cause, FirstGuess, Reason, Reasons, Retrievals, Severity
from retrieval_core.scenes import Observations, Scenes

_MOST_FRACTION = 0.8
_CLOUD_LOG_ODDS = 1.0
_OVERCAST_FRACTION = 0.95
_SHORTWAVE_WAVENUMBER = 2000.0
# In the window channel. Less than this is as likely to be the ground's own variation, and does no harm.
_FAINTEST_CLOUD_K = 1.0
_UNIFORM_SPREAD_K = 1.0
_VAGUE_FRACTION_ERROR = 0.2
# Judged in the 15 µm band, where humidity matters little, and beyond four times the noise.
_CO2_BAND_WAVENUMBER, _SECOND_LAYER_K = 760.0, 1.0
_LOWER_AIR_GHZ = (52.5, 54.5)  # two channels here, as AMSU-A and ATMS have, do what a surface temperature does


@dataclass(frozen=True)
class _Group:
    mean_radiance: Array  # (scene, channel)
    contrast: Contrast
    window: IntArray  # (scene,): the channel that sees the ground best
    spread_k: Array  # from the coldest to the warmest field of view, in that channel
    off_line_k: Array  # how far the fields of view are from being mixtures of those two


@dataclass(frozen=True)
class Clearing:
    """The scenes with their clear-column radiances, and the cloud that was removed. The fraction is a group's mean."""

    scenes: Scenes
    cloudy: BoolArray
    cloud: Cloud
    reasons: Reasons

    @property
    def is_better_avoided(self) -> BoolArray:
        """Where the clearing is in doubt, and microwave channels measure the air below the cloud without it."""
        in_doubt = [any(reason.severity > Severity.GOOD for reason in own) for own in self.reasons]
        return np.asarray(np.array(in_doubt, bool) & _sounds_lower_air(self.scenes))

    def added_to(self, result: Retrievals) -> Retrievals:
        """With the cloud, its reasons, and the error that it adds."""
        added_k = np.sqrt(self.cloudy[:, None] * self.cloud.temperature_variance)
        result = replace(
            result,
            temperature_error_k=np.hypot(result.temperature_error_k, added_k),
            height_error_m=np.hypot(result.height_error_m, added_k @ THICKNESS_M_K),  # cloud errs one way throughout
            clear_column_k=self.scenes.measured_k,
        )
        return with_cloud(result, self.cloudy, self.cloud.top_hpa, self.cloud.fraction, self.reasons)


def clear_cloud(scenes: Scenes, guess: FirstGuess | None) -> Clearing:
    """For scenes whose infrared observation has neighbours."""
    views = [view for view in scenes.observations if sees_cloud_top(view)]
    if len(views) != 1 or any(view.neighbours_k is not None for view in scenes.observations if view is not views[0]):
        names = ", ".join(view.instrument.id for view in views) or "none"
        raise InputError(f"Cloud clearing needs one infrared observation, which holds the neighbours; got {names}.")
    view, infrared = views[0], scenes.traits.sees_cloud_top
    group = _group(scenes, view)
    scenes = without_neighbours(scenes)

    def with_radiance(radiance: Array) -> Scenes:
        measured_k = scenes.measured_k
        measured_k[:, infrared] = view.instrument.brightness_temperature_k(radiance, view.index)
        return scenes.with_measured(measured_k)

    cloud, log_odds, risk = in_chunks(_fit, with_radiance(group.mean_radiance), guess, group.contrast)
    window_k = cloud.signal_k[np.arange(len(scenes)), group.window]
    cloudy = (log_odds > _CLOUD_LOG_ODDS) & (np.abs(window_k) > _FAINTEST_CLOUD_K)
    clear_radiance = group.mean_radiance - cloudy[:, None] * cloud.signal_radiance
    cleared = with_radiance(np.where(clear_radiance > 0, clear_radiance, np.nan))

    anchored = (
        np.isfinite(scenes.skin_temperature_k) | np.isfinite(scenes.air_temperature_k) | _sounds_lower_air(scenes)
    )
    reasons = [
        _cloud_reasons(cloud, row, group.spread_k[row], window_k[row]) if cloudy[row] else _clear_reasons(risk[row])
        for row in range(len(scenes))
    ]
    for row in np.flatnonzero(group.off_line_k > _SECOND_LAYER_K):
        text = "the fields of view differ in more than the amount of one cloud, as under tops at several heights"
        reasons[row].append(Cause.SEVERAL_CLOUD_LAYERS(text))
    for row in np.flatnonzero(~anchored):
        text = "without surface.skin_temperature_k, cloud that all fields of view share cannot be told from cold air"
        reasons[row].append(Cause.NO_SURFACE_TEMPERATURE(text))
    return Clearing(cleared, cloudy, cloud, reasons)


def without_neighbours(scenes: Scenes) -> Scenes:
    """Each group's own field of view."""
    return replace(scenes, observations=tuple(replace(each, neighbours_k=None) for each in scenes.observations))


def _sounds_lower_air(scenes: Scenes) -> BoolArray:
    traits = scenes.traits
    sounding = (traits.frequency_ghz > _LOWER_AIR_GHZ[0]) & (traits.frequency_ghz < _LOWER_AIR_GHZ[1])
    sounding &= traits.microwave_surface & (scenes.stated_noise_k <= traits.error_k)
    return np.asarray(np.isfinite(scenes.measured_k[:, sounding]).sum(axis=1) >= 2)


def _fit(scenes: Scenes, guess: FirstGuess | None, contrast: Contrast) -> tuple[Cloud, Array, Array]:
    background = cloud_background(scenes, guess)
    first = first_step(background, contrast)
    return fit_cloud(background, first, contrast), first.posterior.cloud_log_odds, first.risk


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
    noise = np.tile(np.sqrt(2) * instrument.noise_radiance[view.index], (len(rows), 1))
    contrast = Contrast(np.where(np.isfinite(mean) & (size > 1)[:, None], difference, np.nan), noise, position)

    # Under a single top, every field of view lies on the line from the warmest to the coldest.
    from_warmest = radiance - radiance[rows, warmest, None]
    weighted_signal = from_warmest[rows, :, window] / np.where(span < 0, span, np.inf)[:, None]
    beyond_noise = np.abs(from_warmest - weighted_signal[:, :, None] * difference[:, None]) - 4 * noise[:, None]
    per_kelvin = instrument.radiance_per_kelvin(instrument.brightness_temperature_k(mean, view.index), view.index)
    in_band = instrument.wavenumber[view.index] < _CO2_BAND_WAVENUMBER
    off_line_k = np.nan_to_num(beyond_noise / per_kelvin[:, None]).max(axis=(1, 2), where=in_band, initial=0)
    return _Group(mean, contrast, window, window_k[rows, warmest] - window_k[rows, coldest], off_line_k)


def _clear_reasons(risk: float) -> list[Reason]:
    text = "no cloud shows in the fields of view, so their mean radiances were used as they are"
    return [Cause.CLEAR_GROUP(text), *unseen_cloud_reasons(risk)]


def _cloud_reasons(cloud: Cloud, row: int, spread_k: float, window_k: float) -> list[Reason]:
    fraction, error = cloud.fraction[row], cloud.fraction_error[row]
    where = f"{fraction:.2f} ± {error:.2f} of the group, with its top at {cloud.top_hpa[row]:.0f} hPa"
    if fraction > _OVERCAST_FRACTION:
        text = f"cloud covers {where}; below that the profile is a guess, tied only to any surface temperature"
        reasons = [Cause.OVERCAST(text)]
    elif fraction > _MOST_FRACTION:
        text = f"cloud covers {where}; clearing is reliable only up to {_MOST_FRACTION}"
        reasons = [Cause.MUCH_CLOUD(text)]
    else:
        reasons = [Cause.CLOUD_CLEARED(f"cloud was removed from {where}", grave=error > _VAGUE_FRACTION_ERROR)]
    if spread_k < _UNIFORM_SPREAD_K:
        text = "the fields of view are alike, so the cloud top rests on the first guess rather than on their contrast"
        reasons.append(Cause.UNIFORM_GROUP(text))
    if window_k > 0:
        text = "the cloud top is warmer than the ground, as in an inversion, so its height and amount are uncertain"
        reasons.append(Cause.WARM_CLOUD(text))
    return reasons
