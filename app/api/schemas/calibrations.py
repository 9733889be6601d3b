"""Calibrations in requests and answers."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from app.services.calibrations.tuning import TuningReport
from app.services.requests.fields import KindName, Name, Strict, Time
from retrieval_core.calibration.fit import FormChoice
from retrieval_core.calibration.forms import CalibrationForm

USUAL_KIND = "By default, the kind that most of the instrument's collocations hold"


class CalibrationRequest(Strict):
    model_config = ConfigDict(json_schema_extra={"examples": [{"instrument": "amsua_n19", "form": "auto"}]})

    instrument: Name
    radiance_kind: KindName | None = Field(None, description=USUAL_KIND)
    form: FormChoice = Field("auto", description="`auto` chooses on held-out pairs. Later refits keep this choice")
    keep_tuning: bool = Field(True, description="False drops the optical-depth factors of an earlier tuning")


class ChannelMisfit(BaseModel):
    """Measured minus calculated, on pairs that the fit had not seen. Null for a channel that is left uncalibrated."""

    channel: int
    switched_off: bool
    pairs: int = Field(description="Those whose sounding measured the layers that the channel sees, less the outliers")
    outliers: int
    bias_before_k: float | None
    rms_before_k: float | None
    bias_after_k: float | None
    rms_after_k: float | None
    error_k: float = Field(description="What retrievals assume for this channel")


class Coefficients(BaseModel):
    """corrected = mean + offset(angle) + gain (measured - mean)."""

    angle_deg: list[float] = Field(description="Signed zenith angle for a satellite, elevation for a ground radiometer")
    offset_k: list[list[float]] = Field(description="For each angle and channel; linear between the angles")
    mean_k: list[float]
    gain: list[list[float]]
    optical_depth_scale: list[float] = Field(description="The model's factor for each channel, tuned or found unasked")
    error_covariance_k2: list[list[float]]


class StoredTuning(BaseModel):
    optical_depth_scale: list[float]
    report: dict[str, Any]


class CalibrationDocument(BaseModel):
    id: str
    instrument: str
    radiance_kind: KindName = Field(description="What it was fitted on, and alone applies to")
    version: int
    created_at: datetime
    origin: Literal["automatic", "admin", "forecast"] = Field(description="`forecast`: learned from what an admin fed")
    requested_form: FormChoice
    form: CalibrationForm
    library_revision: int
    active: bool = Field(description="Whether retrievals use this version now")
    pinned: bool
    collocations: int = Field(description="That it was fitted to, or that anchor a learned one")
    rms_before_k: float = Field(description="Held-out misfit over all calibrated channels")
    rms_after_k: float
    form_scores: dict[str, float] = Field(description="Each form's held-out misfit, over the uncalibrated error")
    channels: list[ChannelMisfit]
    coefficients: Coefficients
    tuning: StoredTuning | None


class InstrumentStatus(BaseModel):
    instrument: str
    radiance_kind: KindName
    active_id: str | None
    built_in: bool = Field(description="No version applies, and the bias that ships with Upwell is removed")
    pinned: bool
    switched_off: list[int]
    why_uncalibrated: str | None


class CorrectedObservation(BaseModel):
    instrument: str
    channels: list[int]
    calibration_id: str | None
    calibrated_k: list[float | None] = Field(description="Null for a channel that is missing, sunlit or switched off")
    nadir_k: list[float | None] = Field(description="Also limb-corrected. A ground radiometer's are left as they are")
    limb_error_k: list[float | None] = Field(description="The standard error that the limb correction adds")
    emissivity_50_ghz: float | None = Field(description="Null without a 50.3 GHz channel that looks down")


class Corrections(BaseModel):
    observations: list[CorrectedObservation]
    skin_temperature_k: float = Field(description="The one that the emissivity assumes")
    reasons: list[str]


class TuningRequest(Strict):
    model_config = ConfigDict(json_schema_extra={"examples": [{"instrument": "amsua_n19"}]})

    instrument: Name
    radiance_kind: KindName | None = Field(None, description=USUAL_KIND)
    start: Time | None = Field(None, description="The earliest collocation to use")
    end: Time | None = Field(None, description="The latest")


class NewTuning(Strict):
    optical_depth_scale: list[float] = Field(description="1 + e for each channel")
    report: TuningReport


class TunedCalibration(CalibrationDocument):
    tuning: NewTuning  # type: ignore[assignment]
