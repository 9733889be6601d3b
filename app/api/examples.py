"""Requests for the OpenAPI document. Each works against an empty database."""

from typing import Any

from fastapi.openapi.models import Example

from app.api.openapi import BYTES

# Measured by NOAA-19 over the Indian Ocean (NOAA, processed by NASA GMAO).
_MEASURED_K = [
    *(209.55, 178.53, 241.72, 264.68, 256.02, 237.56, 223.27, 212.9),
    *(202.5, 209.74, 220.87, 231.36, 240.54, 250.27, 256.47),
]
_MEASURED = {
    "time": "2021-12-12T00:45:46Z",
    "latitude": -10.16,
    "longitude": 101.39,
    "radiance_kind": "antenna",
    "observations": [{"instrument": "amsua_n19", "zenith_deg": -32.61, "brightness_temperature_k": _MEASURED_K}],
}

# The US Standard Atmosphere's temperatures. The radiances below were simulated from this by /v1/simulations.
_STANDARD_AIR = {
    "pressure_hpa": [1013, 925, 850, 700, 500, 400, 300, 225, 100, 50, 10],
    "temperature_k": [288.2, 283.2, 278.7, 268.6, 251.9, 241.4, 228.6, 216.7, 216.7, 217.2, 227.7],
    "dewpoint_k": [280, 275, 270, 258, 239, 229, 217, None, None, None, None],
}
_SPRING = {"time": "2024-04-15T00:00:00Z", "latitude": 50.9, "radiance_kind": "simulated"}


def _scan(elevation_deg: float, values_k: list[float]) -> dict[str, Any]:
    view = {"instrument": "hatpro", "elevation_deg": elevation_deg, "channels": [11, 12, 13, 14]}
    return view | {"brightness_temperature_k": values_k}


_ZENITH_K = [31.6, 30.6, 26.8, 20.5, 18.7, 16.8, 16.7, 109.5, 152.1, 251.6, 279.5, 284.9, 285.5, 285.8]
_GROUND = _SPRING | {
    "longitude": 6.4,
    "observations": [
        {"instrument": "hatpro", "elevation_deg": 90, "brightness_temperature_k": _ZENITH_K},
        _scan(30, [284.4, 286.6, 286.8, 287.0]),
        _scan(10.2, [286.9, 287.6, 287.7, 287.8]),
    ],
    "surface": {"pressure_hpa": 1013, "elevation_m": 111, "air_temperature_k": 288.2, "relative_humidity_percent": 58},
    "levels": "standard",
}
_FORECAST = _SPRING | {
    "longitude": 6.4,
    "observations": [{"instrument": "msu", "zenith_deg": 20, "brightness_temperature_k": [271.0, 248.4, 226.6, 218.1]}],
    "surface": {"type": "land", "pressure_hpa": 1013},
    "first_guess": _STANDARD_AIR,
    "method": "optimal_estimation",
    "levels": [850, 700, 500, 300],
}
_CLOUDY = _SPRING | {
    "longitude": -20,
    "observations": [
        {
            "instrument": "vtpr",
            "zenith_deg": 0,
            "radiance": [56.55, 48.4, 44.52, 52.75, 67.87, 81.44, 108.96, 95.58],
            "neighbours": [
                {"radiance": [56.55, 48.4, 44.52, 52.89, 69.25, 84.56, 112.15, 102.79]},
                {"radiance": [56.55, 48.4, 44.52, 52.53, 65.8, 76.75, 104.17, 84.77]},
            ],
        }
    ],
    "surface": {"type": "sea", "pressure_hpa": 1013, "skin_temperature_k": 288.2},
    "levels": "standard",
}

RETRIEVAL_EXAMPLES = {
    "satellite": Example(summary="AMSU-A on NOAA-19 (measured)", value=_MEASURED),
    "ground": Example(summary="A ground radiometer's elevation scan, with surface readings (simulated)", value=_GROUND),
    "forecast": Example(summary="MSU, from a forecast, on chosen levels (simulated)", value=_FORECAST),
    "cloudy": Example(summary="Cloud clearing of a group of VTPR radiances (simulated)", value=_CLOUDY),
}

SIMULATION_EXAMPLES = {
    "satellite": Example(
        summary="AMSU-A over the sea",
        value={
            "profile": _STANDARD_AIR,
            "observations": [{"instrument": "amsua_n19", "zenith_deg": 30}],
            "surface": {"type": "sea"},
        },
    ),
    "cloudy": Example(
        summary="VTPR over broken cloud",
        value={
            "profile": _STANDARD_AIR,
            "observations": [{"instrument": "vtpr"}],
            "cloud": {"top_hpa": 600, "fraction": 0.3},
            "jacobians": False,
        },
    ),
}

EXAMPLE_TABLE = (
    f"label,time,latitude,longitude,zenith_deg,{','.join(f'amsua_n19:{channel}' for channel in range(1, 16))}\n"
    f"indian-ocean,2021-12-12T00:45:46Z,-10.16,101.39,32.61,{','.join(map(str, _MEASURED_K))}\n"
)
_ITEMS = {"type": "array", "items": {"$ref": "#/components/schemas/RetrievalRequest"}}
BATCH_BODY = {
    "requestBody": {
        "required": True,
        "content": {
            "application/json": {
                "schema": {"type": "object", "properties": {"items": _ITEMS}, "required": ["items"]},
                "example": {"items": [{"label": "indian-ocean"} | _MEASURED, {"label": "rooftop"} | _GROUND]},
            },
            "text/csv": {"schema": {"type": "string"}, "example": EXAMPLE_TABLE},
            **{name: content | {"example": EXAMPLE_TABLE} for name, content in BYTES.items()},
        },
    }
}


def in_demo(value: object) -> dict[str, Example]:
    """A parameter that finds something in the data of `upwell demo`."""
    return {"demo": {"summary": "In the data of `upwell demo`", "value": value}}
