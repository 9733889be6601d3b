"""Adds to a retrieval, a radiosonde or an interpolation what `derived=full` asks for."""

from typing import Any

import numpy as np

from app.formats.output.answers import Answer, column
from app.formats.output.documents import quantity_documents
from app.services.examination.surface import SeenSurface
from app.services.examination.winds import forecast_over, hodograph_of, with_winds
from app.services.runtime import Runtime
from retrieval_core.arrays import Array
from retrieval_core.atmosphere.convection import PARCEL_PREFIXES, cape_ranges, convective_quantities, parcel_paths
from retrieval_core.atmosphere.derived import FROM_THE_SURFACE_AIR, derived_quantities
from retrieval_core.atmosphere.measured import measured_mixing_ratio_gkg, unmeasured_quantities
from retrieval_core.atmosphere.parcels import PARCELS
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.thermodynamics import DRIEST_GKG, dewpoint_per_log_humidity_k, relative_humidity_percent

_OF_A_PARCEL = ("cape", "cin", "lcl", "lfc", "equilibrium", "start")
_FROM_THE_GROUND = ("lapse_rate_0_3km_k_km", "downdraft_cape_j_kg")


def examined(runtime: Runtime, answer: Answer, own_levels: dict[str, Array], seen: SeenSurface) -> dict[str, Any]:
    """`own_levels` is its profile on the native or the measured levels, whichever levels `answer` shows."""
    shown, levels, source = dict(answer["profile"]), own_levels, answer.get("forecast")
    if seen:
        levels = seen.put_into(levels)
        if len(shown["pressure_hpa"]) and shown["pressure_hpa"][0] == levels["pressure_hpa"][0]:
            shown = seen.put_into(shown)
    if "method" in answer and (forecast := forecast_over(runtime, answer)):
        shown, levels, source = with_winds(shown, forecast), with_winds(levels, forecast), forecast.guess.source[0]
    if "relative_humidity_percent" not in shown:
        air = (shown[name] for name in ("pressure_hpa", "temperature_k", "mixing_ratio_gkg"))
        shown["relative_humidity_percent"] = relative_humidity_percent(*air).round(1)

    sounding = {**answer, "profile": levels}
    known_gkg = np.maximum(measured_mixing_ratio_gkg(levels), DRIEST_GKG)
    air_k = levels["temperature_k"][None]
    profile = Profiles(levels["pressure_hpa"][None], air_k, np.fmax(known_gkg, DRIEST_GKG)[None], air_k[:, 0])
    ground_m = answer["elevation_m"] if answer.get("starts_aloft") else levels["height_m"][0]
    hodograph, of_winds = hodograph_of(sounding, ground_m)
    derived = _derived(sounding, profile, _quantities(sounding, profile, known_gkg) | of_winds, edited=bool(seen))
    paths = zip(PARCELS, PARCEL_PREFIXES, parcel_paths(profile), strict=True)
    return {
        **answer,
        "profile": shown,
        "derived": derived,
        "parcels": [
            {"name": name, "pressure_hpa": np.ascontiguousarray(path_hpa), "temperature_k": path_k.round(2)}
            for name, prefix, (path_hpa, path_k) in paths
            if derived[f"{prefix}lcl_pressure_hpa"] is not None
        ],
        "surface_air": {name: levels[name][0] for name in ("temperature_k", "dewpoint_k")} | {"edited": bool(seen)},
        "hodograph": hodograph and hodograph | {"forecast": source},
    }


def _quantities(sounding: Answer, profile: Profiles, known_gkg: Array) -> dict[str, Array]:
    height_m = column(sounding, "height_m")[None]
    quantities = {"lifted_index_k": derived_quantities(profile, height_m)["lifted_index_k"]}
    quantities |= convective_quantities(profile, height_m, known_gkg)
    error_k = column(sounding, "temperature_error_k")
    humidity_error = column(sounding, "dewpoint_error_k") / dewpoint_per_log_humidity_k(column(sounding, "dewpoint_k"))
    if np.isfinite(error_k + humidity_error).all():
        quantities |= cape_ranges(profile, error_k, humidity_error)
    return quantities


def _derived(sounding: Answer, profile: Profiles, quantities: dict[str, Array], *, edited: bool) -> dict[str, Any]:
    """What the answer gave already is kept to the digit, unless the surface air has changed it."""
    before = sounding["derived"]
    fresh = {name: values for name, values in quantities.items() if edited or name not in before}
    (found,) = quantity_documents(fresh, profile.surface_pressure_hpa)
    unavailable = {name: why for name, why in before["unavailable"].items() if name not in fresh} | found["unavailable"]
    if "starts_aloft" in sounding:
        unmeasured = unmeasured_quantities(sounding["profile"], before, starts_aloft=sounding["starts_aloft"])
        unavailable |= _spread(unmeasured, fresh)
        if sounding["starts_aloft"]:
            unavailable |= dict.fromkeys(_FROM_THE_GROUND, "the sounding starts aloft")
    derived: dict[str, Any] = before | found | dict.fromkeys(unavailable) | {"unavailable": unavailable}
    if "unobserved" in before:
        unobserved = before["unobserved"] | _spread(before["unobserved"], fresh)
        derived["unobserved"] = {name: why for name, why in unobserved.items() if derived[name] is not None}
    return derived


def _spread(reasons: dict[str, str], names: dict[str, Array]) -> dict[str, str]:
    """What is said of the surface parcel's condensation level, or of its CAPE, holds for the like of every parcel."""

    def like(name: str) -> str:
        words = set(name.split("_"))
        if name in FROM_THE_SURFACE_AIR or name in _FROM_THE_GROUND or not words.intersection(_OF_A_PARCEL):
            return name
        return "lcl_pressure_hpa" if words & {"lcl", "start"} else "cape_j_kg"

    return {name: reasons[like(name)] for name in names if like(name) in reasons}
