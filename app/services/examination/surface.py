"""The surface air that a forecaster sees, in place of a sounding's own."""

from dataclasses import dataclass

import numpy as np

from app.errors import InvalidInput
from retrieval_core.arrays import Array
from retrieval_core.atmosphere.thermodynamics import (
    ZERO_CELSIUS_K,
    absolute_humidity_g_m3,
    mixing_ratio_from_dewpoint_gkg,
    potential_temperature_k,
    relative_humidity_percent,
)


@dataclass(frozen=True)
class SeenSurface:
    temperature_k: float | None = None
    dewpoint_k: float | None = None

    def __bool__(self) -> bool:
        return (self.temperature_k, self.dewpoint_k) != (None, None)

    def put_into(self, profile: dict[str, Array]) -> dict[str, Array]:
        """The profile with this as its lowest level, without error. Air that is cooled is at most saturated."""
        edited = {name: np.array(values, float) for name, values in profile.items()}
        air_k = edited["temperature_k"][0] if self.temperature_k is None else self.temperature_k
        if self.dewpoint_k is not None and self.dewpoint_k > air_k + 0.051:  # as typed, to a tenth
            dew, air = (f"{kelvin:.2f} K ({kelvin - ZERO_CELSIUS_K:.1f} °C)" for kelvin in (self.dewpoint_k, air_k))
            raise InvalidInput(f"The dewpoint, {dew}, is above the temperature, {air}.", field="surface_dewpoint_k")
        dew_k = np.minimum([self.dewpoint_k or edited["dewpoint_k"][0]], air_k)
        ground_hpa, lowest_k = edited["pressure_hpa"][:1], np.array([air_k])
        vapour_gkg = mixing_ratio_from_dewpoint_gkg(ground_hpa, dew_k)
        lowest = {
            "temperature_k": air_k,
            "dewpoint_k": dew_k,
            "mixing_ratio_gkg": vapour_gkg.round(5),
            "relative_humidity_percent": relative_humidity_percent(ground_hpa, lowest_k, vapour_gkg).round(1),
            "absolute_humidity_g_m3": absolute_humidity_g_m3(ground_hpa, lowest_k, vapour_gkg).round(4),
            "potential_temperature_k": potential_temperature_k(ground_hpa, lowest_k).round(2),
            "temperature_error_k": self.temperature_k and 0.0,
            "dewpoint_error_k": self.dewpoint_k and 0.0,
        }
        for name, value in lowest.items():
            if name in edited and value is not None:
                edited[name][:1] = value
        return edited
