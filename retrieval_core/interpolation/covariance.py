"""The one model of how weather decorrelates with distance and time. tools/fit_interpolation.py fits its scales."""

import json
from dataclasses import dataclass, fields
from functools import cache

import numpy as np

from retrieval_core.arrays import DATA_FOLDER, Array, Single
from retrieval_core.atmosphere.climatology import regimes
from retrieval_core.atmosphere.geography import DAY_S
from retrieval_core.atmosphere.grid import LEVEL_DEPTH
from retrieval_core.atmosphere.state import HUMIDITY_LEVELS
from retrieval_core.gaussian import matern, softmax

_TROPOSPHERE = slice(0, int(np.searchsorted(LEVEL_DEPTH, np.log(5))))  # up to about 200 hPa
# Gives the errors at 850 hPa of ECMWF's model after 3 and 5 days, against climatology's (Rasp et al. 2020, table 2).
_PREDICTABILITY_S = 11.5 * DAY_S
_FORECAST_ERROR_KM, _FORECAST_ERROR_S = 300.0, DAY_S / 3  # assumed


@dataclass(frozen=True)
class WeatherScales:
    """The covariance of one quantity in a few bands of height, shape (band,). Levels between bands blend them."""

    depth: Array  # of the band's middle, in ln p above the ground
    amplitude: Array  # standard deviation, as a multiple of the climatology's
    synoptic_km: Array
    synoptic_h: Array
    local_share: Array  # of the variance
    local_km: Array
    local_h: Array
    diurnal_share: Array
    terrain: Array  # error of air moved to other ground, in standard deviations for each unit of ln p

    def correlations(self, apart_km: Array, apart_s: Array) -> tuple[Array, Array]:
        """Synoptic weather (Matern 3/2) with the daily cycle, and local weather (exponential); shape (band, ...)."""

        def banded(values: Array) -> Array:
            return values.reshape(-1, *[1] * apart_km.ndim)

        apart_h = apart_s / 3600
        synoptic = np.hypot(apart_km / banded(self.synoptic_km), apart_h / banded(self.synoptic_h))
        local = np.hypot(apart_km / banded(self.local_km), apart_h / banded(self.local_h))
        local_share, diurnal_share = banded(self.local_share), banded(self.diurnal_share)
        smooth_share = 1 - local_share - diurnal_share + diurnal_share * np.cos(2 * np.pi * apart_s / DAY_S)
        return smooth_share * matern(synoptic), local_share * np.exp(-local)

    def blend(self, level_count: int) -> Array:
        """Each band's share in each native level, shape (level, band). Blends of correlations are correlations."""
        return np.stack([np.interp(LEVEL_DEPTH[:level_count], self.depth, row) for row in np.eye(len(self.depth))], 1)


@dataclass(frozen=True)
class RetrievalErrors:
    """What a retrieval's stated error leaves unsaid."""

    least_resolved: float  # the share of its first guess's error that any retrieval is taken to see
    shared_noise: float  # the share of a retrieval's noise that its close neighbours have too
    local_threshold: float  # a retrieval sees local weather once its variance is below this share of that weather's


@dataclass(frozen=True)
class WeatherModel:
    """The covariance at each element of the state, and how retrievals err."""

    bands: tuple[WeatherScales, ...]  # temperature, then ln(humidity)
    blend: Array  # (state, band), with the bands of both side by side
    retrievals: RetrievalErrors

    @classmethod
    def of(cls, temperature: WeatherScales, humidity: WeatherScales, **retrievals: float) -> "WeatherModel":
        upper, lower = temperature.blend(len(LEVEL_DEPTH)), humidity.blend(HUMIDITY_LEVELS)
        blend = np.block(
            [[upper, np.zeros((len(upper), lower.shape[1]))], [np.zeros((len(lower), upper.shape[1])), lower]]
        )
        return cls((temperature, humidity), blend, RetrievalErrors(**retrievals))

    def correlations(self, apart_km: Array, apart_s: Array) -> tuple[Array, Array]:
        """The synoptic and the local part, each of shape (state, ...)."""
        by_band = np.concatenate([scales.correlations(apart_km, apart_s) for scales in self.bands], axis=1)
        return np.tensordot(self.blend, by_band[0], 1), np.tensordot(self.blend, by_band[1], 1)

    def correlation(self, apart_km: Array, apart_s: Array) -> Array:
        """Both parts together."""
        return np.asarray(np.add(*self.correlations(apart_km, apart_s)))

    @property
    def amplitude(self) -> Array:
        return np.asarray(self.blend @ np.concatenate([scales.amplitude for scales in self.bands]))

    @property
    def terrain(self) -> Array:
        return np.asarray(self.blend @ np.concatenate([scales.terrain for scales in self.bands]))


def climatological_sd(features: Array) -> Array:
    """The standard deviation of the state about its climatology, shape (profile, state)."""
    climate = regimes()
    probability, means = softmax(climate.log_probability(features))[:, :, None], climate.means(features)
    between = (means - np.sum(probability * means, axis=1, keepdims=True)) ** 2
    return np.asarray(
        np.sqrt(np.sum(probability * (np.diagonal(climate.covariance, axis1=1, axis2=2) + between), axis=1))
    )


@cache
def weather_model() -> WeatherModel:
    table = json.loads((DATA_FOLDER / "interpolation.json").read_text())
    temperature, humidity = (
        WeatherScales(*(np.array(table[name][field.name]) for field in fields(WeatherScales)))
        for name in ("temperature", "humidity")
    )
    return WeatherModel.of(temperature, humidity, **table["retrievals"])


def persistence(apart_km: Array, apart_s: Array, lead_s: Array) -> Array:
    """The correlation of the troposphere with a profile from so far away and so long ago, or forecast so far ahead."""
    skill = np.exp(-((lead_s / _PREDICTABILITY_S) ** 2))
    return np.asarray(skill * tropospheric_mean(weather_model().correlation(apart_km, apart_s)))


def forecast_correlation(apart_km: Array, apart_s: Array) -> Array:
    """Of the errors of a short forecast, which are of a smaller scale than the weather."""
    return matern(np.hypot(apart_km / _FORECAST_ERROR_KM, apart_s / _FORECAST_ERROR_S))


def tropospheric_mean(values: Array | Single) -> Array:
    """Of the temperature elements of (state, ...) values."""
    return np.asarray(np.average(values[_TROPOSPHERE], axis=0, weights=np.diff(LEVEL_DEPTH)[_TROPOSPHERE]))
