"""The versions of a calibration that were learned from forecasts."""

from datetime import UTC, datetime
from typing import Any

import numpy as np

from app.storage import calibrations as stored
from app.storage.database import Connection, RowMapping
from app.storage.ids import new_id
from app.storage.revision import current_revision
from retrieval_core.atmosphere.geography import DAY_S
from retrieval_core.calibration.built_in import built_in_at
from retrieval_core.calibration.departures import ANGLES_DEG, Departures
from retrieval_core.calibration.fit import LEAST_PAIRS
from retrieval_core.calibration.learning import Anchor
from retrieval_core.calibration.model import Calibration
from retrieval_core.calibration.pairs import instrument_pairs
from retrieval_core.library import Library
from retrieval_core.radiation.instruments import Instrument
from retrieval_core.scenes import RadianceKind

_NOTABLE_SHARE = 0.1  # of a channel's error
_RENEWED_S = 7 * DAY_S
_OUTDATED_S = 30 * DAY_S


def store_if_changed(
    connection: Connection,
    instrument: Instrument,
    calibration: Calibration,
    sums: Departures,
    anchor: Anchor | None,
    latest_s: float,
) -> bool:
    """As a new version, if it would move a retrieval. The caller holds the library's lock."""
    kind = calibration.radiance_kind or RadianceKind.BRIGHTNESS
    last = stored.newest_version(connection, instrument.id, kind, learned=True)
    if (
        last
        and latest_s - last["evidence"]["latest_s"] < _RENEWED_S
        and _alike(stored.calibration_from_row(last), calibration)
    ):
        return False
    row = {
        "id": new_id("cal"),
        "instrument": instrument.id,
        "radiance_kind": kind.label,
        "created_at": datetime.now(UTC),
        "origin": stored.LEARNED,
        "requested_form": "auto",
        "form": calibration.form,
        "library_revision": current_revision(connection) + 1,
        "fingerprint": "",
        "evidence": _evidence(calibration, built_in_at(instrument, kind, latest_s), sums, anchor)
        | {"latest_s": latest_s},
        "tuning": None,
        "coefficients": stored.pack_coefficients(calibration),
    }
    stored.insert_next_version(connection, row)
    return True


def learned_in_force(
    connection: Connection, library: Library, instrument: Instrument, kind: RadianceKind
) -> RowMapping | None:
    """The newest, unless an admin has had one fitted since, or the feed ended long before the collocations do."""
    if (row := stored.newest_version(connection, instrument.id, kind, learned=True)) is None:
        return None
    fitted = stored.newest_version(connection, instrument.id, kind)
    if fitted and fitted["origin"] == "admin" and fitted["version"] > row["version"]:
        return None
    later = (
        instrument_pairs(library.of_kind(kind), instrument).scenes.time_s > row["evidence"]["latest_s"] + _OUTDATED_S
    )
    return None if later.sum() >= LEAST_PAIRS else row


def _alike(old: Calibration, new: Calibration) -> bool:
    if old.offset_k.shape != new.offset_k.shape or old.bias_covariance is None or new.bias_covariance is None:
        return False
    before_k = np.sqrt(np.diag(old.error_covariance + old.bias_covariance))
    after_k = np.sqrt(np.diag(new.error_covariance + new.bias_covariance))
    moved_k = np.sqrt(np.mean((new.offset_k - old.offset_k) ** 2, axis=0))
    return bool(np.all(np.maximum(moved_k, np.abs(after_k - before_k)) < _NOTABLE_SHARE * after_k))


def _evidence(calibration: Calibration, base: Calibration, sums: Departures, anchor: Anchor | None) -> dict[str, Any]:
    """In the form of a fit to collocations, but on the scenes that it was learned from."""
    before_k = sums.mean(sums.d - sums.built_in)
    every = np.arange(sums.count.shape[1])
    after_k = sums.mean(sums.d) + calibration.offset_at_k(ANGLES_DEG, every) - base.offset_at_k(ANGLES_DEG, every)
    count = np.ceil(sums.count.sum(axis=0)).astype(int)
    channels: dict[str, Any] = {"pairs": count, "outliers": np.zeros_like(count)}
    for name, by_angle_k in (("before", before_k), ("after", after_k)):
        squares = sums.overall(sums.count * by_angle_k**2) + np.nan_to_num(sums.variance)
        channels[f"bias_{name}_k"] = sums.overall(sums.count * by_angle_k).round(4)
        channels[f"rms_{name}_k"] = np.sqrt(squares).round(4)
    return {"collocations": anchor.pairs if anchor else 0, "form_scores": {}, "channels": channels}
