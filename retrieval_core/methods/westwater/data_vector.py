"""The data vector of the statistical inversion: channels, then surface readings (Westwater et al. 1985, Table 4)."""

from dataclasses import dataclass

import numpy as np

from retrieval_core.arrays import Array, BoolArray
from retrieval_core.calibration.limb import limb_correct
from retrieval_core.estimation.uncertainties import AIR_READING_SD_K, LOG_HUMIDITY_READING_SD
from retrieval_core.methods.westwater.ensemble import Ensemble
from retrieval_core.radiation.planck import COSMIC_BACKGROUND_K
from retrieval_core.scenes import BAROMETER_SD_HPA, Given, Scenes

READING_NAMES = ["surface.air_temperature_k", "surface.relative_humidity_percent", "surface.pressure_hpa"]

_TRANSPARENT_BELOW_GHZ = 40.0
_RADIATING_BELOW_SURFACE_K = 12.0  # the air that these channels see is about 2 km up


def surface_readings(scenes: Scenes) -> Array:
    """Shape (scene, 3), NaN where the request has none. A pressure from the terrain map is no reading."""
    pressure_hpa = np.where(scenes.given[:, Given.PRESSURE], scenes.surface_pressure_hpa, np.nan)
    return np.stack([scenes.air_temperature_k, scenes.relative_humidity_percent, pressure_hpa], axis=1)


@dataclass(frozen=True)
class DataVector:
    """Turns brightness temperatures and readings into data that are nearly linear in the atmosphere's state."""

    as_optical_depth: BoolArray  # (column,)
    radiating_k: float
    readings: BoolArray  # which of READING_NAMES there are
    reading_sd: Array

    @classmethod
    def of(cls, scenes: Scenes, ensemble: Ensemble, readings: BoolArray) -> "DataVector":
        """A ground radiometer's vapour and liquid channels go in as optical depths, unless its path is long."""
        transparent = [
            view.instrument.looks_up and view.zenith_deg[0] < 70 and frequency_ghz < _TRANSPARENT_BELOW_GHZ
            for view in scenes.observations
            for frequency_ghz in view.instrument.frequency_ghz[view.index]
        ]
        air_k, percent, _ = ensemble.readings.mean(axis=0)
        reading_sd = np.array([AIR_READING_SD_K, LOG_HUMIDITY_READING_SD * percent, BAROMETER_SD_HPA])
        return cls(np.array(transparent, bool), air_k - _RADIATING_BELOW_SURFACE_K, readings, reading_sd)

    def values(self, brightness_temperature_k: Array, readings: Array) -> Array:
        """Shape (scene, datum). Optical depth is ln((Tmr - Tcosmic) / (Tmr - Tb))."""
        depth = np.log((self.radiating_k - COSMIC_BACKGROUND_K) / self._shortfall_k(brightness_temperature_k))
        channels = np.where(self.as_optical_depth, depth, brightness_temperature_k)
        return np.concatenate([channels, readings[:, self.readings]], axis=1)

    def noise_covariance(self, channel_covariance: Array, typical_k: Array) -> Array:
        """The covariance of the data's errors, from that of the brightness temperatures."""
        per_kelvin = np.where(self.as_optical_depth, 1 / self._shortfall_k(typical_k), 1)
        width = len(per_kelvin)
        covariance = np.diag(np.concatenate([np.zeros(width), self.reading_sd[self.readings] ** 2]))
        covariance[:width, :width] = channel_covariance * np.outer(per_kelvin, per_kelvin)
        return covariance

    def _shortfall_k(self, brightness_temperature_k: Array) -> Array:
        return np.maximum(self.radiating_k - brightness_temperature_k, 1)


def nadir_and_limb_error_k(scenes: Scenes) -> tuple[Array, Array]:
    """`limb_correct` for all columns, of which there may be none."""
    none = np.empty((len(scenes), 0))
    parts = [(none, none), *(limb_correct(view, scenes.surface_pressure_hpa) for view in scenes.observations)]
    nadir_k, error_k = (np.concatenate(values, axis=1) for values in zip(*parts, strict=True))
    return nadir_k, error_k
