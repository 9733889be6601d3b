"""A station's own soundings for a season, and what the instruments would have measured in them."""

from dataclasses import dataclass

import numpy as np

from retrieval_core.arrays import Array, BoolArray, IntArray, take
from retrieval_core.atmosphere.derived import tropopause
from retrieval_core.atmosphere.geography import distance_km
from retrieval_core.atmosphere.state import (
    STATE_SIZE,
    profiles_from_state,
    smooth_covariance,
    state_from_profiles,
)
from retrieval_core.errors import InputError
from retrieval_core.estimation.simulation import simulate_scenes
from retrieval_core.gaussian import square_root
from retrieval_core.library import Soundings
from retrieval_core.methods.empirical.estimates import FOLDS
from retrieval_core.priors.climatology import unsampled_covariance
from retrieval_core.priors.synthetic import with_random_cloud, with_random_surface
from retrieval_core.scenes import Observations, make_scenes

SOUNDINGS_NEEDED = 30
STATION_REACH_KM = 150.0

_MOST_SOUNDINGS = 1000
# In cross-validation, a short record gains more from further months than it loses, up to about half a year in all.
_AMPLE_SOUNDINGS, _AMPLE_REACH_MONTHS = 80, 3
_SIMULATIONS = 1200  # a short record is repeated to about this many, under other clouds and over other surfaces
# The repeats also vary a little, or the inversion would take the few soundings to span all possible weather.
_VARIATION = smooth_covariance(1.0, 0.2, 0.25)


@dataclass(frozen=True)
class Season:
    """Which of a station's soundings make an ensemble."""

    station_id: str
    month: int  # 1 to 12
    months_either_side: int
    rows: IntArray  # into the library's soundings


@dataclass(frozen=True)
class EnsembleConditions:
    """What the simulations depend on, besides the air and the instruments."""

    lift_m: float  # of the ground, above the station's
    surface_type: float
    emissivity: float  # 0 if unknown
    co2_ppmv: float  # 0 where no channel senses it


@dataclass(frozen=True)
class Ensemble:
    """One row for each simulation."""

    state: Array
    simulated_k: Array  # free of noise
    readings: Array  # (member, 3): air temperature, relative humidity and pressure at the surface
    tropopause_height_m: Array  # NaN if the sounding did not show one
    unvaried: BoolArray  # the sounding as it was, which can judge the inversion
    measured: BoolArray  # (member, STATE_SIZE)
    fold: IntArray


def month_of(time_s: Array) -> IntArray:
    """1 to 12."""
    return np.asarray(time_s.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64) % 12 + 1)


class StationRecords:
    """The stations that have soundings enough for statistics of their own."""

    def __init__(self, soundings: Soundings) -> None:
        self._soundings = soundings
        self._long = [name for name, rows in soundings.station_rows.items() if name and len(rows) >= SOUNDINGS_NEEDED]
        self._latest = take(soundings, np.array([soundings.station_rows[name][-1] for name in self._long], np.int64))

    def station_for(self, station_id: str | None, latitude: float, longitude: float) -> str:
        """The scene's own station, or else the nearest within reach."""
        count = len(self._soundings.rows_of_station(station_id))
        if station_id and count >= SOUNDINGS_NEEDED:
            return station_id
        away_km = distance_km(latitude, longitude, self._latest.latitude, self._latest.longitude)
        if len(away_km) and away_km.min() <= STATION_REACH_KM:
            return self._long[away_km.argmin()]
        own = f"station {station_id} has {count}" if station_id else "the library has 0 such stations here"
        nearest = ""
        if len(away_km):
            nearest = f" The nearest that has enough is {self._long[away_km.argmin()]}, {away_km.min():.0f} km away."
        raise InputError(
            f"The method 'statistical' needs {SOUNDINGS_NEEDED} soundings from the request's station, or from one "
            f"within {STATION_REACH_KM:g} km; {own}.{nearest} Upload more to /v1/soundings (it needs no "
            "collocations), or use the method 'auto'."
        )

    def season(self, station_id: str, month: int, months_either_side: int | None) -> Season:
        """The month and its neighbours, widened until there are enough soundings. Radiosondes go before models."""
        rows = self._soundings.rows_of_station(station_id)
        if (real := self._soundings.is_radiosonde[rows]).sum() >= SOUNDINGS_NEEDED:
            rows = rows[real]
        months_apart = np.abs((month_of(self._soundings.time_s[rows]) - month + 6) % 12 - 6)
        nearest = np.sort(months_apart)[:_AMPLE_SOUNDINGS].tolist()
        wanted = max(1, min(nearest[-1], _AMPLE_REACH_MONTHS)) if months_either_side is None else months_either_side
        reach = max(wanted, nearest[SOUNDINGS_NEEDED - 1])
        return Season(station_id, month, reach, rows[months_apart <= reach][-_MOST_SOUNDINGS:])


def simulate_ensemble(
    soundings: Soundings, views: tuple[Observations, ...], conditions: EnsembleConditions
) -> Ensemble:
    """The soundings, as the views of one scene would see them."""
    random, lift_m = np.random.default_rng(0), conditions.lift_m
    own = soundings.profiles.on_surface(soundings.profiles.surface_pressure_after_rise_hpa(np.array(lift_m)))
    height_m = own.heights_m(soundings.elevation_m + lift_m)
    top_hpa, tropopause_m, _ = tropopause(own.pressure_hpa, own.temperature_k, height_m)
    tropopause_m[~(top_hpa > soundings.measured_top_hpa)] = np.nan

    member = np.tile(np.arange(len(soundings)), max(2, _SIMULATIONS // len(soundings)))
    unvaried = np.arange(len(member)) < len(soundings)
    variation = random.standard_normal((len(member), STATE_SIZE)) @ square_root(_VARIATION + unsampled_covariance())
    state = state_from_profiles(own)[member] + variation * ~unvaried[:, None]
    air = profiles_from_state(state, own.surface_pressure_hpa[member])
    surface_hpa, air_k = air.surface_pressure_hpa, air.temperature_k[:, 0]
    percent = air.surface_humidity_percent
    simulated_k = np.empty((len(member), 0))
    if views:
        scenes = make_scenes(
            *(soundings.time_s[member], soundings.latitude[member], soundings.longitude[member]),
            take(views, np.zeros(len(member), np.int64)),
            surface_type=conditions.surface_type,
            surface_pressure_hpa=surface_hpa,
            emissivity=conditions.emissivity or np.nan,
            co2_ppmv=conditions.co2_ppmv or np.nan,
        )
        air, emissivity = with_random_surface(scenes, with_random_cloud(air, random), random)
        simulated_k = simulate_scenes(scenes, air, emissivity).brightness_temperature_k
    return Ensemble(
        state,
        simulated_k,
        np.stack([air_k, percent, surface_hpa], axis=1),
        tropopause_m[member],
        unvaried,
        soundings.measured_state()[member],
        soundings.folds(FOLDS)[member],
    )
