"""`good` is a promise: cases that fit the radiances well, and used to be wrong without a word."""

from dataclasses import replace

import numpy as np
import pytest

from retrieval_core.arrays import concatenate, take
from retrieval_core.atmosphere import thermodynamics
from retrieval_core.atmosphere.grid import LEVEL_DEPTH
from retrieval_core.atmosphere.limits import apply_limits
from retrieval_core.atmosphere.state import TEMPERATURE, smooth_covariance
from retrieval_core.gaussian import square_root
from retrieval_core.library import Library, Origin
from retrieval_core.methods.base import Context
from retrieval_core.priors.climatology import climate_profiles
from retrieval_core.results import FirstGuess
from retrieval_core.retrieval import retrieve
from tests.samples.collocations import station_library, station_scenes
from tests.samples.scenes import PACIFIC, codes, error_k, rms, soundings_of
from tools.experiments.drawn_scenes import NIGHT_S, blank_scenes, drawn_air, measured
from tools.experiments.extremes import EXTREMES, extreme_scenes

STATISTICAL = ["regression", "classification", "library", "minimum_variance", "statistical"]
PHYSICAL = ["auto", "optimal_estimation", "minimum_information", "relaxation"]


def ratio(result, air):
    return rms(error_k(result, air) / result.temperature_error_k[:, :44])


def water_mm(air):
    return thermodynamics.precipitable_water_mm(air.pressure_hpa, air.mixing_ratio_gkg)


def percent(air):
    return thermodynamics.relative_humidity_percent(air.pressure_hpa, air.temperature_k, air.mixing_ratio_gkg)


def with_cloud(air, lowest_hpa, highest_hpa, liquid_mm):
    layer = ((air.pressure_hpa < lowest_hpa) & (air.pressure_hpa > highest_hpa)).astype(float)
    per_mm = layer / (-np.trapezoid(layer, air.pressure_hpa) / 98.07)[:, None]
    return replace(air, cloud_liquid_gkg=per_mm * np.reshape(liquid_mm, (-1, 1)))


@pytest.mark.parametrize("name", EXTREMES)
def test_the_errors_cover_extreme_air(name):
    scenes, air = extreme_scenes(name)
    assert ratio(retrieve(scenes), air) <= 1.3


def test_the_heat_of_sunlit_fields_is_not_put_into_the_air():
    scenes = replace(blank_scenes(60), time_s=np.full(60, NIGHT_S + 14 * 3600))  # 13:30 in Kansas
    air = apply_limits(drawn_air(scenes))
    result = retrieve(measured(scenes, replace(air, skin_temperature_k=air.temperature_k[:, 0] + 8)))
    assert abs(error_k(result, air)[:, 0].mean()) < 1.5
    assert rms(error_k(result, air)[:, 0] / result.temperature_error_k[:, 0]) <= 1.3


def test_the_prior_knows_sea_from_land_and_day_from_night():
    def usual(surface_type, hour):
        scenes = blank_scenes(1, place=(25.0, 0.0), surface_type=surface_type, surface_pressure_hpa=1000)
        return climate_profiles(replace(scenes, time_s=np.array([NIGHT_S + 3600 * (hour - 6)])))

    assert usual(0, 14).temperature_k[0, 0] > usual(0, 2).temperature_k[0, 0] + 3
    assert usual(1, 14).temperature_k[0, 0] == pytest.approx(usual(1, 2).temperature_k[0, 0], abs=0.2)
    assert usual(1, 14).surface_humidity_percent[0] > usual(0, 14).surface_humidity_percent[0] + 15


def test_humidity_over_the_tropical_sea_scatters_no_more_than_the_real_does():
    scenes = blank_scenes(100, ["amsua"], (5.0, -150.0))
    found = retrieve(measured(scenes, drawn_air(scenes))).profiles.surface_humidity_percent
    assert found.std() < 7.5
    assert 72 < found.mean() < 83


def test_water_that_cannot_be_at_one_level_is_found_at_another():
    scenes = blank_scenes(1, ["hatpro"], surface_pressure_hpa=960)
    air = climate_profiles(scenes)
    saturated_gkg = thermodynamics.mixing_ratio_from_dewpoint_gkg(air.pressure_hpa, air.temperature_k)
    air = replace(air, mixing_ratio_gkg=np.where(air.pressure_hpa > 400, saturated_gkg, air.mixing_ratio_gkg))
    for method in ("auto", "optimal_estimation"):
        result = retrieve(measured(scenes, air, noise=0), method)
        assert water_mm(result.profiles) == pytest.approx(water_mm(air), abs=0.5)
        assert percent(result.profiles).max() < 100.01
        assert result.chi_square[0] < 1


@pytest.mark.parametrize("method", PHYSICAL + STATISTICAL)
def test_no_method_calls_impossible_air_good(method):
    scenes, _ = station_scenes(60, ("amsua",), seed=3)
    scenes = scenes.with_measured(scenes.measured_k + 4 * (np.arange(15) < 4))
    for options in ({}, {"limits": False}):
        result = retrieve(scenes, method, options, Context(station_library()))
        air = take(result.profiles, result.flags == 0)
        assert percent(air).max(initial=0) < 101.1
        assert (
            np.diff(thermodynamics.potential_temperature_k(air.pressure_hpa, air.temperature_k)).min(initial=0) > -0.3
        )


@pytest.mark.parametrize("method", PHYSICAL + STATISTICAL)
def test_every_method_knows_its_error_in_height_and_humidity(method):
    scenes, air = station_scenes(80, ("amsua",), seed=3)
    result = retrieve(scenes, method, {}, Context(station_library()))
    miss_m = result.profiles.heights_m(scenes.elevation_m) - air.heights_m(scenes.elevation_m)
    # The barometer here is perfect, so what it adds to the stated error is taken out again.
    stated_m = np.sqrt(result.height_error_m[:, 15:44] ** 2 - result.height_error_m[:, :1] ** 2)
    assert 0.5 < rms(miss_m[:, 15:44] / stated_m) < 1.4
    assert 0.5 < rms(((result.profiles.log_humidity - air.log_humidity) / result.log_humidity_error)[:, :30]) < 1.4


@pytest.mark.parametrize("method", PHYSICAL + STATISTICAL)
def test_an_answer_does_not_depend_on_its_neighbours(method):
    scenes, _ = station_scenes(12, ("amsua",), seed=4)
    measured_k = scenes.measured_k
    measured_k[::4, 0] -= 40  # these have outliers
    scenes = replace(scenes.with_measured(measured_k), radiance_kind=np.arange(12) % 3)
    context = Context(station_library())
    alone = [retrieve(take(scenes, [row]), method, {}, context).profiles.temperature_k[0] for row in range(12)]
    assert retrieve(scenes, method, {}, context).profiles.temperature_k == pytest.approx(np.array(alone), abs=0.01)


def test_a_guessed_surface_pressure_is_said_and_is_in_the_heights():
    def retrieved(place, **surface):
        scenes = blank_scenes(1, place=place, **surface)
        return retrieve(measured(scenes, drawn_air(scenes)))

    given, stormy, tropical = retrieved((55, -30), surface_pressure_hpa=1000), retrieved((55, -30)), retrieved((0, -30))
    assert "surface_pressure_assumed" not in codes(given)
    assert codes(stormy)["surface_pressure_assumed"] == "good"
    assert given.height_error_m[0, 0] < 10 < tropical.height_error_m[0, 0] < 30 < 80 < stormy.height_error_m[0, 0]


def test_a_stored_grid_of_forecasts_carries_a_forecasts_error():
    scenes = replace(blank_scenes(40), time_s=NIGHT_S - 365 * 86400.0 * np.arange(40))
    air = apply_limits(drawn_air(scenes))
    root = square_root(smooth_covariance(1.4, 0, 0.2)[TEMPERATURE, TEMPERATURE])
    forecast = replace(air, temperature_k=air.temperature_k + np.random.default_rng(0).normal(size=(40, 72)) @ root)
    centre = replace(soundings_of(scenes, forecast), origin=np.full(40, Origin.MODEL))
    steps = [(north, east) for north in (-0.5, 0, 0.5) for east in (-0.5, 0, 0.5)]
    grid = concatenate(
        [replace(centre, latitude=centre.latitude + n, longitude=centre.longitude + e) for n, e in steps]
    )
    assert ratio(retrieve(measured(scenes, air), context=Context(Library(1, grid))), air) < 1.3


def test_auto_uses_a_sounding_that_is_named_and_names_only_what_it_used():
    scenes = blank_scenes(20, ["msu"])
    air = apply_limits(drawn_air(scenes))
    scenes, old = measured(scenes, air), soundings_of(scenes, air, hours_earlier=24 * 365)

    def result(named):
        return retrieve(scenes, context=Context(first_guess=FirstGuess.from_stored(scenes, old, named)))

    without, chosen, merely_latest = retrieve(scenes), result(True), result(False)
    assert rms(error_k(chosen, air)) < 0.9 * rms(error_k(without, air))
    assert (chosen.provenance[0]["first_guess"]["id"], chosen.provenance[0]["sounding_ids"]) == ("sonde-0", ["sonde-0"])
    assert merely_latest.profiles.temperature_k == pytest.approx(without.profiles.temperature_k)
    assert merely_latest.provenance[0]["first_guess"] == {"kind": "climatology"}
    assert (merely_latest.provenance[0]["sounding_ids"], codes(merely_latest)["first_guess_unused"]) == ([], "good")


@pytest.mark.parametrize(("method", "wavelength"), [("auto", 1.0), ("auto", 3.0), ("optimal_estimation", 3.0)])
def test_a_first_guess_with_a_wave_in_it_is_doubted(method, wavelength):
    scenes = blank_scenes(40, ["atms_npp"])
    air = apply_limits(drawn_air(scenes))
    scenes = measured(scenes, air)

    def result(amplitude_k):
        wavy = replace(
            air, temperature_k=air.temperature_k + amplitude_k * np.sin(2 * np.pi * LEVEL_DEPTH / wavelength)
        )
        return retrieve(
            scenes, method, {}, Context(first_guess=FirstGuess.at_scenes("inline", wavy, np.full(40, 50.0)))
        )

    wrong = result(5)
    doubted = np.array([codes(wrong, row).get("doubtful_prior") == "suspect" for row in range(40)])
    assert doubted.mean() > 0.7
    assert ratio(wrong, air) < 1.5
    assert np.mean(result(0).flags == 0) > 0.9


def test_a_channel_that_is_off_by_too_little_to_be_rejected_is_doubted_by_name():
    scenes = blank_scenes(60, ["atms_npp"])
    scenes = measured(scenes, apply_limits(drawn_air(scenes)))
    assert np.mean(retrieve(scenes).flags == 0) > 0.95
    result = retrieve(scenes.with_measured(scenes.measured_k + 2 * (np.arange(1, 23) == 7)))
    named = [reason.text.split()[0] for own in result.reasons for reason in own if reason.code == "doubtful_channel"]
    assert named.count("atms_npp:7") > max(10, len(named) / 2)


def test_thin_cloud_is_seen_from_the_ground_and_has_an_error():
    scenes = blank_scenes(300, ["hatpro"], surface_pressure_hpa=960)
    liquid_mm = np.repeat([0, 0.02, 0.15], 100)
    result = retrieve(measured(scenes, with_cloud(apply_limits(drawn_air(scenes)), 880, 750, liquid_mm)))
    assert result.cloud_liquid_mm.reshape(3, 100).mean(axis=1) == pytest.approx([0, 0.02, 0.15], abs=0.01, rel=0.15)
    assert np.mean(result.cloud_liquid_mm[100:200] > 0) > 0.85
    assert 0.4 < rms((result.cloud_liquid_mm - liquid_mm)[:200] / result.cloud_liquid_error_mm[:200]) < 1.3


def test_liquid_in_the_middle_troposphere_is_not_taken_for_cold_air_over_land():
    scenes = blank_scenes(30, place=(10.0, 20.0))
    air = apply_limits(drawn_air(scenes))
    result = retrieve(measured(scenes, with_cloud(air, 680, 580, 1.0)))
    assert result.cloud_liquid_mm.mean() > 0.5
    assert ratio(result, air) < 1.3


@pytest.mark.parametrize(
    ("name", "channels", "flag", "unseen", "seen"),
    [
        ("amsua", [12], "suspect", "cape_j_kg", None),
        ("amsua", [6, 7, 8, 9], "good", "cape_j_kg", "tropopause_height_m"),
        ("mhs", [1, 2, 3, 4, 5], "good", "thickness_300_100_m", "precipitable_water_mm"),
        ("hatpro", list(range(1, 15)), "good", "tropopause_height_m", "precipitable_water_mm"),
    ],
)
def test_what_no_channel_sees_is_named(name, channels, flag, unseen, seen):
    scenes = blank_scenes(1, [name], PACIFIC)
    scenes = measured(scenes, drawn_air(scenes))
    result = retrieve(scenes.without(~np.isin(np.arange(scenes.measured_k.shape[1]) + 1, channels)))
    assert codes(result)["unobserved"] == flag
    assert unseen in result.unobserved[0]
    assert seen not in result.unobserved[0]


def test_a_whole_sounder_sees_everything():
    scenes = blank_scenes(1)
    assert retrieve(measured(scenes, drawn_air(scenes))).unobserved == [{}]
