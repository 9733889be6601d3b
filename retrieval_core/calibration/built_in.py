"""What is known of an instrument's bias before any collocation: a shipped estimate, or else only its likely size.

tools/fit_biases.py fits the estimates. Each has a part that satellites of one design share, which is taken to last,
and a part of its own, which is trusted less the further a scene is from the date of the fit.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from retrieval_core.arrays import Array, IntArray, built_in_arrays, equal_rows
from retrieval_core.atmosphere.geography import YEAR_S
from retrieval_core.calibration.model import Calibration
from retrieval_core.gaussian import matern
from retrieval_core.radiation.antenna import has_antenna_pattern
from retrieval_core.radiation.instruments import Instrument
from retrieval_core.results import Cause, Reason
from retrieval_core.scenes import Observations, RadianceKind, Scenes

FORM = "built_in"

# Likely biases, as standard deviations: each channel's own, and one that all share. The satellite's are round figures
# for those that were fitted to AMSU-A, and the antenna's for the size of its correction. The ground's are assumed.
_SATELLITE_BIAS_K, _ANTENNA_BIAS_K = (0.5, 0.5), 1.0
_GROUND_BIAS_K = (0.3, 0.4)
# Factors on that. An opaque oxygen channel reads close to its own warm target. The transparent ones of both measured
# HATPROs read 2 to 4 K under the model, which must not be taken for a lack of cloud.
_OXYGEN_GHZ, _OPAQUE_GHZ, _TRANSPARENT_FACTOR, _OPAQUE_FACTOR = (45.0, 66.0), 54.2, 8.0, 0.5
# Errors of spectroscopy are shared within a band, so many channels do not average them away. The width is assumed.
_BAND_PER_CM = 30.0

# All assumed: one day's fit cannot tell how fast an instrument drifts, or how wrong its reference was.
_MEMORY_S = 8 * YEAR_S
_TRUST_STEP = 0.05  # scenes of like trust are solved together
_LEAST_DOUBT, _EDGE_DOUBT = 0.08, 0.15  # shares of the likely bias's variance; the second is beyond the fitted angles
_NOTED_TRUST = 0.8


def calibrated_alike(scenes: Scenes) -> Iterator[IntArray]:
    """Groups of rows to which the same calibrations apply."""
    standing = (column for view in scenes.observations for column in _standing(view, scenes))
    return equal_rows(np.column_stack([scenes.radiance_kind, *standing]))


def applicable(scenes: Scenes, offered: Mapping[str, Calibration]) -> dict[str, Calibration]:
    """Each instrument's calibration for one such group: the one on offer if it is of their kind, else the built-in."""
    kind, chosen = RadianceKind(scenes.radiance_kind[0]), {}
    for view in scenes.observations:
        found = offered.get(view.instrument.id)
        if found is None or not (found.corrects if found.radiance_kind is None else found.radiance_kind == kind):
            own = _built_in(view.instrument, kind, *(float(column[0]) for column in _standing(view, scenes)))
            found = replace(own, switched_off=found.switched_off, ailments=found.ailments) if found else own
        if kind != RadianceKind.SIMULATED or found.says_anything:
            chosen[view.instrument.id] = found
    return chosen


def no_correction(scenes: Scenes) -> dict[str, Calibration]:
    """An offer that leaves those scenes as they were measured, and still allows for their bias."""
    kind = RadianceKind(scenes.radiance_kind[0])
    return {view.instrument.id: _uncorrected(view.instrument, kind) for view in scenes.observations}


def bias_reasons(calibrations: Mapping[str, Calibration]) -> list[Reason]:
    """What the user should know of the biases that remain."""
    reasons = []
    for name, each in calibrations.items():
        if not each.corrects and each.bias_covariance is not None:
            size_k = np.sqrt(np.median(np.diag(each.bias_covariance)))
            text = f"{name} has no calibration for these radiances, so the errors allow for a bias of {size_k:.1f} K"
            reasons.append(Cause.UNCALIBRATED(text))
        elif each.details.get("trust", 1) < _NOTED_TRUST:
            text = f"the built-in bias of {name} is of {each.details['date']}, so the errors allow for its drift"
            reasons.append(Cause.OLD_CALIBRATION(text))
    return reasons


def built_in_at(instrument: Instrument, kind: RadianceKind, time_s: float) -> Calibration:
    """The shipped estimate as it is trusted at that time, or one that corrects nothing."""
    fit = _shipped(instrument)
    return _built_in(instrument, kind, float(_trust(fit, time_s)) if fit else 0)


def has_built_in_bias(instrument: Instrument, kind: RadianceKind) -> bool:
    """Whether an estimate ships for such radiances."""
    return kind != RadianceKind.SIMULATED and _shipped(instrument) is not None


@lru_cache(maxsize=256)
def likely_bias_covariance(instrument: Instrument, kind: RadianceKind) -> Array:
    """Of a measuring instrument that nobody has calibrated, shape (channel, channel)."""
    own_k, shared_k = _GROUND_BIAS_K if instrument.looks_up else _SATELLITE_BIAS_K
    size = np.ones(len(instrument.channels))
    together = np.outer(size, size)
    if instrument.looks_up:
        frequency_ghz = instrument.frequency_ghz
        oxygen = (frequency_ghz > _OXYGEN_GHZ[0]) & (frequency_ghz < _OXYGEN_GHZ[1])
        band = oxygen * np.where(frequency_ghz < _OPAQUE_GHZ, 1, 2)
        size, together = np.array([1, _TRANSPARENT_FACTOR, _OPAQUE_FACTOR])[band], 1.0 * (band[:, None] == band)
    elif instrument.is_hyperspectral:
        together += matern(np.abs(instrument.wavenumber[:, None] - instrument.wavenumber) / _BAND_PER_CM)
    elif kind == RadianceKind.ANTENNA and instrument.traits.sees_liquid.any() and not has_antenna_pattern(instrument):
        shared_k = np.hypot(shared_k, _ANTENNA_BIAS_K)
    return np.asarray(np.outer(size, size) * (own_k**2 * np.eye(len(size)) + shared_k**2 * together))


def _standing(view: Observations, scenes: Scenes) -> tuple[Array, ...]:
    """For each scene, the trust in the shipped estimate and whether it is beyond its angles. Nothing without one."""
    if (fit := _shipped(view.instrument)) is None:
        return ()
    return _trust(fit, scenes.time_s) * scenes.is_measured, (
        view.zenith_deg > fit["angle_deg"][-1]
    ) * scenes.is_measured


def _trust(fit: Mapping[str, Any], time_s: Array | float) -> Array:
    return np.asarray(np.round(np.exp(-np.abs(time_s - fit["time_s"]) / _MEMORY_S) / _TRUST_STEP) * _TRUST_STEP)


@lru_cache(maxsize=256)
def _uncorrected(instrument: Instrument, kind: RadianceKind) -> Calibration:
    bias = None if kind == RadianceKind.SIMULATED else likely_bias_covariance(instrument, kind)
    return replace(Calibration.neutral(instrument), radiance_kind=kind, bias_covariance=bias)


@lru_cache(maxsize=256)
def _built_in(instrument: Instrument, kind: RadianceKind, trust: float = 0, at_edge: float = 0) -> Calibration:
    if (fit := _shipped(instrument)) is None or kind == RadianceKind.SIMULATED:
        return _uncorrected(instrument, kind)
    bias_k, per_lapse = (trust * fit[part] + (1 - trust) * fit[f"lasting_{part}"] for part in ("bias_k", "per_lapse"))
    doubt = min(_LEAST_DOUBT + (1 - trust**2) / 2 + _EDGE_DOUBT * at_edge, 1)
    error_covariance = np.diag(np.maximum(instrument.error_k, fit["scatter_k"]) ** 2)
    return Calibration(
        form=FORM,
        id=f"{FORM}:{instrument.id}",
        angle_deg=fit["angle_deg"],
        offset_k=-bias_k,
        adjustment=-per_lapse[:, None] * lapse_matrix(len(per_lapse)),
        mean_k=fit["mean_k"],
        covariance=fit["covariance"] + error_covariance,
        error_covariance=error_covariance,
        radiance_kind=kind,
        bias_covariance=doubt * likely_bias_covariance(instrument, kind),
        details={"date": str(np.datetime64(int(fit["time_s"]), "s"))[:10], "trust": round(trust, 2)},
    )


def lapse_matrix(count: int) -> Array:
    """For each channel of AMSU-A, the one below it less the one above. The highest, last but one, stands for that."""
    matrix = np.eye(count, k=-1) - np.eye(count, k=1)
    matrix[-2, -2:] = -1, 0
    return matrix


@lru_cache(maxsize=256)
def _shipped(instrument: Instrument) -> dict[str, Any] | None:
    tables = built_in_arrays("biases.npz")
    fit = {
        name.rpartition(".")[2]: values for name, values in tables.items() if name.rpartition(".")[0] == instrument.id
    }
    return fit if fit and len(fit["mean_k"]) == len(instrument.channels) else None
