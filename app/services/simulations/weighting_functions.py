"""An instrument's weighting functions, for the standard atmosphere or a stored sounding."""

from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from app.errors import InvalidInput
from app.services.requests.fields import Name
from app.services.runtime import Runtime
from retrieval_core.arrays import take
from retrieval_core.atmosphere.climatology import co2_from_time_ppmv, with_ozone
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.standard import standard_atmosphere
from retrieval_core.radiation.forward import MAX_ZENITH_DEG, MIN_ELEVATION_DEG, View
from retrieval_core.radiation.instruments import Instrument
from retrieval_core.radiation.weighting import WeightingForm, weighting_functions

_UNITS = {"temperature": "mW m-2 sr-1 per cm-1 per K", "planck": "1", "brightness_temperature": "K per K"}


class WeightingQuery(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    form: WeightingForm = Field("temperature", description="dR/dT, dR/dB, or dTb/dT")
    sounding_id: Name | None = Field(None, description="By default, the US Standard Atmosphere")
    channels: list[Annotated[int, Field(ge=1)]] = Field([], description="By default, all")
    zenith_deg: float = Field(0, ge=-MAX_ZENITH_DEG, le=MAX_ZENITH_DEG, description="For an instrument that looks down")
    elevation_deg: float = Field(
        90, ge=MIN_ELEVATION_DEG, le=180 - MIN_ELEVATION_DEG, description="For one that looks up"
    )
    emissivity: float = Field(1, ge=0.1, le=1)
    co2_ppmv: float | None = Field(
        None, ge=150, le=2000, description="By default, that of the sounding's date, or else of the instrument's fit"
    )


def describe_weighting(runtime: Runtime, instrument_id: str, query: WeightingQuery) -> dict[str, Any]:
    instrument = runtime.require_instrument(instrument_id)
    channels = tuple(dict.fromkeys(query.channels)) or instrument.channel_numbers
    if fault := instrument.why_not_own(channels):
        raise InvalidInput.of("channels", fault)
    profile, usual_ppmv = _atmosphere(runtime, instrument, query.sounding_id)
    angle_deg, co2_ppmv = query.elevation_deg if instrument.looks_up else query.zenith_deg, query.co2_ppmv or usual_ppmv
    view = View(instrument, channels, np.array([angle_deg]))
    found = weighting_functions(profile, view, query.form, query.emissivity, co2_ppmv)
    pressure_hpa, depth = profile.pressure_hpa[0], found.log_pressure_depth[0]
    return {
        "instrument": instrument.id,
        "form": query.form,
        "unit": _UNITS[query.form],
        "sounding_id": query.sounding_id,
        "zenith_deg": None if instrument.looks_up else angle_deg,
        "elevation_deg": angle_deg if instrument.looks_up else None,
        "co2_ppmv": round(co2_ppmv, 1) if view.traits.sees_trace_gases.any() else None,
        "pressure_hpa": pressure_hpa,
        "temperature_k": profile.temperature_k[0],
        "log_pressure_depth": depth,
        "channels": [
            {
                "channel": channel,
                "brightness_temperature_k": round(found.brightness_temperature_k[0, index], 3),
                "w1": w1,
                "w2": w - w1,
                "w": w,
                "surface": found.surface[0, index],
                "w1_integral": w1 @ depth,
                "w_integral": w @ depth,
                "peak_hpa": pressure_hpa[w.argmax()],
                "transmittance": found.transmittance[0, index],
            }
            for index, (channel, w1, w) in enumerate(zip(channels, found.conventional[0], found.proper[0], strict=True))
        ],
    }


def _atmosphere(runtime: Runtime, instrument: Instrument, sounding_id: str | None) -> tuple[Profiles, float]:
    """The profile, and the CO2 that goes with it."""
    if sounding_id is None:
        return standard_atmosphere(), instrument.absorption.reference_co2_ppmv
    library = runtime.library()
    if (row := library.soundings.row_of.get(sounding_id)) is None:
        detail = f"no sounding {sounding_id!r} is stored; see /v1/soundings"
        raise InvalidInput.of("sounding_id", detail)
    one = take(library.soundings, slice(row, row + 1))
    return with_ozone(one.profiles, one.time_s, one.latitude), float(co2_from_time_ppmv(one.time_s)[0])
