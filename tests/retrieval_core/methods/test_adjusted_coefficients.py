"""Fritz's adjustments, and retrievals with them."""

from dataclasses import replace

import numpy as np
import pytest

from retrieval_core.arrays import concatenate, take
from retrieval_core.atmosphere.climatology import with_ozone
from retrieval_core.calibration.model import Calibration
from retrieval_core.errors import InputError
from retrieval_core.estimation.simulation import simulate_scenes
from retrieval_core.methods.base import Context
from retrieval_core.methods.fritz.coefficient_set import build_set
from retrieval_core.methods.fritz.coefficients import adjust
from retrieval_core.methods.fritz.settings import AdjustmentSettings
from retrieval_core.radiation.cloud_top import simulate_cloudy
from retrieval_core.results import FirstGuess, Severity
from retrieval_core.retrieval import retrieve
from tests.samples.fronts import air_at, codes, on_ground, scenes_over, soundings_at

# The report's 1000 hPa row.
F = np.array([-0.03996, -0.5162, 1.333, -2.492, -0.5643, 4.794])
RADIANCE_CHANGE = np.array([-6.53, -10.33, -10.56, -1.63, 2.37, 3.29])
TRUE_CHANGE = 0.7745
RULES = [1, 2, 3, 4, "least_change"]


def front_set(anchors=None, instruments=("vtpr",), **settings):
    anchors = anchors or soundings_at(1)
    return build_set(soundings_at(0), anchors, scenes_over(anchors, instruments), AdjustmentSettings(**settings))


def adjusted(found, scenes, **context):
    return retrieve(scenes, "adjusted", {}, Context(coefficients=[found] * len(scenes), **context))


def worst_k(result, truth):
    return np.abs(result.profiles.temperature_k - truth.profiles.temperature_k).max()


@pytest.mark.parametrize(
    ("rule", "changed"),
    [
        (1, {6: 1.9858}),
        (2, dict(enumerate([-0.003092, -0.03994, 0.1031, -0.1928, -0.04365, 0.3708], 1))),
        (3, {4: -1.6269, 6: 2.4144}),
        (4, {3: 1.6403, 6: 2.9721}),
    ],
)
def test_the_reports_row_at_1000_hpa(rule, changed):
    (found,) = adjust(F[None], RADIANCE_CHANGE[None], np.array([[TRUE_CHANGE]]), rule)
    np.testing.assert_allclose(
        found, [changed.get(channel, f) for channel, f in enumerate(F, 1)], rtol=1e-3
    )  # all are printed to four figures


def test_no_exact_adjustment_changes_f_less_than_least_change():
    changes = {
        rule: np.linalg.norm(adjust(F[None], RADIANCE_CHANGE[None], np.array([[TRUE_CHANGE]]), rule) - F)
        for rule in RULES
    }
    assert min(changes, key=changes.get) == "least_change"


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("instruments", [("vtpr",), ("atms_npp",), ("hirs4_n19", "amsua_n19", "hatpro")])
def test_every_adjustment_is_exact_at_its_anchor(rule, instruments):
    anchor = on_ground(soundings_at(1), 934)
    scenes = scenes_over(anchor, instruments, zenith_deg=31)
    noisy = scenes.with_measured(scenes.measured_k + np.random.default_rng(0).normal(0, 0.3, scenes.measured_k.shape))
    found = build_set(soundings_at(0), anchor, noisy, AdjustmentSettings(adjustment=rule))
    assert worst_k(adjusted(found, noisy), anchor) < 1e-6


def test_least_change_is_exact_at_several_anchors_and_the_others_refuse_them():
    anchors = concatenate([soundings_at(1), soundings_at(0.5, bulge_k=4)])
    assert worst_k(adjusted(front_set(anchors, adjustment="least_change"), scenes_over(anchors)), anchors) < 1e-6
    with pytest.raises(InputError, match="Only 'least_change' takes several"):
        front_set(anchors)
    with pytest.raises(InputError, match="repeat one another"):
        front_set(soundings_at(1, 1), adjustment="least_change")


def test_between_the_stations_it_recovers_what_minimum_information_cannot():
    middle, found = soundings_at(0.3, 0.5, 0.8), front_set()
    result = adjusted(found, scenes_over(middle))
    assert worst_k(result, middle) < 0.3
    assert not any(codes(result, row) for row in range(3))
    assert result.used[0].tolist() == [True] * 6 + [False] * 2
    assert np.abs(found.evidence.true_change - found.evidence.radiance_change @ found.gains().plain.T).max() > 2


def test_another_ground_angle_or_co2_is_not_mistaken_for_other_air():
    guess = soundings_at(0)
    same_air = on_ground(replace(guess, profiles=with_ozone(guess.profiles, guess.time_s, guess.latitude)), 843)
    result = adjusted(front_set(), scenes_over(same_air, zenith_deg=47, co2_ppmv=420.2))
    assert np.sqrt(np.mean((result.profiles.temperature_k - same_air.profiles.temperature_k) ** 2)) < 0.05


@pytest.mark.parametrize("facts", [{}, {"surface_type": 1}, {"emissivity": 0.7}])
def test_the_tabulated_guess_is_the_transfer_solvers(facts):
    instruments, random = ("vtpr", "msu", "profiler"), np.random.default_rng(1)
    table = front_set(instruments=instruments).guess
    scenes = scenes_over(soundings_at(*[0] * 30), instruments, random.uniform(-65, 65, 30), **facts)
    scenes = replace(scenes, surface_pressure_hpa=random.uniform(600, 1050, 30))
    air = take(table.own, np.zeros(30, int)).on_surface(scenes.surface_pressure_hpa)
    miss_k = table.brightness_temperature_k(scenes) - simulate_scenes(scenes, air).brightness_temperature_k
    sounding = [*range(6), *range(9, 12), *range(14, 18)]
    assert np.abs(miss_k[:, sounding]).max() < 0.06


def test_a_scene_that_lacks_channels_is_still_exact_and_leaves_its_neighbours_alone():
    truth = soundings_at(1, 0.5, 1)
    measured_k = scenes_over(truth).measured_k
    measured_k[2, [0, 4]] = np.nan
    result = adjusted(front_set(), scenes_over(truth).with_measured(measured_k))
    assert worst_k(take(result, np.array([0, 2])), take(truth, np.array([0, 2]))) < 1e-6
    assert result.used.sum(axis=1).tolist() == [6, 6, 4]
    with pytest.raises(InputError, match="none of them was sent"):
        adjusted(front_set(), scenes_over(truth, ("msu",)))


def test_a_set_keeps_the_calibration_that_it_was_built_under():
    anchor, middle = soundings_at(1), soundings_at(0.5)
    at_anchor, between = (
        s.with_measured(s.measured_k + np.arange(8.0) / 2) for s in map(scenes_over, (anchor, middle))
    )
    neutral = Calibration.neutral(at_anchor.observations[0].instrument)
    right = {"vtpr": replace(neutral, offset_k=-np.arange(8.0)[None] / 2)}
    found = build_set(soundings_at(0), anchor, at_anchor, AdjustmentSettings(), right)
    later = {"vtpr": replace(neutral, offset_k=np.ones((1, 8)))}
    assert worst_k(adjusted(found, at_anchor, calibrations=later), anchor) < 1e-6
    assert worst_k(adjusted(found, between, calibrations=later), middle) < 0.3


def test_measured_first_guess_radiances_cancel_a_bias():
    ends, middle = soundings_at(0, 1), soundings_at(0, 0.5)
    at_ends, between = (s.with_measured(s.measured_k + np.arange(8.0) / 2) for s in map(scenes_over, (ends, middle)))
    sources = (*(take(ends, np.array([end])) for end in (0, 1)), take(at_ends, np.array([1])), AdjustmentSettings())
    assert worst_k(adjusted(build_set(*sources), between), middle) > 1
    assert worst_k(adjusted(build_set(*sources, over_guess=take(at_ends, np.array([0]))), between), middle) < 0.3


def test_a_vanishing_denominator_is_flagged_and_smoothing_calms_it():
    """F dR changes sign near the tropopause. Of these anchors, one has it do so almost on a level."""
    anchors, truth = (
        [soundings_at(1, bulge_k=bulge_k) for bulge_k in np.arange(-3, 0, 0.25)],
        soundings_at(0.5, bulge_k=3),
    )
    anchor = max(anchors, key=lambda one: front_set(one, adjustment=2).gains().noise_k.max())
    rough, smoothed = (front_set(anchor, adjustment=2, smoothing_levels=levels) for levels in (1, 7))
    result = retrieve(scenes_over(truth), "adjusted", {"limits": False}, Context(coefficients=[rough]))
    error_k = np.abs(result.profiles.temperature_k - truth.profiles.temperature_k)[0]
    assert error_k.max() > 10
    assert rough.gains().unstable[error_k.argmax()]
    assert codes(result)["unstable_levels"] == Severity.BAD
    assert result.temperature_error_k[0, error_k.argmax()] > 5
    assert smoothed.gains().noise_k.max() < rough.gains().noise_k.max() / np.sqrt(7)
    assert not front_set(anchor).gains().unstable.any()


def test_a_denominator_of_exactly_nought_gives_no_nan():
    for rule in (1, 2, 3):
        assert np.isfinite(adjust(np.array([[2.0, -2, 0]]), np.array([[0.0, 0, 1]]), np.ones((1, 1)), rule)).all()


@pytest.mark.parametrize(("position", "cause"), [(1e-4, "the air is the same"), (0.015, "more than its noise")])
def test_an_anchor_must_differ_from_the_first_guess(position, cause):
    with pytest.raises(InputError, match=f"does not differ from the first guess.*{cause}"):
        front_set(soundings_at(position))


def test_far_or_late_use_is_flagged_and_claims_more_error():
    scenes = scenes_over(soundings_at(0.5, 0.5, 0.5))
    moved = replace(
        scenes, latitude=scenes.latitude + np.array([0, 7, 0]), time_s=scenes.time_s + np.array([0, 0, 72_000])
    )
    result = adjusted(front_set(), moved)
    assert [list(codes(result, row)) for row in range(3)] == [[], ["far_coefficient_set"], ["old_coefficient_set"]]
    assert (result.temperature_error_k[1:, :40] > result.temperature_error_k[0, :40]).all()


@pytest.mark.parametrize("method", ["adjusted", "minimum_information"])
def test_cloud_is_not_silently_taken_for_cold_air(method):
    scenes, air = scenes_over(soundings_at(0.5, 0.5)), air_at(0.5, 0.5)
    seen = simulate_cloudy(air, scenes.observations, np.full(2, 400.0), np.array([0, 0.8]), 0.98, scenes.co2_ppmv)
    guess = FirstGuess(air_at(0, 0), [{"kind": "inline"}] * 2, np.zeros(2), np.full(2, 250.0), np.ones(2))
    context = Context(first_guess=guess, coefficients=[front_set()] * 2)
    result = retrieve(scenes.with_measured(seen.brightness_temperature_k), method, {}, context)
    assert ["cloud_detected" in codes(result, row) for row in (0, 1)] == [False, True]


def test_on_the_fronts_adjusted_beats_minimum_information_by_a_fifth(shared):
    from tools.experiments import adjusted as experiment
    from tools.experiments import reference_data

    library = reference_data.reference_library()
    scenes, guesses, anchors = experiment.fronts(library)
    plain = experiment.minimum_information(library, scenes, guesses, {})
    profiles = (plain.first_guess, plain.profiles, experiment.adjusted(library, scenes, guesses, anchors, {}).profiles)
    truth_k = reference_data.case_truth_k("fronts")
    guess_k, plain_k, adjusted_k = (
        reference_data.rms_1km_k(reference_data.layer_means(air.pressure_hpa, air.temperature_k) - truth_k)
        for air in profiles
    )
    assert adjusted_k < 0.8 * plain_k
    assert plain_k < guess_k
