"""Calibrations recover the faults that were put into the measurements, and are not fooled by what surrounds them."""

from dataclasses import replace
from functools import cache
from typing import get_args

import numpy as np
import pytest

from retrieval_core.arrays import take
from retrieval_core.calibration import regressions
from retrieval_core.calibration.emissivity import emissivity_at_50_ghz
from retrieval_core.calibration.fit import fit_calibration
from retrieval_core.calibration.forms import CalibrationForm
from retrieval_core.calibration.limb import limb_correct
from retrieval_core.calibration.model import as_measured, calibrate
from retrieval_core.errors import InputError
from retrieval_core.estimation.simulation import simulate_scenes
from retrieval_core.radiation.instruments import catalogue
from tests.samples.collocations import library_of, station_scenes
from tests.samples.scenes import PACIFIC, rms
from tools.experiments.drawn_scenes import blank_scenes, drawn_air, measured
from tools.experiments.reference_data import default_calibrations

AMSUA = catalogue().find("amsua")
SOUNDING = slice(4, 10)  # channels 5 to 10, which hardly see the surface


@cache
def healthy(count=150, seed=0):
    return station_scenes(count, ("amsua",), seed)


def faulty(scenes, fault):
    return scenes.with_measured(fault(scenes.measured_k, scenes.observations[0].angle_deg[:, None]))


def offset(measured_k, _):
    return measured_k + np.eye(15)[6] * 1.5


def gain(measured_k, _):
    return measured_k + np.eye(15)[4] * 0.15 * (measured_k - 245)


def scan(measured_k, zenith_deg):
    return measured_k + np.eye(15)[7] * 2 * (zenith_deg / 50) ** 2


def crosstalk(measured_k, _):
    return measured_k + np.eye(15)[8] * 0.15 * (measured_k[:, [4]] - 245)


def fitted(fault, form="auto"):
    scenes, air = healthy()
    return fit_calibration(library_of(faulty(scenes, fault), air), AMSUA, form)


def left_over_k(calibration, fault):
    """On other scenes: corrected, less what a sound instrument would have read."""
    scenes, _ = healthy(60, seed=1)
    return (calibrate(faulty(scenes, fault), {"amsua": calibration}).measured_k - scenes.measured_k)[:, SOUNDING]


@pytest.mark.parametrize(
    ("one_way", "other_way", "both"), [(0.943, 1.024, 1.043), (0.831, 1.073, 1.145), (0.804, 1.007, 1.133)]
)
def test_the_three_regressions_give_westwaters_table_2(one_way, other_way, both):
    moments = np.array(1 / other_way), np.array(1 / one_way), np.array(1.0)
    assert regressions.slope_measured_on_calculated(*moments) == pytest.approx(1 / one_way)
    assert regressions.slope_calculated_on_measured(*moments) == pytest.approx(other_way)
    assert regressions.slope_errors_in_both(*moments) == pytest.approx(both, abs=0.001)


def test_rotated_regression_recovers_a_linear_map_and_a_large_ridge_gives_the_identity():
    random = np.random.default_rng(0)
    measured_k, matrix = random.normal(0, 5, (200, 3)), np.eye(3) + random.normal(0, 0.1, (3, 3))
    assert regressions.rotated_regression(measured_k, measured_k @ matrix.T, 0) == pytest.approx(matrix)
    assert regressions.rotated_regression(measured_k, measured_k @ matrix.T, 1e9) == pytest.approx(np.eye(3), abs=1e-6)


@pytest.mark.parametrize(
    ("fault", "form"),
    [(offset, "offset"), (scan, "offset"), (gain, "measured_on_calculated"), (crosstalk, "rotated")],
)
def test_the_default_is_the_simplest_form_that_removes_the_fault(fault, form):
    fit = fitted(fault)
    assert fit.calibration.form == form
    assert np.sqrt(np.mean(left_over_k(fit.calibration, fault) ** 2, axis=0)).max() < 0.2
    assert fit.misfit.rms_before_k[SOUNDING].max() > 2 * fit.misfit.rms_after_k[SOUNDING].max()


@pytest.mark.parametrize("form", get_args(CalibrationForm))
def test_every_form_removes_an_offset_and_can_be_undone_on_any_channels(form):
    calibrations = {"amsua": fitted(offset, form).calibration}
    assert rms(left_over_k(calibrations["amsua"], offset)) < 0.12
    scenes, _ = healthy(60, seed=1)
    (view,) = scenes.observations
    some = replace(view, channels=(3, 7, 8), brightness_temperature_k=view.brightness_temperature_k[:, [2, 6, 7]])
    for each in (scenes, replace(scenes, observations=(some,))):
        assert as_measured(each, calibrations, calibrate(each, calibrations).measured_k) == pytest.approx(
            each.measured_k
        )


def test_a_missing_or_switched_off_channel_does_not_spoil_the_others_in_a_rotated_regression():
    calibration = fitted(crosstalk).calibration
    scenes = faulty(healthy(60, seed=1)[0], crosstalk)
    whole_k = calibrate(scenes, {"amsua": calibration}).measured_k
    fifth = np.eye(15, dtype=bool)[4]
    missing = scenes.with_measured(np.where(fifth, np.nan, scenes.measured_k))
    missing_k = calibrate(missing, {"amsua": calibration}).measured_k
    failed = scenes.with_measured(scenes.measured_k + 40 * fifth)
    failed_k = calibrate(failed, {"amsua": replace(calibration, switched_off=(5,))}).measured_k
    assert np.isnan(missing_k[:, 4]).all()
    assert rms((missing_k - whole_k)[:, ~fifth]) < 0.05
    assert failed_k[:, ~fifth] == pytest.approx(missing_k[:, ~fifth])


def test_the_error_covariance_finds_correlated_noise_and_never_falls_below_the_instruments():
    shared_k = np.random.default_rng(3).normal(0, 1, (150, 1)) * (np.eye(15)[6] + np.eye(15)[7])
    covariance = fitted(lambda measured_k, _: measured_k + shared_k, "offset").calibration.error_covariance
    assert covariance[6:8, 6:8] == pytest.approx(np.ones((2, 2)), abs=0.3)
    scenes, air = healthy()
    noiseless = fit_calibration(library_of(measured(scenes, air, noise=0), air), AMSUA).calibration.error_covariance
    assert np.linalg.eigvalsh(noiseless / np.outer(AMSUA.noise_k, AMSUA.noise_k)).min() > 0.999


def test_a_tenth_of_rainy_pairs_does_not_move_the_offset():
    rain_k = -8.0 * (np.arange(150)[:, None] % 10 == 0) * np.eye(15)[6]
    fit = fitted(lambda measured_k, zenith_deg: offset(measured_k, zenith_deg) + rain_k)
    assert fit.misfit.outliers[6] == 15
    assert fit.misfit.bias_before_k[6] == pytest.approx(1.5, abs=0.1)


def test_unknown_emissivity_is_not_taken_for_a_bias():
    scenes, air = healthy()
    over_lakes = measured(scenes, air, np.random.default_rng(2).uniform(0.5, 0.8, (150, 1)))
    assert np.abs(fit_calibration(library_of(over_lakes, air), AMSUA).misfit.bias_before_k[:10]).max() < 0.3


def test_soundings_that_stop_short_calibrate_only_the_channels_below_their_top():
    scenes, air = healthy()
    wrong_aloft = replace(air, temperature_k=air.temperature_k + 8 * (air.pressure_hpa < 50))
    fit = fit_calibration(library_of(scenes, wrong_aloft, top_hpa=50), AMSUA)
    assert (fit.misfit.pairs[:5] > 100).all()
    assert (fit.misfit.pairs[8:14] == 0).all()
    assert (fit.calibration.offset_k[:, 8:14] == 0).all()
    assert np.diag(fit.calibration.error_covariance)[8:14] == pytest.approx(AMSUA.error_k[8:14] ** 2)


def test_a_ground_radiometer_gets_an_offset_for_each_elevation():
    scenes, air = station_scenes(80, ("hatpro",))
    (zenith,) = scenes.observations
    sound = measured(replace(scenes, observations=(zenith, replace(zenith, angle_deg=np.full(80, 10.0)))), air)
    biased = sound.with_measured(sound.measured_k + 2 * (np.arange(28) == 27))
    calibrations = default_calibrations(library_of(biased, air))
    left_k = (calibrate(biased, calibrations).measured_k - sound.measured_k).mean(axis=0)
    assert np.abs(left_k[[13, 27]]).max() < 0.25


def test_the_fit_is_made_on_top_of_tuned_optical_depths():
    scenes, air = healthy()
    scale = np.full(15, 1.1)
    thick = measured(replace(scenes, observations=(replace(scenes.observations[0], optical_depth_scale=scale),)), air)
    library = library_of(scenes.with_measured(thick.measured_k), air)
    plain, tuned = fit_calibration(library, AMSUA), fit_calibration(library, AMSUA, optical_depth_scale=scale)
    assert abs(plain.misfit.bias_before_k[5]) > 0.8
    assert abs(tuned.misfit.bias_before_k[5]) < 0.1
    assert calibrate(scenes, {"amsua": tuned.calibration}).observations[0].optical_depth_scale == pytest.approx(scale)


def test_a_channel_that_senses_the_wrong_height_has_its_absorption_corrected_unasked():
    scenes, air = healthy()
    scale = 1 + 0.12 * np.eye(15)[6]
    shifted = measured(replace(scenes, observations=(replace(scenes.observations[0], optical_depth_scale=scale),)), air)
    found = fit_calibration(library_of(scenes.with_measured(shifted.measured_k), air), AMSUA)
    assert found.calibration.optical_depth_scale == pytest.approx(scale, abs=0.03)
    assert found.misfit.rms_after_k[6] < 1.15 * AMSUA.noise_k[6] < found.misfit.rms_before_k[6]


@pytest.mark.parametrize("fault", [offset, gain, scan])
def test_an_instruments_own_fault_is_not_blamed_on_absorption(fault):
    assert fitted(fault).calibration.optical_depth_scale is None


def test_too_few_pairs_are_counted_in_the_error_and_give_no_default():
    library = library_of(*take(healthy(), slice(0, 7)))
    with pytest.raises(InputError, match="needs 10 collocations; the library has 7"):
        fit_calibration(library, AMSUA)
    assert default_calibrations(library) == {}


@pytest.mark.parametrize(
    "place", [{"place": PACIFIC}, {"surface_type": 0}, {"surface_type": 0, "surface_pressure_hpa": 830}], ids=str
)
def test_limb_correction_gives_the_nadir_view_within_its_stated_error(place):
    slant, nadir = (blank_scenes(60, ("amsua",), zenith_deg=angle_deg, **place) for angle_deg in (47, 0))
    air = drawn_air(slant, seed=5)
    slant, nadir_k = measured(slant, air, noise=0), simulate_scenes(nadir, air).brightness_temperature_k
    corrected_k, error_k = limb_correct(slant.observations[0], slant.surface_pressure_hpa)
    assert rms((slant.measured_k - nadir_k)[:, SOUNDING]) > 3
    assert rms((corrected_k - nadir_k)[:, SOUNDING]) < 0.35
    assert rms((corrected_k - nadir_k) / error_k) < 1.5


def test_limb_correction_leaves_nadir_alone_and_copes_with_missing_channels():
    scenes, _ = station_scenes(20, ("amsua",), zenith_deg=0)
    assert (limb_correct(scenes.observations[0], scenes.surface_pressure_hpa)[0] == scenes.measured_k).all()
    scenes, _ = healthy(60, seed=1)
    gappy = scenes.with_measured(np.where(np.eye(60, 15, dtype=bool), np.nan, scenes.measured_k))
    whole_k, gappy_k = (limb_correct(s.observations[0], s.surface_pressure_hpa)[0] for s in (scenes, gappy))
    assert (np.isnan(gappy_k) == np.eye(60, 15)).all()
    assert np.nanmax(np.abs(gappy_k - whole_k)[:, SOUNDING]) < 1


def test_emissivity_comes_back_from_50_ghz():
    scenes, air = healthy(60, seed=1)
    emissivity = np.linspace(0.4, 1, 60)
    view = measured(scenes, air, emissivity[:, None], noise=0).observations[0]
    assert emissivity_at_50_ghz(view, air) == pytest.approx(emissivity, abs=0.001)
    assert np.isnan(emissivity_at_50_ghz(blank_scenes(60, ("mhs",)).observations[0], air)).all()
