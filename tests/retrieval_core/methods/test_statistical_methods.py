"""What each of the methods that learn from the library does beyond the common contract."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from retrieval_core.arrays import concatenate, take
from retrieval_core.atmosphere.derived import tropopause
from retrieval_core.atmosphere.geography import DAY_S
from retrieval_core.atmosphere.thermodynamics import precipitable_water_mm
from retrieval_core.errors import InputError
from retrieval_core.library import Library
from retrieval_core.methods.base import Context
from retrieval_core.methods.mcmillin import held_out
from retrieval_core.retrieval import retrieve
from tests.samples.collocations import STATION, library_of, station_library, station_scenes
from tests.samples.scenes import codes, error_k, rms
from tools.experiments.drawn_scenes import blank_scenes, drawn_air, measured

ON_COLLOCATIONS = ("regression", "classification", "library", "minimum_variance")
ALL = (*ON_COLLOCATIONS, "statistical")


@cache
def cases(*names, **place):
    return station_scenes(30, names, seed=11, **place)


def solve(scenes, method, library=None, **options):
    return retrieve(scenes, method, options, Context(library or station_library()))


def rms_k(method, scenes, air, library=None, **options):
    return rms(error_k(solve(scenes, method, library, **options), air))


def with_noisy_eighth(scenes):
    return scenes.with_measured(np.random.default_rng(5).normal(scenes.measured_k, 1.3 * (np.arange(15) == 7)))


@pytest.mark.parametrize("method", ALL)
@pytest.mark.parametrize("count", [0, 12])
def test_too_small_a_library_is_counted_in_the_error(method, count):
    library = library_of(*station_scenes(count, ("amsua",))) if count else Library()
    with pytest.raises(InputError, match=rf"'{method}' needs [35]0 (collocations|soundings) .* has {count}\b"):
        solve(cases("amsua")[0], method, library)


def test_the_error_says_which_instrument_the_library_lacks():
    with pytest.raises(InputError, match=r"has 0 \(400 of amsua, 0 of mhs\)"):
        solve(cases("amsua", "mhs")[0], "regression")


@pytest.mark.parametrize("method", ON_COLLOCATIONS)
def test_an_instruments_bias_cancels_without_any_calibration(method):
    (scenes, air), (members, their_air) = cases("amsua"), station_scenes(400, ("amsua",))
    bias_k = np.where(np.arange(15) % 2, 1.5, -1.0) * (np.arange(15) > 3) * (np.arange(15) < 14)
    scenes_biased, members_biased = (each.with_measured(each.measured_k + bias_k) for each in (scenes, members))
    assert rms_k(method, scenes_biased, air, library_of(members_biased, their_air)) < 1.07 * rms_k(method, scenes, air)


@pytest.mark.parametrize("method", ALL)
def test_high_ground_and_the_edge_of_the_scan_cost_little(method):
    scenes, air = cases("amsua", zenith_deg=10)
    far, _ = cases("amsua", zenith_deg=57, surface_hpa=800.0, elevation_m=1950.0)
    lifted = air.on_surface(far.surface_pressure_hpa)
    result = solve(measured(far, lifted), method)
    assert rms(error_k(result, lifted)) < 1.25 * rms_k(method, scenes, air)
    assert ("other_terrain" in codes(result)) == (method != "statistical")


@pytest.mark.parametrize("method", ALL)
def test_a_wild_channel_is_named_and_left_out(method):
    scenes, air = cases("amsua")
    result = solve(scenes.with_measured(scenes.measured_k + 12 * (np.arange(15) == 6)), method)
    assert not result.used[:, 6].any()
    assert any(reason.code == "rejected_channels" and "amsua:7" in reason.text for reason in result.reasons[0])
    assert rms(error_k(result, air)) < 1.15 * rms_k(method, scenes, air)


def test_one_strange_window_takes_the_other_windows_with_it():
    scenes, air = cases("amsua")
    result = solve(scenes.with_measured(scenes.measured_k + np.array([-20, -4, *[0] * 12, 4])), "regression")
    assert (result.used == ~np.isin(np.arange(1, 16), (1, 2, 15))).all()
    assert 0.7 < rms(error_k(result, air) / result.temperature_error_k[:, :44]) < 1.2


@pytest.mark.parametrize("method", ["regression", "statistical"])
def test_a_channel_that_has_grown_noisier_than_the_library_does_no_harm(method):
    library, (scenes, air) = library_of(*station_scenes(200, ("amsua_n19",))), cases("amsua_n19")
    assert rms_k(method, with_noisy_eighth(scenes), air, library) < 1.03 * rms_k(method, scenes, air, library)


def test_an_ailing_channel_is_used_once_the_library_shows_its_noise():
    (members, air), (scenes, _) = station_scenes(200, ("amsua_n19",)), cases("amsua_n19")
    clean, noisy = (solve(scenes, "library", library_of(each, air)) for each in (members, with_noisy_eighth(members)))
    assert (codes(clean)["ailing_channels"], clean.used[:, 7].any()) == ("good", False)
    assert noisy.used[:, 7].all()


@pytest.mark.parametrize("method", ["regression", "library", "statistical"])
def test_air_unlike_any_in_the_library_is_flagged_and_gets_a_wider_error(method):
    scenes, air = cases("amsua")
    odd = replace(air, temperature_k=air.temperature_k + 60 * np.sin(2 * np.log(air.pressure_hpa / 1000)))
    result, usual = solve(measured(scenes, odd), method), solve(scenes, method)
    assert "unlike_library" in codes(result)
    assert (result.temperature_error_k[0] > 1.5 * usual.temperature_error_k[0])[:44].all()


def test_members_with_gaps_still_serve_and_a_channel_that_none_has_is_left_out():
    (scenes, air), (members, their_air) = cases("amsua"), station_scenes(400, ("amsua",))
    gaps = (np.random.default_rng(0).random((400, 15)) < 0.02) | (np.arange(15) == 13)
    library = library_of(members.with_measured(np.where(gaps, np.nan, members.measured_k)), their_air)
    result = solve(scenes, "regression", library)
    assert result.provenance[0]["collocations"] == 400
    assert codes(result)["not_in_library"] == "good"
    assert not result.used[:, 13].any()
    assert rms(error_k(result, air)) < 1.1 * rms_k("regression", scenes, air)


def test_the_error_aloft_is_the_climatologys_where_no_sounding_reached():
    members, air = station_scenes(200, ("amsua",))
    flat = replace(air, temperature_k=np.where(air.pressure_hpa < 30, 230.0, air.temperature_k))
    result = solve(cases("amsua")[0], "regression", library_of(members, flat, top_hpa=30))
    assert result.temperature_error_k[result.profiles.pressure_hpa < 10].min() > 2


@pytest.mark.parametrize("method", ALL[:4])
def test_a_second_request_refits_nothing(method, monkeypatch):
    solve(cases("amsua")[0], method)
    monkeypatch.setattr(
        held_out, "error_from_residuals", lambda *_: pytest.fail("the errors were cross-validated again")
    )
    assert len(solve(cases("amsua", zenith_deg=10)[0], method)) == 30


def test_regression_blends_two_zones_and_has_no_step_at_their_border():
    scenes = blank_scenes(600, ("amsua",), (np.linspace(-80, 80, 600), 0.0), surface_type=0, elevation_m=0)
    library = library_of(measured(scenes, drawn_air(scenes)), drawn_air(scenes))
    twins = replace(take(library.collocations.scenes, np.array([412, 412, 412])), latitude=np.array([29.99, 30.01, 45]))
    for blend in ("channel", "latitude"):
        result = solve(twins, "regression", library, blend=blend)
        assert result.profiles.temperature_k[0] == pytest.approx(result.profiles.temperature_k[1], abs=0.02)
    assert result.provenance[1]["zone_weights"] == pytest.approx({"-30 to 30": 0.5, "30 to 60": 0.5}, abs=0.01)
    assert result.provenance[2]["zone_weights"] == {"30 to 60": 1}


def test_regression_loses_accuracy_with_too_few_eigenvectors():
    scenes, air = cases("amsua")
    assert rms_k("regression", scenes, air, brightness_eigenvectors=2) > 1.2 * rms_k("regression", scenes, air)
    assert rms_k("regression", scenes, air, profile_eigenvectors=2) > 1.2 * rms_k("regression", scenes, air)


def test_classing_night_over_land_apart_finds_its_inversion():
    def by_day_and_night(count, seed):
        scenes, air = station_scenes(count, ("msu",), seed)
        day = np.arange(count) % 2 == 1
        inversion_k = 6 * ~day[:, None] * (np.arange(air.pressure_hpa.shape[1]) < 2)
        air = replace(air, temperature_k=air.temperature_k - inversion_k)
        return measured(replace(scenes, time_s=scenes.time_s + day * DAY_S / 2), air), air

    library, (scenes, air) = library_of(*by_day_and_night(600, 0)), by_day_and_night(60, 1)
    apart, together = (solve(scenes, "classification", library, night_over_land=choice) for choice in (True, False))
    assert [origin["first_guess"]["night_over_land"] for origin in apart.provenance[:2]] == [True, False]
    assert rms(error_k(apart, air)[:, 0]) < 0.85 * rms(error_k(together, air)[:, 0])


def test_the_surface_classification_acts_only_near_the_ground():
    scenes, _ = cases("amsua")
    both, one = (solve(scenes, "classification", surface_classification=on).profiles for on in (True, False))
    change_k = np.abs(both.temperature_k - one.temperature_k)
    assert change_k[both.pressure_hpa > 900].mean() > 0.1
    assert change_k[both.pressure_hpa < 700].max() < 1e-9


def test_the_library_guess_is_the_mean_of_the_members_that_it_names():
    library = station_library()
    result = solve(take(library.collocations.scenes, slice(17, 18)), "library")
    members = result.provenance[0]["library_members"]
    rows = [library.collocations.id.index(member) for member in members]
    assert (len(set(members)), members[0]) == (20, "pair-17")
    assert result.provenance[0]["sounding_ids"] == [library.soundings.id[row] for row in rows]
    expected_k = library.soundings.profiles.temperature_k[rows].mean(axis=0)
    assert result.profiles.temperature_k[0] == pytest.approx(expected_k, abs=0.5)


def test_of_two_like_members_the_recent_one_is_preferred():
    members, air = station_scenes(60, ("amsua",))
    scene = take(members, slice(0, 1))
    old = replace(members, time_s=members.time_s - 3000 * DAY_S)
    library = library_of(concatenate([old, members]), concatenate([air, air]))
    scene = scene.with_measured(scene.measured_k + 0.1)
    assert solve(scene, "library", library, members=1).provenance[0]["library_members"] == ["pair-60"]
    assert solve(scene, "library", library, members=1, recency_days=None).provenance[0]["library_members"] == ["pair-0"]


def test_along_a_scan_members_are_kept_until_the_radiances_move_away():
    scenes, _ = cases("amsua", zenith_deg=10)
    coldest, warmest = np.argsort(scenes.measured_k[:, 4])[[0, -1]]
    scan = take(scenes, np.array([coldest, coldest, warmest]))
    scan = scan.with_measured(scan.measured_k + np.array([[0], [0.05], [0]]))
    origins = solve(scan, "library", reuse_along_scan=True).provenance
    assert [origin["first_guess"]["reused"] for origin in origins] == [False, True, False]
    assert origins[1]["library_members"] == origins[0]["library_members"] != origins[2]["library_members"]


def test_minimum_variance_improves_on_its_guess_and_iterating_changes_little():
    scenes, air = cases("amsua", "vtpr")
    linear, iterated = solve(scenes, "minimum_variance"), solve(scenes, "minimum_variance", iterate=True)
    members = solve(scenes, "library", limits=False).profiles
    assert linear.first_guess.temperature_k == pytest.approx(members.temperature_k, abs=0.01)
    assert rms(error_k(linear, air)) < 0.75 * rms((linear.first_guess.temperature_k - air.temperature_k)[:, :44])
    assert rms(linear.profiles.log_humidity - air.log_humidity) < rms(
        linear.first_guess.log_humidity - air.log_humidity
    )
    assert rms(error_k(iterated, air)) == pytest.approx(rms(error_k(linear, air)), abs=0.1)
    assert linear.iterations.max() == 1 < iterated.iterations.max()


def test_ground_and_satellite_together_beat_each_alone():
    both, ground, satellite = (
        rms_k("statistical", *cases(*names)) for names in (("profiler", "msu"), ("profiler",), ("msu",))
    )
    assert both < 0.9 * min(ground, satellite)


@pytest.mark.parametrize("method", ["regression", "minimum_variance", "statistical"])
def test_a_ground_radiometer_gives_precipitable_water_within_a_millimetre(method):
    scenes, air = cases("profiler")
    retrieved, true = (
        precipitable_water_mm(each.pressure_hpa, each.mixing_ratio_gkg)
        for each in (solve(scenes, method).profiles, air)
    )
    assert rms(retrieved - true) < 1


def test_surface_readings_and_an_elevation_scan_each_sharpen_the_lowest_levels():
    scenes, air = cases("hatpro")
    (zenith,) = scenes.observations
    opaque = replace(zenith, channels=(12, 13, 14), brightness_temperature_k=zenith.brightness_temperature_k[:, 11:])
    scan = (zenith, *(replace(opaque, angle_deg=np.full(30, elevation_deg)) for elevation_deg in (19.2, 5.4)))
    plain, with_reading, with_scan = (
        error_k(solve(each, "statistical"), air)
        for each in (
            scenes,
            replace(scenes, air_temperature_k=air.temperature_k[:, 0]),
            measured(replace(scenes, observations=scan), air),
        )
    )
    assert rms(with_reading[:, 0]) < 0.6 * rms(plain[:, 0])
    assert rms(with_scan[:, :5]) < 0.8 * rms(plain[:, :5])


def test_in_rain_the_satellite_carries_on_alone_and_a_lone_radiometer_is_flagged_bad():
    scenes, _ = cases("profiler", "msu")
    wet = scenes.with_measured(scenes.measured_k + 110 * (np.arange(10) < 2))
    result = solve(wet, "statistical")
    satellite = solve(replace(wet, observations=wet.observations[1:]), "statistical")
    assert not result.used[:, :6].any()
    assert codes(result)["rain"] == "suspect"
    assert result.profiles.temperature_k == pytest.approx(satellite.profiles.temperature_k)
    assert codes(solve(replace(wet, observations=wet.observations[:1]), "statistical"))["rain"] == "bad"


def test_a_measured_tropopause_height_helps_near_the_tropopause():
    scenes, air = cases("profiler")
    height_m = tropopause(air.pressure_hpa, air.temperature_k, air.heights_m(scenes.elevation_m))[1]
    plain, told = (solve(replace(scenes, tropopause_height_m=h), "statistical") for h in (height_m * np.nan, height_m))
    near = (air.pressure_hpa[0, :44] < 250) & (air.pressure_hpa[0, :44] > 100)
    assert rms(error_k(told, air)[:, near]) < 0.9 * rms(error_k(plain, air)[:, near])
    assert told.provenance[0]["first_guess"]["tropopause_stratum_m"] == pytest.approx(height_m[0], abs=250)
    assert "tropopause_unused" in codes(solve(replace(scenes, tropopause_height_m=height_m * 0 + 3000), "statistical"))


def test_the_ensemble_is_the_nearby_stations_season_and_widens_out_of_season():
    scene = replace(take(cases("profiler")[0], slice(20, 21)), station_id=[None])
    april, october = (replace(scene, time_s=scene.time_s + days * DAY_S) for days in (0, 183))
    ensemble = solve(april, "statistical").provenance[0]["first_guess"]
    assert (ensemble["station_id"], ensemble["months"]) == (STATION, [3, 4, 5])
    assert len(solve(october, "statistical").provenance[0]["first_guess"]["months"]) == 11
    with pytest.raises(InputError, match=f"The nearest that has enough is {STATION}, 556 km away"):
        solve(replace(april, latitude=april.latitude + 5), "statistical")


def test_a_short_record_borrows_further_months_unless_told_not_to():
    members, air = station_scenes(240, ("profiler",))
    library = library_of(replace(members, time_s=members.time_s[0] - 1.5 * DAY_S * np.arange(240)), air)
    scene = take(cases("profiler")[0], slice(20, 21))
    wide, narrow = (solve(scene, "statistical", library, months_either_side=n).provenance[0] for n in (None, 1))
    assert (wide["first_guess"]["months"], narrow["first_guess"]["months"]) == ([2, 3, 4, 5, 6], [3, 4, 5])
