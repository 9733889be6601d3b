"""Small forecasts whose values are known everywhere, and a scene to retrieve under them."""

from datetime import UTC, datetime, timedelta

import numpy as np

from tools.experiments.forecast_files import Forecast, write_grib, write_netcdf

NOON = datetime(2024, 1, 15, 12, tzinfo=UTC)
LEVELS_HPA = (1000, 925, 850, 700, 500, 400, 300, 200, 100, 50)
SEA_LEVEL_HPA, SEA_LEVEL_K, LAPSE_K_M, EXPONENT = 1020.0, 288.0, 0.0065, 0.190263


def height_m(hpa):
    return SEA_LEVEL_K / LAPSE_K_M * (1 - (hpa / SEA_LEVEL_HPA) ** EXPONENT)


def air_k(hpa):
    return np.maximum(SEA_LEVEL_K - LAPSE_K_M * height_m(hpa), 216.0)


def forecast(
    hours=0, warming=lambda north, east: 0, latitude=(30, 50), longitude=(-45, -15), ground_hpa=SEA_LEVEL_HPA, **changes
):
    """A dry standard atmosphere with a wind from the north-west, on a grid of 2.5 degrees."""
    levels = {
        "t": lambda north, east, hpa: air_k(hpa) + warming(north, east),
        "q": lambda north, east, hpa: 4e-3 * (hpa / 1000) ** 3,
        "gh": lambda north, east, hpa: height_m(hpa),
        "u": 10.0,
        "v": -10.0,
    }
    surface = {
        "sp": 100 * ground_hpa,
        "orog": height_m(ground_hpa),
        "t2m": air_k(ground_hpa),
        "skt": air_k(ground_hpa) + 1,
    }
    surface |= {"u10": 3.0, "v10": -4.0}
    axes = (np.arange(low, high + 1, 2.5) for low, high in (latitude, longitude))
    return Forecast(
        NOON + timedelta(hours=hours), *axes, LEVELS_HPA, **{"levels": levels, "surface": surface} | changes
    )


def upload(admin, folder, *forecasts, netcdf=False):
    path = (write_netcdf if netcdf else write_grib)(folder / "forecast", *forecasts)
    reply = admin.post("/v1/forecasts", content=path.read_bytes())
    assert reply.status_code == 200, reply.text
    return reply.json()


def request(hours=0, latitude=41.0, longitude=-31.0, **changes):
    """One channel of the lower stratosphere, so that the troposphere stays the first guess's."""
    return {
        "time": (NOON + timedelta(hours=hours)).isoformat(),
        "latitude": latitude,
        "longitude": longitude,
        "observations": [
            {"instrument": "atms_npp", "channels": [10], "zenith_deg": 0, "brightness_temperature_k": [216.0]}
        ],
        "levels": [850, 500],
        "diagnostics": "full",
        **changes,
    }
