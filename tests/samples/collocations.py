"""A synthetic library: atmospheres drawn from the climatology, and what biased, noisy instruments saw of them."""

from dataclasses import replace
from datetime import UTC, datetime
from functools import cache

import numpy as np

from retrieval_core.arrays import take
from retrieval_core.atmosphere.geography import DAY_S
from retrieval_core.atmosphere.thermodynamics import dewpoint_from_mixing_ratio_k
from retrieval_core.estimation.simulation import simulate_scenes
from retrieval_core.library import Collocations, Library
from tests.samples.scenes import soundings_of
from tools.experiments.drawn_scenes import KANSAS, NIGHT_S, blank_scenes, drawn_air

STATION = "72456"
INSTRUMENTS = ("amsua", "vtpr", "profiler")


def station_scenes(count, names=INSTRUMENTS, seed=0, surface_hpa=1000.0, elevation_m=100.0, zenith_deg=None):
    """Scenes in the springs of earlier years and across the scan, and the true air. Measurements have no bias."""
    random = np.random.default_rng(seed)
    scenes = blank_scenes(
        count,
        names,
        station_id=[STATION] * count,
        surface_type=0,
        surface_pressure_hpa=random.normal(surface_hpa, 5, count),
        elevation_m=elevation_m,
        co2_ppmv=410,
    )
    days = 365 * (np.arange(count) // 40 + 1) + np.arange(count) % 40 * 2 - 40
    angle_deg = random.uniform(0, 50, count) if zenith_deg is None else np.full(count, float(zenith_deg))
    views = tuple(
        view if view.instrument.looks_up else replace(view, angle_deg=angle_deg) for view in scenes.observations
    )
    scenes = replace(scenes, time_s=NIGHT_S - DAY_S * days, observations=views)
    air = drawn_air(scenes, seed)
    noise_k = np.concatenate([view.instrument.noise_k for view in views])
    return scenes.with_measured(random.normal(simulate_scenes(scenes, air).brightness_temperature_k, noise_k)), air


def library_of(scenes, air, top_hpa=0.1):
    count = len(scenes)
    soundings = replace(soundings_of(scenes, air, top_hpa=top_hpa), station_id=scenes.station_id)
    ids, nought = [f"pair-{row}" for row in range(count)], np.zeros(count)
    return Library(1, soundings, Collocations(ids, np.arange(count), nought, nought, scenes))


@cache
def station_library(count=400):
    return library_of(*station_scenes(count))


def request_of(scenes, row=0):
    """One scene as a client would send it."""
    one = take(scenes, slice(row, row + 1))
    return {
        "time": datetime.fromtimestamp(one.time_s[0], UTC).isoformat(),
        "latitude": KANSAS[0],
        "longitude": KANSAS[1],
        "radiance_kind": "simulated",
        "surface": {"type": "land", "pressure_hpa": one.surface_pressure_hpa[0], "elevation_m": one.elevation_m[0]},
        "observations": [
            {
                "instrument": view.instrument.id,
                "elevation_deg" if view.instrument.looks_up else "zenith_deg": view.angle_deg[0],
                "brightness_temperature_k": view.brightness_temperature_k[0].tolist(),
            }
            for view in one.observations
        ],
    }


def upload(admin, scenes, air):
    """Post the soundings, up to about 10 hPa, and then the collocations."""
    requests = [request_of(scenes, row) | {"station_id": STATION} for row in range(len(scenes))]
    dewpoint_k = dewpoint_from_mixing_ratio_k(air.pressure_hpa, air.mixing_ratio_gkg)
    columns = (air.pressure_hpa, air.heights_m(scenes.elevation_m), air.temperature_k, dewpoint_k)
    lines = ["station_id,time,latitude,longitude,pressure_hpa,height_m,temperature_k,dewpoint_k"]
    for request, levels in zip(requests, np.stack(columns, axis=2).round(2), strict=True):
        place = f"{STATION},{request['time']},{KANSAS[0]},{KANSAS[1]}"
        lines += [f"{place},{','.join(map(str, level))}" for level in levels if level[0] > 9]
    admin.post("/v1/soundings", content="\n".join(lines)).raise_for_status()
    report = admin.post("/v1/collocations", json={"items": requests}).raise_for_status().json()
    assert report["rejected"] == 0, report
