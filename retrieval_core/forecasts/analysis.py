"""Interpolation with a forecast as its background, so that the sources need only correct it."""

from collections.abc import Sequence

import numpy as np

from retrieval_core.arrays import Array, take
from retrieval_core.atmosphere.geography import Place
from retrieval_core.atmosphere.grid import interpolate_known
from retrieval_core.atmosphere.winds import speed_and_direction
from retrieval_core.forecasts.background import Background, background_at
from retrieval_core.forecasts.choice import Forecast
from retrieval_core.interpolation import ground
from retrieval_core.interpolation.analysis import Analysis, Forecasted, analyse, ordered
from retrieval_core.library import Origin, Soundings
from retrieval_core.results import FirstGuess
from retrieval_core.scenes import make_scenes


def best_analysis(place: Place, sources: Soundings, forecasts: Sequence[Forecast]) -> Analysis | None:
    """On a forecast if one covers the place, else on the climatology. None with neither a forecast nor a source.

    Only measurements correct a forecast, and only those that a forecast covers too.
    """
    if forecasts:
        measured = ordered(take(sources, sources.origin != Origin.MODEL))
        found = _background(place, ground.elevation_m(place, sources), measured, forecasts)
        if found and found.rows[-1] == len(measured):
            scenes = found.scenes
            has_pressure = scenes.forecast and scenes.forecast.gave_pressure[-1]
            error_hpa = float(scenes.pressure_error_hpa[-1]) if has_pressure else np.nan
            forecast = Forecasted(found.guess, scenes.elevation_m, error_hpa, found.wind_m_s[-1])
            return analyse(place, take(measured, found.rows[:-1]), forecast=forecast)
    return analyse(place, sources) if len(sources) else None


def wind_at(guess: FirstGuess, wind_m_s: Array, pressure_hpa: Array) -> tuple[Array, Array]:
    """Speed and direction, from the components on the levels of the last guess. NaN where the forecast has none."""
    own_hpa = guess.profiles.pressure_hpa[[-1, -1]]
    # The sources may have moved the ground a little under the forecast's.
    wanted_hpa = np.minimum(pressure_hpa, own_hpa[:, :1])
    return speed_and_direction(*interpolate_known(wanted_hpa, own_hpa, wind_m_s))


def _background(
    place: Place, elevation_m: float, sources: Soundings, forecasts: Sequence[Forecast]
) -> Background | None:
    where = (np.append(getattr(sources, name), getattr(place, name)) for name in ("time_s", "latitude", "longitude"))
    time_s, latitude, longitude = where
    scenes = make_scenes(time_s, latitude, longitude, (), elevation_m=np.append(sources.elevation_m, elevation_m))
    return background_at(forecasts, scenes)
