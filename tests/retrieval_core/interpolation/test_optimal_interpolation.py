"""What an interpolation must do with its sources, whatever its fitted scales are."""

from dataclasses import replace

import numpy as np
import pytest

from retrieval_core.arrays import concatenate
from retrieval_core.atmosphere.climatology import mean_profiles, surface_pressure_from_elevation_hpa
from retrieval_core.atmosphere.geography import Place, Positions
from retrieval_core.atmosphere.grid import interpolate
from retrieval_core.estimation.uncertainties import RADIOSONDE_SD_K
from retrieval_core.interpolation.analysis import analyse
from retrieval_core.interpolation.covariance import RetrievalErrors
from retrieval_core.interpolation.sources import nearest_sources
from retrieval_core.interpolation.weights import optimal_weights
from retrieval_core.library import Origin, Soundings

NOON_S = 1705320000.0


def at(longitude, hours=0.0, **ground):
    """On a parallel across the open Pacific, where a degree is 85 km."""
    return Place(NOON_S + 3600 * hours, 40.0, -160.0 + longitude, **ground)


def source(name, place, warmer_k, kind=Origin.RADIOSONDE, *, error_k=0.0, used=(), top_hpa=10.0, pressure_hpa=0.0):
    time_s, latitude, elevation_m = np.array([[place.time_s], [place.latitude], [place.elevation_m or 0.0]])
    air = mean_profiles(
        time_s, latitude, surface_pressure_from_elevation_hpa(time_s, latitude, elevation_m) + pressure_hpa
    )
    air = replace(air, temperature_k=air.temperature_k + warmer_k, mixing_ratio_gkg=air.mixing_ratio_gkg / 2)
    tops = np.array([0.0 if kind == Origin.RETRIEVAL else top_hpa])
    errors_k = np.full_like(air.temperature_k, error_k)
    where = (time_s, latitude, np.array([place.longitude]))
    return Soundings(*where, [name], [name], np.array([kind]), elevation_m, tops, tops, air, errors_k, [list(used)])


def retrieval(name, place, warmer_k, error_k, used=()):
    return source(name, place, warmer_k, Origin.RETRIEVAL, error_k=error_k, used=used)


def outcome(place, *sources, pressure_hpa=500.0):
    """How much warmer than climatology the result is at one level, and its error there."""
    result = analyse(place, concatenate(sources))
    own_hpa = result.profiles.pressure_hpa
    usual = mean_profiles(np.array([place.time_s]), np.array([place.latitude]), own_hpa[:, 0])
    columns = (result.profiles.temperature_k - usual.temperature_k, result.errors.temperature_k)
    return [interpolate(np.array([pressure_hpa]), own_hpa, values).item() for values in columns]


def test_at_a_radiosonde_it_is_that_radiosonde_whatever_else_is_there():
    balloon = source("a", at(0, elevation_m=640), 4, pressure_hpa=-9)
    others = [source("b", at(2), -5), source("m", at(0), -3, Origin.MODEL), retrieval("r", at(0), -6, 0.2)]
    result = analyse(at(0), concatenate([*others, balloon]))
    measured = balloon.profiles.pressure_hpa >= 100
    assert result.elevation_m == pytest.approx(640)
    assert result.profiles.surface_pressure_hpa == pytest.approx(balloon.profiles.surface_pressure_hpa, abs=0.01)
    assert result.profiles.temperature_k[measured] == pytest.approx(balloon.profiles.temperature_k[measured], abs=0.01)
    assert result.profiles.mixing_ratio_gkg[0, :30] == pytest.approx(
        balloon.profiles.mixing_ratio_gkg[0, :30], rel=0.002
    )
    assert dict(zip(result.sources.id, result.weight, strict=True))["a"] == pytest.approx(1, abs=0.001)


@pytest.mark.parametrize("places", [[at(d) for d in (0, 1, 3, 6, 12)], [at(0, h) for h in (0, 2, 6, 12, 30)]])
def test_away_from_the_data_the_error_grows_and_the_climatology_returns(places):
    warmer_k, error_k = np.transpose([outcome(place, source("a", at(0), 6)) for place in places])
    assert np.all(np.diff(error_k) > 0)
    assert np.all(np.diff(warmer_k) < 0)
    assert error_k[0] < 0.5 < 2 < error_k[-1]


def test_midway_between_two_radiosondes_they_count_alike():
    assert outcome(at(2), source("a", at(0), 6), source("b", at(4), -2))[0] == pytest.approx(2, abs=0.2)


def test_a_cluster_counts_as_little_more_than_one():
    cluster = [source(f"a{n}", at(0.01 * n), 5) for n in range(6)]
    assert outcome(at(3), *cluster, source("b", at(6), -5))[0] == pytest.approx(0, abs=1)


def test_the_more_certain_retrieval_counts_for_more():
    assert outcome(at(1), retrieval("a", at(0), 3, 0.7), retrieval("b", at(2), -3, 3))[0] > 1.5


def test_retrievals_that_echo_their_first_guess_give_it_no_more_weight():
    balloons = [source("a", at(0), 6), source("b", at(6), -6)]
    echoes = [retrieval(f"r{n}", at(0, 0.01 * n), 6, 0.5, used=["a"]) for n in range(1, 9)]
    assert outcome(at(3), *balloons, *echoes) == pytest.approx(outcome(at(3), *balloons), abs=0.03)


def test_a_retrieval_made_from_the_same_radiosondes_is_not_averaged_with_them_again():
    balloons = [source("a", at(0), 0), source("b", at(10), 0)]
    informed = outcome(at(5), *balloons, retrieval("r", at(5), 2, 1.0, used=["a", "b"]))
    independent = outcome(at(5), *balloons, retrieval("r", at(5), 2, 1.0))
    sharp = outcome(at(5), *balloons, retrieval("r", at(5), 2, 0.3, used=["a", "b"]))
    assert sharp == pytest.approx([2, np.hypot(0.3, RADIOSONDE_SD_K)], abs=0.07)
    assert independent[0] < informed[0] - 0.1
    assert independent[1] < informed[1] - 0.05


def test_storing_a_retrieval_again_changes_nothing():
    first, again, worse = (retrieval(name, at(1), k, e) for name, k, e in (("a", 3, 1), ("b", 3, 1), ("c", -4, 2)))
    assert outcome(at(2), worse, first, again) == pytest.approx(outcome(at(2), first))


def test_the_claimed_variance_is_the_true_one_in_a_simulated_world():
    """Two soundings, and a retrieval that combines the first of them optimally with a noisy measurement."""
    position, random = np.array([0, 1.0, 0.4, 0.5]), np.random.default_rng(0)
    correlation = np.exp(-np.abs(position[:, None] - position))
    truth = random.multivariate_normal(np.zeros(4), correlation, 200_000)
    guess, guess_variance = correlation[0, 2] * truth[:, 0], 1 - correlation[0, 2] ** 2
    gain = guess_variance / (guess_variance + 0.3)
    retrieved = guess + gain * (truth[:, 2] + random.normal(0, np.sqrt(0.3), len(truth)) - guess)
    claimed = np.array([[(1 - gain) * guess_variance]])
    weights, variance = optimal_weights(
        correlation[None],
        np.zeros((1, 4, 4)),
        np.zeros((1, 2, 2)),
        claimed,
        np.array([[True, False]]),
        RetrievalErrors(0.1, 0, 1),
    )
    sources = np.column_stack([truth[:, :2], retrieved])
    assert weights[0] == pytest.approx(np.linalg.lstsq(sources, truth[:, 3])[0], abs=0.01)
    assert variance[0] == pytest.approx(np.var(sources @ weights[0] - truth[:, 3]), rel=0.02)


def test_on_a_mountain_the_profile_starts_at_its_ground_and_is_less_sure_there():
    balloon = source("a", at(0), 3)
    low, high = (analyse(at(0.5, elevation_m=height_m), balloon) for height_m in (0, 2000))
    column_hpa = np.exp(
        np.interp(2000, balloon.profiles.heights_m(np.zeros(1))[0], np.log(balloon.profiles.pressure_hpa[0]))
    )
    assert high.profiles.surface_pressure_hpa == pytest.approx(column_hpa, abs=0.5)
    assert high.errors.temperature_k[0, 0] > 1.5 * low.errors.temperature_k[0, 0]
    aloft_k = [interpolate(np.array([300.0]), r.profiles.pressure_hpa, r.profiles.temperature_k) for r in (low, high)]
    assert aloft_k[0] == pytest.approx(aloft_k[1], abs=0.2)


def test_above_a_burst_balloon_the_neighbour_takes_over():
    sources = [source("short", at(0), -4, top_hpa=600), source("tall", at(1), 4)]
    assert outcome(at(0), *sources, pressure_hpa=800)[0] == pytest.approx(-4, abs=0.05)
    assert outcome(at(0), *sources, pressure_hpa=300)[0] > 3


def test_a_dense_series_does_not_crowd_out_the_next_station_and_reach_has_an_end():
    time_s = NOON_S + np.array([*range(500), 0, 0, 40 * 3600.0])
    longitude = np.array([*[-160.0] * 500, -155, -140, -160])
    chosen = nearest_sources(Positions(time_s, np.full(503, 40.0), longitude), at(1), 12)
    assert chosen.tolist() == [0, 500]


def test_a_doubtful_retrieval_among_good_ones_has_almost_no_weight_of_either_sign():
    good = [retrieval(f"r{n}", at(0.7 * n), 0, 1.2) for n in (-1, 1, 2)]
    assert outcome(at(0), *good, retrieval("doubtful", at(-1.2), 10, 2.6))[0] == pytest.approx(0, abs=0.5)


def test_among_close_model_columns_only_a_sharp_retrieval_counts_for_much():
    columns = [source(f"m{n}", at(n), 0, Origin.MODEL) for n in (-1, 1)]
    broad, sharp = (outcome(at(0), *columns, retrieval("r", at(0), 2, error_k))[0] for error_k in (1.2, 0.2))
    assert 0 < broad < 0.4
    assert sharp > 1.7


def test_a_retrievals_barometer_sets_the_pressure_at_its_site_unless_a_balloon_is_there():
    def above_usual_hpa(place, *sources):
        usual_hpa = source("usual", place, 0).profiles.surface_pressure_hpa
        return (analyse(place, concatenate(sources)).profiles.surface_pressure_hpa - usual_hpa).item()

    barometer = source("r", at(0), 0, Origin.RETRIEVAL, error_k=0.3, pressure_hpa=25)
    assert [above_usual_hpa(at(east), barometer) for east in (0, 1)] == pytest.approx([25, 0], abs=0.01)
    assert above_usual_hpa(at(0), barometer, source("a", at(0), 0, pressure_hpa=20)) == pytest.approx(20, abs=0.01)
    balloon = source("a", at(1), 0, pressure_hpa=20)
    assert above_usual_hpa(at(0), retrieval("assumed", at(0), 0, 0.3), balloon) == above_usual_hpa(at(0), balloon)
