"""Air that the climatology has seen little of, seen by ATMS through Upwell's own model.

The profiles are model-written from typical values, and are no measurements.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from retrieval_core.arrays import Array, take
from retrieval_core.atmosphere.climatology import complete_profile
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.thermodynamics import mixing_ratio_from_relative_humidity_gkg
from retrieval_core.estimation.simulation import simulate_scenes
from retrieval_core.radiation.instruments import catalogue
from retrieval_core.radiation.surface import SurfaceType
from retrieval_core.scenes import Observations, RadianceKind, Scenes, make_scenes


class Extreme(NamedTuple):
    """Levels are hPa/K/percent, from the ground up."""

    time: str
    latitude: float
    longitude: float
    surface: SurfaceType
    skin_excess_k: float
    levels: str


_ICE, _LAND, _SEA = SurfaceType.ICE, SurfaceType.LAND, SurfaceType.SEA
EXTREMES = {
    "Dome C, winter": Extreme(
        *("2020-07-15T12", -75.1, 123.3, _ICE, -2),
        "640/203/55 636/220/55 625/231/55 600/235/50 500/229/45 400/219/40 300/207/40 200/196/30 100/190/5 30/184/5",
    ),
    "South Pole, winter": Extreme(
        *("2020-07-15T12", -89.9, 0, _ICE, -1),
        "678/211/55 670/222/55 650/233/55 620/236/50 500/228/45 400/218/40 300/206/40 200/195/30 100/189/5 30/183/5",
    ),
    "Greenland summit, winter": Extreme(
        *("2020-01-15T03", 72.6, -38.5, _ICE, -2),
        "660/225/60 654/236/60 640/243/60 600/242/55 500/234/50 400/224/45 300/214/40 200/212/10 100/207/2 30/200/2",
    ),
    "Siberian night": Extreme(
        *("2020-01-15T17", 62.0, 129.7, _LAND, -2),
        "1020/226/60 1000/232/65 950/243/65 880/251/60 700/246/50 500/232/45 300/214/40 200/216/8 100/216/1 30/212/1",
    ),
    "Sahara, noon": Extreme(
        *("2020-07-15T13", 25.0, 0, _LAND, 15),
        "965/319/8 950/316.5/9 850/306.8/13 700/290.5/27 560/273/55 500/267/40 300/241/20 200/220/20 100/196/20",
    ),
    "Tibet, noon": Extreme(
        *("2020-05-15T07", 32.0, 88.0, _LAND, 15),
        "580/287/15 570/284.8/17 500/274.5/28 400/258/60 300/243/40 200/223/25 100/203/10",
    ),
    "Marine inversion": Extreme(
        *("2020-07-15T10", 32.0, -123.0, _SEA, 1),
        "1015/289/80 960/284.6/99 941/295/25 900/296/18 700/284/15 500/266/20 300/238/25 200/219/25 100/205/10",
    ),
}


def measured_by_atms(
    scenes: Scenes, air: Profiles, random: np.random.Generator, emissivity: Array | None = None
) -> Scenes:
    """The scenes, with ATMS's view of that air and its noise."""
    atms = catalogue().find("atms_npp")
    scenes = replace(scenes, observations=(Observations.unmeasured(atms, random.uniform(-55, 55, len(scenes))),))
    clean_k = simulate_scenes(scenes, air, emissivity).brightness_temperature_k
    return scenes.with_measured(random.normal(clean_k, atms.noise_k))


def extreme_scenes(name: str, count: int = 20) -> tuple[Scenes, Profiles]:
    """The one profile under several draws of noise and angle, and the truth."""
    case = EXTREMES[name]
    pressure_hpa, air_k, percent = np.array([level.split("/") for level in case.levels.split()], float).T
    time_s = np.datetime64(case.time, "s").astype(float)
    water_gkg = mixing_ratio_from_relative_humidity_gkg(pressure_hpa, air_k, percent)
    air = take(complete_profile(pressure_hpa, air_k, water_gkg, time_s, case.latitude), np.zeros(count, np.int64))
    air = replace(air, skin_temperature_k=air.temperature_k[:, 0] + case.skin_excess_k)
    scenes = make_scenes(
        *(np.full(count, time_s), case.latitude, case.longitude, ()),
        surface_type=case.surface,
        surface_pressure_hpa=pressure_hpa[0],
        radiance_kind=RadianceKind.SIMULATED,
    )
    return measured_by_atms(scenes, air, np.random.default_rng(0)), air
