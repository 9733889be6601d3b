"""The winds of a sounding: its own, or for a retrieval those of the forecast that covers it."""

from functools import partial
from typing import Any

import numpy as np

from app.formats.output.answers import Answer, column, time_of
from app.services.runtime import Runtime
from retrieval_core.arrays import Array
from retrieval_core.atmosphere.winds import hodograph, storm_motion, wind_quantities
from retrieval_core.forecasts.analysis import wind_at
from retrieval_core.forecasts.background import Background, background_at
from retrieval_core.scenes import make_scenes


def forecast_over(runtime: Runtime, retrieval: Answer) -> Background | None:
    """None unless it has winds."""
    where = time_of(retrieval).timestamp(), retrieval["latitude"], retrieval["longitude"]
    ground = retrieval["surface"]
    scenes = make_scenes(*where, (), elevation_m=ground["elevation_m"], surface_pressure_hpa=ground["pressure_hpa"])
    with runtime.database.read() as connection:
        found = runtime.forecasts().using(connection, scenes.time_s, partial(background_at, scenes=scenes), winds=True)
    return found if found and np.isfinite(found.wind_m_s).any() else None


def with_winds(profile: dict[str, Array], forecast: Background) -> dict[str, Array]:
    speed_m_s, direction_deg = wind_at(forecast.guess, forecast.wind_m_s[0], profile["pressure_hpa"])
    return profile | {"wind_speed_m_s": speed_m_s.round(1), "wind_direction_deg": direction_deg.round()}


def hodograph_of(sounding: Answer, ground_m: float) -> tuple[dict[str, Any] | None, dict[str, Array]]:
    """Its document and its derived quantities, or nothing if no wind is known in the lowest 10 km."""
    above_ground_m = column(sounding, "height_m") - ground_m
    height_m, wind = hodograph(
        above_ground_m, column(sounding, "wind_speed_m_s"), column(sounding, "wind_direction_deg")
    )
    if not (known := np.isfinite(wind)).any():
        return None, {}
    pressure_hpa = np.exp(np.interp(height_m, above_ground_m, np.log(column(sounding, "pressure_hpa"))))
    storm = storm_motion(wind, pressure_hpa, sounding["latitude"])
    document = {
        "height_m": height_m[known],
        "eastward_m_s": wind.real[known].round(2),
        "northward_m_s": wind.imag[known].round(2),
        "storm_eastward_m_s": round(storm.real, 2),
        "storm_northward_m_s": round(storm.imag, 2),
    }
    return document, wind_quantities(wind, storm)
