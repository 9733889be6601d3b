"""Antenna patterns, the biases that ship, and keeping apart what was learned from each kind of radiance."""

from dataclasses import replace

import numpy as np
import pytest

from retrieval_core.arrays import take
from retrieval_core.atmosphere.geography import YEAR_S
from retrieval_core.calibration.built_in import applicable, likely_bias_covariance
from retrieval_core.calibration.fit import fit_calibration
from retrieval_core.calibration.model import calibrate
from retrieval_core.errors import InputError
from retrieval_core.gaussian import square_root
from retrieval_core.methods.base import Context
from retrieval_core.radiation.instruments import catalogue
from retrieval_core.retrieval import retrieve
from retrieval_core.scenes import RadianceKind
from tests.samples.collocations import library_of, station_scenes
from tests.samples.scenes import codes, error_k, rms
from tools.experiments.drawn_scenes import blank_scenes, drawn_air, measured
from tools.experiments.reference_data import layer_means, paired_scenes
from tools.fit_antenna import space_shares

BRIGHTNESS, ANTENNA, SIMULATED = RadianceKind
LEARNERS = ["auto", "optimal_estimation", "minimum_information", "relaxation", "regression", "classification"]
LEARNERS += ["library", "minimum_variance", "statistical"]


def of_kind(scenes, kind):
    return replace(scenes, radiance_kind=np.full(len(scenes), kind.value))


def across_the_scan(name, kind):
    scenes = blank_scenes(30, [name], radiance_kind=kind)
    (view,) = scenes.observations
    zenith_deg = np.degrees(np.arcsin(np.sin(np.radians(np.linspace(-48.33, 48.33, 30))) * view.instrument.orbit_radii))
    return replace(scenes, observations=(replace(view, angle_deg=zenith_deg),)).with_measured(np.full((30, 15), 250.0))


def test_an_antenna_reads_cold_most_at_the_ends_of_the_scan_and_the_correction_can_be_undone():
    scenes = across_the_scan("amsua_n19", ANTENNA)
    corrected_k = scenes.as_brightness().measured_k
    assert (corrected_k > 250).all()
    assert corrected_k[[0, -1], 5].min() > corrected_k[15, 5] + 0.5
    assert corrected_k[-1, 5] > corrected_k[0, 5] + 0.1
    assert scenes.as_sent_k(corrected_k) == pytest.approx(250)
    assert (of_kind(scenes, BRIGHTNESS).as_brightness().measured_k == 250).all()


@pytest.mark.parametrize("name", ["amsua_n19", "amsua_metop-b"])
def test_the_correction_is_that_of_the_published_efficiencies(shared, name):
    space = space_shares()[name]
    corrected_k = across_the_scan(name, ANTENNA).as_brightness().measured_k
    assert corrected_k == pytest.approx((250 - 2.73 * space) / (1 - space), abs=0.1)


@pytest.mark.parametrize("name", ["amsua_n19", "amsua_metop-b"])
def test_real_radiances_give_the_air_that_a_forecast_of_them_gives(shared, name):
    """On footprints that the biases were not fitted to."""
    real, ideal = (retrieve(take(paired_scenes(name, kind), slice(0, None, 12))) for kind in (ANTENNA, SIMULATED))
    shift_k = layer_means(real.profiles.pressure_hpa, real.profiles.temperature_k - ideal.profiles.temperature_k)
    assert max(abs(shift_k[:, 4 * low : 4 * high].mean()) for low, high in ((2, 5), (5, 9), (9, 13), (13, 18))) < 0.3
    assert np.mean(real.flags == 0) > 0.85


def test_a_shipped_bias_is_named_and_trusted_less_the_further_its_date():
    scenes = blank_scenes(3, ["amsua_n19"], radiance_kind=BRIGHTNESS)
    scenes = take(measured(scenes, drawn_air(scenes)), np.zeros(3, int))
    result = retrieve(replace(scenes, time_s=scenes.time_s - YEAR_S * np.array([0, 4, 12])), "optimal_estimation")
    named = [origin["calibration"]["amsua_n19"] for origin in result.provenance]
    assert {each["id"] for each in named} == {"built_in:amsua_n19"}
    assert named[0]["trust"] > named[1]["trust"] > named[2]["trust"]
    assert (np.diff(result.height_error_m[:, 40]) > 0).all()
    assert ["old_calibration" in codes(result, row) for row in range(3)] == [False, True, True]


def test_simulated_radiances_are_left_as_they_are():
    scenes = across_the_scan("amsua_n19", SIMULATED)
    assert (calibrate(scenes.as_brightness(), applicable(scenes, {})).measured_k == 250).all()


@pytest.mark.parametrize("method", ["auto", "optimal_estimation", "minimum_information", "relaxation"])
def test_the_errors_cover_the_likely_bias_of_an_instrument_that_nobody_has_calibrated(method):
    scenes = blank_scenes(200, surface_pressure_hpa=960, elevation_m=450, radiance_kind=ANTENNA)
    air, random = drawn_air(scenes), np.random.default_rng(2)
    bias_k = random.normal(size=(200, 22)) @ square_root(likely_bias_covariance(catalogue().find("atms"), ANTENNA))
    scenes = scenes.with_measured(measured(scenes, air).measured_k + bias_k)
    result, trusting = retrieve(scenes, method), retrieve(of_kind(scenes, SIMULATED), method)
    assert codes(result)["uncalibrated"] == "good"
    assert "uncalibrated" not in codes(trusting)
    assert rms(error_k(result, air) / result.temperature_error_k[:, :44]) < 1.15
    assert rms(result.temperature_error_k[:, :44]) > rms(trusting.temperature_error_k[:, :44]) + 0.02


def test_a_radiometers_bias_is_the_same_at_every_elevation():
    scenes = blank_scenes(1, ["hatpro", "hatpro"], radiance_kind=BRIGHTNESS)
    covariance = calibrate(scenes, applicable(scenes, {})).bias_covariance
    assert covariance[13, 27] == covariance[13, 13] > 0


@pytest.mark.parametrize("method", LEARNERS)
def test_a_simulated_library_does_not_spoil_real_radiances(method):
    """Real ones that hold exactly the shipped bias must give the air that simulated ones give."""
    pairs, library_air = station_scenes(200, ("amsua_n19",))
    library = library_of(pairs, library_air)
    ideal, _ = station_scenes(40, ("amsua_n19",), seed=1)
    ideal = ideal.without(np.arange(15) == 7)
    real = of_kind(replace(ideal, time_s=np.full(40, ideal.time_s[20] + YEAR_S)), ANTENNA)
    (view,), calibration = real.observations, applicable(real, {})["amsua_n19"]
    whole_k = station_scenes(40, ("amsua_n19",), seed=1)[0].measured_k
    real = real.with_measured(real.as_sent_k(calibration.measured_k(whole_k, view.angle_deg, view.index)))
    real = real.without(np.arange(15) == 7)
    learned = fit_calibration(library, view.instrument).calibration
    spoilt = replace(learned, offset_k=learned.offset_k + 3)
    found = retrieve(real, method, {}, Context(library, calibrations={"amsua_n19": spoilt}))
    wanted = retrieve(replace(ideal, time_s=real.time_s), method, {}, Context(library))
    assert abs(error_k(found, wanted.profiles)[:, 12:].mean()) < 0.15
    assert found.provenance[0]["calibration"]["amsua_n19"]["form"] == "built_in"


def test_measured_collocations_do_not_speak_for_another_kind():
    pairs, air = station_scenes(100, ("amsua",))
    library = library_of(of_kind(pairs, ANTENNA), air)
    assert retrieve(of_kind(pairs, ANTENNA), "regression", {}, Context(library)).provenance[0]["collocations"] == 100
    with pytest.raises(InputError, match="whose radiance_kind is simulated"):
        retrieve(pairs, "regression", {}, Context(library))


def test_a_calibration_learns_each_side_of_the_scan():
    pairs, air = station_scenes(300, ("amsua",))
    (view,) = pairs.observations
    side = np.where(np.arange(300) % 2, -1.0, 1.0)
    pairs = replace(pairs, observations=(replace(view, angle_deg=side * view.angle_deg),))
    pairs = pairs.with_measured(pairs.measured_k + (side * view.angle_deg / 50)[:, None] * (np.arange(15) == 8))
    offset_k = fit_calibration(library_of(pairs, air), view.instrument).calibration.offset_k
    assert offset_k[[0, -1], 8] == pytest.approx([1, -1], abs=0.3)


@pytest.mark.parametrize("method", ["minimum_information", "relaxation"])
def test_methods_that_cannot_spot_an_ailing_channel_allow_for_it(method):
    scenes = blank_scenes(20, ["amsua_n19"], radiance_kind=BRIGHTNESS)
    scenes = measured(scenes, drawn_air(scenes))

    def moved_k(channel):
        nudged = scenes.with_measured(scenes.measured_k + 1.5 * (np.arange(1, 16) == channel))
        before, after = (retrieve(each, method, {"calibrate": False}) for each in (scenes, nudged))
        return rms(error_k(after, before.profiles))

    assert moved_k(8) < 0.6 * moved_k(7)
