import csv
import re
from dataclasses import replace

import numpy as np
import pytest

from retrieval_core.arrays import take
from retrieval_core.atmosphere.climatology import mean_profiles
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.radiation import planck
from retrieval_core.radiation.forward import View, simulate
from retrieval_core.radiation.instruments import catalogue
from tools.experiments.drawn_scenes import NIGHT_S
from tools.experiments.peers import monochromatic, pyrtlib_k

AIR = mean_profiles(np.full(3, NIGHT_S), np.array([5.0, 45.0, 75.0]), np.array([1010.0, 850.0, 1020.0]))


def view_of(instrument, angle_deg, count=3):
    instrument = catalogue().find(instrument) if isinstance(instrument, str) else instrument
    return View(instrument, instrument.channel_numbers, np.full(count, float(angle_deg)))


def test_planck_gives_the_value_in_mcmillin():
    assert planck.radiance(700.0, np.array(250.0)) == pytest.approx(74.024, abs=1e-3)
    assert planck.brightness_temperature_k(700.0, np.array(74.024)) == pytest.approx(250, abs=1e-3)


@pytest.mark.parametrize("name", ["msu", "amsua", "mhs", "atms", "hirs4_n19"])
def test_an_isothermal_atmosphere_over_a_black_surface_radiates_its_own_temperature(name):
    even = replace(AIR, temperature_k=np.full_like(AIR.temperature_k, 260), skin_temperature_k=np.full(3, 260.0))
    assert simulate(even, [view_of(name, 40)]).brightness_temperature_k == pytest.approx(260, abs=1e-4)


def test_a_mirror_under_a_transparent_sky_shows_the_cosmic_background():
    thin = replace(AIR, pressure_hpa=AIR.pressure_hpa * 1e-4)
    window_k = simulate(thin, [view_of("amsua", 0)], emissivity=0.0).brightness_temperature_k[:, 1]
    assert window_k == pytest.approx(planck.COSMIC_BACKGROUND_K, abs=0.01)


def test_an_opaque_channel_near_the_horizon_reads_the_air_at_the_ground():
    opaque_k = simulate(AIR, [view_of("hatpro", 3)]).brightness_temperature_k[:, -1]
    assert opaque_k == pytest.approx(AIR.temperature_k[:, 0], abs=0.3)


@pytest.mark.parametrize(("name", "angle_deg"), [("atms", 0), ("amsua", 55), ("hatpro", 90), ("mp3000", 10)])
@pytest.mark.parametrize("quantity", ["temperature", "log_humidity", "cloud_liquid", "skin_temperature", "emissivity"])
def test_jacobians_match_finite_differences(name, angle_deg, quantity):
    air = replace(AIR, cloud_liquid_gkg=np.where((AIR.pressure_hpa > 400) & (AIR.pressure_hpa < 800), 0.05, 0))
    views, direction = [view_of(name, angle_deg)], np.random.default_rng(0).normal(size=AIR.pressure_hpa.shape)

    def moved_k(step):
        changed = {
            "temperature": {"temperature_k": air.temperature_k + step * direction},
            "log_humidity": {"mixing_ratio_gkg": air.mixing_ratio_gkg * np.exp(step * direction)},
            "cloud_liquid": {"cloud_liquid_gkg": air.cloud_liquid_gkg + step * direction},
            "skin_temperature": {"skin_temperature_k": air.skin_temperature_k + step},
        }.get(quantity, {})
        emissivity = 0.7 + step * (quantity == "emissivity")
        return simulate(replace(air, **changed), views, emissivity).brightness_temperature_k

    jacobian = getattr(simulate(air, views, 0.7, jacobians=True), f"per_{quantity}")
    analytic = np.einsum("pcl,pl->pc", jacobian, direction) if jacobian.ndim == 3 else jacobian
    assert analytic == pytest.approx((moved_k(1e-4) - moved_k(-1e-4)) / 2e-4, rel=2e-3, abs=2e-4)


@pytest.mark.parametrize("name", ["profiler", "hatpro", "mp3000"])
@pytest.mark.parametrize("row", range(3))
def test_ground_channels_agree_with_pyrtlib(name, row, tmp_path):
    frequency_ghz, air = catalogue().find(name).frequency_ghz, take(AIR, slice(row, row + 1))
    own_k = simulate(air, [view_of(monochromatic(frequency_ghz, tmp_path, looks_up=True), 90, 1)])
    assert own_k.brightness_temperature_k[0] == pytest.approx(pyrtlib_k(air, frequency_ghz, looks_up=True), abs=0.3)


@pytest.mark.parametrize("row", range(3))
def test_cloud_liquid_warms_the_sky_as_in_pyrtlib(row, tmp_path):
    frequency_ghz, clear = np.array([23.8, 31.4, 52.28, 89.0]), take(AIR, slice(row, row + 1))
    # pyrtlib ends a cloud at its outermost levels and Upwell fades it to the next, so these hold next to nothing.
    liquid_gkg = np.zeros_like(clear.pressure_hpa)
    liquid_gkg[0, 6:22] = 0.1 * np.sin(np.linspace(0.01, np.pi - 0.01, 16))
    cloudy, views = (
        replace(clear, cloud_liquid_gkg=liquid_gkg),
        [view_of(monochromatic(frequency_ghz, tmp_path, looks_up=True), 90, 1)],
    )
    own_k = simulate(cloudy, views).brightness_temperature_k - simulate(clear, views).brightness_temperature_k
    peer_k = pyrtlib_k(cloudy, frequency_ghz, looks_up=True) - pyrtlib_k(clear, frequency_ghz, looks_up=True)
    assert peer_k.min() > 2
    assert own_k[0] == pytest.approx(peer_k, rel=0.03)


def test_msu_agrees_with_pyrtlib_sampled_across_its_passbands():
    msu, air = catalogue().find("msu"), take(AIR, slice(0, 1))
    offsets_ghz = np.array([-0.081, -0.029, 0.029, 0.081])  # two Gauss points in each sideband
    expected_k = pyrtlib_k(air, (msu.frequency_ghz[:, None] + offsets_ghz).ravel(), 60).reshape(4, 4).mean(axis=1)
    assert simulate(air, [view_of(msu, 30, 1)]).brightness_temperature_k[0] == pytest.approx(expected_k, abs=0.3)


@pytest.mark.parametrize("name", [name for name in catalogue().instruments if re.match("amsu._|mhs_|atms_npp", name)])
def test_satellite_channels_agree_with_crtm(shared, name):
    def table(file):
        return list(csv.DictReader((shared / "forward_reference" / f"afgl_{file}.csv").read_text().splitlines()))

    levels, instrument, compared = table("profiles"), catalogue().find(name), 0
    for row in table("brightness_temperatures") + table("other_microwave"):
        if row["instrument"] != name:
            continue
        channel, emissivity = int(row["channel"]), float(row["emissivity"])
        if emissivity < 1 and not 50 < instrument.frequency_ghz[channel - 1] < 60:
            continue
        own = [level for level in levels if level["atmosphere"] == row["atmosphere"]][::-1]
        columns = [np.array([[level[key] for level in own]], float) for key in list(own[0])[1:4]]
        view = View(instrument, (channel,), np.array([float(row["zenith_deg"])]))
        own_k = simulate(Profiles(*columns, columns[1][:, 0]), [view], emissivity).brightness_temperature_k[0, 0]
        assert own_k == pytest.approx(float(row["brightness_temperature_k"]), abs=0.5 if emissivity == 1 else 1.5), row
        compared += 1
    assert compared >= 6 * len(instrument.channels)
