"""Profiles as OGC CoverageJSON: one VerticalProfile coverage each, on a pressure axis."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from app.formats.output.answers import Answer, column, time_of

MEDIA_TYPE = "application/vnd.cov+json"
EDR_MEDIA_TYPE = "application/prs.coverage+json"  # its older name, which EDR 1.1 requires
CRS84 = "http://www.opengis.net/def/crs/OGC/1.3/CRS84"
STANDARD_NAMES = "http://vocab.nerc.ac.uk/standard_name/"
UCUM = "http://www.opengis.net/def/uom/UCUM/"


class Quantity(NamedTuple):
    label: str
    unit: str  # UCUM
    standard_name: str | None  # CF


QUANTITIES = {
    "height_m": Quantity("Geopotential height above sea level", "m", "geopotential_height"),
    "temperature_k": Quantity("Air temperature", "K", "air_temperature"),
    "temperature_error_k": Quantity("Standard error of the air temperature", "K", None),
    "dewpoint_k": Quantity("Dewpoint", "K", "dew_point_temperature"),
    "mixing_ratio_gkg": Quantity("Water vapour mixing ratio", "g/kg", "humidity_mixing_ratio"),
    "relative_humidity_percent": Quantity("Relative humidity over water", "%", "relative_humidity"),
    "height_error_m": Quantity("Standard error of the height", "m", None),
    "absolute_humidity_g_m3": Quantity("Absolute humidity", "g/m3", "mass_concentration_of_water_vapor_in_air"),
    "dewpoint_error_k": Quantity("Standard error of the dewpoint", "K", None),
    "potential_temperature_k": Quantity("Potential temperature", "K", "air_potential_temperature"),
}
_PRESSURE_AXIS = {"name": {"en": "Pressure"}, "direction": "down", "unit": {"symbol": "hPa"}}
_REFERENCING = [
    {"coordinates": ["x", "y"], "system": {"type": "GeographicCRS", "id": CRS84}},
    {"coordinates": ["z"], "system": {"type": "VerticalCRS", "cs": {"csAxes": [_PRESSURE_AXIS]}}},
    {"coordinates": ["t"], "system": {"type": "TemporalRS", "calendar": "Gregorian"}},
]
_FACTS = ("id", "label", "station_id", "kind", "method", "quality")


def coverage(document: Answer) -> dict[str, Any]:
    """One profile, with every quantity that it holds."""
    names = [name for name in QUANTITIES if name in document["profile"]]
    return _coverage(document, names) | {"parameters": _parameters(names)}


def coverage_collection(documents: Iterable[Answer], names: Sequence[str]) -> dict[str, Any]:
    return {
        "type": "CoverageCollection",
        "domainType": "VerticalProfile",
        "parameters": _parameters(names),
        "referencing": _REFERENCING,
        "coverages": [_coverage(document, names) for document in documents],
    }


def parameter(name: str, *, localised: bool = True) -> dict[str, Any]:
    """A quantity's description. EDR's metadata has the same one with plain strings for labels."""
    quantity = QUANTITIES[name]
    observed: dict[str, Any] = {"label": {"en": quantity.label} if localised else quantity.label}
    if quantity.standard_name:
        observed["id"] = f"{STANDARD_NAMES}{quantity.standard_name}/"
    return {
        "type": "Parameter",
        "observedProperty": observed,
        "unit": {"symbol": {"value": quantity.unit, "type": UCUM}},
    }


def _parameters(names: Sequence[str]) -> dict[str, Any]:
    return {name: parameter(name) for name in names}


def _coverage(document: Answer, names: Sequence[str]) -> dict[str, Any]:
    # An axis has to be strictly monotonic, whatever levels were asked for.
    rising_hpa, firsts = np.unique(column(document, "pressure_hpa"), return_index=True)
    pressure_hpa, rows = rising_hpa[::-1], firsts[::-1]
    axes = {"x": [document["longitude"]], "y": [document["latitude"]], "z": pressure_hpa, "t": [time_of(document)]}
    layout = {"type": "NdArray", "dataType": "float", "axisNames": ["z"], "shape": [len(rows)]}
    return {
        "type": "Coverage",
        **{name if name == "id" else f"upwell:{name}": document[name] for name in _FACTS if document.get(name)},
        "domain": {
            "type": "Domain",
            "domainType": "VerticalProfile",
            "axes": {name: {"values": values} for name, values in axes.items()},
            "referencing": _REFERENCING,
        },
        "ranges": {name: layout | {"values": column(document, name)[rows]} for name in names},
    }
