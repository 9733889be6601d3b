"""The atmosphere that a forecast gives over each scene's own ground."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any

import numpy as np

from retrieval_core.arrays import Array, IntArray, concatenate, take
from retrieval_core.atmosphere.climatology import SONDE_HUMIDITY_TOP_HPA, complete_profiles, surface_pressure_sd_hpa
from retrieval_core.atmosphere.geography import HOUR_S
from retrieval_core.atmosphere.grid import SURFACE_PRESSURE_RANGE_HPA, interpolate_known, known_range_hpa
from retrieval_core.atmosphere.heights import METRES_PER_KELVIN, STANDARD_LAPSE_K_M
from retrieval_core.atmosphere.thermodynamics import mixing_ratio_from_dewpoint_gkg, virtual_temperature_k
from retrieval_core.forecasts.choice import Forecast, Placement, placements
from retrieval_core.forecasts.columns import Columns, columns_at
from retrieval_core.forecasts.fields import Quantity
from retrieval_core.radiation.surface import SurfaceType
from retrieval_core.results import FirstGuess
from retrieval_core.scenes import ForecastSurface, Given, Scenes

_PRESSURE_SD_HPA = 1.0  # assumed, for a short forecast
_MOVED_PRESSURE_SD_HPA_M = 0.001  # and for carrying it to other ground
_WIDEST_GAP = 0.35  # in ln p, about 3 km: a forecast whose levels start higher above the ground does not serve
_SAME_LEVEL_HPA = 1.0


@dataclass(frozen=True)
class Background:
    """Of the scenes that a forecast covers."""

    rows: IntArray  # into the scenes that were asked for
    scenes: Scenes  # with the forecast's surface
    guess: FirstGuess
    wind_m_s: Array  # (scene, eastward or northward, level); NaN where the forecast has none

    def __len__(self) -> int:
        return len(self.rows)


def background_at(forecasts: Sequence[Forecast], scenes: Scenes) -> Background | None:
    """In the order of the scenes. None if no forecast covers any."""
    found = (_of_placement(each, take(scenes, each.rows)) for each in placements(forecasts, scenes))
    if not (parts := [part for part in found if part]):
        return None
    joined = concatenate(parts)
    return joined if len(parts) == 1 else take(joined, np.argsort(joined.rows))


def _of_placement(placement: Placement, scenes: Scenes) -> Background | None:
    columns = columns_at(placement, scenes.land_fraction < 0.5)
    ground_hpa, ground_m = _model_ground(columns, scenes)
    pressure_hpa = np.column_stack([ground_hpa, np.tile(columns.pressure_hpa, (len(scenes), 1))])

    def from_ground(lowest: Array, quantity: Quantity) -> Array:
        above = columns.pressure_hpa < ground_hpa[:, None] - _SAME_LEVEL_HPA
        return np.column_stack([lowest, np.where(above, columns.aloft(quantity), np.nan)])

    air_k = from_ground(columns.at_ground(Quantity.AIR_TEMPERATURE), Quantity.TEMPERATURE)
    lowest_hpa, top_hpa = known_range_hpa(pressure_hpa[:, 1:], air_k[:, 1:])
    serves = (np.log(ground_hpa / lowest_hpa) <= _WIDEST_GAP) & (top_hpa < lowest_hpa)
    if not serves.all():
        return _of_placement(*take((placement, scenes), serves)) if serves.any() else None
    lowest_gkg = mixing_ratio_from_dewpoint_gkg(ground_hpa, columns.at_ground(Quantity.DEWPOINT))
    water_gkg = from_ground(lowest_gkg, Quantity.MIXING_RATIO)
    own = complete_profiles(pressure_hpa, air_k, water_gkg, scenes.time_s, scenes.latitude)
    skin_k = columns.at_ground(Quantity.SKIN_TEMPERATURE)
    own = replace(own, skin_temperature_k=np.where(np.isnan(skin_k), own.skin_temperature_k, skin_k))

    doubt = 2 * (1 - placement.correlation)
    carried_hpa = own.pressure_at_height_hpa(scenes.elevation_m, np.nan_to_num(ground_m))
    gives_pressure = np.isfinite(ground_m) & ~scenes.given[:, Given.PRESSURE]
    weather_hpa = surface_pressure_sd_hpa(scenes.latitude, scenes.elevation_m) * np.sqrt(doubt)
    error_hpa = np.hypot(
        np.hypot(_PRESSURE_SD_HPA, weather_hpa), _MOVED_PRESSURE_SD_HPA_M * (scenes.elevation_m - ground_m)
    )
    surface_hpa = np.where(
        gives_pressure, np.clip(carried_hpa, *SURFACE_PRESSURE_RANGE_HPA), scenes.surface_pressure_hpa
    )
    profiles = own.on_surface(surface_hpa).unsaturated()

    wind = (
        from_ground(columns.at_ground(Quantity.EASTWARD_WIND_10M), Quantity.EASTWARD_WIND),
        from_ground(columns.at_ground(Quantity.NORTHWARD_WIND_10M), Quantity.NORTHWARD_WIND),
    )
    ice = columns.at_ground(Quantity.SEA_ICE_FRACTION)
    surface = ForecastSurface(
        skin_temperature_k=np.where(np.isnan(skin_k), np.nan, profiles.skin_temperature_k),
        air_temperature_k=profiles.temperature_k[:, 0],
        wind_m_s=np.hypot(wind[0][:, 0], wind[1][:, 0]),
        sea_ice_fraction=ice,
        gave_pressure=gives_pressure,
        doubt=doubt,
        age_s=placement.age_s,
    )
    is_ice = (scenes.surface_type == SurfaceType.SEA) & ~scenes.given[:, Given.TYPE] & (ice >= 0.5)
    scenes = replace(
        scenes,
        surface_type=np.where(is_ice, SurfaceType.ICE, scenes.surface_type),
        surface_pressure_hpa=surface_hpa,
        pressure_error_hpa=np.where(gives_pressure, error_hpa, scenes.pressure_error_hpa),
        forecast=surface,
    )
    moist_top_hpa = np.fmin(known_range_hpa(pressure_hpa, water_gkg)[1], 2 * surface_hpa)
    guess = FirstGuess(
        *(profiles, _sources(placement), placement.age_s, placement.distance_km, top_hpa),
        humidity_top_hpa=np.maximum(moist_top_hpa, SONDE_HUMIDITY_TOP_HPA),
        lead_s=placement.lead_s,
    )
    # The wind of the lowest level is that of the model's ground, wherever the scene's is.
    pressure_hpa[:, 0] = surface_hpa
    above = np.column_stack([np.ones(len(scenes), bool), columns.pressure_hpa < surface_hpa[:, None] - _SAME_LEVEL_HPA])
    winds = [interpolate_known(profiles.pressure_hpa, pressure_hpa, np.where(above, part, np.nan)) for part in wind]
    return Background(placement.rows, scenes, guess, np.stack(winds, axis=1))


def _model_ground(columns: Columns, scenes: Scenes) -> tuple[Array, Array]:
    """Its pressure and its height, which is NaN if the forecast does not tie any pressure to a height.

    The heights of the levels supply whichever is missing. With both missing, the scene's ground stands in.
    """
    ground_hpa, ground_m = columns.at_ground(Quantity.SURFACE_PRESSURE), columns.at_ground(Quantity.ELEVATION)
    if np.isfinite(ground_hpa + ground_m).all():
        return ground_hpa, ground_m
    height_m, air_k = columns.aloft(Quantity.HEIGHT), columns.aloft(Quantity.TEMPERATURE)
    virtual_k = virtual_temperature_k(air_k, np.nan_to_num(columns.aloft(Quantity.MIXING_RATIO)))
    assumed_m = np.where(np.isnan(ground_m), scenes.elevation_m, ground_m)
    above = np.where(
        np.isnan(ground_hpa)[:, None], height_m >= assumed_m[:, None], columns.pressure_hpa <= ground_hpa[:, None]
    )
    above &= np.isfinite(height_m + air_k)
    lowest = np.arange(len(scenes)), above.argmax(axis=1)
    level_hpa, level_m = columns.pressure_hpa[lowest[1]], np.where(above.any(axis=1), height_m[lowest], np.nan)
    # Below that level, the temperature is taken to rise at the standard lapse rate.
    exponent, depth_m = METRES_PER_KELVIN * STANDARD_LAPSE_K_M, virtual_k[lowest] / STANDARD_LAPSE_K_M
    from_pressure_m = level_m - depth_m * ((ground_hpa / level_hpa) ** exponent - 1)
    from_height_hpa = level_hpa * (1 + (level_m - assumed_m) / depth_m) ** (1 / exponent)
    by_height = np.where(
        np.isnan(from_height_hpa), [scenes.surface_pressure_hpa, level_m], [from_height_hpa, assumed_m]
    )
    by_pressure = ground_hpa, np.where(np.isnan(ground_m), from_pressure_m, ground_m)
    ground_hpa, ground_m = np.where(np.isnan(ground_hpa), by_height, by_pressure)
    return ground_hpa, ground_m


def _sources(placement: Placement) -> list[dict[str, Any]]:
    """Each is named after the nearer of its two valid times."""
    ids = list(dict.fromkeys(each.id for each in placement.pair))
    earlier, later = (
        {
            "kind": "forecast",
            "id": each.id,
            "ids": ids,
            "model": each.model,
            "time": datetime.fromtimestamp(each.valid_time_s, UTC),
            "reference_time": datetime.fromtimestamp(each.reference_time_s, UTC),
        }
        for each in placement.pair
    )
    leads = zip(placement.later_share.tolist(), (placement.lead_s / HOUR_S).round(2).tolist(), strict=True)
    return [(later if share > 0.5 else earlier) | {"lead_h": lead_h} for share, lead_h in leads]
