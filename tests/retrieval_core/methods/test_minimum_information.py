"""The minimum-information method."""

from dataclasses import replace

import numpy as np
import pytest

from retrieval_core.atmosphere.grid import interpolate
from retrieval_core.atmosphere.thermodynamics import relative_humidity_percent
from retrieval_core.errors import InputError
from retrieval_core.methods.base import Context
from retrieval_core.methods.fritz.coefficient_set import build_set
from retrieval_core.methods.fritz.settings import AdjustmentSettings
from retrieval_core.radiation.forward import simulate
from retrieval_core.results import FirstGuess
from retrieval_core.retrieval import retrieve
from tests.samples.fronts import air_at, scenes_over, soundings_at

PAPER_NOISE = {f"vtpr:{channel}": 0.5 if channel == 1 else 0.25 for channel in range(1, 7)}


def retrieved(scenes, guess=None, **options):
    nought = np.zeros(1)
    first_guess = FirstGuess(guess or air_at(0), [{"kind": "inline"}], nought, nought + 500, nought)
    return retrieve(scenes, "minimum_information", options, Context(first_guess=first_guess, cloud_cleared=True))


def rms_k(profiles, truth):
    return np.sqrt(np.mean((profiles.temperature_k - truth.temperature_k)[:, :45] ** 2))


@pytest.mark.parametrize("instruments", [("vtpr",), ("msu",), ("hirs4_n19", "amsua_n19"), ("hatpro", "atms_npp")])
def test_it_improves_on_the_first_guess_with_any_instruments(instruments):
    result = retrieved(scenes_over(soundings_at(1), instruments))
    assert rms_k(result.profiles, air_at(1)) < 0.7 * rms_k(air_at(0), air_at(1))
    assert 1 < result.degrees_of_freedom[0] < result.used.sum()


def test_radiances_that_fit_the_guess_leave_it_alone():
    assert rms_k(retrieved(scenes_over(soundings_at(0))).profiles, air_at(0)) < 1e-6


def test_without_a_first_guess_it_starts_from_the_climatology():
    result = retrieve(scenes_over(soundings_at(1), ("atms_npp",)), "minimum_information")
    assert result.provenance[0]["first_guess"] == {"kind": "climatology"}
    assert rms_k(result.profiles, air_at(1)) < 0.5 * rms_k(result.first_guess, air_at(1))


def test_f_on_the_native_levels_is_f_on_the_reports_hundred():
    """Equation 4, worked directly from the transmittances on levels evenly spaced in p^(2/7)."""
    guess, anchor = soundings_at(0), soundings_at(1)
    scenes = scenes_over(anchor, emissivity=1.0)
    settings = AdjustmentSettings(noise=PAPER_NOISE, weighting_function="conventional")
    found = build_set(guess, anchor, scenes, settings).gains().plain
    native_hpa = guess.profiles.pressure_hpa
    paper_hpa = np.linspace(1013.25 ** (2 / 7), 0.01 ** (2 / 7), 100) ** 3.5
    to_space = simulate(guess.profiles, scenes.observations, 1.0, scenes.co2_ppmv, transmittance=True).transmittance
    steps = np.diff(
        interpolate(np.sqrt(paper_hpa[1:] * paper_hpa[:-1]), native_hpa, to_space[0, :6]), prepend=0, append=1
    )
    expected = steps.T @ np.linalg.inv(steps @ steps.T + np.diag(np.square(list(PAPER_NOISE.values())) / 100))
    aloft = (paper_hpa < 900) & (paper_hpa > 5)
    np.testing.assert_allclose(interpolate(paper_hpa[aloft], native_hpa, found.T).T, expected[aloft], atol=0.25)
    assert np.abs(expected[aloft]).max() > 2.5


def test_more_noise_or_less_variance_keeps_it_nearer_the_guess():
    scenes = scenes_over(soundings_at(1))
    moves_k = [rms_k(retrieved(scenes, noise=noise).profiles, air_at(0)) for noise in (0.25, 2.5, 50)]
    assert moves_k[0] > moves_k[1] > 10 * moves_k[2]
    assert rms_k(retrieved(scenes, noise=0.25, variance=1).profiles, air_at(0)) == pytest.approx(moves_k[1])
    with pytest.raises(InputError, match="'vtpr:9', which is no channel"):
        retrieved(scenes, noise={"vtpr:9": 1})


def test_the_proper_weighting_function_fits_the_radiances_better():
    scenes = scenes_over(soundings_at(0.3), ("hirs2_tirosn",))
    proper, conventional = (
        retrieved(scenes, noise=0.05, weighting_function=kind) for kind in ("proper", "conventional")
    )
    assert proper.chi_square < 0.5 * conventional.chi_square


def test_a_missing_channel_is_the_same_as_one_not_sent():
    scenes = scenes_over(soundings_at(1))
    view = scenes.observations[0]
    fewer = replace(view, channels=view.channels[1:], brightness_temperature_k=view.brightness_temperature_k[:, 1:])
    blank = scenes.with_measured(np.where(np.arange(8) == 0, np.nan, scenes.measured_k))
    assert rms_k(retrieved(blank).profiles, retrieved(replace(scenes, observations=(fewer,))).profiles) < 1e-9


def test_cooled_air_is_not_left_supersaturated():
    moist = replace(air_at(0), mixing_ratio_gkg=1.9 * air_at(0).mixing_ratio_gkg)
    air = retrieved(scenes_over(soundings_at(-1), ("msu",)), moist).profiles
    assert relative_humidity_percent(air.pressure_hpa, air.temperature_k, air.mixing_ratio_gkg).max() == pytest.approx(
        100
    )
