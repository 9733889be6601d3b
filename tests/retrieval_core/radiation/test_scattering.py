"""The scattering solver against its own finite differences, limits that physics sets, and CRTM."""

from dataclasses import replace

import numpy as np
import pytest

from retrieval_core.atmosphere.climatology import mean_profiles
from retrieval_core.atmosphere.precipitation import Precipitation
from retrieval_core.radiation.forward import View, simulate
from retrieval_core.radiation.instruments import catalogue
from tools.experiments.scattering import signals

AIR = mean_profiles(np.zeros(1), np.array([20.0]), np.array([1005.0]))
IN_LAYERS = np.array(
    [
        [
            (base >= AIR.pressure_hpa[0]) & (AIR.pressure_hpa[0] > top)
            for base, top in ((1100, 600), (650, 250), (700, 400))
        ]
    ]
)
STATED = Precipitation(IN_LAYERS * np.array([[0.3], [0.5], [0.2]]), np.full(IN_LAYERS.shape, 700.0))
USUAL = replace(STATED, radius_um=STATED.radius_um * np.nan)


def view(instrument_id="atms_npp", angle_deg=35.0):
    instrument = catalogue().find(instrument_id)
    return [View(instrument, instrument.channel_numbers, np.array([angle_deg]))]


def test_without_content_it_is_the_clear_solver():
    dry = replace(AIR, precipitation=replace(USUAL, content_gkg=0 * USUAL.content_gkg))
    clear, found = (simulate(air, view(), 0.6, jacobians=True) for air in (AIR, dry))
    for name in ("brightness_temperature_k", "per_temperature", "per_log_humidity", "per_emissivity"):
        np.testing.assert_allclose(getattr(found, name), getattr(clear, name), atol=1e-8)


def test_scattering_makes_no_radiance_inside_an_enclosure_of_one_temperature():
    """Seen from the ground, under so much rain that space is hidden."""
    heavy = replace(STATED, content_gkg=np.ones_like(STATED.content_gkg) * [[300], [30], [30]])
    air = replace(
        AIR, temperature_k=0 * AIR.temperature_k + 280, skin_temperature_k=np.array([280.0]), precipitation=heavy
    )
    np.testing.assert_allclose(simulate(air, view("hatpro", 90)).brightness_temperature_k, 280, atol=0.01)


@pytest.mark.parametrize(
    ("seen", "precipitation"), [(("atms_npp", 35), STATED), (("atms_npp", 0), USUAL), (("hatpro", 60), USUAL)]
)
def test_jacobians_match_finite_differences(seen, precipitation):
    liquid_gkg = 0.1 * IN_LAYERS[:, 0] + 1e-4  # a trace everywhere, so that no step makes it negative
    air = replace(AIR, precipitation=precipitation, cloud_liquid_gkg=liquid_gkg)
    random, found = np.random.default_rng(0), simulate(air, view(*seen), 0.6, jacobians=True)
    by_level, by_kind = random.normal(size=air.temperature_k.shape), random.normal(size=IN_LAYERS.shape) * IN_LAYERS

    def falling(**changes):
        return replace(air, precipitation=replace(precipitation, **changes)), 0.6

    changes = {
        "per_temperature": (by_level, lambda d: (replace(air, temperature_k=air.temperature_k + d), 0.6)),
        "per_log_humidity": (
            by_level,
            lambda d: (replace(air, mixing_ratio_gkg=air.mixing_ratio_gkg * np.exp(d)), 0.6),
        ),
        "per_cloud_liquid": (by_level, lambda d: (replace(air, cloud_liquid_gkg=air.cloud_liquid_gkg + d), 0.6)),
        "per_precipitation": (by_kind, lambda d: falling(content_gkg=precipitation.content_gkg + d)),
        "per_log_radius": (by_kind, lambda d: falling(radius_um=precipitation.radius_um * np.exp(d))),
        "per_skin_temperature": (
            np.ones(1),
            lambda d: (replace(air, skin_temperature_k=air.skin_temperature_k + d), 0.6),
        ),
        "per_emissivity": (np.ones(1), lambda d: (air, 0.6 + d)),
    }
    for name, (direction, changed) in changes.items():
        more, less = (changed(step * direction) for step in (1e-5, -1e-5))
        more_k, less_k = (
            simulate(each, view(*seen), emissivity).brightness_temperature_k[0] for each, emissivity in (more, less)
        )
        derivative = getattr(found, name)[0].reshape(len(more_k), -1) @ direction.ravel()
        np.testing.assert_allclose(derivative, (more_k - less_k) / 2e-5, rtol=2e-3, atol=2e-4, err_msg=name)


def test_the_signal_is_crtms_up_to_90_ghz(shared):
    """Within 3 K or 25%. At 88 GHz the three heaviest scenes are known to miss that in a few cases."""
    found = signals(shared)
    assert len(found) > 100
    assert all(each.agrees[each.frequency_ghz < 60].all() for each in found)
    missed = [each.scene for each in found if not each.agrees[each.frequency_ghz < 90].all()]
    assert len(missed) <= 6
    assert set(missed) <= {"rain_heavy", "snow_heavy", "convective"}
