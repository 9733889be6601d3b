from dataclasses import replace

import numpy as np
import pytest

from retrieval_core.calibration.tuning import LEVELS_HPA, tune
from retrieval_core.errors import InputError
from retrieval_core.estimation.simulation import simulate_scenes
from tests.samples.clouds import NIGHT_S, made_up_sky
from tools.experiments.tuning import as_library, error_removed

DAY_S = 86400
TRUE_SCALE = np.array([1, 1, 1, 1.02, 0.985, 1.03, 1, 1])


@pytest.fixture(scope="module")
def library():
    """Sixty days of noiseless VTPR, whose absorption goes wrong halfway through."""
    sky = made_up_sky("vtpr", count=60, warming_k=np.tile([-3.0, 0, 3], 20))
    sky = replace(sky, scenes=replace(sky.scenes, time_s=NIGHT_S + DAY_S * np.arange(60)))
    (view,) = sky.scenes.observations
    wrong = replace(sky.scenes, observations=(replace(view, optical_depth_scale=TRUE_SCALE),))
    profiles = replace(sky.profiles, ozone_ppmv=None)
    early_k, late_k = (simulate_scenes(each, profiles).brightness_temperature_k for each in (sky.scenes, wrong))
    return as_library(replace(sky, scenes=sky.scenes.with_measured(np.concatenate([early_k[:30], late_k[30:]]))))


@pytest.fixture(scope="module")
def vtpr(library):
    return library.collocations.scenes.observations[0].instrument


def test_each_period_gives_its_own_factors(library, vtpr):
    early, late = tune(library, vtpr, end_s=NIGHT_S + 29 * DAY_S), tune(library, vtpr, start_s=NIGHT_S + 30 * DAY_S)
    np.testing.assert_allclose(early.optical_depth_scale[:6], 1, atol=0.002)
    np.testing.assert_allclose(late.optical_depth_scale[:6], TRUE_SCALE[:6], atol=0.003)
    assert np.linalg.norm(late.mean_error_after_k) < 0.2 * np.linalg.norm(late.mean_error_before_k)


def test_more_absorption_warms_the_retrieval_where_the_channel_looks(library, vtpr):
    curves_k = tune(library, vtpr).curves_k[3:6]
    peaks_hpa = LEVELS_HPA[curves_k.argmax(axis=1)]
    assert np.all(curves_k.max(axis=1) > 0.02)
    assert 100 < peaks_hpa[0] < peaks_hpa[1] < peaks_hpa[2]


def test_a_short_period_says_how_many_soundings_it_has_and_needs(library, vtpr):
    with pytest.raises(InputError, match="20 soundings; the period has 5"):
        tune(library, vtpr, end_s=NIGHT_S + 4 * DAY_S)


def test_on_real_atmospheres_tuning_removes_four_fifths_of_the_error(shared):
    assert error_removed("vtpr", 1500, 200)["removed"] >= 0.8
