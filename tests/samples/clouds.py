"""Made-up weather under made-up cloud, for tests that need no reference data."""

from dataclasses import replace

import numpy as np

from retrieval_core.atmosphere.climatology import mean_profiles
from retrieval_core.atmosphere.grid import LEVEL_DEPTH
from retrieval_core.radiation.instruments import catalogue
from retrieval_core.radiation.surface import SurfaceType
from retrieval_core.scenes import Observations, RadianceKind, make_scenes
from tools.experiments.clouds import Sky, as_group, error_k, measure_k

NIGHT_S = 1_586_908_800.0  # 15 April 2020, 00 UTC


def made_up_sky(*instruments, count=1, top_hpa=500.0, warming_k=2.0, inversion_k=0.0, anchored=True):
    """The climatology of a mid-latitude sea with its troposphere warmed, and the ground cooled under an inversion."""
    views = tuple(
        Observations(
            each,
            each.channel_numbers,
            np.full(count, 20.0),
            brightness_temperature_k=np.full((count, len(each.channels)), np.nan),
        )
        for each in map(catalogue().find, instruments)
    )
    kind = SurfaceType.LAND if inversion_k else SurfaceType.SEA
    scenes = make_scenes(
        NIGHT_S,
        40,
        -20,
        views,
        surface_type=kind,
        surface_pressure_hpa=1013,
        elevation_m=0,
        radiance_kind=RadianceKind.SIMULATED,
    )
    usual = mean_profiles(scenes.time_s, scenes.latitude, scenes.surface_pressure_hpa)
    temperature_k = usual.temperature_k + np.reshape(warming_k, (-1, 1)) * np.clip(2 - LEVEL_DEPTH / 0.8, 0, 1)
    temperature_k -= inversion_k * np.clip(1 - LEVEL_DEPTH / 0.12, 0, 1)
    profiles = replace(usual, temperature_k=temperature_k, skin_temperature_k=temperature_k[:, 0])
    if anchored:
        scenes = replace(scenes, skin_temperature_k=profiles.skin_temperature_k)
    return Sky(scenes, profiles, np.full(count, top_hpa), np.zeros(count))


def one_view(sky, fraction=0.0, seed=0):
    return sky.scenes.with_measured(measure_k(sky, np.full(len(sky.scenes), fraction), np.random.default_rng(seed)))


def group(sky, *fractions):
    views_k = [one_view(sky, fraction, seed).measured_k for seed, fraction in enumerate(fractions)]
    return as_group(sky.scenes, np.stack(views_k, axis=1))


def lower_error_k(result, sky):
    """The mean error of the lowest 3 km."""
    return error_k(result, sky)[:, :12].mean(axis=1)


def codes(result, row=0):
    """Less the notes that these tests have no library, and few channels."""
    return {reason.code for reason in result.reasons[row]} - {"small_library", "unobserved"}
