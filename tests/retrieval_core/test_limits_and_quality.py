from dataclasses import replace

import numpy as np
import pytest

from retrieval_core.arrays import take
from retrieval_core.atmosphere import thermodynamics
from retrieval_core.atmosphere.limits import apply_limits
from retrieval_core.calibration.model import Calibration
from retrieval_core.errors import InputError
from retrieval_core.estimation.simulation import simulate_scenes
from retrieval_core.methods.base import Context
from retrieval_core.priors.climatology import climate_profiles
from retrieval_core.retrieval import retrieve
from tests.samples.scenes import codes, with_values
from tools.experiments.drawn_scenes import blank_scenes, drawn_air, measured

AMAZON = (-5.0, -62.0)


def test_limits_mix_an_unstable_layer_and_keep_its_heat():
    air = climate_profiles(blank_scenes(1))
    hot = replace(air, temperature_k=air.temperature_k + 8 * (np.arange(72) < 3))
    limited = apply_limits(hot)
    assert np.diff(thermodynamics.potential_temperature_k(air.pressure_hpa, limited.temperature_k)).min() > -1e-9
    assert np.trapezoid(limited.temperature_k - hot.temperature_k, air.pressure_hpa) == pytest.approx(0, abs=1e-6)
    assert (limited.temperature_k[0, 20:] == air.temperature_k[0, 20:]).all()


def test_limits_cap_humidity_at_saturation():
    air = climate_profiles(blank_scenes(1))
    limited = apply_limits(replace(air, mixing_ratio_gkg=5 * air.mixing_ratio_gkg))
    percent = thermodynamics.relative_humidity_percent(air.pressure_hpa, air.temperature_k, limited.mixing_ratio_gkg)
    assert percent.max() == pytest.approx(100)


@pytest.mark.parametrize("method", ["auto", "optimal_estimation", "minimum_information", "relaxation"])
def test_the_reported_fit_is_that_of_the_limited_profile(method):
    scenes = blank_scenes(20)
    scenes = measured(scenes, drawn_air(scenes))
    result = retrieve(scenes, method, {"limits": True})
    again_k = simulate_scenes(scenes, result.profiles, result.emissivity).brightness_temperature_k
    assert result.simulated_k == pytest.approx(again_k, abs=0.02)


def test_ice_scattering_over_warm_land_is_flagged():
    scenes = blank_scenes(3, ["amsua"], AMAZON)
    clear = measured(scenes, climate_profiles(scenes))
    result = retrieve(with_values(clear, lambda values: np.subtract.at(values, (slice(None), 14), [0, 25, 70])))
    assert [codes(result, row).get("scattering") for row in range(3)] == [None, "suspect", "bad"]


def test_a_rained_on_ground_radiometer_is_flagged_bad():
    scenes = blank_scenes(1, ["hatpro"])
    wet = with_values(measured(scenes, climate_profiles(scenes)), lambda values: np.maximum(values, 130, out=values))
    assert codes(retrieve(wet))["rain"] == "bad"


def test_a_calibration_is_applied_and_undone_in_the_reported_fit():
    scenes = blank_scenes(1, ["msu"])
    true = measured(scenes, drawn_air(scenes))
    biased = true.with_measured(true.measured_k + 2)
    calibration = replace(Calibration.neutral(scenes.observations[0].instrument), offset_k=np.full((1, 4), -2.0))
    context = Context(calibrations={"msu": calibration})
    result, unbiased = retrieve(biased, context=context), retrieve(true)
    assert result.profiles.temperature_k == pytest.approx(unbiased.profiles.temperature_k, abs=1e-3)
    assert result.simulated_k == pytest.approx(unbiased.simulated_k + 2, abs=1e-3)
    assert retrieve(biased, "auto", {"calibrate": False}, context).provenance[0]["calibration"] is None


def test_switched_off_channels_are_left_out_and_named():
    scenes = blank_scenes(2, ["msu"])
    scenes = with_values(measured(scenes, drawn_air(scenes)), lambda values: values[1, 1:].fill(np.nan))
    failed = replace(Calibration.neutral(scenes.observations[0].instrument), switched_off=(1,))
    context = Context(calibrations={"msu": failed})
    result = retrieve(scenes, context=context)
    assert result.used[0].tolist() == [False, True, True, True]
    assert codes(result, 1)["no_usable_channel"] == "bad"
    with pytest.raises(InputError, match="admin's request: msu:1"):
        retrieve(take(scenes, [1]), context=context)


@pytest.mark.parametrize(
    ("options", "cause"), [({"iterations": 3}, "which has .*max_iterations"), ({"max_iterations": 0}, "is 0")]
)
def test_a_faulty_option_is_named(options, cause):
    with pytest.raises(InputError, match=cause):
        retrieve(blank_scenes(1), "auto", options)
