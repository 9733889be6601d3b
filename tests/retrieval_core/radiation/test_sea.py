import csv
from dataclasses import replace

import numpy as np

from retrieval_core.atmosphere.limits import apply_limits
from retrieval_core.atmosphere.thermodynamics import precipitable_water_mm
from retrieval_core.estimation import surfaces
from retrieval_core.radiation.forward import View, simulate
from retrieval_core.radiation.instruments import catalogue
from retrieval_core.radiation.sea import sea_emissivity
from retrieval_core.retrieval import retrieve
from tests.samples.scenes import PACIFIC, rms
from tools.experiments.drawn_scenes import blank_scenes, drawn_air, measured
from tools.infrared_references import read_profiles


def test_wind_brightens_the_sea():
    view = blank_scenes(4, ["amsua"], zenith_deg=0).observations[0]
    assert (np.diff(sea_emissivity(view, np.full(4, 290.0), np.array([0.0, 7, 12, 20]))[:, :3], axis=0) > 0).all()


def test_a_gale_is_mostly_taken_for_wind_and_not_for_water(monkeypatch):
    scenes = blank_scenes(40, place=PACIFIC)
    air = apply_limits(drawn_air(scenes))
    air = replace(air, skin_temperature_k=air.temperature_k[:, 0] + 1)
    scenes = measured(scenes, air, sea_emissivity(scenes.observations[0], air.skin_temperature_k, 15.0))

    def added_mm():
        result = retrieve(scenes)
        vapour_mm = precipitable_water_mm(air.pressure_hpa, result.profiles.mixing_ratio_gkg - air.mixing_ratio_gkg)
        return vapour_mm.mean()

    with_wind_mm = added_mm()
    monkeypatch.setattr(surfaces, "WIND_SD_M_S", 0.0)
    assert abs(with_wind_mm) < 0.6 * added_mm()


def test_windows_over_a_windy_sea_read_as_in_crtm(shared):
    """CRTM's brightness temperatures, which the polynomial was not fitted to."""
    with (shared / "forward_reference/sea_brightness_temperatures.csv").open() as file:
        rows = [
            row
            for row in csv.DictReader(file)
            if row["instrument"] == "atms_npp" and int(row["channel"]) in (1, 2, 3, 16)
        ]
    profiles = read_profiles(shared / "forward_reference/afgl_profiles.csv")
    misses_k = {}
    for row in rows:
        air = profiles[row["atmosphere"]]
        view = View(catalogue().find("atms_npp"), (int(row["channel"]),), np.array([float(row["zenith_deg"])]))
        emissivity = sea_emissivity(view, air.skin_temperature_k, float(row["wind_m_s"]))
        own_k = simulate(air, [view], emissivity).brightness_temperature_k.item()
        misses_k.setdefault(row["wind_m_s"], []).append(own_k - float(row["brightness_temperature_k"]))
    assert len(misses_k) > 2
    for wind_m_s, each_k in misses_k.items():
        assert abs(np.mean(each_k)) < 0.4
        # CRTM also has a term for the wind's direction, which no request gives. It reaches 3 K at 20 m/s.
        assert rms(each_k) < 0.8 + 0.06 * float(wind_m_s)
