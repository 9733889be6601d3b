"""Atmospheres drawn from the climatology, and what instruments would measure of them."""

import numpy as np

from retrieval_core.atmosphere.climatology import site_regimes
from retrieval_core.atmosphere.regimes import site_features
from retrieval_core.estimation.simulation import simulate_scenes
from retrieval_core.priors.synthetic import climate_atmospheres
from retrieval_core.radiation.instruments import catalogue
from retrieval_core.scenes import Observations, RadianceKind, make_scenes

NIGHT_S = 1_618_466_400.0  # 15 April 2021, 06 UTC
KANSAS = (39.0, -98.0)


def blank_scenes(count, names=("atms",), place=KANSAS, zenith_deg=20.0, **fields):
    views = []
    for instrument in map(catalogue().find, names):
        angle_deg = np.full(count, 90.0 if instrument.looks_up else zenith_deg)
        blank_k = np.full((count, len(instrument.channels)), np.nan)
        views.append(Observations(instrument, instrument.channel_numbers, angle_deg, brightness_temperature_k=blank_k))
    return make_scenes(NIGHT_S, *place, tuple(views), **{"radiance_kind": RadianceKind.SIMULATED} | fields)


def drawn_air(scenes, seed=0):
    features = site_features(scenes, scenes.surface_pressure_hpa, scenes.land_fraction)
    return climate_atmospheres(site_regimes(), features, scenes.surface_pressure_hpa, np.random.default_rng(seed))


def measured(scenes, air, emissivity=None, noise=1.0):
    clean_k = simulate_scenes(scenes, air, emissivity).brightness_temperature_k
    noise_k = np.concatenate([view.instrument.noise_k[view.index] for view in scenes.observations])
    return scenes.with_measured(np.random.default_rng(1).normal(clean_k, noise * noise_k))
