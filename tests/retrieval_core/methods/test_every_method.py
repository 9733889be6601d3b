"""What every method in the registry owes its users, on a synthetic library."""

from dataclasses import replace
from functools import cache

import numpy as np
import orjson
import pytest

from retrieval_core.arrays import take
from retrieval_core.atmosphere.climatology import mean_profiles
from retrieval_core.calibration.model import Calibration
from retrieval_core.errors import InputError
from retrieval_core.methods.base import Context
from retrieval_core.methods.fritz.coefficient_set import build_set
from retrieval_core.methods.fritz.settings import AdjustmentSettings
from retrieval_core.methods.registry import METHOD_NAMES, find_method
from retrieval_core.results import Severity
from retrieval_core.retrieval import retrieve
from tests.samples.collocations import station_library, station_scenes
from tests.samples.scenes import error_k, rms

pytestmark = pytest.mark.parametrize("method", METHOD_NAMES)

COUNT = 24
MIXES = {"microwave": ("amsua",), "infrared": ("vtpr",), "both": ("amsua", "vtpr")}


@cache
def cases(mix):
    """Scenes that the library has not seen, a year after its last, and their true air."""
    scenes, air = station_scenes(COUNT, MIXES[mix], seed=7)
    return replace(scenes, time_s=scenes.time_s + 365 * 86400), air


@cache
def context_for(method, mix):
    library = station_library()
    if method != "adjusted":
        return Context(library)
    anchors = take(library.collocations, slice(1, 4)).seen_like(cases(mix)[0])
    first = take(library.soundings, slice(0, 1))
    usual = replace(first, profiles=mean_profiles(first.time_s, first.latitude, first.profiles.surface_pressure_hpa))
    settings = AdjustmentSettings(adjustment="least_change")
    found = build_set(usual, take(library.soundings, anchors.sounding_row), anchors.scenes, settings)
    return Context(library, coefficients=[found] * COUNT)


@cache
def solved(method, mix):
    return retrieve(cases(mix)[0], method, {}, context_for(method, mix))


def climatology_rms_k(mix):
    scenes, air = cases(mix)
    usual = mean_profiles(scenes.time_s, scenes.latitude, scenes.surface_pressure_hpa)
    return rms((usual.temperature_k - air.temperature_k)[:, :44])


@pytest.mark.parametrize("mix", MIXES)
def test_it_beats_climatology_and_knows_its_error(method, mix):
    result, (_, air) = solved(method, mix), cases(mix)
    assert 0.5 < rms(error_k(result, air) / result.temperature_error_k[:, :44]) < 1.5
    if method == "adjusted":
        # Anchors a year old mislead it, so here it owes a warning. Its accuracy is tested on a front.
        assert min(result.flags.tolist()) > Severity.GOOD
    else:
        assert rms(error_k(result, air)) < 0.75 * climatology_rms_k(mix)
        assert result.flags.tolist().count(Severity.BAD) <= 1


@pytest.mark.parametrize("mix", MIXES)
def test_the_result_is_complete_and_explains_itself(method, mix):
    result, (scenes, _) = solved(method, mix), cases(mix)
    profiles = result.profiles
    assert profiles.surface_pressure_hpa == pytest.approx(scenes.surface_pressure_hpa)
    assert (np.diff(profiles.pressure_hpa) < 0).all()
    assert np.isfinite([profiles.temperature_k, result.first_guess.temperature_k, result.temperature_error_k]).all()
    assert (profiles.mixing_ratio_gkg > 0).all()
    assert (result.temperature_error_k > 0).all()
    assert np.isfinite(result.simulated_k).all()
    assert result.used.any(axis=1).all()
    assert all(origin["first_guess"]["kind"] for origin in orjson.loads(orjson.dumps(result.provenance)))


def test_a_scene_gets_the_same_answer_alone_as_in_a_batch(method):
    scenes, context = cases("both")[0], context_for(method, "both")
    alone = retrieve(take(scenes, slice(5, 6)), method, {}, take(context, slice(5, 6)))
    assert alone.profiles.temperature_k[0] == pytest.approx(solved(method, "both").profiles.temperature_k[5], abs=0.01)


def test_missing_channels_are_left_out_but_simulated_and_disturb_no_other_scene(method):
    scenes, air = cases("both")
    missing = np.zeros(scenes.measured_k.shape, bool)
    missing[::3, 6] = missing[1::3, 18] = missing[1::3, 4] = True
    gappy = scenes.with_measured(np.where(missing, np.nan, scenes.measured_k))
    result, whole = retrieve(gappy, method, {}, context_for(method, "both")), solved(method, "both")
    assert not result.used[missing].any()
    assert rms((result.simulated_k - scenes.measured_k)[missing]) < 2
    assert rms(error_k(result, air)) < 1.2 * rms(error_k(whole, air))
    assert result.profiles.temperature_k[2::3] == pytest.approx(whole.profiles.temperature_k[2::3], abs=0.01)


def test_a_null_a_subset_and_a_switched_off_channel_all_mean_the_same(method):
    rows, seventh = slice(0, 3), np.arange(15) == 6
    scenes, context = take(cases("microwave")[0], rows), take(context_for(method, "microwave"), rows)
    off = {"amsua": replace(Calibration.neutral(scenes.observations[0].instrument), switched_off=(7,))}
    null, subset, failed = (
        retrieve(some, method, {}, known).profiles.temperature_k
        for some, known in (
            (scenes.with_measured(np.where(seventh, np.nan, scenes.measured_k)), context),
            (scenes.with_columns(~seventh), context),
            (scenes.with_measured(scenes.measured_k + 30 * seventh), replace(context, calibrations=off)),
        )
    )
    assert subset == pytest.approx(null, abs=0.01)
    assert failed == pytest.approx(null, abs=0.01)


def test_a_wild_channel_is_never_passed_in_silence(method):
    scenes, context = take(cases("microwave")[0], slice(0, 3)), take(context_for(method, "microwave"), slice(0, 3))
    result = retrieve(scenes.with_measured(scenes.measured_k + 25 * (np.arange(15) == 6)), method, {}, context)
    assert min(result.flags.tolist()) > Severity.GOOD


def test_the_limits_leave_no_superadiabatic_layer(method):
    scenes = cases("infrared")[0]
    profiles = retrieve(scenes, method, {"limits": True}, context_for(method, "infrared")).profiles
    lapse_k_km = -1000 * np.diff(profiles.temperature_k) / np.diff(profiles.heights_m(scenes.elevation_m))
    assert lapse_k_km.max() < 9.85


def test_it_describes_itself_and_refuses_an_unknown_option(method):
    described = find_method(method)
    assert described.name == method
    assert all(field.description for field in described.options.model_fields.values())
    with pytest.raises(InputError, match=f"options.colour is not a setting of '{method}'"):
        retrieve(cases("microwave")[0], method, {"colour": "red"})
