"""Transmittance tuning, stored as a version of the instrument's calibration."""

from datetime import datetime
from typing import Any

import numpy as np
from pydantic import BaseModel, Field

from app.serialisation import from_seconds
from app.services.calibrations.versions import Tuning, chosen_kind, create_calibration
from app.services.requests.fields import KindName
from app.services.runtime import Runtime
from app.storage.queries import TimeRange
from retrieval_core.arrays import Array
from retrieval_core.calibration.tuning import LARGEST_CHANGE, LEVELS_HPA, tune


class TuningReport(BaseModel):
    """Errors are the mean of retrieval minus sounding, on pairs that a trial fit had not seen."""

    first_time: datetime
    last_time: datetime
    pairs: int
    held_out_pairs: int
    channels_at_limit: list[int] = Field(description="Their bias is more than a 10% change in absorption explains")
    error_before_k: float = Field(description="The RMS over the levels of the mean error")
    error_after_k: float
    pressure_hpa: list[float] = Field(description="The levels of what follows, over a surface at 1000 hPa")
    mean_error_before_k: list[float]
    mean_error_after_k: list[float]
    tuning_curves_k: list[list[float]] = Field(description="For each channel, the response to 1% more absorption")


def create_tuning(
    runtime: Runtime, instrument_id: str, period: TimeRange, kind_name: KindName | None
) -> dict[str, Any]:
    instrument = runtime.instruments().find(instrument_id)
    library = runtime.library()
    kind = chosen_kind(library, instrument, kind_name)
    tuned = tune(library.of_kind(kind), instrument, *period.seconds)
    report = TuningReport(
        first_time=from_seconds(tuned.first_time_s),
        last_time=from_seconds(tuned.last_time_s),
        pairs=tuned.pairs,
        held_out_pairs=tuned.held_out_pairs,
        channels_at_limit=list(instrument.numbers_at(np.isclose(abs(tuned.optical_depth_scale - 1), LARGEST_CHANGE))),
        error_before_k=_rms(tuned.mean_error_before_k),
        error_after_k=_rms(tuned.mean_error_after_k),
        pressure_hpa=LEVELS_HPA.round(2).tolist(),
        mean_error_before_k=tuned.mean_error_before_k.round(4).tolist(),
        mean_error_after_k=tuned.mean_error_after_k.round(4).tolist(),
        tuning_curves_k=tuned.curves_k.round(4).tolist(),
    )
    tuning = Tuning(tuned.optical_depth_scale.round(5).tolist(), report.model_dump(mode="json"))
    return create_calibration(runtime, instrument, kind_name, tuning=tuning)


def _rms(values: Array) -> float:
    return round(float(np.sqrt(np.mean(values**2))), 4)
