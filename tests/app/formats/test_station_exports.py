"""What is peculiar to ground stations' text, CF netCDF, TEMP bulletins, FSL and BUFKIT."""

from datetime import timedelta

import numpy as np
import pytest

from app.formats.soundings.reader import read_soundings
from app.formats.soundings.title import facts_in
from tests.samples.sounding_files import (
    BUFKIT,
    EOL,
    FLIGHT,
    FSL,
    LAUNCH,
    METEOMODEM,
    MIDNIGHT,
    NAN,
    SPC,
    TEMP,
    VAISALA,
    WYOMING,
    cf_file,
)
from tests.samples.soundings import assert_same_levels, only_reason, only_sounding


@pytest.mark.parametrize(
    ("latitude", "longitude", "position"),
    [
        ("+01.055924", "-00.130900", (60.5, -7.5)),
        ("+01.055924", "+06.152286", (60.5, -7.5)),
        ("+00.000000", "+00.523599", (0, 30)),
        ("+60.500000", "-07.500000", (60.5, -7.5)),
        ("+00.000000", "+00.000000", (None, None)),
    ],
)
def test_meteomodem_positions_are_radians_unless_they_cannot_be(latitude, longitude, position):
    header, *rows = (line.split("\t") for line in METEOMODEM.splitlines())
    rows = [[*row[:2], latitude, longitude, *row[4:]] for row in rows]
    sounding = only_sounding("\n".join(map("\t".join, [header, *rows])))
    assert (sounding.latitude, sounding.longitude) == pytest.approx(position, abs=1e-4)
    assert (sounding.format, sounding.time) == ("meteomodem", None)
    assert sounding.levels.temperature_k == pytest.approx([285.65, 277.15, 268.05])


@pytest.mark.parametrize("latitude", ["95", "-999", "9" * 400, "60 30'N"], ids=lambda text: text[:8])
def test_a_title_with_no_usable_latitude_gives_no_position_and_says_so(latitude):
    sounding = only_sounding(VAISALA.replace("60.500000°N", latitude))
    assert (sounding.latitude, sounding.longitude) == (None, None)
    assert sounding.notes[0].startswith("Ignored line 5")


def test_a_title_may_state_the_nominal_time_and_a_local_time_is_not_taken_for_utc():
    lines = ["Launch time: 2020-02-29 22:10", "Nominal Release Time (y,m,d,h,m,s):2020, 03, 01, 00:00:00"]
    assert facts_in(lines)[0] == {"time": MIDNIGHT, "launch_time": MIDNIGHT - timedelta(minutes=110)}
    assert facts_in(["Launch time: 2020-02-29 22:10 local"]) == ({}, ["Ignored 1 line above the header."])


@pytest.mark.parametrize("unit", ["sec", "mm:ss", "min:s", "hh:mm:ss"])
def test_a_time_since_the_launch_is_not_a_date(unit):
    rows = (f"{'00:' * (unit[0] == 'h')}0{step}{':00' * (':' in unit)},{900 - step},5" for step in range(4))
    sounding = only_sounding("\n".join(["Time,Press,Temp", f"{unit},mb,C", *rows]))
    assert (sounding.time, len(sounding.levels)) == (None, 4)


@pytest.mark.parametrize(
    ("text", "old", "new"),
    [(EOL, "23:15", "11:15"), (FSL, "254      0", "254     12"), (BUFKIT, "/0000", "/1200")],
    ids=["eol", "fsl", "bufkit"],
)
def test_a_file_may_hold_many_flights_and_a_damaged_one_stands_alone(text, old, new):
    first, damaged, last = read_soundings((text + text.replace("1425", "14x5") + text.replace(old, new)).encode())
    assert "14x5" in damaged.reason
    assert (first.time, abs(last.time - first.time)) == (MIDNIGHT, timedelta(hours=12))


def test_the_original_fsl_has_whole_hectopascals_knots_and_longitudes_that_count_west():
    header = FSL.replace("60.50N  7.50W", "60.50   7.50 ").replace("ms", "kt").splitlines()[:4]
    sounding = only_sounding("\n".join([*header, "      9    985    210    125  32767    180     10"]))
    assert (sounding.longitude, sounding.levels.pressure_hpa[0]) == (-7.5, 985)
    assert (sounding.levels.dewpoint_k[0], sounding.levels.wind_speed_m_s[0]) == pytest.approx(
        (NAN, 5.144), abs=1e-3, nan_ok=True
    )
    assert "announces 5 levels, and 1 follow" in sounding.notes[-1]


def test_bufkit_is_a_model_column():
    sounding = only_sounding(BUFKIT)
    assert (sounding.kind, sounding.elevation_m) == ("model", 210)
    assert "'OMEG', 'SHOW'" in sounding.notes[0]


@pytest.mark.parametrize("layout", ["trajectory", "drop"])
def test_netcdf_is_read_by_standard_name_and_launched_at_its_earliest_time(layout):
    sounding = only_sounding(cf_file(layout))
    assert (sounding.station_id, sounding.time, sounding.launch_time) == ("01234", MIDNIGHT, LAUNCH)
    assert (sounding.latitude, sounding.longitude, sounding.is_falling) == (60.5, -7.5, layout == "drop")
    assert_same_levels(sounding.levels, FLIGHT)


@pytest.mark.parametrize("layout", ["profiles", "ragged"])
def test_netcdf_may_hold_many_profiles(layout):
    first, second = read_soundings(cf_file(layout))
    assert (first.time, second.time) == (MIDNIGHT, MIDNIGHT + timedelta(hours=12))
    assert_same_levels(second.levels, FLIGHT)


def test_temp_part_a_gives_the_surface_and_the_standard_levels():
    sounding = only_sounding(TEMP)
    assert (sounding.station_id, sounding.day_and_hour) == ("01234", (1, 0))
    assert sounding.launch_clock == timedelta(hours=23, minutes=15)
    expected = {
        "pressure_hpa": FLIGHT.pressure_hpa,
        "height_m": [85, NAN, 1425, 2975, 5530],
        "temperature_k": np.array([NAN, 12.4, 4, -5.1, -21.5]) + 273.15,
        "dewpoint_k": np.array([NAN, 8, NAN, -15.1, -32.5]) + 273.15,
        "wind_direction_deg": [NAN, 180, 220, 250, 275],
        "wind_speed_m_s": FLIGHT.wind_speed_m_s,
    }
    assert_same_levels(sounding.levels, FLIGHT.of(**expected), 0.025)


def test_temp_from_a_ship_and_above_100_hpa():
    text = "UUBB ABCD1 0100/ 99305 51234 12345 00012 20030 11900 12456=\nTTDD 0100/ 01234 11925 601// 22085 455//="
    ship, upper = read_soundings(text.encode())
    assert (ship.station_id, ship.latitude, ship.longitude) == ("ABCD1", -30.5, -123.4)
    assert (ship.levels.pressure_hpa.tolist(), upper.levels.pressure_hpa.tolist()) == ([1012, 900], [92.5, 8.5])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TEMP.replace(" 040//", ""), "cannot be decoded"),
        ("TTAA 51005 01234 NIL=", "had nothing to report"),
        ("PPBB 51000 01234 90012 18007 19010 20012=", "PILOT"),
        (FSL.replace("ms", "xx"), "neither kt nor ms"),
        (WYOMING.replace("2975   -5.1  -15.1                  250     35", "sensor iced up"), "Line 10"),
        (SPC.replace("01234", "Москва").encode("cp1251"), "Save the file as UTF-8"),
    ],
    ids=lambda value: value if len(value) < 25 else "",
)
def test_what_gives_no_sounding_is_named(text, cause):
    assert cause in only_reason(text)
