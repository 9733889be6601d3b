from dataclasses import replace

import numpy as np
import pytest

from retrieval_core.atmosphere.grid import interpolate
from retrieval_core.errors import InputError
from retrieval_core.radiation.cloud_top import overcast_minus_clear, simulate_cloudy
from retrieval_core.radiation.forward import simulate
from tests.samples.clouds import made_up_sky

HIRS = slice(0, 19)


@pytest.fixture(scope="module")
def sky():
    return made_up_sky("hirs4_n19", "msu")


def cloudy(sky, top_hpa, fraction, profiles=None, **flags):
    cloud = np.array([top_hpa], float), np.array([fraction], float)
    return simulate_cloudy(profiles or sky.profiles, sky.scenes.observations, *cloud, 0.97, **flags)


def test_a_window_channel_reads_the_temperature_of_a_high_overcast(sky):
    top_k = interpolate(np.array([333.0]), sky.profiles.pressure_hpa, sky.profiles.temperature_k)[0, 0]
    assert cloudy(sky, 333, 1).brightness_temperature_k[0, 7] == pytest.approx(top_k, abs=0.2)


def test_radiance_is_linear_in_the_fraction_and_microwaves_pass_through(sky):
    clear_k, part_k, full_k = (cloudy(sky, 600, share).brightness_temperature_k[0] for share in (0, 0.3, 1))
    radiance = sky.scenes.observations[0].instrument.radiance
    np.testing.assert_allclose(radiance(part_k[HIRS]), 0.7 * radiance(clear_k[HIRS]) + 0.3 * radiance(full_k[HIRS]))
    np.testing.assert_array_equal(full_k[19:], clear_k[19:])
    assert full_k[7] < clear_k[7] - 15
    assert full_k[0] == pytest.approx(clear_k[0], abs=0.01)


@pytest.mark.parametrize("level", [10, 19, 20, 30])  # under, either side of, and above a top at 560 hPa
def test_cloudy_jacobians_match_finite_differences(sky, level):
    base, profiles = cloudy(sky, 560, 0.6, jacobians=True), sky.profiles
    nudge = 1e-3 * (np.arange(profiles.pressure_hpa.shape[1]) == level)
    for jacobian, nudged in (
        (base.per_temperature, replace(profiles, temperature_k=profiles.temperature_k + nudge)),
        (base.per_log_humidity, replace(profiles, mixing_ratio_gkg=profiles.mixing_ratio_gkg * np.exp(nudge))),
    ):
        change_k = cloudy(sky, 560, 0.6, nudged).brightness_temperature_k - base.brightness_temperature_k
        np.testing.assert_allclose(change_k / 1e-3, jacobian[:, :, level], atol=1e-3)


def test_the_signal_of_every_top_follows_from_one_clear_solution(sky):
    view, profiles = sky.scenes.observations[0], sky.profiles
    clear = simulate(profiles, [view], 0.97, transmittance=True)
    signal = overcast_minus_clear(view, profiles, clear.transmittance, np.array(0.97))
    clear_radiance = view.instrument.radiance(clear.brightness_temperature_k)
    for level in (5, 20, 32):
        solved_k = cloudy(sky, profiles.pressure_hpa[0, level], 1).brightness_temperature_k[:, HIRS]
        solved = view.instrument.radiance(solved_k) / clear_radiance - 1
        np.testing.assert_allclose(signal[:, :, level] / clear_radiance, solved, atol=0.01)


@pytest.mark.parametrize(("top_hpa", "fraction", "named"), [(1050, 1, "1050 hPa"), (500, 1.5, "1.5")])
def test_an_impossible_cloud_is_refused(sky, top_hpa, fraction, named):
    with pytest.raises(InputError, match=named):
        cloudy(sky, top_hpa, fraction)
