"""The shape of a verification report."""

from datetime import datetime
from typing import Literal

import numpy as np
from pydantic import BaseModel, Field

from retrieval_core.verification.sampling import Sampling
from retrieval_core.verification.statistics import LAPSE_BIN_EDGES_K_KM, Errors

Grouping = Literal["method", "instrument", "station", "latitude_band", "cloud_fraction", "first_guess"]


class Statistic(BaseModel):
    """Errors are retrieval minus sounding, in the unit that `quantity` names."""

    quantity: str
    count: int
    bias: float
    rms: float
    first_guess_bias: float
    first_guess_rms: float


class LevelStatistic(Statistic):
    pressure_hpa: float


class LayerStatistic(Statistic):
    bottom_hpa: float
    top_hpa: float


class LapseRateBin(BaseModel):
    """How many 50 hPa layers, between 1000 and 200 hPa, cool with height at this rate."""

    from_k_km: float | None
    to_k_km: float | None
    retrieval: int
    first_guess: int
    sounding: int


class AgainstForecast(BaseModel):
    """What the radiances added, over the pairs whose retrieval started from a forecast."""

    pairs: int
    temperature_rms_k: float | None
    forecast_temperature_rms_k: float | None


class GroupReport(BaseModel):
    group: dict[str, str] = Field(description="The value of each grouping; empty for all pairs together")
    pairs: int
    temperature_rms_k: float | None = Field(description="Over all levels together")
    first_guess_temperature_rms_k: float | None
    forecast: AgainstForecast | None = None
    levels: list[LevelStatistic]
    layers: list[LayerStatistic]
    lapse_rates: list[LapseRateBin]


class Counts(BaseModel):
    """What became of the selected retrievals. The other counts add up to `retrievals`."""

    retrievals: int
    verified: int = 0
    flagged: int = Field(0, description="Left out for their quality flag")
    no_sounding: int = Field(0, description="No sounding lies in the window")
    not_independent: int = Field(0, description="Every sounding in the window went into the retrieval")
    gross_error: int = 0


class BandYield(BaseModel):
    south_deg: float
    north_deg: float
    retrievals: int
    usable: int
    per_cell_per_day: float | None = Field(description="Usable profiles for each 400 km square and day")


class Verification(BaseModel):
    start: datetime | None = Field(description="As asked, or else the time of the first retrieval")
    end: datetime | None
    days: float = Field(description="The period over which the yield is counted")
    counts: Counts
    groups: list[GroupReport]
    yield_by_latitude: list[BandYield]


class MethodScore(BaseModel):
    method: str
    usable_share: float = Field(description="Of the held-out pairs: not flagged bad, and with no gross error")
    temperature_rms_k: float | None = Field(description="Over all levels together")
    first_guess_temperature_rms_k: float | None
    refusal: str | None = Field(description="Why the method could not run on some or all of the pairs")


class CrossValidation(BaseModel):
    library_revision: int
    instruments: list[str]
    hold_out: Literal["station", "week"]
    folds: int
    pairs: int
    best: str | None = Field(description="The lowest error among the methods that lose at most a tenth more pairs")
    ranking: list[MethodScore]
    groups: list[GroupReport]


def group_report(
    group: dict[str, str], errors: Errors, sampling: Sampling, from_forecast: Errors | None = None
) -> GroupReport:
    """Levels and layers that no pair reaches are left out."""
    levels, layers = [], []
    for index in np.flatnonzero(errors.count):
        quantity, bottom_hpa, top_hpa = sampling.slots[index]
        figures = {
            name: round(float(getattr(errors, name)[index]), 4)
            for name in ("bias", "rms", "first_guess_bias", "first_guess_rms")
        }
        shared = {"quantity": quantity, "count": int(errors.count[index]), **figures}
        if bottom_hpa == top_hpa:
            levels.append(LevelStatistic.model_validate(shared | {"pressure_hpa": top_hpa}))
        else:
            layers.append(LayerStatistic.model_validate(shared | {"bottom_hpa": bottom_hpa, "top_hpa": top_hpa}))
    edges = [None, *LAPSE_BIN_EDGES_K_KM.tolist(), None]
    lapse_rates = [
        LapseRateBin(from_k_km=edges[row], to_k_km=edges[row + 1], retrieval=found, first_guess=guess, sounding=true)
        for row, (found, guess, true) in enumerate(errors.lapse_rate_counts.T.tolist())
    ]
    rms_k, first_guess_rms_k = map(rounded, errors.pooled_rms(sampling.temperature_slots(layers=False)))
    forecast = None
    if from_forecast:
        own_k, forecast_k = map(rounded, from_forecast.pooled_rms(sampling.temperature_slots(layers=False)))
        forecast = AgainstForecast(
            pairs=from_forecast.pairs, temperature_rms_k=own_k, forecast_temperature_rms_k=forecast_k
        )
    return GroupReport(
        forecast=forecast,
        group=group,
        pairs=errors.pairs,
        temperature_rms_k=rms_k,
        first_guess_temperature_rms_k=first_guess_rms_k,
        levels=levels,
        layers=layers,
        lapse_rates=lapse_rates,
    )


def rounded(value: float) -> float | None:
    return float(f"{value:.5g}") if np.isfinite(value) else None
