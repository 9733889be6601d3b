"""Soundings at the levels that were measured. Climatology may not stand in for what they did not reach."""

from typing import Any

import numpy as np

from retrieval_core.arrays import Array
from retrieval_core.atmosphere.derived import CAPES, FROM_THE_SURFACE_AIR, THICKNESS_LAYERS_HPA, TROPOPAUSE_DEPTH_M
from retrieval_core.atmosphere.grid import interpolate
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.thermodynamics import DRIEST_GKG, ZERO_CELSIUS_K, mixing_ratio_from_dewpoint_gkg

MeasuredLevels = dict[str, Array]
_PARCEL_TOP_HPA = 200.0  # few parcels stay buoyant above this
_TEMPERATURE_NEEDED_HPA = {
    **{f"thickness_{base}_{top}_m": top for base, top in THICKNESS_LAYERS_HPA},
    **dict.fromkeys(("lifted_index_k", "showalter_index_k", "k_index_c", "total_totals_k"), 500.0),
    **dict.fromkeys((*CAPES, "cin_j_kg"), _PARCEL_TOP_HPA),
}
_HUMIDITY_NEEDED_HPA = {"showalter_index_k": (850,), "total_totals_k": (850,), "k_index_c": (850, 700)}
_TROPOPAUSE = ("tropopause_pressure_hpa", "tropopause_height_m", "tropopause_temperature_k")


def measured_at(profile: MeasuredLevels, pressure_hpa: Array) -> MeasuredLevels:
    """A measured profile at other pressures, linear in ln p; NaN beyond its ends."""
    columns = {"pressure_hpa": pressure_hpa}
    for name, decimals in (("height_m", 1), ("temperature_k", 2), ("dewpoint_k", 2)):
        if (known := np.isfinite(profile[name])).any():
            values = interpolate(pressure_hpa, profile["pressure_hpa"][known], profile[name][None, known])
            columns[name] = values[0].round(decimals)
    return with_mixing_ratio(columns)


def with_mixing_ratio(columns: MeasuredLevels) -> MeasuredLevels:
    dewpoint_k = columns.get("dewpoint_k", np.full_like(columns["pressure_hpa"], np.nan))
    mixing_ratio_gkg = mixing_ratio_from_dewpoint_gkg(columns["pressure_hpa"], dewpoint_k).round(5)
    return columns | {"dewpoint_k": dewpoint_k, "mixing_ratio_gkg": mixing_ratio_gkg}


def measured_mixing_ratio_gkg(measured: MeasuredLevels) -> Array:
    """Bridged across levels that report temperature alone, and NaN beyond the last humidity."""
    depth, water_gkg = -np.log(measured["pressure_hpa"]), measured["mixing_ratio_gkg"]
    if not (known := np.isfinite(water_gkg)).any():
        return water_gkg
    return np.asarray(
        np.exp(np.interp(depth, depth[known], np.log(np.maximum(water_gkg[known], DRIEST_GKG)), np.nan, np.nan))
    )


def filled_from(measured: MeasuredLevels, native: Profiles) -> Profiles:
    """A batch of one on the measured levels, with the humidity of `native` where none was measured."""
    pressure_hpa, temperature_k = measured["pressure_hpa"][None], measured["temperature_k"][None]
    filled_gkg = interpolate(pressure_hpa, native.pressure_hpa, native.mixing_ratio_gkg, hold_ends=True)
    mixing_ratio_gkg = np.where(np.isnan(measured["mixing_ratio_gkg"]), filled_gkg, measured["mixing_ratio_gkg"])
    return Profiles(pressure_hpa, temperature_k, mixing_ratio_gkg, temperature_k[:, 0])


def unmeasured_quantities(measured: MeasuredLevels, document: dict[str, Any], *, starts_aloft: bool) -> dict[str, str]:
    """Which of the derived quantities in `document` the measurements do not support, and why."""
    reasons = _beyond_the_temperatures(measured, document) | _beyond_the_humidities(measured)
    return reasons | _below_the_start(measured) if starts_aloft else reasons


def tops_needed_hpa(name: str, level_hpa: float) -> tuple[float, float]:
    """How high temperature and humidity must be measured, for a derived quantity or for one at that level."""
    if name in ("temperature_k", "relative_humidity_percent"):
        return level_hpa, np.inf if name == "temperature_k" else level_hpa
    humidity_hpa = 500 if name == "precipitable_water_mm" else 1100 if name in FROM_THE_SURFACE_AIR else np.inf
    return _TEMPERATURE_NEEDED_HPA.get(name, 500), humidity_hpa


def _below_the_start(measured: MeasuredLevels) -> dict[str, str]:
    lowest_hpa = measured["pressure_hpa"][0]
    names = [*FROM_THE_SURFACE_AIR, "precipitable_water_mm"]
    names += [f"thickness_{base}_{top}_m" for base, top in THICKNESS_LAYERS_HPA if base > lowest_hpa]
    names += [name for name, levels_hpa in _HUMIDITY_NEEDED_HPA.items() if max(levels_hpa) > lowest_hpa]
    if measured["temperature_k"][0] <= ZERO_CELSIUS_K:
        names.append("freezing_level_m")
    return dict.fromkeys(names, f"the sounding starts aloft, at {lowest_hpa:g} hPa")


def _beyond_the_temperatures(measured: MeasuredLevels, document: dict[str, Any]) -> dict[str, str]:
    top_hpa, tropopause_m = measured["pressure_hpa"][-1], document["tropopause_height_m"]
    names = [name for name, needed_hpa in _TEMPERATURE_NEEDED_HPA.items() if needed_hpa < top_hpa]
    if top_hpa > 50 and (tropopause_m is None or tropopause_m + TROPOPAUSE_DEPTH_M > measured["height_m"][-1]):
        names += _TROPOPAUSE
    if document["freezing_level_m"] is None and top_hpa > 500:
        names.append("freezing_level_m")
    return dict.fromkeys(names, f"the sounding ends at {top_hpa:g} hPa")


def _beyond_the_humidities(measured: MeasuredLevels) -> dict[str, str]:
    pressure_hpa = measured["pressure_hpa"]
    humid_hpa = pressure_hpa[np.isfinite(measured["dewpoint_k"])]
    reasons = {
        name: f"humidity was not measured at {level_hpa} hPa"
        for name, levels_hpa in _HUMIDITY_NEEDED_HPA.items()
        for level_hpa in levels_hpa
        if level_hpa <= pressure_hpa[0] and not (len(humid_hpa) and humid_hpa[-1] <= level_hpa <= humid_hpa[0])
    }
    if np.isnan(measured["dewpoint_k"][0]):
        reasons |= dict.fromkeys(FROM_THE_SURFACE_AIR, "humidity was not measured at the surface")
    return reasons
