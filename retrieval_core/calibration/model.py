"""A calibration, and how it turns measured brightness temperatures into those that the forward model would give."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from retrieval_core.arrays import Array, IntArray
from retrieval_core.gaussian import fill_missing
from retrieval_core.radiation.instruments import Instrument
from retrieval_core.results import Cause, Reasons, no_reasons, note_channels
from retrieval_core.scenes import Observations, RadianceKind, Scenes

_NONE = np.empty(0, np.int64)


class Ailment(NamedTuple):
    """A channel that monitoring has found at fault."""

    channel: int
    status: Literal["noisy", "jumped"]
    added_error_k: float
    left_out: bool


@dataclass(frozen=True, eq=False)
class Calibration:
    """calculated = m + offset(angle) + adjustment (m - mean), for the measured brightness temperatures m.

    Arrays cover all of the instrument's channels. The offset is linear between its angles and level beyond them.
    """

    form: str
    angle_deg: Array  # (angle,), rising: the signed zenith angle looking down, the elevation looking up
    offset_k: Array  # (angle, channel)
    adjustment: Array  # (channel, channel): the regression's matrix less the identity
    mean_k: Array  # (channel,), of the measurements that it was fitted on
    covariance: Array  # of those; it stands in for a missing channel when the adjustment mixes channels
    error_covariance: Array  # of corrected minus calculated
    optical_depth_scale: Array | None = None  # (channel,): 1 + e, from tuning
    switched_off: tuple[int, ...] = ()  # channel numbers
    id: str | None = None  # once stored
    version: int | None = None
    radiance_kind: RadianceKind | None = None  # what it was fitted on, and alone applies to. None: any
    bias_covariance: Array | None = None  # the bias that it may have left, or missed
    details: Mapping[str, Any] = field(default_factory=dict)  # for the provenance
    ailments: tuple[Ailment, ...] = ()

    @classmethod
    def neutral(cls, instrument: Instrument) -> "Calibration":
        """One that corrects nothing: the carrier of switched-off channels where nothing has been fitted."""
        count, errors = len(instrument.channels), np.diag(instrument.error_k**2)
        return cls("none", np.zeros(1), np.zeros((1, count)), np.zeros((count, count)), np.zeros(count), errors, errors)

    @property
    def corrects(self) -> bool:
        """False for a neutral one."""
        return bool(self.form != "none" or self.offset_k.any() or self.optical_depth_scale is not None)

    @property
    def says_anything(self) -> bool:
        """Whether it corrects, or leaves out or weighs down a channel."""
        return bool(self.corrects or self.switched_off or self.ailments)

    @property
    def provenance(self) -> dict[str, Any]:
        """What identifies it to a client."""
        return {
            "id": self.id,
            "version": self.version,
            "form": self.form,
            "switched_off": list(self.switched_off),
            **self.details,
            **({"ailing": [each._asdict() for each in self.ailments]} if self.ailments else {}),
        }

    def unsound(self, instrument: Instrument) -> IntArray:
        """Where the channels that are switched off or ailing stand in its arrays."""
        numbers = {*self.switched_off, *(each.channel for each in self.ailments)}
        return instrument.index_of(numbers.intersection(instrument.channel_numbers))

    def corrected_k(self, measured_k: Array, angle_deg: Array, index: IntArray, unsound: IntArray = _NONE) -> Array:
        """Correct (row, channel) measurements at `index`. NaN stays NaN, and the `unsound` sway no other channel."""
        departure = measured_k - self.mean_k[index]
        own = np.diag(self.adjustment)[index]
        corrected_k = measured_k + self.offset_at_k(angle_deg, index) + own * departure
        if self._mixes_channels:
            known = np.full((len(measured_k), len(self.mean_k)), np.nan)
            known[:, index] = departure
            known[:, unsound] = np.nan
            known = fill_missing(known, self.covariance)
            corrected_k += known @ self.adjustment[index].T - own * known[:, index]
        return np.asarray(corrected_k)

    def measured_k(self, calculated_k: Array, angle_deg: Array, index: IntArray, unsound: IntArray = _NONE) -> Array:
        """The inverse of `corrected_k`, for rows with no missing value."""
        departure = calculated_k - self.offset_at_k(angle_deg, index) - self.mean_k[index]
        if not self._mixes_channels:
            return np.asarray(self.mean_k[index] + departure / (1 + np.diag(self.adjustment)[index]))
        count = len(index)
        mean_k = np.broadcast_to(self.mean_k[index], (count, count))
        level = np.zeros(count)
        gain = self.corrected_k(mean_k + np.eye(count), level, index, unsound) - mean_k - self.offset_at_k(level, index)
        return np.asarray(self.mean_k[index] + np.linalg.solve(gain.T, departure.T).T)

    @cached_property
    def _mixes_channels(self) -> bool:
        return bool(np.count_nonzero(self.adjustment) > np.count_nonzero(np.diag(self.adjustment)))

    def offset_at_k(self, angle_deg: Array, index: IntArray) -> Array:
        """Shape (row, channel). Fitted on one side of the scan alone, it serves both."""
        if self.angle_deg[0] * self.angle_deg[-1] >= 0:
            angle_deg = np.copysign(angle_deg, self.angle_deg.sum())
        return angle_weights(angle_deg, self.angle_deg) @ self.offset_k[:, index]


def angle_weights(angle_deg: Array, knots_deg: Array) -> Array:
    """Weights (row, knot) that interpolate linearly between the knots and hold the end values."""
    knots = np.arange(len(knots_deg))
    return np.asarray(np.maximum(1 - np.abs(np.interp(angle_deg, knots_deg, knots)[:, None] - knots), 0))


def calibration_angle_deg(view: Observations) -> Array:
    """The angle on which a calibration depends. An elevation past 90 degrees counts as its mirror image."""
    return 90 - view.zenith_deg if view.instrument.looks_up else view.angle_deg


def screen(scenes: Scenes, calibrations: Mapping[str, Calibration]) -> tuple[Scenes, Reasons]:
    """The scenes without the channels that are switched off, badly ailing or sunlit, and each scene's reasons."""
    present, reasons = np.isfinite(scenes.measured_k), no_reasons(len(scenes))
    off = [
        channel in getattr(calibrations.get(view.instrument.id), "switched_off", ())
        for view in scenes.observations
        for channel in view.channels
    ]
    grave = {f"{name}:{each.channel}": each.left_out for name, one in calibrations.items() for each in one.ailments}
    is_grave, is_mild = ([grave.get(name) is wanted for name in scenes.column_names] for wanted in (True, False))
    ailing = "for being noisy or having jumped"
    note_channels(
        reasons, Cause.MONITORED_CHANNELS, ailing, scenes.column_names, present & is_mild, "given less weight"
    )
    for cause, why, left_out in (
        (Cause.SWITCHED_OFF, "at an admin's request", present & off),
        (Cause.MONITORED_CHANNELS, ailing, present & is_grave),
        (Cause.SUNLIT_CHANNELS, "because they see the sun by day", present & scenes.sunlit),
    ):
        if left_out.any():
            note_channels(reasons, cause, why, scenes.column_names, left_out)
            scenes = scenes.without(left_out)
    return scenes, reasons


def calibrate(scenes: Scenes, calibrations: Mapping[str, Calibration]) -> Scenes:
    """The scenes with corrected measurements, and with the calibrations' error covariance and tuning."""
    parts = tuple(
        _calibrated(part, calibrations[part.instrument.id]) if part.instrument.id in calibrations else part
        for part in scenes.observations
    )
    return replace(scenes, observations=parts)


def tuned(scenes: Scenes, calibrations: Mapping[str, Calibration]) -> Scenes:
    """With the calibrations' tuning alone, which is all that a simulation needs."""
    parts = (_tuned(part, calibrations.get(part.instrument.id)) for part in scenes.observations)
    return replace(scenes, observations=tuple(parts))


def uncalibrated(scenes: Scenes) -> Scenes:
    """The scenes as they were before `calibrate`, for statistics that were trained on like measurements."""
    parts = []
    for part in scenes.observations:
        measured_k = part.brightness_temperature_k - (0 if part.correction_k is None else part.correction_k)
        parts.append(Observations(part.instrument, part.channels, part.angle_deg, brightness_temperature_k=measured_k))
    return replace(scenes, observations=tuple(parts))


def calibration_provenance(calibrations: Mapping[str, Calibration]) -> dict[str, dict[str, Any]] | None:
    """What identifies each instrument's to a client."""
    used = {name: each for name, each in calibrations.items() if each.says_anything}
    return {name: calibration.provenance for name, calibration in used.items()} or None


def as_measured(scenes: Scenes, calibrations: Mapping[str, Calibration], simulated_k: Array) -> Array:
    """What the instruments would read, given the forward model's (scene, column) values: the inverse of `calibrate`."""
    measured_k = simulated_k.copy()
    for part, columns in zip(scenes.observations, scenes.columns, strict=True):
        if calibration := calibrations.get(part.instrument.id):
            measured_k[:, columns] = calibration.measured_k(
                simulated_k[:, columns], calibration_angle_deg(part), part.index, calibration.unsound(part.instrument)
            )
    return measured_k


def _tuned(part: Observations, calibration: Calibration | None) -> Observations:
    scale = None if calibration is None else calibration.optical_depth_scale
    return part if scale is None else replace(part, optical_depth_scale=scale[part.index])


def _calibrated(part: Observations, calibration: Calibration) -> Observations:
    index, angle_deg, neighbours_k = part.index, calibration_angle_deg(part), part.neighbours_k
    unsound = calibration.unsound(part.instrument)
    if neighbours_k is not None:
        each_deg = np.repeat(angle_deg, neighbours_k.shape[1])
        flat_k = calibration.corrected_k(neighbours_k.reshape(-1, len(index)), each_deg, index, unsound)
        neighbours_k = flat_k.reshape(neighbours_k.shape)
    ailing = {each.channel: each.added_error_k for each in calibration.ailments}
    added = [ailing.get(channel, 0) ** 2 for channel in part.channels]
    corrected_k = calibration.corrected_k(part.brightness_temperature_k, angle_deg, index, unsound)
    return replace(
        _tuned(part, calibration),
        brightness_temperature_k=corrected_k,
        correction_k=corrected_k - part.brightness_temperature_k,
        neighbours_k=neighbours_k,
        error_covariance=calibration.error_covariance[np.ix_(index, index)] + np.diag(added),
        bias_covariance=calibration.bias_covariance,
    )
