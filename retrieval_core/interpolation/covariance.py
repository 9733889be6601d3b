"""How departures from climatology at two places and times go together. tools/fit_interpolation.py fits the scales."""

import json
from dataclasses import dataclass, fields
from functools import cache
from importlib.resources import files

import numpy as np

from retrieval_core.arrays import Array
from retrieval_core.atmosphere.climatology import regimes
from retrieval_core.atmosphere.geography import DAY_S, distance_km
from retrieval_core.atmosphere.grid import LEVEL_DEPTH
from retrieval_core.atmosphere.regimes import softmax
from retrieval_core.atmosphere.state import HUMIDITY_LEVELS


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
        synoptic = np.sqrt(3) * np.hypot(apart_km / banded(self.synoptic_km), apart_h / banded(self.synoptic_h))
        local = np.hypot(apart_km / banded(self.local_km), apart_h / banded(self.local_h))
        local_share, diurnal_share = banded(self.local_share), banded(self.diurnal_share)
        smooth_share = 1 - local_share - diurnal_share + diurnal_share * np.cos(2 * np.pi * apart_s / DAY_S)
        return smooth_share * (1 + synoptic) * np.exp(-synoptic), local_share * np.exp(-local)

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

    def correlations(self, time_s: Array, latitude: Array, longitude: Array) -> tuple[Array, Array]:
        """The synoptic and the local part between all pairs of points, each of shape (state, point, point)."""
        apart = relations(time_s, latitude, longitude)
        by_band = np.concatenate([scales.correlations(*apart) for scales in self.bands], axis=1)
        return np.tensordot(self.blend, by_band[0], 1), np.tensordot(self.blend, by_band[1], 1)

    @property
    def amplitude(self) -> Array:
        return np.asarray(self.blend @ np.concatenate([scales.amplitude for scales in self.bands]))

    @property
    def terrain(self) -> Array:
        return np.asarray(self.blend @ np.concatenate([scales.terrain for scales in self.bands]))


def relations(time_s: Array, latitude: Array, longitude: Array) -> tuple[Array, Array]:
    """For all pairs of points: kilometres and seconds apart."""
    apart_km = distance_km(latitude[:, None], longitude[:, None], latitude, longitude)
    return apart_km, np.abs(time_s[:, None] - time_s)


def climatological_spread(features: Array) -> Array:
    """The standard deviation of the state about its climatology, shape (profile, state)."""
    known = regimes()
    probability, means = softmax(known.log_probability(features))[:, :, None], known.means(features)
    between = (means - np.sum(probability * means, axis=1, keepdims=True)) ** 2
    return np.asarray(
        np.sqrt(np.sum(probability * (np.diagonal(known.covariance, axis1=1, axis2=2) + between), axis=1))
    )


@cache
def weather_model() -> WeatherModel:
    table = json.loads((files("retrieval_core") / "data" / "interpolation.json").read_text())
    temperature, humidity = (
        WeatherScales(*(np.array(table[name][field.name]) for field in fields(WeatherScales)))
        for name in ("temperature", "humidity")
    )
    return WeatherModel.of(temperature, humidity, **table["retrievals"])
