"""The cleaning step repairs what is wrong, says so, and leaves real weather alone."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from retrieval_core.arrays import concatenate, take
from retrieval_core.atmosphere.cleaning.ground import Site
from retrieval_core.atmosphere.cleaning.levels import QUANTITIES, ReportedLevels
from retrieval_core.atmosphere.cleaning.sounding import clean
from retrieval_core.errors import InputError
from tests.samples.soundings import PRESSURE_HPA, assert_same_levels, standard_air

AIR = standard_air()
NO_VALUES = np.full(len(AIR), np.nan)


def cleaned(levels, elevation_m=None):
    return clean(levels, Site(1.7e9, 45.0, 5.0, elevation_m))


def changed(levels=AIR, *, at, **values):
    where = np.isin(levels.pressure_hpa, at)
    return replace(levels, **{name: np.where(where, new, getattr(levels, name)) for name, new in values.items()})


def value_at(sounding, name, pressure_hpa):
    (value,) = getattr(sounding.levels, name)[sounding.levels.pressure_hpa == pressure_hpa]
    return value


def reported(sounding, words):
    return any(words in repair for repair in sounding.repairs)


def test_a_sound_sounding_passes_untouched():
    sounding = cleaned(AIR)
    assert_same_levels(sounding.levels, AIR, 0)
    assert (sounding.repairs, sounding.unsupported) == ((), {})
    assert (sounding.elevation_m, sounding.measured_top_hpa, sounding.humidity_top_hpa) == (AIR.height_m[0], 50, 50)


@settings(deadline=None, max_examples=40)
@given(st.data())
def test_order_and_repeats_do_not_change_the_result(data):
    rows = [*range(len(AIR)), *data.draw(st.lists(st.integers(0, len(AIR) - 1), max_size=30))]
    order = data.draw(st.permutations(rows))
    sounding = cleaned(take(AIR, np.array(order)))
    assert_same_levels(sounding.levels, AIR)
    assert bool(sounding.repairs) == (order != list(range(len(AIR))))


def test_a_repeated_pressure_pools_what_each_report_has():
    wind = ReportedLevels.of(pressure_hpa=[850, 850], wind_direction_deg=[350, 10], wind_speed_m_s=[5, 6])
    sounding = cleaned(concatenate([AIR, wind]))
    assert value_at(sounding, "temperature_k", 850) == AIR.temperature_k[4]
    assert value_at(sounding, "wind_direction_deg", 850) == 10  # not their mean, which is south


def test_two_soundings_under_one_name_are_not_averaged():
    with pytest.raises(InputError, match="different soundings"):
        cleaned(concatenate([AIR, replace(AIR, temperature_k=AIR.temperature_k + 3)]))


def test_one_second_data_keeps_its_inversion_and_loses_its_descent():
    random = np.random.default_rng(1)
    pressure_hpa = (np.geomspace(1005, 20, 6000) + random.normal(0, 0.08, 6000)).round(1)
    air = standard_air(pressure_hpa)
    inversion_k = np.interp(pressure_hpa, [700, 900, 905], [0, 7, 0])
    ascent = replace(air, temperature_k=air.temperature_k + inversion_k)
    descent = take(replace(air, temperature_k=air.temperature_k - 4), slice(-200, 1000, -10))
    sounding = cleaned(concatenate([ascent, descent]))
    levels = sounding.levels
    assert len(levels) <= 500
    assert all(reported(sounding, words) for words in ("descent", "Sorted", "Merged", "Thinned"))
    restored_k = np.interp(-np.log(pressure_hpa), -np.log(levels.pressure_hpa), levels.temperature_k)
    np.testing.assert_allclose(restored_k, ascent.temperature_k, atol=0.1)


def test_levels_that_are_not_in_the_air_are_left_out():
    air = standard_air(np.array([1000, 925, 840, 800, 750, 700, 500, 300, 100.0]))
    sounding = cleaned(changed(air, at=[1000, 925, 750], temperature_k=np.nan, dewpoint_k=np.nan))
    assert sounding.levels.pressure_hpa.tolist() == [840, 800, 700, 500, 300, 100]
    assert reported(sounding, "1000, 925 hPa: below the ground")
    assert reported(sounding, "750 hPa: wind or height only")
    # A model carries its temperatures on beneath the ground.
    assert cleaned(air, elevation_m=air.height_m[2]).profile.surface_pressure_hpa == 840


@pytest.mark.parametrize("fill", [-9999, -8888, 99999, np.inf])
def test_fill_values_that_reach_the_cleaning_step_are_removed(fill):
    sounding = cleaned(changed(changed(at=700, temperature_k=fill), at=500, dewpoint_k=fill))
    assert 700 not in sounding.levels.pressure_hpa
    assert np.isnan(value_at(sounding, "dewpoint_k", 500))
    assert reported(sounding, "Removed temperature_k at 700 hPa")


def test_each_measure_of_humidity_gives_the_dewpoint_of_the_tables():
    # Saturation over water is 12.28 hPa at 10 C and 23.39 hPa at 20 C, so at 1000 hPa these all mean a 10 C dewpoint.
    air = changed(replace(AIR, dewpoint_k=NO_VALUES, height_m=NO_VALUES), at=[1008.5, 1000], temperature_k=293.15)
    for humidity in ({"relative_humidity_percent": 52.5}, {"mixing_ratio_gkg": 7.73}):
        assert value_at(cleaned(changed(air, at=1000, **humidity)), "dewpoint_k", 1000) == pytest.approx(
            283.15, abs=0.05
        )


def test_zero_humidity_is_not_a_measurement():
    sounding = cleaned(changed(at=700, dewpoint_k=np.nan, relative_humidity_percent=0))
    assert np.isnan(value_at(sounding, "dewpoint_k", 700))
    assert reported(sounding, "humidity of zero")
    assert sounding.profile.mixing_ratio_gkg.min() > 0


def test_a_dewpoint_above_the_temperature_is_lowered_if_slightly_and_removed_if_far():
    sounding = cleaned(changed(at=[850, 700], dewpoint_k=AIR.temperature_k + np.where(PRESSURE_HPA == 850, 0.4, 9)))
    assert value_at(sounding, "dewpoint_k", 850) == value_at(sounding, "temperature_k", 850)
    assert np.isnan(value_at(sounding, "dewpoint_k", 700))
    assert len(sounding.repairs) == 2


@pytest.mark.parametrize(
    ("measured", "top_hpa", "reason"),
    [
        (PRESSURE_HPA < 0, None, "No humidity"),
        (PRESSURE_HPA > 1000, 1008.5, "only at the surface"),
        (PRESSURE_HPA >= 700, 700, "only up to 700 hPa"),
        (PRESSURE_HPA <= 700, 50, "not measured below 700 hPa"),
        ((PRESSURE_HPA >= 925) | (PRESSURE_HPA <= 400), 50, "between 925 and 400 hPa"),
    ],
)
def test_precipitable_water_needs_humidity_through_the_column(measured, top_hpa, reason):
    sounding = cleaned(replace(AIR, dewpoint_k=np.where(measured, AIR.dewpoint_k, np.nan)))
    assert sounding.humidity_top_hpa == top_hpa
    assert reason in sounding.unsupported["precipitable_water_mm"]
    assert np.isfinite(sounding.profile.mixing_ratio_gkg).all()


def test_a_short_sounding_is_extended_and_remembers_its_top():
    sounding = cleaned(take(AIR, PRESSURE_HPA >= 500))
    assert sounding.measured_top_hpa == 500
    assert "tropopause" in sounding.unsupported
    profile = sounding.profile
    assert 200 < np.interp(-100, -profile.pressure_hpa[0], profile.temperature_k[0]) < 230


@pytest.mark.parametrize("error_k", [-25, 25])
@pytest.mark.parametrize("pressure_hpa", [925, 850, 700, 500, 300, 200, 100])
def test_a_gross_temperature_costs_only_its_own_level(pressure_hpa, error_k):
    sounding = cleaned(changed(at=pressure_hpa, temperature_k=AIR.temperature_k + error_k, dewpoint_k=np.nan))
    assert_same_levels(sounding.levels, take(AIR, pressure_hpa != PRESSURE_HPA))
    assert reported(sounding, f"{pressure_hpa} hPa: the temperature fails")


def test_heights_expose_a_temperature_that_the_lapse_rate_would_allow():
    wrong = changed(at=100, temperature_k=AIR.temperature_k + 12)
    assert 100 not in cleaned(wrong).levels.pressure_hpa
    assert 100 in cleaned(replace(wrong, height_m=NO_VALUES)).levels.pressure_hpa


@pytest.mark.parametrize("pressure_hpa", [1008.5, 1000, 500, 70])
def test_a_wrong_height_is_recalculated(pressure_hpa):
    sounding = cleaned(changed(at=pressure_hpa, height_m=AIR.height_m + 500))
    assert_same_levels(sounding.levels, AIR, 3)
    assert reported(sounding, f"height at {pressure_hpa} hPa")


def test_missing_heights_come_from_the_station_and_the_temperatures():
    sounding = cleaned(replace(AIR, height_m=NO_VALUES, dewpoint_k=NO_VALUES), elevation_m=100)
    error_m = sounding.levels.height_m - (AIR.height_m - AIR.height_m[0] + 100)
    assert np.abs(error_m[PRESSURE_HPA >= 250]).max() < 2  # higher up, the levels miss the kink at the tropopause


def test_heights_above_the_ground_become_heights_above_the_sea():
    air = standard_air(PRESSURE_HPA[4:])
    sounding = cleaned(replace(air, height_m=air.height_m - air.height_m[0]), elevation_m=air.height_m[0])
    assert_same_levels(sounding.levels, air)


@pytest.mark.parametrize(
    "departure_k",
    [{1008.5: 7}, {1008.5: -28, 1000: -12}, {960: -6, 925: 9, 850: 6}, {150: -7, 100: 8, 70: -7}],
    ids=["desert afternoon", "polar night", "marine inversion", "mountain wave"],
)
def test_extreme_but_real_weather_is_kept(departure_k):
    temperature_k = AIR.temperature_k + [departure_k.get(level, 0) for level in PRESSURE_HPA]
    sounding = cleaned(ReportedLevels.of(pressure_hpa=PRESSURE_HPA, temperature_k=temperature_k))
    np.testing.assert_array_equal(sounding.levels.temperature_k, temperature_k)


@pytest.mark.parametrize(
    ("levels", "reason"),
    [
        (ReportedLevels.of(pressure_hpa=[850, 700], wind_speed_m_s=[5, 8]), "winds only"),
        (replace(AIR, pressure_hpa=NO_VALUES), "no pressures"),
        (take(AIR, slice(2)), "needs 3 levels"),
        (replace(AIR, pressure_hpa=PRESSURE_HPA * 100), "pressure_hpa are impossible"),
        (replace(AIR, pressure_hpa=PRESSURE_HPA / 10), "unit of pressure"),
        (replace(AIR, temperature_k=AIR.temperature_k - 273.15), "temperature_k are impossible"),
        (replace(AIR, temperature_k=(AIR.temperature_k - 273.15) * 1.8 + 32 + 273.15), "Check"),
        (replace(AIR, height_m=AIR.height_m / 0.3048), "unit of height"),
        (replace(AIR, height_m=AIR.height_m / 1000), "unit of height"),
    ],
)
def test_what_cannot_be_repaired_is_refused_with_the_reason(levels, reason):
    with pytest.raises(InputError, match=reason):
        cleaned(levels)


damage = st.tuples(
    st.sampled_from(QUANTITIES),
    st.integers(0, len(AIR) - 1),
    st.one_of(st.just(np.nan), st.floats(0, 1100), st.floats(180, 320), st.floats()),
)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(deadline=None, max_examples=300)
@given(st.lists(damage, max_size=25), st.none() | st.floats(-400, 5000))
def test_any_damage_gives_a_physical_sounding_or_a_reason(damages, elevation_m):
    columns = {name: getattr(AIR, name).copy() for name in QUANTITIES}
    for name, level, value in damages:
        columns[name][level] = value
    try:
        sounding = cleaned(ReportedLevels(**columns), elevation_m)
    except InputError:
        return
    levels, profile = sounding.levels, sounding.profile
    assert (np.diff(levels.pressure_hpa) < 0).all()
    assert (np.diff(levels.height_m) > 0).all()
    assert not (levels.dewpoint_k > levels.temperature_k).any()
    assert np.isfinite(profile.temperature_k).all()
    assert (profile.mixing_ratio_gkg > 0).all()
    assert len(levels) == len(AIR) or sounding.repairs
