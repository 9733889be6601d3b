"""A batch of atmospheres."""

from dataclasses import dataclass, replace

import numpy as np

from retrieval_core.arrays import Array
from retrieval_core.atmosphere.grid import LEVEL_COUNT, interpolate, native_pressure_hpa
from retrieval_core.atmosphere.heights import (
    METRES_PER_KELVIN,
    STANDARD_LAPSE_K_M,
    heights_at_m,
    heights_m,
    pressure_after_rise_hpa,
)
from retrieval_core.atmosphere.precipitation import Precipitation
from retrieval_core.atmosphere.thermodynamics import (
    DRIEST_GKG,
    mixing_ratio_from_dewpoint_gkg,
    relative_humidity_percent,
)

# Air this far above the ground (in ln p; about 1.5 km) no longer belongs to its boundary layer.
_BOUNDARY_LAYER_DEPTH = 0.18


@dataclass(frozen=True)
class Profiles:
    """Complete atmospheres, shape (profile, level), from the surface up and with no missing value.

    The transfer solver takes any levels; the methods and the library use the native ones of `grid`.
    """

    pressure_hpa: Array
    temperature_k: Array
    mixing_ratio_gkg: Array
    skin_temperature_k: Array  # (profile,)
    ozone_ppmv: Array | None = None  # None: the climatology's
    cloud_liquid_gkg: Array | None = None  # None: clear
    precipitation: Precipitation | None = None

    def __len__(self) -> int:
        return len(self.pressure_hpa)

    @classmethod
    def empty(cls) -> "Profiles":
        """No profiles, on the native levels."""
        levels = np.empty((0, LEVEL_COUNT))
        return cls(levels, levels, levels, np.empty(0))

    @property
    def surface_pressure_hpa(self) -> Array:
        """Shape (profile,)."""
        return self.pressure_hpa[:, 0]

    @property
    def log_humidity(self) -> Array:
        """ln(mixing ratio in g/kg), the form in which humidity is averaged and retrieved."""
        return np.asarray(np.log(np.maximum(self.mixing_ratio_gkg, DRIEST_GKG)))

    @property
    def surface_humidity_percent(self) -> Array:
        """The relative humidity of the lowest level."""
        return relative_humidity_percent(self.pressure_hpa[:, 0], self.temperature_k[:, 0], self.mixing_ratio_gkg[:, 0])

    def heights_m(self, elevation_m: Array) -> Array:
        """Geopotential height of each level above sea level."""
        return heights_m(self.pressure_hpa, self.temperature_k, self.mixing_ratio_gkg, elevation_m)

    def height_at_m(self, level_hpa: float, elevation_m: Array) -> Array:
        """That of one pressure, shape (profile,); NaN below the ground."""
        return heights_at_m(np.array([level_hpa]), self.pressure_hpa, self.temperature_k, self.heights_m(elevation_m))[
            :, 0
        ]

    def temperature_difference_k(self, other: "Profiles", top_hpa: float) -> Array:
        """One profile less another, at those of its levels up to `top_hpa` that both have."""
        difference_k = self.temperature_k - interpolate(self.pressure_hpa, other.pressure_hpa, other.temperature_k)
        return np.asarray(difference_k[np.isfinite(difference_k) & (self.pressure_hpa >= top_hpa)])

    def unsaturated(self) -> "Profiles":
        """The same air, with its humidity capped at saturation over water."""
        saturation_gkg = mixing_ratio_from_dewpoint_gkg(self.pressure_hpa, self.temperature_k)
        return replace(self, mixing_ratio_gkg=np.minimum(self.mixing_ratio_gkg, saturation_gkg))

    def surface_pressure_after_rise_hpa(self, rise_m: Array) -> Array:
        """The pressure on ground that is so much higher, or lower."""
        return pressure_after_rise_hpa(self.surface_pressure_hpa, self.temperature_k[:, 0], rise_m)

    def pressure_at_height_hpa(self, height_m: Array, elevation_m: Array) -> Array:
        """Read from each profile, or carried down below its ground at the standard lapse rate; shape (profile,)."""
        # `interpolate` works in ln p, so a height stands in as a pressure that falls with it.
        wanted, known = np.exp(-height_m[:, None] / 1e4), np.exp(-self.heights_m(elevation_m) / 1e4)
        above_hpa = np.exp(interpolate(wanted, known, np.log(self.pressure_hpa), hold_ends=True)[:, 0])
        return np.where(height_m > elevation_m, above_hpa, self.surface_pressure_after_rise_hpa(height_m - elevation_m))

    def on_surface(self, surface_pressure_hpa: Array) -> "Profiles":
        """The same air over other ground, on the native levels.

        The free atmosphere keeps its temperature at each pressure. The boundary layer moves with the ground, cooling
        or warming at 6.5 K/km, so that a surface inversion stays at the surface.
        """
        target_hpa = native_pressure_hpa(surface_pressure_hpa)
        lift = np.log(self.surface_pressure_hpa / surface_pressure_hpa)[:, None]
        shift = boundary_layer_shift(lift, np.log(target_hpa[:, :1] / target_hpa))
        source_hpa = target_hpa * np.exp(shift)
        cooling = np.exp(-METRES_PER_KELVIN * STANDARD_LAPSE_K_M * shift)

        def moved(values: Array) -> Array:
            return interpolate(source_hpa, self.pressure_hpa, values, hold_ends=True)

        return Profiles(
            target_hpa,
            moved(self.temperature_k) * cooling,
            # At a steady relative humidity, mixing ratio falls about as the 2.5th power of pressure along this lapse.
            np.exp(moved(self.log_humidity) - 2.5 * shift),
            self.skin_temperature_k * cooling[:, 0],
            None if self.ozone_ppmv is None else moved(self.ozone_ppmv),
            None if self.cloud_liquid_gkg is None else moved(self.cloud_liquid_gkg),
        )


def boundary_layer_shift(lift: Array, depth: Array) -> Array:
    """How far air at a depth above the ground moves when the ground is lifted, all in ln p."""
    # Over lower ground the shift must fade slowly enough for the source levels to stay in order.
    return np.asarray(lift * np.clip(1 - depth / (_BOUNDARY_LAYER_DEPTH + 2 * np.abs(lift)), 0, 1))
