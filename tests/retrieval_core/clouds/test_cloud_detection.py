from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from retrieval_core.clouds.fit import HARM_K
from retrieval_core.methods.base import Context
from retrieval_core.methods.registry import METHOD_NAMES
from retrieval_core.results import Severity
from retrieval_core.retrieval import retrieve
from tests.samples.clouds import codes, lower_error_k, made_up_sky, one_view
from tests.samples.collocations import station_library, station_scenes
from tools.experiments.clouds import Sky, detection_rates
from tools.experiments.tuning import as_library


def test_with_microwaves_only_the_channels_above_the_cloud_are_used():
    sky = made_up_sky("hirs4_n19", "amsua_n19", anchored=False)
    result = retrieve(one_view(sky, 0.7))
    assert (codes(result), result.flags[0]) == ({"cloud_detected"}, Severity.GOOD)
    assert result.cloud_top_hpa[0] == pytest.approx(500, abs=80)
    assert result.cloud_fraction[0] == pytest.approx(0.7, abs=0.2)
    assert result.used[0, :3].all()
    assert not result.used[0, 4:10].any()
    assert result.used[0, 19:].all()
    assert abs(lower_error_k(result, sky)) < 1.5


def test_without_microwaves_a_cloudy_scene_is_suspect_and_owns_up_to_a_larger_error():
    sky = made_up_sky("hirs4_n19")
    cloudy, clear = retrieve(one_view(sky, 0.7)), retrieve(one_view(sky))
    assert (codes(cloudy), cloudy.flags[0]) == ({"cloud_detected"}, Severity.SUSPECT)
    assert cloudy.temperature_error_k[0, 15] > 1.3 * clear.temperature_error_k[0, 15]


def test_microwaves_that_see_only_the_stratosphere_do_not_vouch_for_the_air_below_a_cloud():
    scenes = one_view(made_up_sky("hirs4_n19", "amsua_n19", anchored=False), 0.7)
    kept = [name.startswith("hirs") or 9 <= int(name.partition(":")[2]) <= 14 for name in scenes.column_names]
    result = retrieve(scenes.with_measured(np.where(kept, scenes.measured_k, np.nan)))
    assert (codes(result), result.flags[0]) == ({"cloud_detected"}, Severity.SUSPECT)


@pytest.mark.parametrize("instruments", [("hirs4_n19",), ("hirs4_n19", "amsua_n19")])
def test_a_clear_scene_keeps_every_channel(instruments):
    result = retrieve(one_view(made_up_sky(*instruments)))
    assert (result.cloud_fraction[0], result.flags[0]) == (0, Severity.GOOD)
    assert result.used.all()


@pytest.mark.parametrize("anchored", [False, True])
@pytest.mark.parametrize("instruments", [("vtpr",), ("hirs4_n19",), ("hirs4_n19", "amsua_n19")])
def test_no_cloud_gives_a_cold_profile_that_is_flagged_good(instruments, anchored):
    top_hpa, fraction, warming_k = np.array([*product((150, 300, 500, 700, 850), (0.1, 0.3, 0.6, 1), (-3, 3))]).T
    sky = made_up_sky(*instruments, count=len(top_hpa), warming_k=warming_k, anchored=anchored)
    result = retrieve(one_view(replace(sky, top_hpa=top_hpa), fraction))
    clear_sky_k = lower_error_k(retrieve(one_view(sky)), sky)  # the same noise, which alone can cost 2 K
    too_cold = lower_error_k(result, sky) < np.minimum(clear_sky_k, 0) - HARM_K
    assert not np.any(too_cold & (result.flags == Severity.GOOD))


def test_one_dead_channel_is_not_taken_for_cloud_and_does_not_hide_it():
    dead = np.array([3, 4, 5, 6, 7, 13])
    sky = made_up_sky("hirs4_n19", "amsua_n19", count=len(dead))
    clear, cloudy = (
        retrieve(scenes.with_measured(scenes.measured_k - 25 * np.eye(34)[dead]))
        for scenes in (one_view(sky), one_view(sky, 0.6))
    )
    assert not clear.cloud_fraction.any()
    np.testing.assert_array_equal(clear.used, np.eye(34)[dead] == 0)
    np.testing.assert_allclose(cloudy.cloud_fraction, 0.6, atol=0.2)


def test_on_real_atmospheres_false_alarms_are_rare_and_cloud_costs_little(shared):
    rates = detection_rates(("hirs4_n19", "amsua_n19", "mhs_n19"), 150, anchored=False, seed=3)
    assert rates["false_alarms"] <= 0.02
    assert rates["cold_and_good"] == 0
    assert rates["tested_k"] <= rates["clear_sky_k"] + 0.3


@pytest.mark.parametrize("method", [name for name in METHOD_NAMES if name not in ("auto", "adjusted")])
def test_methods_that_assume_a_clear_sky_say_when_it_is_not(method):
    scenes, air = station_scenes(2, ("amsua", "vtpr"), seed=7)
    sky = Sky(scenes, air, np.full(2, 400.0), np.zeros(2))
    cloudy_k = np.where(scenes.traits.sees_cloud_top, one_view(sky, 0.8).measured_k, scenes.measured_k)
    scenes = scenes.with_measured(np.stack([scenes.measured_k[0], cloudy_k[1]]))
    result = retrieve(scenes, method, {}, Context(station_library()))
    assert ["cloud_detected" in codes(result, row) for row in (0, 1)] == [False, True]
    assert result.flags[1] >= (Severity.BAD if result.used[1, -3:].any() else Severity.SUSPECT)
    np.testing.assert_allclose(result.cloud_fraction, [0, 0.8], atol=0.2)


def test_soundings_nearby_settle_what_the_infrared_alone_cannot():
    sky = made_up_sky("vtpr", count=2, top_hpa=600, warming_k=-3.0, anchored=False)
    scenes = one_view(sky, np.array([0, 0.4]))
    library = as_library(replace(sky, scenes=replace(scenes, longitude=scenes.longitude + np.array([-1, 1]))))
    alone, helped = retrieve(scenes), retrieve(scenes, context=Context(library))
    assert ["cloud_possible" in codes(alone, row) for row in (0, 1)] == [True, True]
    assert [codes(helped, row) for row in (0, 1)] == [set(), {"cloud_detected"}]


@pytest.mark.parametrize("method", ["auto", "relaxation"])
def test_a_client_may_vouch_for_a_clear_sky(method):
    result = retrieve(one_view(made_up_sky("vtpr"), 0.5), method, {"assume_clear": True})
    assert result.cloud_fraction is None
    assert result.used[0, :6].all()
