"""The derived quantities of a measured sounding. Climatology may not stand in for what it did not reach."""

from typing import Any

import numpy as np

from app.services.profile_documents import derived_documents
from retrieval_core.arrays import Array
from retrieval_core.atmosphere.derived import THICKNESS_LAYERS_HPA
from retrieval_core.atmosphere.grid import interpolate
from retrieval_core.atmosphere.profiles import Profiles

_PARCEL_TOP_HPA = 200.0  # few parcels stay buoyant above this
_TROPOPAUSE_DEPTH_M = 2000.0  # the WMO's definition looks this far above it
_TEMPERATURE_NEEDED_HPA = {
    **{f"thickness_{base}_{top}_m": top for base, top in THICKNESS_LAYERS_HPA},
    **dict.fromkeys(("lifted_index_k", "showalter_index_k", "k_index_c", "total_totals_k"), 500.0),
    **dict.fromkeys(("cape_j_kg", "cin_j_kg"), _PARCEL_TOP_HPA),
}
_HUMIDITY_NEEDED_HPA = {"showalter_index_k": (850,), "total_totals_k": (850,), "k_index_c": (850, 700)}
_FROM_THE_SURFACE_PARCEL = ("lifted_index_k", "lcl_pressure_hpa", "cape_j_kg", "cin_j_kg")
_TROPOPAUSE = ("tropopause_pressure_hpa", "tropopause_height_m", "tropopause_temperature_k")


def derived_from_measured(measured: dict[str, Array], native: Profiles, unsupported: dict[str, str]) -> dict[str, Any]:
    """`native` is the same sounding on the native levels, and `unsupported` is what its cleaning found."""
    pressure_hpa, temperature_k = measured["pressure_hpa"][None], measured["temperature_k"][None]
    filled_gkg = interpolate(pressure_hpa, native.pressure_hpa, native.mixing_ratio_gkg, hold_ends=True)
    mixing_ratio_gkg = np.where(np.isnan(measured["mixing_ratio_gkg"]), filled_gkg, measured["mixing_ratio_gkg"])
    profiles = Profiles(pressure_hpa, temperature_k, mixing_ratio_gkg, temperature_k[:, 0])
    (document,) = derived_documents(profiles, measured["height_m"][None])
    reasons = _beyond_the_temperatures(measured, document) | _beyond_the_humidities(measured)
    if reason := unsupported.get("precipitable_water_mm"):
        reasons["precipitable_water_mm"] = reason
    return document | dict.fromkeys(reasons) | {"unavailable": document["unavailable"] | reasons}


def _beyond_the_temperatures(measured: dict[str, Array], document: dict[str, Any]) -> dict[str, str]:
    top_hpa, tropopause_m = measured["pressure_hpa"][-1], document["tropopause_height_m"]
    names = [name for name, needed_hpa in _TEMPERATURE_NEEDED_HPA.items() if needed_hpa < top_hpa]
    if top_hpa > 50 and (tropopause_m is None or tropopause_m + _TROPOPAUSE_DEPTH_M > measured["height_m"][-1]):
        names += _TROPOPAUSE
    if document["freezing_level_m"] is None and top_hpa > 500:
        names.append("freezing_level_m")
    return dict.fromkeys(names, f"the sounding ends at {top_hpa:g} hPa")


def _beyond_the_humidities(measured: dict[str, Array]) -> dict[str, str]:
    pressure_hpa = measured["pressure_hpa"]
    humid_hpa = pressure_hpa[np.isfinite(measured["dewpoint_k"])]
    reasons = {
        name: f"humidity was not measured at {level_hpa} hPa"
        for name, levels_hpa in _HUMIDITY_NEEDED_HPA.items()
        for level_hpa in levels_hpa
        if level_hpa <= pressure_hpa[0] and not (len(humid_hpa) and humid_hpa[-1] <= level_hpa <= humid_hpa[0])
    }
    if np.isnan(measured["dewpoint_k"][0]):
        reasons |= dict.fromkeys(_FROM_THE_SURFACE_PARCEL, "humidity was not measured at the surface")
    return reasons
