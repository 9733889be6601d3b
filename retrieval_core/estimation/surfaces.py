"""What the ground might be like. Each kind is a Gaussian prior on emissivity and skin temperature; radiances choose.

The spreads are round, assumed values: wide enough for the surfaces named, and checked only through the fit to
measured AMSU-A radiances (docs/science/physics.md).
"""

from dataclasses import dataclass, field
from enum import IntEnum
from functools import lru_cache

import numpy as np

from retrieval_core.arrays import SHARED, Array, BoolArray
from retrieval_core.estimation.uncertainties import FORECAST_SD_K
from retrieval_core.gaussian import matern
from retrieval_core.radiation.forward import View
from retrieval_core.radiation.instruments import Layout, channel_traits
from retrieval_core.radiation.sea import USUAL_WIND_M_S, WIND_SD_M_S, sea_emissivity
from retrieval_core.radiation.surface import SEA_FREEZING_K, SurfaceType, prior_emissivity
from retrieval_core.scenes import ForecastSurface, Given, Scenes


class SurfaceKind(IntEnum):
    """Surfaces that radiances can tell apart."""

    VEGETATED = 0  # nearly black, and the same at all frequencies
    BARE = 1  # desert, rock and wet soil, which the sun heats most
    FROZEN = 2  # snow and ice, which scatter
    SEA = 3  # whose common unknown is the wind
    COAST = 4  # land and water in one footprint
    GREY = 5  # any one emissivity for all channels, as simulations usually assume


# Standard deviations by kind. The first is shared by all microwave channels; the next two vary along the spectrum.
_COMMON_SD = np.array([0.025, 0.04, 0.12, 0.0, 0.0, 0.2])
_MICROWAVE_SD = np.array([0.002, 0.025, 0.08, 0.008, 0.025, 0.002])
_INFRARED_SD = np.array([0.005, 0.03, 0.015, 0.005, 0.015, 0.005])
_SKIN_SD_K = np.array([2.4, 4.0, 3.0, 1.7, 3.0, 2.4])
# How much warmer than the air the skin is under an overhead sun, and how much less sure.
SUNNY_SKIN_K = np.array([8.0, 13.0, 0.0, 0.0, 4.0, 8.0])
_SUNNY_SKIN_SD_K = np.array([6.0, 7.0, 2.0, 0.0, 4.0, 6.0])
_SEA_SKIN_K = 1.0  # with its spread, the mean over the ice-free GFS columns of the climatology
_LAND_SHARE_SD = 0.3
_GREY_EMISSIVITY, _LEAST_EMISSIVITY = 0.75, 0.1
_GIVEN_EMISSIVITY_SHARE = 0.1  # of the usual spread, which a client's own value keeps
_WARMEST_FROZEN_K = 283.0
_ICE_LIKELY_K, _ICE_SPREAD_K = 267.0, 2.0
_ICY_COVER = 0.3  # with this much ice in it, a footprint no longer looks like open water
_FORECAST_WIND_SD_M_S = 2.0
_LAND_SKIN_MEMORY_S = 2 * 3600.0


@dataclass(frozen=True)
class Surfaces:
    """Emissivity has the covariance common common' + spectral[kind], in each scene and for each SurfaceKind."""

    log_probability: Array  # (scene, kind); -inf rules it out
    emissivity: Array  # (scene, kind, column)
    common: Array  # (scene, kind, column)
    skin_offset_k: Array  # (scene, kind): skin minus the lowest level
    skin_sd_k: Array  # (scene, kind)
    spectral: Array = field(metadata=SHARED)  # (kind, column, column)


def possible_surfaces(scenes: Scenes, air_k: Array) -> Surfaces:
    """The surfaces that the map, the request and a first guess of the air temperature allow."""
    count, views = len(scenes), scenes.observations
    microwave, infrared = scenes.traits.microwave_surface, scenes.traits.sees_cloud_top
    water_k = np.maximum(air_k + _SEA_SKIN_K, SEA_FREEZING_K)
    wind_m_s, wind_sd_m_s = np.full(count, USUAL_WIND_M_S), np.full(count, WIND_SD_M_S)
    if forecast := scenes.forecast:
        knows_water = (scenes.land_fraction < 0.5) & np.isfinite(forecast.skin_temperature_k)
        water_k = np.where(knows_water, np.maximum(forecast.skin_temperature_k, SEA_FREEZING_K), water_k)
        trust = np.isfinite(forecast.wind_m_s) * np.clip(1 - forecast.doubt, 0, 1)
        wind_m_s += trust * np.nan_to_num(forecast.wind_m_s - USUAL_WIND_M_S)
        wind_sd_m_s = np.sqrt(trust * _FORECAST_WIND_SD_M_S**2 + (1 - trust) * WIND_SD_M_S**2)
    land, ice = (prior_emissivity(views, np.full(count, kind), water_k) for kind in (SurfaceType.LAND, SurfaceType.ICE))
    calmer, sea, windier = np.concatenate(
        [_sea_by_wind(view, water_k, wind_m_s, wind_sd_m_s) for view in views], axis=2
    )
    land_share = np.clip(scenes.land_fraction, 0.2, 0.8)[:, None]
    grey = np.where(microwave, _GREY_EMISSIVITY, land)
    emissivity = np.stack([land, land, ice, sea, sea + land_share * (land - sea), grey], axis=1)
    common = np.tile(_COMMON_SD[:, None] * microwave, (count, 1, 1))
    common[:, SurfaceKind.COAST] = _LAND_SHARE_SD * (land - sea)

    common[:, SurfaceKind.SEA] = (windier - calmer) / 2

    sun = np.outer(scenes.sunshine(), np.ones(len(SurfaceKind)))
    sun[:, SurfaceKind.GREY] *= scenes.land_fraction
    skin_offset_k, skin_sd_k = SUNNY_SKIN_K * sun, np.hypot(_SKIN_SD_K, _SUNNY_SKIN_SD_K * sun)
    skin_offset_k[:, SurfaceKind.SEA] = water_k - air_k
    # Cold air over open water says little about the water's temperature.
    skin_sd_k[:, SurfaceKind.SEA] += np.maximum(water_k - air_k - _SEA_SKIN_K, 0) / 2
    if forecast:
        _take_forecast_skin(forecast, knows_water, water_k, skin_offset_k, skin_sd_k)

    probability = _probability(scenes, air_k)
    if not microwave.any():
        probability[:, [SurfaceKind.COAST, SurfaceKind.GREY]] = 0
    if (given := np.isfinite(scenes.emissivity)).any() and (microwave | infrared).any():
        emissivity[given] = _through_given(scenes, emissivity, common)[given]
        common[given] = _GIVEN_EMISSIVITY_SHARE * _COMMON_SD[SurfaceKind.VEGETATED] * microwave
        probability[given] *= microwave.any()  # only microwaves can tell one kind's spectrum from another's
        probability[given, SurfaceKind.GREY] = 1
    if not (microwave | infrared).any():
        probability[:] = np.eye(len(SurfaceKind))[SurfaceKind.GREY]  # nothing looks at the ground
    with np.errstate(divide="ignore"):
        return Surfaces(
            np.log(probability), emissivity, common, skin_offset_k, skin_sd_k, _spectral_covariance(scenes.layout)
        )


def _take_forecast_skin(
    forecast: ForecastSurface, knows_water: BoolArray, water_k: Array, offset_k: Array, sd_k: Array
) -> None:
    """In place. A model knows the sea's temperature well. That of land it knows roughly, and only for its own hour."""
    forecast_offset_k = (forecast.skin_temperature_k - forecast.air_temperature_k)[:, None]
    trust = np.clip(1 - forecast.doubt, 0, 1) * np.exp(-((forecast.age_s / _LAND_SKIN_MEMORY_S) ** 2))
    offset_k += trust[:, None] * np.nan_to_num(forecast_offset_k - offset_k)
    offset_k[:, SurfaceKind.SEA] = water_k - forecast.air_temperature_k
    sd_k[knows_water, SurfaceKind.SEA] = np.hypot(FORECAST_SD_K, _SKIN_SD_K[SurfaceKind.SEA] * np.sqrt(forecast.doubt))[
        knows_water
    ]


def _sea_by_wind(view: View, water_k: Array, wind_m_s: Array, sd_m_s: Array) -> Array:
    """The emissivity under that wind, and one standard deviation below and above; shape (3, scene, channel)."""
    if view.traits.microwave_surface.any():
        return sea_emissivity(view, water_k, np.maximum(wind_m_s + sd_m_s * np.array([[-1], [0], [1]]), 0))
    return np.tile(prior_emissivity([view], np.full(len(water_k), SurfaceType.SEA), water_k), (3, 1, 1))


def _through_given(scenes: Scenes, emissivity: Array, common: Array) -> Array:
    """Each kind's spectrum, moved to pass through the client's value at the channel that an answer reports."""
    traits = scenes.traits
    column = traits.emissivity_column
    covariance = _spectral_covariance(scenes.layout)[:, column] + common * common[:, :, [column]]
    shape = covariance / covariance[:, :, [column]]
    shape[:, SurfaceKind.GREY] = 1
    change = (scenes.emissivity[:, None, None] - emissivity[:, :, [column]]) * shape
    moved = np.clip(emissivity + change * traits.takes_given_emissivity, _LEAST_EMISSIVITY, 1)
    return np.asarray(moved)


def _probability(scenes: Scenes, air_k: Array) -> Array:
    land, given = scenes.land_fraction, scenes.given[:, Given.TYPE]
    probability = np.empty((len(scenes), len(SurfaceKind)))
    probability[:, SurfaceKind.VEGETATED] = 0.6 * land
    probability[:, SurfaceKind.BARE] = 0.3 * land
    # Air that is far below freezing has come over ice: open water would soon have warmed it.
    ice = 0.98 / (1 + np.exp((air_k - _ICE_LIKELY_K) / _ICE_SPREAD_K))
    if scenes.forecast:
        cover = scenes.forecast.sea_ice_fraction
        ice = np.where(np.isnan(cover), ice, np.clip(cover / _ICY_COVER, 0.02, 0.98))
    probability[:, SurfaceKind.FROZEN] = np.where(air_k < _WARMEST_FROZEN_K, 0.2, 0) + (1 - land) * ice
    probability[:, SurfaceKind.SEA] = (1 - land) * (1 - ice)
    # Even where the map or the client is sure, the footprint may take in a lake or an island.
    probability[:, SurfaceKind.COAST] = 0.02 + land * (1 - land)
    probability[:, SurfaceKind.GREY] = np.where(given, 0.1, 0.002)
    probability[scenes.surface_type == SurfaceType.ICE] = [0.1, 0, 1, 0, 0.1, 0.1]
    probability[scenes.is_measured, SurfaceKind.GREY] = 0
    return probability


@lru_cache(maxsize=64)
def _spectral_covariance(layout: Layout) -> Array:
    traits = channel_traits(layout)
    infrared, log_frequency = traits.sees_cloud_top, np.log(traits.frequency_ghz)
    correlation = matern(np.abs(log_frequency[:, None] - log_frequency) / np.where(infrared, 0.3, 1.5))
    correlation *= (infrared[:, None] == infrared) * np.where(traits.vertical[:, None] == traits.vertical, 1, 0.8)
    sd = np.outer(_MICROWAVE_SD, traits.microwave_surface) + np.outer(_INFRARED_SD, infrared)
    return np.asarray(correlation * sd[:, :, None] * sd[:, None, :])
