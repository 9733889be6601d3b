"""The one cleaning step between any sounding file and the library. Each change to the data is reported."""

from dataclasses import dataclass, replace

import numpy as np

from retrieval_core.arrays import Array, take
from retrieval_core.atmosphere import thermodynamics
from retrieval_core.atmosphere.cleaning.checks import with_checked_heights, without_gross_temperatures
from retrieval_core.atmosphere.cleaning.ground import Site, ground_below_m, without_impossible_surface
from retrieval_core.atmosphere.cleaning.humidity import with_dewpoint
from retrieval_core.atmosphere.cleaning.levels import ReportedLevels, describe, is_round
from retrieval_core.atmosphere.cleaning.order import from_the_surface_up, thinned
from retrieval_core.atmosphere.climatology import complete_profile
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.errors import InputError

FEWEST_LEVELS = 3

_POSSIBLE = {
    "pressure_hpa": (0.001, 1100.0),
    "height_m": (-1000.0, 120_000.0),
    "temperature_k": (120.0, 340.0),
    "dewpoint_k": (100.0, 340.0),
    "relative_humidity_percent": (0.0, 120.0),
    "mixing_ratio_gkg": (0.0, 60.0),
    "wind_direction_deg": (0.0, 360.0),
    "wind_speed_m_s": (0.0, 200.0),
}
_LOWEST_SURFACE_HPA = 400.0
_WARMEST_ALOFT_K, _LOWEST_ALOFT_M = 265.0, 5000.0  # above that pressure
_SHORT_ABOVE_HPA = 100.0
_TROPOPAUSE_ABOVE_HPA = 400.0
_WATER_BELOW_HPA = 400.0  # all but a few per cent of the column's water
_WIDEST_HUMIDITY_GAP_HPA, _WIDEST_SURFACE_GAP_HPA = 300.0, 50.0


class UpperPart(InputError):
    """The levels may be sound, but are no sounding without those below them."""


@dataclass(frozen=True)
class CleanSounding:
    """What was derived from the reported levels."""

    levels: ReportedLevels  # from the surface up, each with a height and a temperature; humidity is a dewpoint
    profile: Profiles  # a batch of one on the native levels, extended with climatology
    elevation_m: float  # of the ground
    starts_aloft: bool  # otherwise the lowest level is the ground
    measured_top_hpa: float
    humidity_top_hpa: float | None
    repairs: tuple[str, ...]
    unsupported: dict[str, str]  # why each of these quantities is null


def clean(levels: ReportedLevels, site: Site) -> CleanSounding:
    """Repair what can be repaired, or raise InputError with the reason why the sounding is of no use."""
    repairs: list[str] = []
    reported = from_the_surface_up(usable_levels(levels, repairs), repairs)
    levels = _enough(_measured_in_the_air(reported, site.elevation_m, repairs))
    levels = _enough(without_impossible_surface(levels, site, repairs))
    levels = with_dewpoint(_enough(without_gross_temperatures(levels, repairs)), repairs)
    levels = thinned(_enough(with_checked_heights(levels, site.elevation_m, repairs)), repairs)
    ground_m = ground_below_m(levels, reported, site)

    pressure_hpa = levels.pressure_hpa
    mixing_ratio_gkg = thermodynamics.mixing_ratio_from_dewpoint_gkg(pressure_hpa, levels.dewpoint_k)
    humid_hpa = pressure_hpa[np.isfinite(mixing_ratio_gkg)]
    top_hpa = float(pressure_hpa[-1])
    unsupported = _unsupported(pressure_hpa, humid_hpa)
    if top_hpa > _SHORT_ABOVE_HPA:
        repairs.append(f"The sounding ends at {top_hpa:g} hPa; climatology continues it.")
    if ground_m is not None:
        aloft = f"The sounding starts aloft, at {pressure_hpa[0]:g} hPa, over ground at {ground_m:.0f} m."
        repairs.append(f"{aloft} Retrievals will not use it unless its lower part arrives.")
        unsupported["precipitable_water_mm"] = aloft
    elif reason := unsupported.get("precipitable_water_mm"):
        repairs.append(f"{reason} The library's profile fills in the rest.")
    return CleanSounding(
        levels,
        complete_profile(pressure_hpa, levels.temperature_k, mixing_ratio_gkg, site.time_s, site.latitude),
        float(levels.height_m[0]) if ground_m is None else ground_m,
        ground_m is not None,
        top_hpa,
        float(humid_hpa[-1]) if len(humid_hpa) else None,
        tuple(repairs),
        unsupported,
    )


def usable_levels(levels: ReportedLevels, repairs: list[str] | None = None) -> ReportedLevels:
    """The levels that have a pressure, less impossible values. Raises InputError if none has a temperature."""
    repairs = [] if repairs is None else repairs
    if np.isnan(levels.temperature_k).all():
        has_winds = np.isfinite(levels.wind_speed_m_s).any()
        raise InputError(f"The sounding has {'winds only, and ' * bool(has_winds)}no temperatures.")
    if np.isnan(levels.pressure_hpa).all():
        raise InputError("The sounding has no pressures.")
    for name, (lowest, highest) in _POSSIBLE.items():
        values: Array = getattr(levels, name)
        if (impossible := (values < lowest) | (values > highest)).any():
            found = f"such as {values[impossible][0]:g}, outside {lowest:g} to {highest:g}"
            if name in ("pressure_hpa", "temperature_k") and impossible.sum() > np.isfinite(values).sum() / 2:
                raise InputError(f"Most values of {name} are impossible, {found}. Check the unit.")
            repairs.append(f"Removed {name} at {describe(levels.pressure_hpa[impossible])}: values {found}.")
            levels = replace(levels, **{name: np.where(impossible, np.nan, values)})
    if not (placed := np.isfinite(levels.pressure_hpa)).all():
        repairs.append(f"Left out {describe(levels.pressure_hpa[~placed])} without a pressure.")
        levels = take(levels, placed)
    return levels


def _enough(levels: ReportedLevels) -> ReportedLevels:
    if len(levels) and (lowest_hpa := levels.pressure_hpa[0]) < _LOWEST_SURFACE_HPA:
        if levels.temperature_k[0] < _WARMEST_ALOFT_K and not levels.height_m[0] < _LOWEST_ALOFT_M:
            raise UpperPart(f"This is only the upper part of an ascent, from {lowest_hpa:g} hPa up.")
        raise InputError(
            f"The lowest level with a temperature is at {lowest_hpa:g} hPa, but a sounding must start "
            f"near the ground, at {_LOWEST_SURFACE_HPA:g} hPa or more. Check the unit of pressure."
        )
    if len(levels) < FEWEST_LEVELS:
        raise InputError(
            f"A sounding needs {FEWEST_LEVELS} levels with a pressure and a sound temperature; this has {len(levels)}."
        )
    return levels


def _measured_in_the_air(levels: ReportedLevels, elevation_m: float | None, repairs: list[str]) -> ReportedLevels:
    pressure_hpa, measured = levels.pressure_hpa, np.isfinite(levels.temperature_k)
    underground = ~measured
    if elevation_m is not None and np.nanmin(np.append(levels.height_m[measured], np.inf)) != 0:
        # Models and some archives extrapolate temperatures to round pressures beneath the ground.
        underground |= (levels.height_m < elevation_m - 30) & is_round(pressure_hpa)
    underground = np.logical_and.accumulate(underground)
    if (kept := measured & ~underground).all():
        return levels
    if underground.any():
        repairs.append(f"Left out {describe(pressure_hpa[underground])}: below the ground or the first temperature.")
    if (others := ~kept & ~underground).any():
        repairs.append(f"Left out {describe(pressure_hpa[others])}: wind or height only, with no temperature.")
    return take(levels, kept)


def _unsupported(pressure_hpa: Array, humid_hpa: Array) -> dict[str, str]:
    reasons = {}
    if pressure_hpa[-1] > _TROPOPAUSE_ABOVE_HPA:
        reasons["tropopause"] = f"The sounding ends at {pressure_hpa[-1]:g} hPa, below the tropopause."
    if not len(humid_hpa):
        return reasons | dict.fromkeys(("dewpoint_k", "precipitable_water_mm"), "No humidity was measured.")
    gaps = np.flatnonzero((humid_hpa[:-1] - humid_hpa[1:] > _WIDEST_HUMIDITY_GAP_HPA) & (humid_hpa[:-1] > 500))
    if humid_hpa[-1] == pressure_hpa[0]:
        reasons["precipitable_water_mm"] = "Humidity was measured only at the surface."
    elif humid_hpa[-1] > _WATER_BELOW_HPA:
        reasons["precipitable_water_mm"] = f"Humidity was measured only up to {humid_hpa[-1]:g} hPa."
    elif pressure_hpa[0] - humid_hpa[0] > _WIDEST_SURFACE_GAP_HPA:
        reasons["precipitable_water_mm"] = f"Humidity was not measured below {humid_hpa[0]:g} hPa."
    elif len(gaps):
        lower_hpa, upper_hpa = humid_hpa[gaps[0] : gaps[0] + 2]
        reasons["precipitable_water_mm"] = f"Humidity was not measured between {lower_hpa:g} and {upper_hpa:g} hPa."
    return reasons
