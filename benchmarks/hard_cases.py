"""Cases that a fit alone cannot tell from easy ones: is the stated error honest, or the flag lowered?

    python -m benchmarks.hard_cases

The air is that of 399 of the library's radiosondes, which also trained the built-in data, or model-written.
Radiances are ATMS's through Upwell's own model. The ratio is actual over stated error, by level up to 100 hPa.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from retrieval_core.arrays import Array, concatenate, take
from retrieval_core.atmosphere.geography import DAY_S, HOUR_S
from retrieval_core.atmosphere.grid import LEVEL_DEPTH, interpolate
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.state import HUMIDITY_LEVELS, TEMPERATURE, smooth_covariance
from retrieval_core.atmosphere.thermodynamics import (
    GRAVITY_M_S2,
    dewpoint_from_mixing_ratio_k,
    dewpoint_per_log_humidity_k,
)
from retrieval_core.gaussian import square_root
from retrieval_core.library import Library, Origin, Soundings
from retrieval_core.methods.base import Context
from retrieval_core.results import FirstGuess, Retrievals
from retrieval_core.retrieval import retrieve
from retrieval_core.scenes import RadianceKind, Scenes, make_scenes
from tools.experiments.extremes import EXTREMES, extreme_scenes, measured_by_atms
from tools.experiments.reference_data import reference_library

Case = tuple[str, Retrievals, Profiles]
TROPOSPHERE = slice(0, HUMIDITY_LEVELS)


def sites(soundings: Soundings, **changed: Array) -> Scenes:
    return make_scenes(
        *(changed.get("time_s", soundings.time_s), soundings.latitude, soundings.longitude, ()),
        surface_type=0,
        surface_pressure_hpa=soundings.profiles.surface_pressure_hpa,
        elevation_m=soundings.elevation_m,
        radiance_kind=RadianceKind.SIMULATED,
    )


def surfaces_and_clouds(soundings: Soundings, random: np.random.Generator) -> Iterator[Case]:
    air = soundings.profiles
    afternoon = sites(soundings, time_s=soundings.time_s // DAY_S * DAY_S + (13.5 - soundings.longitude / 15) * HOUR_S)
    for excess_k in (0, 8, 15):
        heated = replace(air, skin_temperature_k=air.temperature_k[:, 0] + excess_k)
        yield (
            f"Land at 13:30, skin {excess_k} K above the air",
            retrieve(measured_by_atms(afternoon, heated, random)),
            air,
        )
    shape = np.exp(-(((air.pressure_hpa - 670) / 40) ** 2))
    shape_mm = -np.trapezoid(shape, air.pressure_hpa) / (10 * GRAVITY_M_S2)
    cloudy = replace(air, cloud_liquid_gkg=shape / shape_mm[:, None])
    yield "1 mm of liquid near 670 hPa, over land", retrieve(measured_by_atms(sites(soundings), cloudy, random)), air


def faults(scenes: Scenes, air: Profiles) -> Iterator[Case]:
    yield "No fault", retrieve(scenes), air
    for channel, fault_k in ((7, 2), (8, 3)):
        faulty = scenes.with_measured(scenes.measured_k + fault_k * (np.arange(1, 23) == channel))
        yield f"Channel {channel} is {fault_k} K off", retrieve(faulty), air


def first_guesses(scenes: Scenes, soundings: Soundings, random: np.random.Generator) -> Iterator[Case]:
    air, top_hpa = soundings.profiles, np.full(len(scenes), 50.0)

    def inline(profiles: Profiles, method: str = "auto") -> Retrievals:
        return retrieve(scenes, method, {}, Context(first_guess=FirstGuess.at_scenes("inline", profiles, top_hpa)))

    wave_k = 5 * np.sin(2 * np.pi * LEVEL_DEPTH + random.uniform(0, 7, (len(air), 1)))
    yield "A first guess with a 5 K wave", inline(replace(air, temperature_k=air.temperature_k + wave_k)), air
    other = take(air, random.permutation(len(air))).on_surface(air.surface_pressure_hpa)
    yield "`optimal_estimation` from another station's air", inline(other, "optimal_estimation"), air
    for error_k in (1.0, 1.5):
        root = square_root(smooth_covariance(error_k, 0, 0.2)[TEMPERATURE, TEMPERATURE])
        forecast = replace(air, temperature_k=air.temperature_k + random.normal(size=air.temperature_k.shape) @ root)
        yield f"A forecast that is {error_k} K wrong, inline", inline(forecast), air
        # Each case has a year to itself, so that only its own grid is near.
        apart = replace(scenes, time_s=scenes.time_s + 364 * DAY_S * np.arange(len(scenes)))
        centre = replace(soundings, profiles=forecast, time_s=apart.time_s, origin=np.full(len(air), Origin.MODEL))
        steps = [(north, east) for north in (-0.5, 0, 0.5) for east in (-0.5, 0, 0.5)]
        grid = concatenate(
            [replace(centre, latitude=centre.latitude + n, longitude=centre.longitude + e) for n, e in steps]
        )
        yield "The same, stored as a grid of model columns", retrieve(apart, context=Context(Library(1, grid))), air


def radiosondes() -> Soundings:
    """Those of the two networks: North America in 1991, and the world in 2008."""
    soundings = reference_library().soundings
    year = soundings.time_s.astype("datetime64[s]").astype("datetime64[Y]").astype(int) + 1970
    return take(soundings, np.isin(year, (1991, 2008)) & soundings.is_radiosonde)


def cases() -> Iterator[Case]:
    random, soundings = np.random.default_rng(0), radiosondes()
    yield from surfaces_and_clouds(soundings, random)
    scenes = measured_by_atms(sites(soundings), soundings.profiles, random)
    yield from faults(scenes, soundings.profiles)
    yield from first_guesses(scenes, soundings, random)
    for name in EXTREMES:
        scenes, air = extreme_scenes(name)
        yield name, retrieve(scenes), air


def heights_and_humidity() -> None:
    """Of the radiosondes, with their surface pressure and without."""
    soundings = radiosondes()
    air, given = soundings.profiles, measured_by_atms(sites(soundings), soundings.profiles, np.random.default_rng(0))
    place = (given.time_s, given.latitude, given.longitude, given.observations)
    guessed = make_scenes(*place, surface_type=0, elevation_m=given.elevation_m, radiance_kind=RadianceKind.SIMULATED)
    print("\n| Quantity | 850 hPa | 500 hPa | 300 hPa |\n|---|---|---|---|")
    for name, scenes in (
        ("Height, m", given),
        ("Height without a surface pressure, m", guessed),
        ("Dewpoint, K", given),
    ):
        result = retrieve(scenes)
        found, stated = result.profiles, result.height_error_m
        values = [each.heights_m(scenes.elevation_m) for each in (found, air)]
        if name.startswith("Dewpoint"):
            values = [dewpoint_from_mixing_ratio_k(each.pressure_hpa, each.mixing_ratio_gkg) for each in (found, air)]
            stated = result.log_humidity_error * dewpoint_per_log_humidity_k(values[0])
        own, true, stated = (
            interpolate(np.array([850.0, 500, 300]), each.pressure_hpa, field)
            for each, field in zip((found, air, found), (*values, stated), strict=True)
        )
        rms, ratio = (np.sqrt(np.nanmean(each**2, axis=0)) for each in (own - true, (own - true) / stated))
        print(f"| {name} | {' | '.join(f'{one:.1f} ({other:.2f})' for one, other in zip(rms, ratio, strict=True))} |")


def main() -> None:
    print("| Case | RMS, K | Ratio | Lowest level: bias, K | And ratio | Good |\n|---|---|---|---|---|---|")
    for name, result, air in cases():
        error_k, stated_k = (
            (result.profiles.temperature_k - air.temperature_k)[:, TROPOSPHERE],
            result.temperature_error_k[:, TROPOSPHERE],
        )
        rms_k, ratio = (np.sqrt(np.mean(values**2)) for values in (error_k, error_k / stated_k))
        lowest = f"{error_k[:, 0].mean():+.1f} | {np.sqrt(np.mean((error_k / stated_k)[:, 0] ** 2)):.2f}"
        print(f"| {name} | {rms_k:.2f} | {ratio:.2f} | {lowest} | {np.mean(result.flags == 0):.0%} |")
    heights_and_humidity()


if __name__ == "__main__":
    main()
