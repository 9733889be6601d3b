"""A station's ensemble and inversions, applied to scenes that were measured alike."""

import hashlib
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from retrieval_core.arrays import Array, BoolArray, IntArray, equal_rows, take
from retrieval_core.cache import FitCache
from retrieval_core.library import Library, Soundings
from retrieval_core.methods.base import Solution
from retrieval_core.methods.empirical.channel_sets import at_nadir, fit_key
from retrieval_core.methods.empirical.estimates import profiles_over
from retrieval_core.methods.empirical.novelty import PredictorDistribution, error_growth, novelty_reasons
from retrieval_core.methods.westwater.data_vector import (
    READING_NAMES,
    DataVector,
    nadir_and_limb_error_k,
    surface_readings,
)
from retrieval_core.methods.westwater.ensemble import EnsembleConditions, Season, simulate_ensemble
from retrieval_core.methods.westwater.inversion import LinearInversion, fit_inversion, stratum_weights
from retrieval_core.results import Cause
from retrieval_core.scenes import Scenes

# Scenes that agree to these steps share an ensemble and an inversion.
_LIFT_STEP_M, _CO2_STEP_PPMV, _EMISSIVITY_STEP = 25.0, 5.0, 0.02
_ZENITH_STEP_DEG, _TROPOPAUSE_STEP_M = 10.0, 500.0
_TROPOPAUSE_ERROR_M = 300.0  # assumed, for a VHF radar against a radiosonde
_LEAST_TROPOPAUSES = 15


def alike_rows(scenes: Scenes, station_elevation_m: float) -> Iterator[tuple[IntArray, EnsembleConditions]]:
    """The rows that have the same conditions, the same surface readings and about the same view angles."""
    settings = np.column_stack(
        [
            _rounded(scenes.elevation_m - station_elevation_m, _LIFT_STEP_M),
            scenes.surface_type,
            np.nan_to_num(_rounded(scenes.emissivity, _EMISSIVITY_STEP)),
            _rounded(scenes.co2_ppmv, _CO2_STEP_PPMV) * scenes.traits.sees_trace_gases.any(),
        ]
    )
    zeniths_deg = (_rounded(view.zenith_deg, _ZENITH_STEP_DEG) for view in scenes.observations)
    for rows in equal_rows(np.column_stack([settings, np.isfinite(surface_readings(scenes)), *zeniths_deg])):
        yield rows, EnsembleConditions(*settings[rows[0]].tolist())


class StationStatistics:
    """For scenes that `alike_rows` put together. What is fitted lasts until its own soundings change."""

    def __init__(self, scenes: Scenes, library: Library, season: Season, conditions: EnsembleConditions) -> None:
        self._scenes, self._season = scenes, season
        views, readings = scenes.observations, surface_readings(scenes)
        nadir_k, _ = nadir_and_limb_error_k(scenes)
        scales = tuple(None if v.optical_depth_scale is None else v.optical_depth_scale.tobytes() for v in views)
        key = (
            library.fits_by_channels.get(season.rows.tobytes(), lambda: _digest(take(library.soundings, season.rows))),
            conditions,
            fit_key(scenes),
            scales,
        )
        from_above = at_nadir(scenes, nadir_k).observations
        self._ensemble, self._fits = library.lineage.fits.get(
            key, lambda: (simulate_ensemble(take(library.soundings, season.rows), from_above, conditions), FitCache(64))
        )
        self._vector = DataVector.of(scenes, self._ensemble, np.isfinite(readings[0]))
        self._data = self._vector.values(nadir_k, readings)
        added_variance = self._limb_error_k() ** 2 + scenes.degraded_variance
        self._channel_covariance = scenes.error_covariance + np.diag(added_variance)
        self._key = (self._vector.readings.tobytes(), self._channel_covariance.tobytes())

    def outliers(self) -> BoolArray:
        """Those that disagree with the other measurements, shape (scene, column)."""
        width = len(self._channel_covariance)
        return self._distribution().outliers(self._data, width) if width else np.zeros((len(self._data), 0), bool)

    def solution(self, columns: BoolArray) -> Solution:
        """The inversion of the scenes, which have those columns of a batch."""
        scenes, height_m = self._scenes, self._usable_tropopause_m()
        strata_m = np.nan_to_num(_rounded(height_m, _TROPOPAUSE_STEP_M))
        state, guess, error = np.empty((3, len(scenes), self._ensemble.state.shape[1]))
        for some in equal_rows(strata_m[:, None]):
            stratum_m = float(strata_m[some[0]])
            inversion = self._fits.get((self._key, stratum_m), partial(self._inversion, stratum_m))
            data = np.column_stack([self._data[some], height_m[some]]) if stratum_m else self._data[some]
            state[some], guess[some], error[some] = inversion.apply(data), inversion.mean_state, inversion.error

        novelty = self._distribution().novelty(self._data) if self._data.size else np.zeros(len(scenes))
        reasons = [novelty_reasons(each, "the station's ensemble") for each in novelty.tolist()]
        for scene in np.flatnonzero(np.isfinite(scenes.tropopause_height_m) & np.isnan(height_m)):
            text = (
                f"too few of the station's soundings have a tropopause near {scenes.tropopause_height_m[scene]:.0f} m"
            )
            reasons[scene].append(Cause.TROPOPAUSE_UNUSED(text))
        profiles, first_guess = (profiles_over(scenes, each, scenes.surface_pressure_hpa) for each in (state, guess))
        used, provenance = np.tile(columns, (len(scenes), 1)), list(map(self._provenance, strata_m.tolist()))
        return Solution(
            profiles, error * error_growth(novelty), first_guess, used, reasons, provenance, distrusted=~used
        )

    def _limb_error_k(self) -> Array:
        """At the rounded angle, so that it is the same whichever scenes happen to share the batch."""
        one = take(self._scenes, slice(0, 1))
        views = (replace(view, angle_deg=_rounded(view.angle_deg, _ZENITH_STEP_DEG)) for view in one.observations)
        return np.asarray(nadir_and_limb_error_k(replace(one, observations=tuple(views)))[1][0])

    def _usable_tropopause_m(self) -> Array:
        """The measured heights, or NaN where the ensemble has nothing like them."""
        known_m = self._ensemble.tropopause_height_m[self._ensemble.unvaried]
        known_m, measured_m = known_m[np.isfinite(known_m)], self._scenes.tropopause_height_m
        if len(known_m) < _LEAST_TROPOPAUSES:
            return np.full(len(measured_m), np.nan)
        beyond_m = np.abs(measured_m - np.clip(measured_m, known_m.min(), known_m.max()))
        return np.where(beyond_m <= 3 * _TROPOPAUSE_STEP_M, measured_m, np.nan)

    def _members_data(self) -> tuple[Array, Array]:
        """The ensemble's noise-free data, and the covariance of their noise."""
        simulated_k = self._ensemble.simulated_k
        noise = self._vector.noise_covariance(self._channel_covariance, simulated_k.mean(axis=0))
        return self._vector.values(simulated_k, self._ensemble.readings), noise

    def _distribution(self) -> PredictorDistribution:
        def fit() -> PredictorDistribution:
            data, noise = self._members_data()
            return PredictorDistribution.of(data, np.sqrt(np.diag(noise)))

        return self._fits.get((self._key, "distribution"), fit)

    def _inversion(self, stratum_m: float) -> LinearInversion:
        """For the whole ensemble if `stratum_m` is 0. In a stratum, the height itself is one more datum."""
        ensemble, (data, noise) = self._ensemble, self._members_data()
        from_ground = bool(self._vector.as_optical_depth.any())
        if not stratum_m:
            return fit_inversion(ensemble, data, noise, np.ones(len(data)), from_ground=from_ground)
        noise = np.pad(noise, (0, 1))
        noise[-1, -1] = _TROPOPAUSE_ERROR_M**2
        data = np.column_stack([data, np.nan_to_num(ensemble.tropopause_height_m, nan=stratum_m)])
        return fit_inversion(ensemble, data, noise, stratum_weights(ensemble, stratum_m), from_ground=from_ground)

    def _provenance(self, stratum_m: float) -> dict[str, Any]:
        season = self._season
        offsets = range(-min(season.months_either_side, 5), season.months_either_side + 1)
        return {
            "first_guess": {
                "kind": "station_ensemble",
                "station_id": season.station_id,
                "months": [(season.month + offset - 1) % 12 + 1 for offset in offsets],
                "soundings": len(season.rows),
                "tropopause_stratum_m": stratum_m or None,
            },
            "surface_readings": [
                name for name, given in zip(READING_NAMES, self._vector.readings, strict=True) if given
            ],
        }


def _rounded(values: Array, step: float) -> Array:
    return np.asarray(np.round(values / step) * step + 0.0)  # adding 0 turns -0 into 0


def _digest(soundings: Soundings) -> bytes:
    air = soundings.profiles
    facts = (soundings.time_s, soundings.latitude, soundings.elevation_m, soundings.origin)
    tops = (soundings.measured_top_hpa, soundings.humidity_top_hpa)
    numbers = np.column_stack([*facts, *tops, air.surface_pressure_hpa, air.temperature_k, air.mixing_ratio_gkg])
    return hashlib.blake2b(repr(soundings.station_id).encode() + numbers.tobytes()).digest()
