"""Simulations as items, ready to be retrieved from."""

from typing import Any

from pydantic import ValidationError

from app.errors import Problem, problem_from
from app.formats.observations import Item
from app.services.simulations.radiances import SimulationRequest, simulate_request
from retrieval_core.errors import InputError
from retrieval_core.radiation.instruments import Catalogue

_KEPT = ("label", "station_id", "time", "latitude", "longitude", "co2_ppmv")
_OF_VIEW = ("instrument", "zenith_deg", "elevation_deg", "channels", "brightness_temperature_k")


def simulated_item(scene: dict[str, Any], viewing: dict[str, Any], instruments: Catalogue) -> Item:
    """Of the surface it keeps what a map and a barometer would tell, and none of what a retrieval has to find."""
    request = {name: scene[name] for name in _KEPT if name in scene} | {"radiance_kind": "simulated"}
    asked = {name: value for name, value in scene.items() if name in SimulationRequest.model_fields}
    if not scene["profile"]["pressure_hpa"]:
        return Item(request, {}, Problem("This profile has no temperature above the ground."))
    try:
        checked = SimulationRequest.model_validate(asked | {"observations": [viewing], "jacobians": False})
        result = simulate_request(checked, instruments)
    except (Problem, InputError, ValidationError) as error:
        return Item(request, {}, problem_from(error))
    surface = {"type": result["surface"]["type"], "pressure_hpa": result["profile"]["pressure_hpa"][0]}
    surface["elevation_m"] = scene["surface"].get("elevation_m")
    views = [{name: view[name] for name in _OF_VIEW if name in view} for view in result["observations"]]
    return Item(request | {"surface": surface, "observations": views}, {})
