"""A profile that travels in a request, such as a forecast."""

from typing import Annotated, Self, TypeVar

import numpy as np
from pydantic import Field, model_validator

from app.services.requests.fields import Number, Strict, celsius_hint, pascal_hint, within
from app.services.requests.sizes import Length
from retrieval_core.arrays import Array
from retrieval_core.atmosphere.given import on_native_levels
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.thermodynamics import mixing_ratio_from_dewpoint_gkg

MAX_PROFILE_LEVELS = 2000
_HIGHEST_START_HPA = 300.0
_MOST_SUPERSATURATION = 3.0  # unconstrained retrievals exceed saturation, but relative humidity sent as g/kg far more
_LEAST_SATURATION_SHARE = 0.003  # of the moistest level; mixing ratios in kg/kg stay below 0.001

_Pressure = Annotated[Number, within(1e-6, 1100, "hPa", pascal_hint)]
_Temperature = Annotated[Number, within(100, 400, "K", celsius_hint)]
_MixingRatio = Annotated[Number, within(0, 100, "g/kg")]
_Value = TypeVar("_Value")
AtLevels = Annotated[list[_Value], Length(MAX_PROFILE_LEVELS)]
_MixingRatios = AtLevels[_MixingRatio | None]
_Unread = AtLevels[Number | None]


class InlineProfile(Strict):
    """Levels may run up or down. Climatology fills in above the top, and where humidity is missing.

    The `profile` of any answer can be pasted here.
    """

    pressure_hpa: Annotated[list[_Pressure], Length(MAX_PROFILE_LEVELS, least=2)]
    temperature_k: AtLevels[_Temperature | None]
    dewpoint_k: AtLevels[_Temperature | None] | None = None
    mixing_ratio_gkg: _MixingRatios | None = Field(None, description="Where given, it overrides dewpoint")
    height_m: _Unread | None = Field(None, description="Ignored: heights follow from the temperatures")
    temperature_error_k: _Unread | None = Field(None, description="Ignored")
    height_error_m: _Unread | None = Field(None, description="Ignored")
    dewpoint_error_k: _Unread | None = Field(None, description="Ignored")
    relative_humidity_percent: _Unread | None = Field(None, description="Ignored beside another humidity")
    absolute_humidity_g_m3: _Unread | None = Field(None, description="Ignored beside another humidity")

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        for name, values in self:
            if values is not None and len(values) != len(self.pressure_hpa):
                raise ValueError(f"{name} has {len(values)} values for {len(self.pressure_hpa)} pressures")
        for name in ("relative_humidity_percent", "absolute_humidity_g_m3"):
            if getattr(self, name) and not (self.dewpoint_k or self.mixing_ratio_gkg):
                raise ValueError(f"{name} is not read; give dewpoint_k or mixing_ratio_gkg")
        steps = np.sign(np.diff(self.pressure_hpa))
        if (faults := np.flatnonzero((steps != steps[0]) | (steps == 0))).size:
            before, after = self.pressure_hpa[faults[0] : faults[0] + 2]
            raise ValueError(f"pressure_hpa must fall or rise throughout, but {after:g} follows {before:g}")
        measured_hpa = self.column("pressure_hpa")[np.isfinite(self.column("temperature_k"))]
        if len(measured_hpa) < 2:
            raise ValueError("temperature_k needs a value at two levels or more")
        if measured_hpa[0] < _HIGHEST_START_HPA:
            raise ValueError(
                f"the lowest temperature is at {measured_hpa[0]:g} hPa; a profile must reach down to "
                f"{_HIGHEST_START_HPA:g} hPa or more, with pressures in hPa"
            )
        self._check_humidity()
        return self

    def _check_humidity(self) -> None:
        pressure_hpa, humidity_gkg = self.column("pressure_hpa"), self.humidity_gkg()
        share = humidity_gkg / mixing_ratio_from_dewpoint_gkg(pressure_hpa, self.column("temperature_k"))
        judged = np.flatnonzero(np.isfinite(share) & (pressure_hpa >= _HIGHEST_START_HPA))
        if not judged.size:
            return
        moistest = judged[share[judged].argmax()]
        found = f"{humidity_gkg[moistest]:.3g} g/kg at {pressure_hpa[moistest]:g} hPa"
        if share[moistest] > _MOST_SUPERSATURATION:
            raise ValueError(f"{found} is {share[moistest]:.0f} times saturation; check the humidity's unit and column")
        if 0 < share[moistest] < _LEAST_SATURATION_SHARE:
            raise ValueError(f"the moistest level has {found}; that looks like kg/kg, so multiply by 1000")

    def column(self, name: str) -> Array:
        """One field from the surface up, with NaN for what is missing."""
        values = np.array(getattr(self, name) or [None] * len(self.pressure_hpa), float)
        return values if self.pressure_hpa[0] > self.pressure_hpa[-1] else values[::-1]

    def humidity_gkg(self) -> Array:
        """The mixing ratio from the surface up, from whichever field gives it."""
        given_gkg = self.column("mixing_ratio_gkg")
        from_dewpoint_gkg = mixing_ratio_from_dewpoint_gkg(self.column("pressure_hpa"), self.column("dewpoint_k"))
        return np.where(np.isnan(given_gkg), from_dewpoint_gkg, given_gkg)

    @property
    def top_hpa(self) -> float:
        return float(self.column("pressure_hpa")[np.isfinite(self.column("temperature_k"))][-1])

    def on_native_levels(self, time_s: float, latitude: float, surface_hpa: float) -> Profiles:
        air = (self.column("pressure_hpa"), self.column("temperature_k"), self.humidity_gkg())
        return on_native_levels(*air, time_s, latitude, surface_hpa)
