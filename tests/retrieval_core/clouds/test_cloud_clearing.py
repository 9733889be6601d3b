from dataclasses import replace

import numpy as np
import pytest

from retrieval_core.errors import InputError
from retrieval_core.results import Severity
from retrieval_core.retrieval import retrieve
from tests.samples.clouds import codes, group, lower_error_k, made_up_sky, one_view
from tools.experiments.clouds import as_group, clearing_errors


@pytest.mark.parametrize("instrument", ["vtpr", "hirs4_n19"])
@pytest.mark.parametrize("top_hpa", [300, 500, 650])
def test_the_cloud_and_the_clear_column_are_recovered(instrument, top_hpa):
    sky = made_up_sky(instrument, top_hpa=top_hpa)
    result = retrieve(group(sky, 0.5, 0.2, 0.7, 0.6), "optimal_estimation")
    assert result.cloud_top_hpa[0] == pytest.approx(top_hpa, abs=50)
    assert result.cloud_fraction[0] == pytest.approx(0.5, abs=0.08)
    np.testing.assert_allclose(result.clear_column_k[0, 3:], one_view(sky).measured_k[0, 3:], atol=1.5)
    assert (codes(result), result.flags[0]) == ({"cloud_cleared"}, Severity.GOOD)


@pytest.mark.parametrize("method", ["auto", "optimal_estimation", "minimum_information", "relaxation"])
def test_any_infrared_method_retrieves_as_under_a_clear_sky(method):
    sky = made_up_sky("vtpr", count=20)
    cleared, clear = retrieve(group(sky, 0.4, 0.7, 0.6), method), retrieve(group(sky, 0, 0, 0), method)
    assert lower_error_k(cleared, sky).mean() == pytest.approx(lower_error_k(clear, sky).mean(), abs=1)
    assert cleared.temperature_error_k[0, :15].mean() > clear.temperature_error_k[0, :15].mean()


def test_a_warmer_surface_temperature_means_more_cloud():
    scenes = group(made_up_sky("vtpr"), 0.3, 0.5, 0.4)
    warmer = replace(scenes, skin_temperature_k=scenes.skin_temperature_k + 4)
    assert retrieve(warmer, "relaxation").cloud_fraction > retrieve(scenes, "relaxation").cloud_fraction + 0.03


def test_a_clear_group_is_only_averaged():
    scenes = group(made_up_sky("vtpr"), 0, 0, 0, 0)
    result = retrieve(scenes, "optimal_estimation")
    assert (codes(result), result.cloud_fraction[0]) == ({"clear_group"}, 0)
    assert np.isnan(result.cloud_top_hpa[0])
    np.testing.assert_allclose(result.clear_column_k, scenes.observations[0].neighbours_k.mean(axis=1), atol=0.01)


@pytest.mark.parametrize(
    ("fractions", "expected"),
    [
        ((0.5, 0.5, 0.5), {"cloud_cleared", "uniform_group"}),
        ((0.8, 0.9, 0.97), {"much_cloud"}),
        ((1.0, 1.0, 1.0), {"overcast", "uniform_group"}),
    ],
)
def test_uniform_and_overcast_groups_are_explained_and_not_cold(fractions, expected):
    sky = made_up_sky("hirs4_n19", top_hpa=400)
    result = retrieve(group(sky, *fractions), "optimal_estimation")
    assert (codes(result), result.flags[0]) == (expected, Severity.SUSPECT)
    assert result.cloud_fraction[0] == pytest.approx(np.mean(fractions), abs=0.1)
    assert abs(lower_error_k(result, sky)) < 2.5


def test_cloud_on_an_inversion_is_taken_away_from_the_radiance():
    sky = made_up_sky("hirs4_n19", top_hpa=900, inversion_k=16)
    scenes, clear_k = group(sky, 0.7, 0.3, 0.6), one_view(sky).measured_k[0, 7]
    result = retrieve(scenes, "optimal_estimation")
    assert scenes.measured_k[0, 7] > clear_k + 5
    assert result.clear_column_k[0, 7] == pytest.approx(clear_k, abs=2.5)
    assert "warm_cloud" in codes(result)


@pytest.mark.parametrize("instrument", ["vtpr", "hirs4_n19"])
def test_tops_at_two_heights_are_flagged(instrument):
    low, high = made_up_sky(instrument, top_hpa=650), made_up_sky(instrument, top_hpa=250)
    views_k = [one_view(sky, fraction).measured_k for sky, fraction in ((low, 0.2), (high, 0.5), (low, 0.8))]
    result = retrieve(as_group(low.scenes, np.stack(views_k, axis=1)), "optimal_estimation")
    assert "several_cloud_layers" in codes(result)
    assert result.flags[0] == Severity.SUSPECT


def test_without_a_surface_temperature_the_answer_says_so():
    result = retrieve(group(made_up_sky("vtpr", anchored=False), 0.2, 0.6), "relaxation")
    assert "no_surface_temperature" in codes(result)
    assert result.flags[0] == Severity.SUSPECT


def test_microwave_channels_pass_through_clearing_unchanged():
    scenes = group(made_up_sky("msu", "vtpr"), 0.3, 0.7)
    result = retrieve(scenes, "optimal_estimation")
    np.testing.assert_array_equal(result.clear_column_k[:, :4], scenes.measured_k[:, :4])
    assert result.cloud_fraction[0] == pytest.approx(0.5, abs=0.08)


def test_padding_changes_nothing_and_a_gap_costs_only_its_channel():
    sky = made_up_sky("vtpr")
    scenes = group(sky, 0.3, 0.7, 0.5)
    padded_k = np.pad(scenes.observations[0].neighbours_k, ((0, 0), (0, 2), (0, 0)), constant_values=np.nan)
    plain, padded = retrieve(scenes, "relaxation"), retrieve(as_group(sky.scenes, padded_k), "relaxation")
    np.testing.assert_allclose(padded.profiles.temperature_k, plain.profiles.temperature_k)
    padded_k[0, 1, 4] = np.nan
    gapped = retrieve(as_group(sky.scenes, padded_k), "optimal_estimation")
    assert gapped.used[0].tolist() == [channel != 4 for channel in range(8)]


def test_a_second_infrared_instrument_is_refused():
    with pytest.raises(InputError, match="vtpr, hirs4_n19"):
        retrieve(group(made_up_sky("vtpr", "hirs4_n19"), 0.3, 0.7))


@pytest.mark.parametrize("method", ["relaxation", "optimal_estimation"])
def test_on_real_atmospheres_clearing_halves_the_error_and_nears_the_clear_sky(shared, method):
    errors = clearing_errors("vtpr", method, 200, seed=3)[0, 0.8]
    assert errors["cleared_k"] <= errors["uncorrected_k"] / 2
    assert errors["cleared_k"] <= errors["clear_sky_k"] + 0.5


def test_amsu_a_does_for_a_surface_temperature_and_sees_below_a_group_that_cannot_be_cleared():
    sky = made_up_sky("amsua", "hirs4_n19", count=2, anchored=False)
    broken, overcast = (group(sky, *fractions).observations[1].neighbours_k for fractions in ((0.2, 0.6), (1, 1)))
    scenes = group(sky, 0.2, 0.6)
    group_k = np.stack([broken[0], overcast[1]])
    infrared = replace(scenes.observations[1], brightness_temperature_k=group_k[:, 0], neighbours_k=group_k)
    result = retrieve(replace(scenes, observations=(scenes.observations[0], infrared)))
    assert [codes(result, row) for row in (0, 1)] == [{"cloud_cleared"}, {"cloud_detected"}]
    assert result.used[:, 15 + 7].tolist() == [True, False]  # the window channel
    assert (result.flags == Severity.GOOD).all()
    assert np.abs(lower_error_k(result, sky)).max() < 1.5
