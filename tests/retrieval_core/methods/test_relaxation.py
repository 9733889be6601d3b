from dataclasses import replace

import numpy as np
import pytest

from retrieval_core.errors import InputError
from retrieval_core.estimation.simulation import simulate_scenes
from retrieval_core.methods.base import Context
from retrieval_core.results import FirstGuess, Severity
from retrieval_core.retrieval import retrieve
from tests.samples.clouds import codes, lower_error_k, made_up_sky, one_view
from tools.experiments.relaxation import fronts_errors_k


@pytest.mark.parametrize("correction", ["ratio", "difference"])
@pytest.mark.parametrize("instrument", ["vtpr", "hirs4_n19", "amsua_n19"])
def test_most_of_a_deep_warming_is_found(instrument, correction):
    sky = made_up_sky(instrument, warming_k=8, anchored=False)
    result = retrieve(one_view(sky), "relaxation", {"correction": correction})
    assert (result.converged[0], result.flags[0]) == (True, Severity.GOOD)
    assert abs(lower_error_k(result, sky)) < 2.5


def test_a_first_guess_that_fits_is_returned_as_it_is():
    sky, nought = made_up_sky("vtpr", warming_k=5), np.zeros(1)
    scenes = sky.scenes.with_measured(simulate_scenes(sky.scenes, sky.profiles).brightness_temperature_k)
    guess = FirstGuess(sky.profiles, [{"kind": "inline"}], nought, nought, nought)
    result = retrieve(scenes, "relaxation", {}, Context(first_guess=guess))
    assert result.iterations[0] == 0
    np.testing.assert_array_equal(result.profiles.temperature_k, sky.profiles.temperature_k)


def test_stopping_short_of_the_noise_is_flagged():
    result = retrieve(one_view(made_up_sky("vtpr", warming_k=12)), "relaxation", {"max_iterations": 1})
    assert "no_convergence" in codes(result)


def test_humidity_channels_alone_are_refused():
    scenes = one_view(made_up_sky("hirs4_n19"))
    (view,) = scenes.observations
    water = replace(view, channels=(12,), brightness_temperature_k=view.brightness_temperature_k[:, 11:12])
    with pytest.raises(InputError, match="sounds temperature; got hirs4_n19:12"):
        retrieve(replace(scenes, observations=(water,)), "relaxation")


def test_across_fronts_it_improves_on_the_first_guess_by_a_third(shared):
    first_guess_k, relaxed_k = fronts_errors_k()
    assert relaxed_k <= 2 / 3 * first_guess_k
