"""Measured against calculated brightness temperatures, for the pairs and channels where the comparison is fair."""

import hashlib
from dataclasses import dataclass, replace

import numpy as np

from retrieval_core.arrays import Array, BoolArray, IntArray, take
from retrieval_core.calibration.model import calibration_angle_deg
from retrieval_core.estimation.simulation import fit_surface, simulate_scenes
from retrieval_core.gaussian import SD_PER_MEDIAN_DEVIATION
from retrieval_core.library import Collocations, Library
from retrieval_core.radiation.forward import Simulation
from retrieval_core.radiation.instruments import Instrument

# Enough to fix an offset to 3% of the noise. Taking the newest lets a calibration follow an instrument that drifts.
MOST_PAIRS = 1500
FOLDS = 5

# How wrong the climatology above a sounding's last level can be. Westwater et al. (1985) found 5-10 K.
EXTENSION_ERROR_K, EXTENSION_ERROR_LOG_HUMIDITY = 5.0, 0.6
# What that may do to a channel. The second limit, about the paper's 30 hPa for MSU 4, serves where few meet the first.
_STRICT_DOUBT_K, _LENIENT_DOUBT_K, _ENOUGH_STRICT = 0.25, 0.75, 50
_OUTLIER_SD = 4.5


@dataclass(frozen=True)
class Comparison:
    """One row for each view of each pair, and one column for each of the instrument's channels."""

    sounding_row: IntArray
    fold: IntArray
    angle_deg: Array
    measured_k: Array
    calculated_k: Array
    fair: BoolArray  # measured, free of sunlight, and seeing only layers that the sounding measured
    outlier: BoolArray  # fair, but far from the rest: cloud, rain or a bad sounding
    surface_share: Array  # K of brightness temperature per K of skin temperature

    @property
    def usable(self) -> BoolArray:
        """What a calibration is fitted and judged on."""
        return self.fair & ~self.outlier


def instrument_pairs(library: Library, instrument: Instrument, most: int = MOST_PAIRS) -> Collocations:
    """The newest pairs of one instrument, with its views alone. A view that a pair lacks has an angle but no values."""
    pairs = library.collocations
    views = tuple(view for view in pairs.scenes.observations if view.instrument.id == instrument.id)
    seen = np.zeros(len(pairs), bool)
    for view in views:
        seen |= np.isfinite(view.brightness_temperature_k).any(axis=1)
    rows = np.flatnonzero(seen)
    rows = np.sort(rows[np.argsort(pairs.scenes.time_s[rows], kind="stable")[-most:]])
    pairs = take(replace(pairs, scenes=replace(pairs.scenes, observations=views)), rows)
    filled = tuple(
        replace(view, angle_deg=np.nan_to_num(view.angle_deg, nan=float(np.nanmax(view.angle_deg))))
        for view in pairs.scenes.observations
        if np.isfinite(view.angle_deg).any()
    )
    return replace(pairs, scenes=replace(pairs.scenes, observations=filled))


def fingerprint(library: Library, instrument: Instrument) -> str | None:
    """A digest of what a calibration would be fitted on, or None with no pairs. Other uploads leave it unchanged."""
    pairs = instrument_pairs(library, instrument)
    if not len(pairs):
        return None
    scenes, profiles = pairs.scenes, take(library.soundings.profiles, pairs.sounding_row)
    digest = hashlib.sha256(repr(instrument.channels).encode())
    for values in (
        *(view.angle_deg for view in scenes.observations),
        *(scenes.measured_k, scenes.time_s, scenes.surface_type, scenes.surface_pressure_hpa, scenes.co2_ppmv),
        *(scenes.skin_temperature_k, scenes.emissivity, profiles.temperature_k, profiles.log_humidity),
    ):
        # Rounded, so that replicas on different processors agree.
        digest.update(np.round(np.nan_to_num(values) * 100).astype("<i8").tobytes())
    return digest.hexdigest()


def compare(library: Library, instrument: Instrument, optical_depth_scale: Array | None = None) -> Comparison:
    """Calculate each pair's brightness temperatures from its sounding. The library must hold such pairs.

    No sounding knows the skin temperature, emissivity or cloud liquid, so those are fitted to the window channels.
    """
    pairs = instrument_pairs(library, instrument)
    views = tuple(replace(view, optical_depth_scale=optical_depth_scale) for view in pairs.scenes.observations)
    scenes = replace(pairs.scenes, observations=views)
    scenes = scenes.without(scenes.sunlit).as_brightness()
    profiles, emissivity = fit_surface(scenes, library.truth(pairs))
    simulation = simulate_scenes(scenes, profiles, emissivity, jacobians=True)
    doubt_k = _extension_doubt_k(library, pairs, profiles.pressure_hpa, simulation)

    def by_view(values: Array) -> Array:
        return np.concatenate([values[:, columns] for columns in scenes.columns])

    measured_k, calculated_k = by_view(scenes.measured_k), by_view(simulation.brightness_temperature_k)
    doubt_k = np.where(np.isfinite(measured_k), by_view(doubt_k), np.inf)
    plenty = np.sum(doubt_k <= _STRICT_DOUBT_K, axis=0) >= _ENOUGH_STRICT
    fair = doubt_k <= np.where(plenty, _STRICT_DOUBT_K, _LENIENT_DOUBT_K)
    misfit_k = np.where(fair, measured_k - calculated_k, np.nan)
    return Comparison(
        sounding_row=np.tile(pairs.sounding_row, len(views)),
        fold=np.tile(take(library.soundings, pairs.sounding_row).folds(FOLDS), len(views)),
        angle_deg=np.concatenate([calibration_angle_deg(view) for view in views]),
        measured_k=measured_k,
        calculated_k=calculated_k,
        fair=fair,
        outlier=np.concatenate([outliers(part, instrument.error_k) for part in np.split(misfit_k, len(views))]),
        surface_share=by_view(simulation.per_skin_temperature),
    )


def _extension_doubt_k(library: Library, pairs: Collocations, pressure_hpa: Array, simulation: Simulation) -> Array:
    """How far the unmeasured part of each sounding could move each channel, shape (pair, column)."""

    def response(jacobian: Array, top_hpa: Array) -> Array:
        unmeasured = ~(pressure_hpa >= top_hpa[pairs.sounding_row, None])  # a NaN top leaves nothing measured
        return np.asarray(np.einsum("pcl,pl->pc", np.abs(jacobian), unmeasured.astype(float)))

    return np.asarray(
        np.hypot(
            EXTENSION_ERROR_K * response(simulation.per_temperature, library.soundings.measured_top_hpa),
            EXTENSION_ERROR_LOG_HUMIDITY * response(simulation.per_log_humidity, library.soundings.humidity_top_hpa),
        )
    )


def outliers(misfit_k: Array, least_sd_k: Array) -> BoolArray:
    """Misfits far from the median of their channel, in units of a spread that outliers do not widen."""
    misfit_k = np.where(np.isfinite(misfit_k).any(axis=0), misfit_k, 0.0)
    deviation_k = np.abs(misfit_k - np.nanmedian(misfit_k, axis=0))
    spread_k = np.maximum(SD_PER_MEDIAN_DEVIATION * np.nanmedian(deviation_k, axis=0), least_sd_k)
    return np.asarray(deviation_k > _OUTLIER_SD * spread_k)
