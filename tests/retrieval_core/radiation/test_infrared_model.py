"""The fitted infrared instruments, their weighting functions, and the tool that fits them."""

import sys
from dataclasses import replace

import numpy as np
import pytest

from retrieval_core.arrays import take
from retrieval_core.atmosphere.climatology import mean_ozone_ppmv
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.standard import standard_atmosphere
from retrieval_core.errors import InputError
from retrieval_core.radiation.forward import View, simulate
from retrieval_core.radiation.instruments import Instrument, catalogue
from retrieval_core.radiation.weighting import weighting_functions
from retrieval_core.retrieval import retrieve
from tests.samples.fronts import codes, scenes_over, soundings_at
from tools.fit_infrared import BUILT_IN, main
from tools.infrared_references import afgl_differences_k, arts_differences_k
from tools.infrared_tables import read_table, table_misfit_k

STANDARD = standard_atmosphere()
FILTER_RADIOMETERS = [name for name in BUILT_IN if name != "airs_aqua"]  # whose tests are in test_hyperspectral.py


def view_of(name, count=1, zenith_deg=0.0):
    instrument = catalogue().find(name)
    return View(instrument, instrument.channel_numbers, np.full(count, zenith_deg))


def seen_k(profiles, name="hirs4_n19", **settings):
    return simulate(profiles, [view_of(name, len(profiles))], **settings).brightness_temperature_k


@pytest.mark.parametrize("name", FILTER_RADIOMETERS)
def test_every_channel_matches_its_table_on_profiles_left_out(shared, name):
    instrument = catalogue().find(name)
    table = read_table(shared / f"transmittance/{name}.npz", shared / "transmittance/profiles.npz")
    assert table_misfit_k(instrument, table).max() < 0.2
    assert np.sqrt(np.mean(afgl_differences_k(shared, instrument) ** 2, axis=0)).max() < 0.3


def test_noaa_14_channel_means_agree_with_arts(shared):
    assert np.abs(arts_differences_k(shared).mean(axis=0)).max() < 1.0


@pytest.mark.parametrize("name", FILTER_RADIOMETERS)
def test_the_native_levels_are_fine_enough_over_any_ground(name):
    native = take(STANDARD, np.zeros(4, int)).on_surface(np.array([330, 650, 1000, 1090.0]))
    position, levels = np.linspace(0, 71, 8 * 71 + 1), np.arange(72)

    def finer(values):
        return np.array([np.interp(position, levels, row) for row in values])

    pressure_hpa, water_gkg = (np.exp(finer(np.log(v))) for v in (native.pressure_hpa, native.mixing_ratio_gkg))
    fine = Profiles(pressure_hpa, finer(native.temperature_k), water_gkg, native.skin_temperature_k)
    mesospheric = np.abs(catalogue().find(name).wavenumber - 2360) < 10  # where the layers are deepest
    assert (np.abs(seen_k(native, name) - seen_k(fine, name)) < np.where(mesospheric, 0.3, 0.2)).all()


def test_each_gas_darkens_its_own_channels():
    usual_k, ozone_ppmv = seen_k(STANDARD)[0], mean_ozone_ppmv(STANDARD.pressure_hpa)
    co2_k = seen_k(STANDARD, co2_ppmv=430)[0] - seen_k(STANDARD, co2_ppmv=330)[0]
    assert -3 < co2_k[4] < -1.5
    assert co2_k[0] > 0  # it peaks where temperature rises with height
    assert co2_k[11] == 0
    ozone_k = seen_k(replace(STANDARD, ozone_ppmv=1.2 * ozone_ppmv))[0] - usual_k
    water_k = seen_k(replace(STANDARD, mixing_ratio_gkg=1.2 * STANDARD.mixing_ratio_gkg))[0] - usual_k
    assert (ozone_k.argmin() + 1, water_k.argmin() + 1) in [(9, 11), (9, 12)]


@pytest.mark.parametrize("name", ["hirs2_tirosn", "vtpr", "msu"])
def test_the_proper_weighting_function_matches_finite_differences(name):
    air, nudge_k = take(STANDARD, np.zeros(72, int)), 0.01 * np.eye(72)
    up, down = (
        catalogue()
        .find(name)
        .radiance(seen_k(replace(air, temperature_k=air.temperature_k + step), name, emissivity=0.9))
        for step in (nudge_k, -nudge_k)
    )
    found = weighting_functions(STANDARD, view_of(name), "temperature", 0.9)
    expected = (up - down).T / 0.02 / found.log_pressure_depth
    scale = np.abs(expected).max(axis=1, keepdims=True)
    assert np.abs((found.proper[0] - expected) / scale).max() < 1e-4
    assert np.abs((found.conventional[0] - expected) / scale).max() > 0.05


def test_in_an_isothermal_atmosphere_w2_vanishes_and_the_planck_form_sums_to_one():
    isothermal = replace(STANDARD, temperature_k=np.full((1, 72), 260.0), skin_temperature_k=np.array([260.0]))
    found = weighting_functions(isothermal, view_of("hirs2_tirosn"), "planck")
    np.testing.assert_allclose(found.proper, found.conventional, atol=1e-8)
    np.testing.assert_allclose(found.proper[0] @ found.log_pressure_depth[0] + found.surface[0], 1, atol=1e-6)


def test_w1_overstates_the_wing_channels_but_not_the_q_branch():
    found = weighting_functions(STANDARD, view_of("hirs2_tirosn"), "temperature")
    ratio = (found.conventional[0] @ found.log_pressure_depth[0]) / (found.proper[0] @ found.log_pressure_depth[0])
    assert 1.15 < ratio[4] < 1.45
    assert ratio[0] == pytest.approx(1, abs=0.1)


def test_the_standard_atmosphere_has_its_published_temperatures():
    found_k = np.interp(-np.log([500, 100, 10, 1]), -np.log(STANDARD.pressure_hpa[0]), STANDARD.temperature_k[0])
    np.testing.assert_allclose(found_k, [251.9, 216.65, 227.7, 270.65], atol=1.0)


def test_short_wave_channels_are_left_out_by_day_only():
    scenes = scenes_over(soundings_at(0, 0), ("hirs4_n19",))
    result = retrieve(replace(scenes, time_s=scenes.time_s + 3600 * np.array([6, -6])), "optimal_estimation")
    assert result.used[:, 15:].tolist() == [[True, False, False, False], [True] * 4]
    assert ["sunlit_channels" in codes(result, row) for row in (0, 1)] == [True, False]


@pytest.fixture
def own_table(tmp_path):
    """A user's files for one channel, made from a band model, which no sum of exponentials is by construction."""
    random, pressure_hpa = np.random.default_rng(0), np.linspace(0.1 ** (2 / 7), 1050 ** (2 / 7), 41) ** 3.5
    height = np.log(1050 / pressure_hpa)
    usual_k = np.interp(height, np.log(1013.25 / STANDARD.pressure_hpa[0]), STANDARD.temperature_k[0])
    temperature_k = usual_k + random.normal(0, 6, (40, 3)) @ np.cos(np.arange(3)[:, None] * height)
    water_gkg = random.uniform(1, 15, (40, 1)) * (pressure_hpa / 1000) ** 3
    layer_k, layer_gkg = ((v[:, 1:] + v[:, :-1]) / 2 for v in (temperature_k, water_gkg))
    layers = np.diff(pressure_hpa) * (0.01 * (layer_k / 250) ** 3 + 0.001 * layer_gkg)
    path = np.pad(layers.cumsum(axis=1), ((0, 0), (1, 0)))[:, None, None] * np.array([1, 2.0])[:, None, None]
    air = {"temperature_k": temperature_k, "mixing_ratio_gkg": water_gkg, "ozone_ppmv": np.ones((40, 41))}
    np.savez(tmp_path / "profiles.npz", pressure_hpa=pressure_hpa, **air)
    malkmus = np.exp(-0.5 * (np.sqrt(1 + 4 * path) - 1))
    return {"secant": [1, 2.0], "wavenumber": [720.0], "co2_ppmv": 400.0, "transmittance": malkmus}


def test_a_user_can_add_an_instrument_from_their_own_table(own_table, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savez("mine.npz", **own_table, channel=[7])
    monkeypatch.setattr(sys, "argv", ["fit_infrared", "mine.npz", "--noise", "0.25", "--output", "instruments"])
    main()
    instrument = Instrument(tmp_path / "instruments/mine.toml")
    assert instrument.channel_numbers == (7,)
    assert table_misfit_k(instrument, read_table(tmp_path / "mine.npz", tmp_path / "profiles.npz")).max() < 0.2


@pytest.mark.parametrize(
    ("name", "spoil", "message"),
    [
        ("transmittance", lambda values: values[..., ::-1], "from the top down"),
        ("transmittance", lambda values: 100 * values, "outside 0 to 1"),
        ("transmittance", lambda values: values[:, 0], r"has shape \(40, 1, 41\)"),
        ("wavenumber", lambda _: [13.9], "holds 13.9, outside 100 to 3500"),
    ],
)
def test_a_faulty_table_is_refused_with_the_cause(own_table, tmp_path, name, spoil, message):
    np.savez(tmp_path / "mine.npz", **own_table | {name: spoil(own_table[name])})
    with pytest.raises(InputError, match=message):
        read_table(tmp_path / "mine.npz", tmp_path / "profiles.npz")
