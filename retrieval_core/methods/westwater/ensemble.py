"""A station's own soundings for a season, and what the instruments would have measured in them."""

from dataclasses import dataclass

import numpy as np

from retrieval_core.arrays import Array, BoolArray, IntArray, take
from retrieval_core.atmosphere.derived import tropopause
from retrieval_core.atmosphere.geography import distance_km
from retrieval_core.atmosphere.heights import METRES_PER_KELVIN
from retrieval_core.atmosphere.state import (
    STATE_SIZE,
    profiles_from_state,
    smooth_covariance,
    state_from_profiles,
)
from retrieval_core.atmosphere.thermodynamics import relative_humidity_percent
from retrieval_core.errors import InputError
from retrieval_core.estimation.simulation import simulate_scenes
from retrieval_core.library import Library, Soundings
from retrieval_core.methods.mcmillin.held_out import folds, measured_levels
from retrieval_core.priors.climatology import unsampled_covariance
from retrieval_core.priors.synthetic import square_root, with_random_cloud, with_random_surface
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
        rows: dict[str, list[int]] = {}
        for row in np.argsort(soundings.time_s, kind="stable").tolist():
            if station_id := soundings.station_id[row]:
                rows.setdefault(station_id, []).append(row)
        self._rows = {station_id: np.array(own) for station_id, own in rows.items()}
        self._long = [station_id for station_id, own in rows.items() if len(own) >= SOUNDINGS_NEEDED]
        self._latest = np.array([rows[station_id][-1] for station_id in self._long], np.int64)

    def station_for(self, station_id: str | None, latitude: float, longitude: float) -> str:
        """The scene's own station, or else the nearest within reach."""
        count = len(self._rows.get(station_id or "", ()))
        if station_id and count >= SOUNDINGS_NEEDED:
            return station_id
        soundings = self._soundings
        away_km = distance_km(latitude, longitude, soundings.latitude[self._latest], soundings.longitude[self._latest])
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
        rows = self._rows[station_id]
        if (real := self._soundings.is_radiosonde[rows]).sum() >= SOUNDINGS_NEEDED:
            rows = rows[real]
        months_apart = np.abs((month_of(self._soundings.time_s[rows]) - month + 6) % 12 - 6)
        nearest = np.sort(months_apart)[:_AMPLE_SOUNDINGS].tolist()
        wanted = max(1, min(nearest[-1], _AMPLE_REACH_MONTHS)) if months_either_side is None else months_either_side
        reach = max(wanted, nearest[SOUNDINGS_NEEDED - 1])
        return Season(station_id, month, reach, rows[months_apart <= reach][-_MOST_SOUNDINGS:])


def records(library: Library) -> StationRecords:
    """Built once for each library revision."""
    return library.fitted("station records", lambda: StationRecords(library.soundings))


def simulate_ensemble(
    soundings: Soundings, rows: IntArray, views: tuple[Observations, ...], conditions: EnsembleConditions
) -> Ensemble:
    """Those soundings, as the views of one scene would see them."""
    random, lift_m = np.random.default_rng(0), conditions.lift_m
    own = take(soundings.profiles, rows)
    own = own.on_surface(own.surface_pressure_hpa * np.exp(-lift_m / (METRES_PER_KELVIN * own.temperature_k[:, 0])))
    height_m = own.heights_m(soundings.elevation_m[rows] + lift_m)
    top_hpa, tropopause_m, _ = tropopause(own.pressure_hpa, own.temperature_k, height_m)
    tropopause_m[~(top_hpa > soundings.measured_top_hpa[rows])] = np.nan

    member = np.tile(np.arange(len(rows)), max(2, _SIMULATIONS // len(rows)))
    unvaried = np.arange(len(member)) < len(rows)
    variation = random.standard_normal((len(member), STATE_SIZE)) @ square_root(_VARIATION + unsampled_covariance())
    state = state_from_profiles(own)[member] + variation * ~unvaried[:, None]
    air = profiles_from_state(state, own.surface_pressure_hpa[member])
    surface_hpa, air_k = air.surface_pressure_hpa, air.temperature_k[:, 0]
    percent = relative_humidity_percent(surface_hpa, air_k, air.mixing_ratio_gkg[:, 0])
    simulated_k = np.empty((len(member), 0))
    if views:
        source = rows[member]
        scenes = make_scenes(
            *(soundings.time_s[source], soundings.latitude[source], soundings.longitude[source]),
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
        measured_levels(soundings, rows)[member],
        folds(soundings, rows)[member],
    )
