import numpy as np
import pytest

from retrieval_core.atmosphere import climatology, terrain
from retrieval_core.atmosphere.geography import YEAR_S, solar_zenith_deg
from retrieval_core.atmosphere.grid import interpolate, native_pressure_hpa
from retrieval_core.atmosphere.heights import heights_m
from retrieval_core.radiation.sea import fresnel_emissivity, sea_emissivity
from tools.experiments.drawn_scenes import NIGHT_S, blank_scenes


def test_a_dielectric_reflects_no_vertical_polarisation_at_brewsters_angle():
    vertical, horizontal = fresnel_emissivity(np.array(4 + 0j), np.arctan(2.0))
    assert (vertical, horizontal) == pytest.approx((1, 1 - 0.6**2))


def test_the_sea_is_a_poor_emitter_that_improves_with_frequency():
    nadir = sea_emissivity(blank_scenes(1, ["amsua"], zenith_deg=0).observations[0], np.array([293.0]))[0]
    assert 0.40 < nadir[0] < 0.44
    assert nadir[0] < nadir[1] < nadir[2] < nadir[14] < 0.62


def test_polarisations_part_away_from_nadir():
    slanted = sea_emissivity(blank_scenes(1, ["amsua"], zenith_deg=30).observations[0], np.array([293.0]))[0]
    assert slanted[3] > slanted[4] + 0.03  # QV at 52.8 GHz, QH at 53.6 GHz


@pytest.mark.parametrize(
    ("latitude", "longitude", "elevation_m", "land"),
    [
        (39.77, -104.87, 1610, 1),
        (72.6, -38.5, 3200, 1),
        (-90, 0, 2835, 1),
        (-10.16, 101.39, 0, 0),
        (0, 180, 0, 0),
        (90, 0, 0, 0),
    ],
)
def test_the_map_knows_denver_the_ice_sheets_and_the_sea(latitude, longitude, elevation_m, land):
    found_m, fraction = terrain.elevation_and_land_fraction(np.array([latitude]), np.array([longitude]))
    assert (found_m[0], fraction[0]) == (pytest.approx(elevation_m, abs=150), land)


def test_the_seasons_are_opposite_in_the_two_hemispheres():
    january_s = 51 * YEAR_S + 15 * 86400
    air = climatology.mean_profiles(
        january_s + np.array([0, 0.5, 0, 0.5]) * YEAR_S, np.array([50.0, 50, -50, -50]), np.full(4, 1000.0)
    )
    north_winter, north_summer, south_summer, south_winter = air.temperature_k[:, 20]
    assert north_summer > north_winter + 5
    assert (south_summer, south_winter) == pytest.approx((north_summer, north_winter))


def test_levels_follow_the_ground_and_stay_in_order():
    pressure_hpa = native_pressure_hpa(np.array([300.0, 840.0, 1100.0]))
    assert pressure_hpa[:, 0].tolist() == [300, 840, 1100]
    assert (np.diff(pressure_hpa) < 0).all()
    assert pressure_hpa[0, 50:] == pytest.approx(pressure_hpa[2, 50:])


def test_air_moved_to_other_ground_keeps_its_free_atmosphere():
    air = climatology.mean_profiles(np.array([NIGHT_S]), np.array([45.0]), np.array([1000.0]))
    moved, aloft_hpa = air.on_surface(np.array([850.0])), np.array([400.0, 300, 50])
    before_k, after_k = (interpolate(aloft_hpa, each.pressure_hpa, each.temperature_k) for each in (air, moved))
    assert after_k == pytest.approx(before_k, abs=0.2)
    assert moved.temperature_k[0, 0] == pytest.approx(air.temperature_k[0, 0] - 8.7, abs=0.5)


def test_heights_of_dry_isothermal_air_follow_the_scale_height():
    found_m = heights_m(np.array([[1000, 1000 / np.e]]), np.full((1, 2), 250.0), np.zeros((1, 2)), np.array([100.0]))
    assert found_m[0] == pytest.approx([100, 100 + 7317.7], abs=0.5)


def test_the_sun_stands_over_the_tropic_at_the_solstice():
    noon_s = np.array(["2021-06-21T12:02"], "datetime64[s]").astype(float)
    assert solar_zenith_deg(noon_s, np.array([23.44]), np.zeros(1))[0] < 0.2
