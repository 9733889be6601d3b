"""What the ground might be like. Each kind is a Gaussian prior on emissivity and skin temperature; radiances choose.

The spreads are round, assumed values: wide enough for the surfaces named, and checked only through the fit to
measured AMSU-A radiances (docs/science/physics.md).
"""

from dataclasses import dataclass, field
from enum import IntEnum
from functools import lru_cache

import numpy as np

from retrieval_core.arrays import SHARED, Array
from retrieval_core.gaussian import matern
from retrieval_core.radiation.instruments import Layout, channel_traits
from retrieval_core.radiation.surface import SEA_FREEZING_K, SurfaceType, prior_emissivity
from retrieval_core.scenes import Given, Scenes


class SurfaceKind(IntEnum):
    """Surfaces that radiances can tell apart."""

    VEGETATED = 0  # nearly black, and the same at all frequencies
    BARE = 1  # desert, rock and wet soil, which the sun heats well above the air
    FROZEN = 2  # snow and ice, which scatter
    SEA = 3
    COAST = 4  # land and water in one footprint
    GREY = 5  # any one emissivity for all channels, as simulations usually assume


# Standard deviations by kind. The first is shared by all microwave channels; the next two vary along the spectrum.
_COMMON_SD = np.array([0.025, 0.04, 0.12, 0.02, 0.0, 0.2])
_MICROWAVE_SD = np.array([0.002, 0.025, 0.08, 0.015, 0.025, 0.002])
_INFRARED_SD = np.array([0.005, 0.03, 0.015, 0.005, 0.015, 0.005])
_SKIN_SD_K = np.array([2.4, 4.0, 3.0, 1.7, 3.0, 2.4])
_SUNNY_SKIN_K = 7.0  # how much warmer than the air, and how much less sure, bare ground is under an overhead sun
_SEA_SKIN_K = 1.0  # with its spread, the mean over the ice-free GFS columns of the climatology
_LAND_SHARE_SD = 0.3
_GREY_EMISSIVITY = 0.75
_GIVEN_EMISSIVITY_SHARE = 0.1  # of the usual spread, which a client's own value keeps
_WARMEST_FROZEN_K = 283.0
_ICE_LIKELY_K, _ICE_SPREAD_K = 267.0, 2.0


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
    land, sea, ice = (prior_emissivity(views, np.full(count, kind), water_k) for kind in SurfaceType)
    land_share = np.clip(scenes.land_fraction, 0.2, 0.8)[:, None]
    grey = np.where(microwave, _GREY_EMISSIVITY, land)
    emissivity = np.stack([land, land, ice, sea, sea + land_share * (land - sea), grey], axis=1)
    common = np.tile(_COMMON_SD[:, None] * microwave, (count, 1, 1))
    common[:, SurfaceKind.COAST] = _LAND_SHARE_SD * (land - sea)

    sun = scenes.sunshine()
    skin_offset_k, skin_sd_k = np.zeros((count, len(SurfaceKind))), np.tile(_SKIN_SD_K, (count, 1))
    skin_offset_k[:, SurfaceKind.SEA] = water_k - air_k
    skin_offset_k[:, SurfaceKind.BARE] = _SUNNY_SKIN_K * sun
    skin_sd_k[:, SurfaceKind.BARE] += _SUNNY_SKIN_K * sun
    # Cold air over open water says little about the water's temperature.
    skin_sd_k[:, SurfaceKind.SEA] += (water_k - air_k - _SEA_SKIN_K) / 2

    probability = _probability(scenes, air_k)
    if not microwave.any():
        probability[:, [SurfaceKind.COAST, SurfaceKind.GREY]] = 0
    if (given := np.isfinite(scenes.emissivity)).any():
        columns = scenes.traits.takes_given_emissivity
        emissivity[given] = np.where(columns, scenes.emissivity[given, None, None], emissivity[given])
        common[given] = _GIVEN_EMISSIVITY_SHARE * _COMMON_SD[SurfaceKind.VEGETATED] * microwave
        probability[given] = np.eye(len(SurfaceKind))[SurfaceKind.GREY]
    if not (microwave | infrared).any():
        probability[:] = np.eye(len(SurfaceKind))[SurfaceKind.GREY]  # nothing looks at the ground
    with np.errstate(divide="ignore"):
        return Surfaces(
            np.log(probability), emissivity, common, skin_offset_k, skin_sd_k, _spectral_covariance(scenes.layout)
        )


def _probability(scenes: Scenes, air_k: Array) -> Array:
    land, given = scenes.land_fraction, scenes.given[:, Given.TYPE]
    probability = np.empty((len(scenes), len(SurfaceKind)))
    probability[:, SurfaceKind.VEGETATED] = 0.6 * land
    probability[:, SurfaceKind.BARE] = 0.3 * land
    # Air that is far below freezing has come over ice: open water would soon have warmed it.
    ice = 0.98 / (1 + np.exp((air_k - _ICE_LIKELY_K) / _ICE_SPREAD_K))
    probability[:, SurfaceKind.FROZEN] = np.where(air_k < _WARMEST_FROZEN_K, 0.2, 0) + (1 - land) * ice
    probability[:, SurfaceKind.SEA] = (1 - land) * (1 - ice)
    # Even where the map or the client is sure, the footprint may take in a lake or an island.
    probability[:, SurfaceKind.COAST] = 0.02 + land * (1 - land)
    probability[:, SurfaceKind.GREY] = np.where(given, 0.1, 0.002)
    probability[scenes.surface_type == SurfaceType.ICE] = [0.1, 0, 1, 0, 0.1, 0.1]
    return probability


@lru_cache(maxsize=64)
def _spectral_covariance(layout: Layout) -> Array:
    traits = channel_traits(layout)
    infrared, log_frequency = traits.sees_cloud_top, np.log(traits.frequency_ghz)
    correlation = matern(np.abs(log_frequency[:, None] - log_frequency) / np.where(infrared, 0.3, 1.5))
    correlation *= (infrared[:, None] == infrared) * np.where(traits.vertical[:, None] == traits.vertical, 1, 0.8)
    sd = np.outer(_MICROWAVE_SD, traits.microwave_surface) + np.outer(_INFRARED_SD, infrared)
    return np.asarray(correlation * sd[:, :, None] * sd[:, None, :])
