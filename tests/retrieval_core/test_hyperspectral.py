"""A hyperspectral sounder keeps its own channel numbers, and is solved on the best of those that a scene has."""

from dataclasses import replace

import numpy as np
import pytest

from retrieval_core.arrays import take
from retrieval_core.calibration.fit import fit_calibration
from retrieval_core.calibration.model import Calibration
from retrieval_core.errors import InputError
from retrieval_core.estimation.selection import MOST_CHANNELS
from retrieval_core.estimation.simulation import assumed_emissivity
from retrieval_core.estimation.spectral_noise import scene_variance
from retrieval_core.methods.base import Context
from retrieval_core.radiation.cloud_top import simulate_cloudy
from retrieval_core.radiation.instruments import catalogue
from retrieval_core.retrieval import retrieve
from retrieval_core.scenes import RadianceKind
from tests.samples.collocations import library_of, station_scenes
from tests.samples.fronts import codes
from tools.experiments.drawn_scenes import blank_scenes, drawn_air, measured
from tools.infrared_references import afgl_differences_k

AIRS = catalogue().find("airs_aqua")
RANK, SPECTRUM = AIRS.traits.rank, slice(22, None)
BLANK = blank_scenes(12, ("atms", "airs_aqua"))
AIR = drawn_air(BLANK)
SCENES = measured(BLANK, AIR)
NOON_S = 12 * 3600


def test_channels_have_the_instruments_own_numbers():
    assert AIRS.wavenumber[AIRS.index_of([6, 2377])].round(1).tolist() == [650.8, 2664.1]
    with pytest.raises(InputError, match="1 to 2377 with gaps, and no channel 2"):
        AIRS.index_of([1, 2])


def test_the_model_agrees_with_crtm_but_for_the_mesosphere(shared):
    rms_k = np.sqrt(np.mean(afgl_differences_k(shared, AIRS) ** 2, axis=0))
    assert rms_k[np.abs(AIRS.wavenumber - 667.7) > 0.5].max() < 0.3
    assert (rms_k < AIRS.model_error_k).all()


def test_the_best_channels_sharpen_the_sounding_and_predict_the_others():
    both, alone = retrieve(SCENES), retrieve(replace(SCENES, observations=SCENES.observations[:1]))
    both_k, alone_k = (np.std((each.profiles.temperature_k - AIR.temperature_k)[:, :45]) for each in (both, alone))
    assert both_k < 0.9 * alone_k
    assert (both.used[:, SPECTRUM].any(axis=0) == (RANK <= MOST_CHANNELS)).all()
    assert "selected_channels" in codes(both)
    misfit_k = (SCENES.measured_k - both.simulated_k)[:, SPECTRUM]
    assert np.std((misfit_k / AIRS.error_k)[:, RANK > MOST_CHANNELS]) < 1.25


def test_the_next_best_stands_in_for_one_that_is_missing_sunlit_or_switched_off():
    best, second = AIRS.numbers_at(np.argsort(RANK)[:2])
    scenes = replace(take(SCENES, slice(3)), time_s=SCENES.time_s[:3] + np.array([0, 0, NOON_S]))
    scenes = scenes.without(np.outer([0, 1, 0], np.array(scenes.column_names) == f"airs_aqua:{second}") > 0)
    context = Context(calibrations={AIRS.id: replace(Calibration.neutral(AIRS), switched_off=(best,))})
    together = retrieve(scenes, "optimal_estimation", {"assume_clear": True}, context)
    used = together.used[:, SPECTRUM]
    assert used.sum(axis=1).tolist() == [MOST_CHANNELS] * 3
    assert used[:, AIRS.index_of([best, second])].tolist() == [[False, True], [False, False], [False, True]]
    assert used[:, AIRS.traits.sees_sun].any(axis=1).tolist() == [True, True, False]
    single = retrieve(take(scenes, slice(1, 2)), "optimal_estimation", {"assume_clear": True}, context)
    assert single.simulated_k[0] == pytest.approx(together.simulated_k[1], abs=1e-3)


def test_channels_above_a_cloud_are_kept():
    scenes, air = take((BLANK, AIR), slice(2))
    ground = (assumed_emissivity(scenes, air.skin_temperature_k), scenes.co2_ppmv)
    clear_k, cloudy_k = (
        simulate_cloudy(
            air, scenes.observations, np.full(2, 500.0), np.full(2, cover), *ground
        ).brightness_temperature_k
        for cover in (0.0, 0.7)
    )
    result = retrieve(scenes.with_measured(cloudy_k))
    assert result.cloud_top_hpa == pytest.approx(500, abs=50)
    assert np.abs(cloudy_k - clear_k)[result.used].max() < 0.4
    assert (result.used[:, SPECTRUM].sum(axis=1) > 25).all()


def test_cold_scenes_and_measured_sunlight_add_to_the_errors():
    scenes = replace(take(BLANK, slice(4)), time_s=BLANK.time_s[:4] + np.array([0, 0, NOON_S, NOON_S]))
    scenes = replace(scenes, radiance_kind=np.array([*[RadianceKind.BRIGHTNESS] * 3, RadianceKind.SIMULATED]))
    scene_k = np.array([220.0, 290, 290, 290])
    sd_k = np.sqrt(scene_variance(scenes, np.tile(scene_k[:, None], 303), np.full((4, 303), 0.5), scene_k))
    cold, night, day, simulated = sd_k[:, SPECTRUM][:, AIRS.index_of([1865])[0]]
    assert (cold, night, day, simulated) == pytest.approx((0.5, 0, 0.85, 0), abs=0.1)
    assert not sd_k[:, :22].any()


def test_a_calibration_finds_a_bias_in_chosen_and_other_channels_alike():
    scenes, air = station_scenes(30, ("airs_aqua",))
    biased, bias_k = AIRS.index_of([204, 227]), np.zeros(len(RANK))
    assert (RANK[biased] <= MOST_CHANNELS).tolist() == [True, False]
    bias_k[biased] = 1.5
    library = library_of(scenes.with_measured(scenes.measured_k + bias_k), air)
    assert fit_calibration(library, AIRS, "offset").misfit.bias_before_k[biased] == pytest.approx(1.5, abs=0.25)
    with pytest.raises(InputError, match="too many channels"):
        fit_calibration(library, AIRS, "rotated")
