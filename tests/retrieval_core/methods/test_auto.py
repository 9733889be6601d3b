from dataclasses import replace

import numpy as np
import pytest

from retrieval_core.arrays import concatenate, take
from retrieval_core.atmosphere.derived import tropopause
from retrieval_core.atmosphere.geography import YEAR_S
from retrieval_core.atmosphere.grid import LEVEL_DEPTH
from retrieval_core.atmosphere.limits import apply_limits
from retrieval_core.library import Library, Origin
from retrieval_core.methods.base import Context
from retrieval_core.priors.climatology import climate_profiles
from retrieval_core.priors.network import Network
from retrieval_core.results import FirstGuess
from retrieval_core.retrieval import retrieve
from tests.samples.scenes import codes, error_k, rms, soundings_of
from tools.experiments.drawn_scenes import NIGHT_S, blank_scenes, drawn_air, measured
from tools.experiments.reference_data import reference_library

COUNT = 40


@pytest.fixture(scope="module")
def case():
    """Scenes a year apart, so that each has only its own sounding nearby."""
    scenes = replace(blank_scenes(COUNT), time_s=NIGHT_S - YEAR_S * np.arange(COUNT))
    air = apply_limits(drawn_air(scenes))  # a Gaussian draw can be superadiabatic, which `auto` would mend
    return measured(scenes, air), air


def with_library(scenes, *soundings):
    return retrieve(scenes, context=Context(Library(1, concatenate(soundings))))


def as_forecast(profiles):
    nought = np.zeros(len(profiles))
    return Context(first_guess=FirstGuess(profiles, [{"kind": "inline"}] * len(profiles), nought, nought, nought + 10))


def test_without_a_library_it_falls_back_and_says_so(case):
    scenes, air = case
    result = retrieve(scenes)
    assert codes(result) == {"small_library": "good", "surface_pressure_assumed": "good"}
    assert rms(error_k(result, air)) < 0.5 * rms((result.first_guess.temperature_k - air.temperature_k)[:, :44])


def test_the_network_helps_around_a_tropopause_that_is_not_the_climatologys(monkeypatch):
    scenes = blank_scenes(30, ["atms_npp"], surface_pressure_hpa=1000)
    usual, top = climate_profiles(scenes), np.linspace(1.1, 1.7, 30)[:, None]
    air_k = 288 * np.exp(-0.19 * np.minimum(LEVEL_DEPTH, top)) - 4 * np.expm1(-np.maximum(LEVEL_DEPTH - top, 0) / 0.1)
    air_k += np.clip(LEVEL_DEPTH - 2.5, 0, 1) * (usual.temperature_k - air_k)
    air = replace(usual, temperature_k=air_k, skin_temperature_k=air_k[:, 0]).unsaturated()
    with_k = rms(error_k(retrieve(measured(scenes, air)), air)[:, 22:42])
    monkeypatch.setattr(Network, "correction", lambda *_: 0.0)
    assert with_k < 0.95 * rms(error_k(retrieve(measured(scenes, air)), air)[:, 22:42])


@pytest.mark.usefixtures("shared")
def test_the_network_brings_it_nearer_to_radiosondes_than_the_climatology_alone():
    """Both were fitted to these radiosondes. tools.fit_kriging has the figures for ones that were held out."""
    stored = reference_library().soundings
    sondes = take(stored, np.flatnonzero((stored.origin == Origin.RADIOSONDE) & (stored.measured_top_hpa < 100))[::4])
    place = {name: getattr(sondes, name) for name in ("time_s", "latitude", "longitude", "elevation_m")}
    scenes = replace(blank_scenes(len(sondes)), **place, surface_pressure_hpa=sondes.profiles.surface_pressure_hpa)
    scenes = measured(scenes, sondes.profiles)
    with_k, without_k = (
        rms(error_k(retrieve(scenes, method), sondes.profiles)) for method in ("auto", "optimal_estimation")
    )
    assert with_k < 0.93 * without_k


def test_a_sounding_counts_for_less_the_older_and_farther_it_is(case):
    scenes, air = case
    results = [
        with_library(scenes, soundings_of(scenes, air, **apart))
        for apart in ({}, {"hours_earlier": 12}, {"hours_earlier": 12, "north_deg": 4}, {"hours_earlier": 500})
    ]
    claimed_k = [rms(result.temperature_error_k[:, :44]) for result in results]
    actual_k = [rms(error_k(result, air)) for result in results]
    assert claimed_k == sorted(claimed_k)
    assert actual_k == sorted(actual_k)
    assert actual_k[0] < 0.4 * actual_k[-1]  # not nought, since the noisy radiances are fitted too
    assert results[0].provenance[3]["sounding_ids"][0] == "sonde-3"


def test_a_short_sounding_says_nothing_of_the_air_above_its_top(case):
    scenes, air = case
    spoiled = replace(air, temperature_k=air.temperature_k + 9 * (air.pressure_hpa < 500) * (-1) ** np.arange(72))
    short, alone = with_library(scenes, soundings_of(scenes, spoiled, top_hpa=500.0)), retrieve(scenes)
    assert rms(error_k(short, air)[:, :18]) < 0.6 * rms(error_k(alone, air)[:, :18])
    assert rms(error_k(short, air)[:, 30:]) < 1.1 * rms(error_k(alone, air)[:, 30:])
    assert rms(short.temperature_error_k[:, 30:44]) > 0.9 * rms(alone.temperature_error_k[:, 30:44])


def test_a_good_forecast_helps_and_a_wrong_one_does_little_harm(case):
    scenes, air = case
    wrong = drawn_air(replace(scenes, latitude=np.full(COUNT, 80.0)), seed=5)
    alone_k, good_k, wrong_k = (
        rms(error_k(retrieve(scenes, context=context), air))
        for context in (Context(), as_forecast(air), as_forecast(wrong))
    )
    assert good_k < 0.4 * alone_k
    assert wrong_k < 1.3 * alone_k


def test_a_measured_tropopause_selects_like_members():
    others = replace(blank_scenes(1500), time_s=NIGHT_S - YEAR_S - 86400 * np.linspace(-20, 20, 1500))
    others = replace(others, time_s=others.time_s - YEAR_S * (np.arange(1500) % 50))
    library, scenes = soundings_of(others, drawn_air(others, seed=3)), blank_scenes(100, ["profiler"])
    air = drawn_air(scenes)
    scenes = measured(scenes, air)
    height_m = tropopause(air.pressure_hpa, air.temperature_k, air.heights_m(scenes.elevation_m))[1]
    blind, told = (with_library(each, library) for each in (scenes, replace(scenes, tropopause_height_m=height_m)))
    assert rms(error_k(told, air)[:, 32:]) < 0.9 * rms(error_k(blind, air)[:, 32:])


def test_a_scene_gets_the_same_answer_alone_as_in_a_batch(case):
    scenes, _ = case
    library = [soundings_of(scenes, drawn_air(scenes, seed), north_deg=seed, name=str(seed)) for seed in (1, 2, 3)]
    together = with_library(scenes, *library).profiles.temperature_k
    assert with_library(take(scenes, [7]), *library).profiles.temperature_k[0] == pytest.approx(together[7], abs=5e-3)


def test_a_radiosonde_outweighs_a_model_column_at_the_same_place(case):
    scenes, air = case
    model = replace(soundings_of(scenes, drawn_air(scenes, seed=9), name="model"), origin=np.full(COUNT, Origin.MODEL))
    result = with_library(scenes, soundings_of(scenes, air), model)
    assert [origin["library_members"][0] for origin in result.provenance] == [f"sonde-{row}" for row in range(COUNT)]


def test_one_model_column_nearby_does_not_make_it_sure(case):
    scenes, air = case
    model = replace(soundings_of(scenes, air, north_deg=1.0), origin=np.full(COUNT, Origin.MODEL))
    assert with_library(scenes, model).temperature_error_k[:, :44].min() > 0.5


def test_the_top_of_a_sounding_leaves_no_step_in_the_profile(case):
    scenes, air = case
    warm = replace(air, temperature_k=air.temperature_k + 6 * np.sin(np.log(air.pressure_hpa / 250) * 4 + 1.6))
    short = with_library(scenes, soundings_of(scenes, warm, top_hpa=250.0))
    change_k = (short.profiles.temperature_k - retrieve(scenes).profiles.temperature_k).mean(axis=0)
    top = np.sum(air.pressure_hpa[0] >= 250) - 1
    assert change_k[top] > 2
    assert change_k[top + 1] > 0.5 * change_k[top]


def test_the_network_puts_no_notch_in_the_troposphere_of_every_profile():
    scenes = blank_scenes(100, ["amsua"], (0.0, -150.0))
    result = retrieve(measured(scenes, drawn_air(scenes)))
    assert np.abs(np.diff(result.profiles.temperature_k.mean(axis=0)[20:34], 2)).max() < 0.7
