"""One made-up flight, written by hand in each format."""

import gzip
import io
import json
import zipfile
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.errors import InvalidInput
from app.formats.soundings.reader import read_soundings
from app.formats.soundings.reported import ReportedSounding, Unreadable
from retrieval_core.errors import InputError
from tests.samples.sounding_files import (
    BUFKIT,
    EOL,
    FLIGHT,
    FSL,
    IGRA,
    IOWA,
    IOWA_LEVELS,
    LAUNCH,
    LISTS,
    MIDNIGHT,
    PLACE,
    SPC,
    VAISALA,
    WYOMING,
    WYOMING_CSV,
    arm_file,
    bufr_message,
)
from tests.samples.soundings import assert_same_levels, cleaned_as_placed, only_reason, only_sounding

TEXTS = {
    "igra2": (IGRA, "NOM00001234", LAUNCH),
    "wyoming_text": (WYOMING, "01234", None),
    "wyoming_text as a page": ("<HTML><H2>" + WYOMING.replace("\n\n", "</H2>\n<PRE>\n", 1), "01234", None),
    "wyoming_text unindented": ("\n".join(line.strip() for line in WYOMING.splitlines()), "01234", None),
    "wyoming_csv": (WYOMING_CSV, None, LAUNCH),
    "spc": (SPC, "01234", None),
    "wyoming_text with hemispheres": (WYOMING.replace("60.50", "60.50 N").replace("-7.50", "7.50 W"), "01234", None),
    "wyoming_text with M": (WYOMING.replace("1000.0     85", "1000.0     85      M      M"), "01234", None),
    "fsl": (FSL, "01234", LAUNCH),
    "bufkit": (BUFKIT, "01234", None),
    "table from Vaisala": (VAISALA, "01234", LAUNCH),
    "eol": (EOL, "01234", LAUNCH),
    "iowa_json": (IOWA, "ENXX", None),
    "json": (json.dumps(PLACE | LISTS), "01234", None),
    "json with a profile": (json.dumps({"items": [PLACE | {"profile": LISTS}]}).replace("NaN", "null"), "01234", None),
    "json with levels": (json.dumps([PLACE | {"levels": IOWA_LEVELS}]), "01234", None),
}


def assert_is_the_flight(sounding, station_id, launch_time):
    assert (sounding.station_id, sounding.time, sounding.launch_time) == (station_id, MIDNIGHT, launch_time)
    assert (sounding.latitude, sounding.longitude) == ((None, None) if sounding.format == "iowa_json" else (60.5, -7.5))
    assert_same_levels(sounding.levels, FLIGHT, 0.025)


@pytest.mark.parametrize(
    "save",
    [str.encode, lambda text: gzip.compress(text.replace("\n", "\r\n").encode("utf-16"))],
    ids=["plain", "from Windows, gzipped"],
)
@pytest.mark.parametrize("name", TEXTS)
def test_each_text_format_gives_the_same_flight(name, save):
    text, station_id, launch_time = TEXTS[name]
    sounding = only_sounding(save(text))
    assert sounding.format == name.split()[0]
    assert_is_the_flight(sounding, station_id, launch_time)


def test_arm_netcdf_gives_the_same_flight():
    assert_is_the_flight(only_sounding(gzip.compress(arm_file())), "xyzC1", LAUNCH)


def test_each_subset_of_each_bufr_message_is_a_sounding_and_a_damaged_message_stands_alone():
    content = b"IUSD01 ENXX 010000\r\r\n" + bufr_message((234, 235)) + bufr_message()[:-40] + bufr_message((236,))
    first, second, damaged, third = read_soundings(content)
    for sounding, station_id in ((first, "01234"), (second, "01235"), (third, "01236")):
        assert_is_the_flight(sounding, station_id, LAUNCH)
    assert (damaged.where, "cut short" in damaged.reason) == ("message 2", True)


def test_a_ship_is_known_by_its_call_sign():
    assert_is_the_flight(only_sounding(bufr_message(call_sign="ABCD1")), "ABCD1", LAUNCH)


def test_wyoming_gives_the_station_its_names_and_each_listing_its_own_time():
    first, second = read_soundings((WYOMING + WYOMING.replace("00Z", "12Z")).encode())
    assert (first.aliases, first.station_name, first.elevation_m) == (("ENXX",), "Nowhere Island", 210)
    assert (first.time.hour, second.time.hour) == (0, 12)


def test_a_bare_wyoming_listing_leaves_station_time_and_position_to_the_caller():
    sounding = only_sounding("\n".join(WYOMING.splitlines()[2:11]))
    assert (sounding.station_id, sounding.time, sounding.latitude) == (None, None, None)


def test_igra_hour_99_takes_the_release_time_or_the_time_of_its_twin():
    unknown = IGRA.replace(" 00 2315", " 99 2315")
    assert only_sounding(unknown).time == datetime(2020, 3, 1, 23, 15, tzinfo=UTC)
    assert [sounding.time for sounding in read_soundings((IGRA + unknown).encode())] == [MIDNIGHT] * 2


def test_a_two_digit_year_is_never_far_in_the_future():
    assert only_sounding(SPC.replace("200301", "650301")).time.year == 1965


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (IGRA.replace(" 00 2315", " 99 9999"), "hour is 99 and the release time is missing"),
        (IGRA[: IGRA.rindex("10  1800")], "announces 5 levels, but 4 follow"),
        (IGRA[:-2], "Line 6"),
        (WYOMING.replace("    4.0                         220", " 4.0 220"), "Line 9"),
        (SPC[: SPC.index("%END%")], "%END% is missing"),
        (SPC.replace("12.50", "12,50"), "Line 7"),
        (json.dumps(PLACE | LISTS | {"height_m": [1, 2]}), "height_m has 2"),
        (json.dumps(PLACE | LISTS | {"dewpoint_k": [1, "dry"]}), "dewpoint_k holds 'dry'"),
        (json.dumps(PLACE), "no pressure_hpa"),
    ],
    ids=lambda value: value[:20],
)
def test_a_damaged_sounding_names_its_fault(content, cause):
    assert cause in only_reason(content)


def test_a_netcdf_file_that_is_cut_short_or_of_another_kind_is_refused():
    with pytest.raises(InvalidInput, match="cut short"):
        list(read_soundings(arm_file()[:-50]))
    with pytest.raises(InvalidInput, match="no variable with the standard name air_pressure"):
        list(read_soundings(arm_file("other")))


def test_an_archive_may_mix_formats_and_hold_other_files():
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in {"a.gz": gzip.compress(IGRA.encode()), "README": "Flights of March", "b": SPC}.items():
            archive.writestr(name, content)
    found = [(type(item), item.where) for item in read_soundings(buffer)]
    assert found == [(ReportedSounding, "a.gz, line 1"), (Unreadable, "README"), (ReportedSounding, "b, line 1")]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(deadline=None, max_examples=400)
@given(
    st.sampled_from([text.encode() for text, _, _ in TEXTS.values()]),
    st.floats(0, 1),
    st.integers(0, 20),
    st.binary(max_size=5) | st.text(' ,"\n#-.e9[]{}', max_size=5).map(str.encode),
)
def test_damage_gives_a_sounding_or_a_reason_and_never_a_crash(content, place, length, insert):
    start = int(place * len(content))
    try:
        items = list(read_soundings(content[:start] + insert + content[start + length :]))
        profiles = [cleaned_as_placed(item).profile for item in items if isinstance(item, ReportedSounding)]
    except (InvalidInput, InputError):
        return
    assert items
    assert all(np.isfinite(profile.temperature_k).all() for profile in profiles)


@pytest.mark.parametrize(
    ("appended", "named"),
    [
        ((7004, "pressure", 99000), "pressure_hpa"),
        ((12101, "airTemperature", 300), "temperature_k"),
        ((11002, "windSpeed", 40), "wind_speed_m_s"),
    ],
)
def test_an_element_after_the_temp_template_is_named_and_is_no_level(appended, named):
    first, second = read_soundings(bufr_message((234, 235), appended=appended))
    for sounding in (first, second):
        assert_same_levels(sounding.levels, FLIGHT, 0.025)
        assert named in sounding.notes[0]
