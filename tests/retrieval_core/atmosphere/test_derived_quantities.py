"""Derived quantities against MetPy and against atmospheres whose answers are known."""

import numpy as np
import pytest

from retrieval_core.atmosphere.derived import derived_quantities
from retrieval_core.atmosphere.grid import native_pressure_hpa
from retrieval_core.atmosphere.heights import standard_elevation_m
from retrieval_core.atmosphere.profiles import Profiles
from retrieval_core.atmosphere.thermodynamics import mixing_ratio_from_relative_humidity_gkg


def atmosphere(heights_km, temperatures_k, percent=(70, 30), surface_hpa=1013.25):
    pressure_hpa = native_pressure_hpa(np.array([surface_hpa]))
    rough_km = standard_elevation_m(pressure_hpa) / 1000
    temperature_k = np.interp(rough_km, heights_km, temperatures_k)
    humidity = np.interp(rough_km, [heights_km[0], 5, 14], [*percent, 0.01])
    mixing_ratio_gkg = mixing_ratio_from_relative_humidity_gkg(pressure_hpa, temperature_k, humidity)
    return Profiles(pressure_hpa, temperature_k, mixing_ratio_gkg, temperature_k[:, 0])


def derive(profiles):
    height_m = profiles.heights_m(standard_elevation_m(profiles.surface_pressure_hpa))
    return {name: values.item() for name, values in derived_quantities(profiles, height_m).items()}


@pytest.mark.parametrize(
    "profiles",
    [
        atmosphere([0, 15], [301, 200], (85, 50)),
        atmosphere([0, 1, 1.6, 12], [303, 294, 295, 212], (65, 20)),
        atmosphere([0, 0.6, 9], [262, 268, 218]),
        atmosphere([1, 4, 12], [305, 277, 215], (30, 50), surface_hpa=890),
    ],
    ids=["tropical", "capped", "winter", "high plains"],
)
def test_indices_agree_with_metpy(profiles):
    from metpy import calc
    from metpy.units import units

    below = profiles.pressure_hpa[0] > 50
    pressure, temperature = (
        profiles.pressure_hpa[0, below] * units.hPa,
        (profiles.temperature_k[0, below] * units.K).to("degC"),
    )
    mixing_ratio = profiles.mixing_ratio_gkg[0, below] * units("g/kg")
    dewpoint = calc.dewpoint(calc.vapor_pressure(pressure, mixing_ratio))
    sounding = (pressure, temperature, dewpoint)
    parcel = calc.parcel_profile(pressure, temperature[0], dewpoint[0])
    cape, cin = calc.surface_based_cape_cin(*sounding)
    layer = {"bottom": 700 * units.hPa, "depth": 200 * units.hPa}
    expected = {
        "lifted_index_k": (calc.lifted_index(pressure, temperature, parcel), 0.3),
        "showalter_index_k": (calc.showalter_index(*sounding), 0.3),
        "k_index_c": (calc.k_index(*sounding), 0.2),
        "total_totals_k": (calc.total_totals_index(*sounding), 0.2),
        "lcl_pressure_hpa": (calc.lcl(pressure[0], temperature[0], dewpoint[0])[0], 2),
        "thickness_700_500_m": (calc.thickness_hydrostatic(pressure, temperature, mixing_ratio, **layer), 1.5),
        "precipitable_water_mm": (calc.precipitable_water(pressure, dewpoint), 0.8),  # MetPy sums mixing ratio
        "cape_j_kg": (cape, 0.04 * cape.m + 10),
        "cin_j_kg": (cin, 10),
    }
    found = derive(profiles)
    for name, (value, tolerance) in expected.items():
        assert found[name] == pytest.approx(np.asarray(value.m).item(), abs=tolerance), name


def test_the_standard_atmosphere_has_its_tropopause_freezing_level_and_thickness():
    found = derive(atmosphere([0, 11], [288.15, 216.65], percent=(0.01, 0.01)))
    assert found["tropopause_height_m"] == pytest.approx(11_000, abs=300)
    assert found["tropopause_temperature_k"] == pytest.approx(216.65, abs=1)
    assert found["freezing_level_m"] == pytest.approx(15 / 0.0065, abs=1)
    assert found["thickness_1000_500_m"] == pytest.approx(5574.4 - 110.9, abs=1)
    assert (found["cape_j_kg"], found["cin_j_kg"]) == (0, 0)


def test_a_thin_stable_layer_is_not_the_tropopause():
    found = derive(atmosphere([0, 7, 7.9, 12], [290, 245, 245, 210]))
    assert found["tropopause_height_m"] == pytest.approx(12_000, abs=500)


def test_the_freezing_level_lies_above_a_frozen_inversion_or_nowhere():
    assert derive(atmosphere([0, 1, 11], [268, 278.15, 218.15]))["freezing_level_m"] == pytest.approx(1830, abs=80)
    assert np.isnan(derive(atmosphere([0, 9, 20, 32], [255, 215, 215, 280]))["freezing_level_m"])
