from dataclasses import replace

import numpy as np
import pytest

from retrieval_core.arrays import take
from retrieval_core.atmosphere.limits import apply_limits
from retrieval_core.atmosphere.state import STATE_SIZE
from retrieval_core.atmosphere.thermodynamics import precipitable_water_mm
from retrieval_core.estimation.liquid import liquid_gkg_per_mm
from retrieval_core.estimation.problem import Prior, inverse_problem
from retrieval_core.estimation.simulation import assumed_emissivity, fit_surface, simulate_scenes
from retrieval_core.estimation.solver import estimate
from retrieval_core.methods.base import Context
from retrieval_core.priors.climatology import climate_prior, climate_profiles
from retrieval_core.results import FirstGuess
from retrieval_core.retrieval import retrieve
from retrieval_core.scenes import Observations
from tests.samples.scenes import PACIFIC, codes, error_k, rms, soundings_of, with_values
from tools.experiments.drawn_scenes import NIGHT_S, blank_scenes, drawn_air, measured

METHOD = "optimal_estimation"
SAHARA = (24.0, 0.0)


@pytest.mark.parametrize("names", [["atms"], ["amsua", "mhs", "hirs4_n19"], ["hatpro"], ["profiler", "msu"]])
def test_it_improves_on_the_prior_and_knows_by_how_much(names):
    scenes = blank_scenes(150, names)
    air = drawn_air(scenes)
    result = retrieve(measured(scenes, air), METHOD)
    seen = slice(0, 20 if names == ["hatpro"] else 44)  # from the ground alone, the lowest 5 km
    assert rms(error_k(result, air)[:, seen]) < 0.45 * rms(
        (result.first_guess.temperature_k - air.temperature_k)[:, seen]
    )
    assert 0.75 < rms(error_k(result, air) / result.temperature_error_k[:, :44]) < 1.2
    assert result.converged.mean() > 0.98


@pytest.mark.parametrize("method", [METHOD, "auto"])
def test_it_knows_its_error_in_humidity_too(method):
    scenes = blank_scenes(150)
    air = apply_limits(drawn_air(scenes))
    result = retrieve(measured(scenes, air), method)
    log_error = np.log(result.profiles.mixing_ratio_gkg / air.mixing_ratio_gkg)
    assert 0.7 < rms((log_error / result.log_humidity_error)[:, :30]) < 1.3


def test_a_first_guess_counts_for_less_as_it_ages_until_it_is_no_surer_than_climate():
    scenes = blank_scenes(30, ["msu"])
    air = drawn_air(scenes)
    scenes = measured(scenes, air)

    def claimed_k(**apart):
        guess = FirstGuess.from_stored(scenes, soundings_of(scenes, air, **apart))
        return rms(retrieve(scenes, METHOD, context=Context(first_guess=guess)).temperature_error_k[:, :44])

    fresh_k, climate_k = claimed_k(), rms(retrieve(scenes, METHOD).temperature_error_k[:, :44])
    assert 1.1 * fresh_k < claimed_k(hours_earlier=24) < claimed_k(hours_earlier=240)
    assert 1.1 * fresh_k < claimed_k(north_deg=8)
    assert fresh_k < 0.8 * climate_k < climate_k < claimed_k(hours_earlier=240)


def test_desert_that_is_hot_at_noon_is_not_taken_for_hot_air():
    def air_bias_k(time_s):
        scenes = replace(blank_scenes(40, ["vtpr"], SAHARA), time_s=np.full(40, time_s))
        air = drawn_air(scenes)
        air = replace(air, skin_temperature_k=air.temperature_k[:, 0] + 18)  # usual over sand under a high sun
        return error_k(retrieve(measured(scenes, air), METHOD, {"assume_clear": True}), air)[:, :8].mean()

    noon_k, midnight_k = air_bias_k(NIGHT_S + 6 * 3600), air_bias_k(NIGHT_S - 6 * 3600)
    assert abs(noon_k) < 0.5 * midnight_k


def test_an_observation_that_already_fits_leaves_the_prior_alone():
    scenes = blank_scenes(1, surface_pressure_hpa=960)
    result = retrieve(measured(scenes, climate_profiles(scenes), noise=0), METHOD)
    assert np.abs(error_k(result, climate_profiles(scenes))).max() < 0.01
    assert (result.iterations[0], result.reasons) == (1, [[]])


def test_a_prior_of_rank_one_allows_only_its_own_shape():
    scenes = blank_scenes(1, ["amsua"])
    usual, mean = climate_profiles(scenes), climate_prior(scenes).mean
    shape = np.r_[np.ones(72), np.zeros(STATE_SIZE - 72)]
    warm = replace(usual, temperature_k=usual.temperature_k + 4, skin_temperature_k=usual.skin_temperature_k + 4)
    problem = inverse_problem(measured(scenes, warm, noise=0), usual)
    prior = Prior(mean, 100 * np.outer(shape, shape)[None].astype(np.float32))
    found = estimate(problem, prior, 10)
    assert found.unknowns.air - mean == pytest.approx(4 * shape[None], abs=0.05)


def test_a_scene_gets_the_same_answer_alone_as_in_a_batch():
    scenes = blank_scenes(120)
    scenes = with_values(measured(scenes, drawn_air(scenes)), lambda values: values[::3, 17:].fill(np.nan))
    together = retrieve(scenes, METHOD).profiles.temperature_k
    for row in (0, 1, 119):
        assert retrieve(take(scenes, [row]), METHOD).profiles.temperature_k[0] == pytest.approx(together[row], abs=5e-3)


def test_a_missing_channel_is_left_out_and_predicted():
    scenes = blank_scenes(50, ["amsua"])
    whole = measured(scenes, drawn_air(scenes))
    result = retrieve(with_values(whole, lambda values: values[:, 6].fill(np.nan)), METHOD)
    assert not result.used[:, 6].any()
    assert rms(result.simulated_k[:, 6] - whole.measured_k[:, 6]) < 0.5


@pytest.mark.parametrize(("channel", "fault_k"), [(5, 8), (7, -15), (9, 40), (6, -90)])
def test_one_wild_channel_is_rejected_by_name(channel, fault_k):
    scenes = blank_scenes(1, surface_pressure_hpa=960)
    whole = measured(scenes, drawn_air(scenes))
    result = retrieve(whole.with_measured(whole.measured_k + fault_k * (np.arange(1, 23) == channel)), METHOD)
    assert np.flatnonzero(~result.used[0]).tolist() == [channel - 1]
    assert [reason.text.split()[-1] for reason in result.reasons[0]] == [f"atms:{channel}"]
    assert np.abs(error_k(result, retrieve(whole, METHOD).profiles)).max() < 1.5


@pytest.mark.parametrize("method", [METHOD, "auto"])
def test_nonsense_is_flagged_bad_and_stays_finite(method):
    scenes = blank_scenes(40)
    result = retrieve(scenes.with_measured(np.random.default_rng(0).uniform(120, 320, (40, 22))), method)
    assert all("bad" in codes(result, row).values() for row in range(40))
    assert np.isfinite(result.profiles.temperature_k).all()
    assert np.isfinite(result.simulated_k).all()


@pytest.mark.parametrize(("fault_k", "flag"), [(0, "suspect"), (25, "bad")])
def test_running_out_of_iterations_is_flagged_and_bad_if_the_fit_is_poor(fault_k, flag):
    scenes = blank_scenes(1)
    scenes = measured(scenes, drawn_air(scenes))
    scenes = scenes.with_measured(scenes.measured_k + fault_k * (-1) ** np.arange(22))
    assert codes(retrieve(scenes, METHOD, {"max_iterations": 1}))["no_convergence"] == flag


def test_emissivity_comes_from_the_window_channels():
    scenes = blank_scenes(20)
    result = retrieve(measured(scenes, drawn_air(scenes), np.full((20, 22), 0.88)), METHOD)
    assert result.emissivity[:, :3] == pytest.approx(0.88, abs=0.025)


def test_cloud_liquid_over_the_sea_is_retrieved_and_much_of_it_means_rain():
    scenes = blank_scenes(3, ["amsua"], PACIFIC)
    air = climate_profiles(scenes)
    layer = ((air.pressure_hpa < 900) & (air.pressure_hpa > 750)).astype(float)
    per_mm = layer / (-np.trapezoid(layer, air.pressure_hpa) / 98.07)[:, None]
    result = retrieve(measured(scenes, replace(air, cloud_liquid_gkg=per_mm * [[0], [0.25], [1.0]])), METHOD)
    assert result.cloud_liquid_mm == pytest.approx([0, 0.25, 1.0], abs=0.06, rel=0.15)
    assert ["rain" in codes(result, row) for row in range(3)] == [False, False, True]


def test_surface_readings_pin_the_lowest_level():
    scenes = blank_scenes(30, ["msu"])
    air = drawn_air(scenes)
    scenes = replace(measured(scenes, air), air_temperature_k=air.temperature_k[:, 0])
    result = retrieve(scenes, METHOD, {"limits": False})
    assert rms(error_k(result, air)[:, 0]) < 0.2
    assert result.temperature_error_k[:, 0].max() < 0.45


def test_the_averaging_kernel_predicts_the_response_to_a_change():
    scenes = blank_scenes(1, ["amsua"])
    usual = climate_profiles(scenes)
    bump_k = 2 * np.exp(-((np.log(usual.pressure_hpa / 300) / 0.3) ** 2))
    bumped = measured(scenes, replace(usual, temperature_k=usual.temperature_k + bump_k), noise=0)
    result = retrieve(bumped, METHOD, context=Context(full_diagnostics=True))
    assert error_k(result, usual)[0] == pytest.approx((result.averaging_kernel[0] @ bump_k[0])[:44], abs=0.05)
    assert 6 < np.trace(result.averaging_kernel[0]) < result.degrees_of_freedom[0] < 15


def test_fitting_the_surface_leaves_the_air_alone():
    scenes = blank_scenes(10, ["atms_npp"])
    air = drawn_air(scenes)
    emissivity = assumed_emissivity(scenes, air.skin_temperature_k) - 0.04
    profiles, fitted = fit_surface(measured(scenes, air, emissivity, noise=0), air)
    assert (profiles.temperature_k == air.temperature_k).all()
    fitted_k = simulate_scenes(scenes, profiles, fitted).brightness_temperature_k
    assert fitted_k == pytest.approx(simulate_scenes(scenes, air, emissivity).brightness_temperature_k, abs=0.25)


@pytest.mark.parametrize("base_level", [3, 19])
def test_the_infrared_sensor_places_a_thick_cloud_and_so_corrects_its_amount(base_level):
    scenes = blank_scenes(20, ["hatpro"])
    air = apply_limits(drawn_air(scenes))
    cloud = slice(base_level, base_level + 3)
    liquid_gkg = np.zeros_like(air.temperature_k)
    liquid_gkg[:, cloud] = 1
    liquid_gkg *= 0.25 / (np.trapezoid(liquid_gkg, -air.pressure_hpa) / 98.07)[:, None]  # 0.25 mm
    scenes = measured(scenes, replace(air, cloud_liquid_gkg=liquid_gkg))
    sensed = replace(scenes, infrared_sky_temperature_k=air.temperature_k[:, base_level])
    blind_mm, placed_mm = (rms(retrieve(each, METHOD).cloud_liquid_mm - 0.25) for each in (scenes, sensed))
    assert placed_mm < min(0.035, 0.7 * blind_mm)


def test_a_cold_infrared_sky_does_not_lift_a_thin_cloud():
    air = climate_profiles(blank_scenes(3, ["hatpro"]))
    layers = liquid_gkg_per_mm(air, np.array([np.nan, 255, 255]), np.array([0.1, 0.01, 0.1]))
    usual, thin, thick = layers[:, 0].argmax(axis=1)
    assert usual == thin < thick
    assert 245 < air.temperature_k[2, thick] < 255
    assert np.trapezoid(layers, -air.pressure_hpa[:, None]) / 98.0665 == pytest.approx(1)


def scanned(count):
    scenes = blank_scenes(count, ["hatpro"])
    zenith = scenes.observations[0]
    views = [Observations.unmeasured(zenith.instrument, np.full(count, deg), (11, 12, 13, 14)) for deg in (30, 10, 5)]
    scenes = replace(scenes, observations=(replace(zenith, angle_deg=np.full(count, 90.0)), *views))
    air = apply_limits(drawn_air(scenes))
    return measured(scenes, air), air


def test_a_channel_that_fails_at_every_elevation_counts_once():
    scenes, _ = scanned(1)
    result = retrieve(
        scenes.with_measured(scenes.measured_k + 9 * (np.array(scenes.column_names) == "hatpro:12")), METHOD
    )
    assert (~result.used).sum() == 4
    (reason,) = (reason for reason in result.reasons[0] if reason.code == "rejected_channels")
    assert (reason.severity.name, reason.text.count("hatpro:12")) == ("SUSPECT", 1)


def test_a_thermometer_in_the_sun_is_left_out_and_the_result_stays_good():
    scenes, air = scanned(10)
    without = retrieve(scenes, METHOD)
    result = retrieve(replace(scenes, air_temperature_k=air.temperature_k[:, 0] + 6), METHOD)
    assert all(codes(result, row).get("rejected_reading") == "good" for row in range(10))
    assert result.flags.tolist() == without.flags.tolist()
    assert np.abs(result.profiles.temperature_k - without.profiles.temperature_k)[:, 0].max() < 0.2


@pytest.mark.parametrize("name", ["hatpro", "atms"])
def test_it_knows_its_error_in_the_column_of_vapour(name):
    scenes = blank_scenes(100, [name])
    air = apply_limits(drawn_air(scenes))
    result = retrieve(measured(scenes, air), METHOD)
    found_mm, true_mm = (
        precipitable_water_mm(each.pressure_hpa, each.mixing_ratio_gkg) for each in (result.profiles, air)
    )
    assert 0.6 < rms((found_mm - true_mm) / result.water_error_mm) < 1.3


def test_a_radiometer_with_only_opaque_channels_reports_no_liquid():
    scenes = blank_scenes(1, ["mtp5"])
    assert retrieve(measured(scenes, drawn_air(scenes)), METHOD).cloud_liquid_mm is None
