"""A calibration as a client sees it."""

from dataclasses import asdict
from typing import Any

import numpy as np

from app.storage.calibrations import Choice, calibration_from_row
from app.storage.database import RowMapping
from retrieval_core.calibration.fit import CalibrationFit
from retrieval_core.radiation.instruments import Instrument

_PLAIN = (
    "id",
    "instrument",
    "radiance_kind",
    "version",
    "created_at",
    "origin",
    "requested_form",
    "form",
    "library_revision",
    "tuning",
)


def evidence_document(fitted: CalibrationFit) -> dict[str, Any]:
    """The held-out misfit, in the form in which it is stored."""
    return {
        "collocations": fitted.pair_count,
        "form_scores": {form: round(score, 4) for form, score in fitted.scores.items()},
        "channels": {name: np.round(values, 4) for name, values in asdict(fitted.misfit).items()},
    }


def calibration_document(
    row: RowMapping, instrument: Instrument | None, choice: Choice, *, active: bool
) -> dict[str, Any]:
    calibration, evidence = calibration_from_row(row), row["evidence"]
    gain = np.eye(len(calibration.mean_k)) + calibration.adjustment
    scale = calibration.optical_depth_scale
    # A version outlives the definition that it was fitted under. Its channels can then only be counted.
    is_current = instrument is not None and len(instrument.channels) == len(gain)
    numbers = instrument.channel_numbers if instrument and is_current else range(1, len(gain) + 1)
    channels = [
        {
            "channel": numbers[index],
            "switched_off": numbers[index] in choice.switched_off,
            **{name: values[index] for name, values in evidence["channels"].items()},
            "error_k": round(float(np.sqrt(variance)), 4),
        }
        for index, variance in enumerate(np.diag(calibration.error_covariance))
    ]
    return {
        **{name: row[name] for name in _PLAIN},
        "active": active,
        "pinned": choice.pinned_id == row["id"],
        "collocations": evidence["collocations"],
        "rms_before_k": _over_channels(channels, "rms_before_k"),
        "rms_after_k": _over_channels(channels, "rms_after_k"),
        "form_scores": evidence["form_scores"],
        "channels": channels,
        "coefficients": {
            "angle_deg": calibration.angle_deg.round(2),
            "offset_k": calibration.offset_k.round(4),
            "mean_k": calibration.mean_k.round(4),
            "gain": gain.round(6),
            "optical_depth_scale": np.ones(len(gain)) if scale is None else scale.round(5),
            "error_covariance_k2": calibration.error_covariance.round(6),
        },
    }


def _over_channels(channels: list[dict[str, Any]], name: str) -> float:
    return round(float(np.sqrt(np.mean([channel[name] ** 2 for channel in channels if channel["pairs"]]))), 4)
