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
from retrieval_core.atmosphere.cleaning.levels import ReportedLevels
from retrieval_core.errors import InputError
from tests.samples.soundings import assert_same_levels, cleaned_as_placed, only_reason, only_sounding

NAN = np.nan
MIDNIGHT, LAUNCH = datetime(2020, 3, 1, tzinfo=UTC), datetime(2020, 2, 29, 23, 15, tzinfo=UTC)
FLIGHT = ReportedLevels.of(
    pressure_hpa=[1000, 985, 850, 700, 500],
    height_m=[85, 210, 1425, 2975, 5530],
    temperature_k=[NAN, 285.65, 277.15, 268.05, 251.75],
    dewpoint_k=[NAN, 281.15, NAN, 258.05, 240.75],
    wind_direction_deg=[NAN, 180, 220, 250, 270],
    wind_speed_m_s=[NAN, 3.6, 10.3, 18.0, 25.7],
)
IGRA = """\
#NOM00001234 2020 03 01 00 2315    5 ncdc-gts           605000   -75000
10 -9999 100000    85 -9999 -9999 -9999 -9999 -9999
21     0  98500B  210B  125B-9999    45   180    36
10   400  85000  1425A   40B-9999 -8888   220   103
10   900  70000  2975B  -51B-9999   100   250   180
10  1800  50000  5530B -214B-9999   110   270   257
"""
WYOMING = """\
01234 ENXX Nowhere Island Observations at 00Z 01 Mar 2020

--------------------------------------------------------
   PRES   HGHT   TEMP   DWPT   RELH   MIXR   DRCT   SKNT
    hPa     m      C      C      %    g/kg    deg   knot
--------------------------------------------------------
 1000.0     85
  985.0    210   12.5    8.0                  180      7
  850.0   1425    4.0                         220     20
  700.0   2975   -5.1  -15.1                  250     35
  500.0   5530  -21.4  -32.4                  270     50

Station information and sounding indices
          Station latitude: 60.50
         Station longitude: -7.50
         Station elevation: 210.0
    Bulk Richardson Number: 12.34
"""
WYOMING_CSV = """\
time,longitude,latitude,pressure_hPa,geopotential height_m,temperature_C,dew point temperature_C,\
ice point temperature_C,wind direction_degree,wind speed_m/s
2020-02-29 23:15:00,-7.5000,60.5000,1000.0,   85,     ,     ,     ,   ,
2020-02-29 23:15:00,-7.5000,60.5000, 985.0,  210, 12.5,  8.0,  8.0,180, 3.6
2020-02-29 23:19:00,-7.4900,60.5100, 850.0, 1425,  4.0,     ,     ,220,10.3
2020-02-29 23:24:00,-7.4500,60.5300, 700.0, 2975, -5.1,-15.1,-13.5,250,18.0
2020-02-29 23:33:00,-7.3000,60.5400, 500.0, 5530,-21.4,-32.4,-29.4,270,25.7
"""
SPC = """\
%TITLE%
 01234   200301/0000 60.5,-7.5

   LEVEL       HGHT       TEMP       DWPT       WDIR       WSPD
%RAW%
 1000.00,    85.00, -9999.00, -9999.00, -9999.00, -9999.00
  985.00,   210.00,    12.50,     8.00,   180.00,     7.00
  850.00,  1425.00,     4.00, -9999.00,   220.00,    20.00
  700.00,  2975.00,    -5.10,   -15.10,   250.00,    35.00
  500.00,  5530.00,   -21.40,   -32.40,   270.00,    50.00
%END%
CAPE: 0 J/kg
"""
IOWA_LEVELS = [
    dict(zip(("pres", "hght", "tmpc", "dwpc", "drct", "sknt"), level, strict=True))
    for level in [
        (1000, 85, None, None, None, None),
        (985, 210, 12.5, 8, 180, 7),
        (850, 1425, 4, None, 220, 20),
        (700, 2975, -5.1, -15.1, 250, 35),
        (500, 5530, -21.4, -32.4, 270, 50),
    ]
]
IOWA = json.dumps({"profiles": [{"profile": IOWA_LEVELS, "station": "ENXX", "valid": "2020-03-01T00:00:00Z"}]})
PLACE = {"station_id": "01234", "time": "2020-03-01T00:00:00Z", "latitude": 60.5, "longitude": 352.5}
LISTS = {name: values.tolist() for name, values in FLIGHT.columns().items()}


def bufr_message(stations=(234,), call_sign=None):
    """Template 3 09 052, with a wind-shear level after the others."""
    import eccodes

    def each(values):
        return np.tile(np.nan_to_num(np.array(values, float), nan=eccodes.CODES_MISSING_DOUBLE), len(stations))

    handle = eccodes.codes_bufr_new_from_samples("BUFR4")
    eccodes.codes_set(handle, "numberOfSubsets", len(stations))
    eccodes.codes_set(handle, "compressedData", 0)
    eccodes.codes_set_array(handle, "inputExtendedDelayedDescriptorReplicationFactor", [5] * len(stations))
    eccodes.codes_set_array(handle, "inputDelayedDescriptorReplicationFactor", [1] * len(stations))
    eccodes.codes_set_array(handle, "unexpandedDescriptors", [309052])
    if call_sign:
        eccodes.codes_set(handle, "shipOrMobileLandStationIdentifier", call_sign)
    else:
        eccodes.codes_set_array(handle, "stationNumber", list(stations))
    values = {
        "blockNumber": [1],
        "timeSignificance": [18],
        "latitude": [60.5],
        "longitude": [-7.5],
        "year": [2020],
        "month": [2],
        "day": [29],
        "hour": [23],
        "minute": [15],
        "pressure": [*FLIGHT.pressure_hpa * 100, 25000],
        "nonCoordinateGeopotentialHeight": FLIGHT.height_m,
        "airTemperature": FLIGHT.temperature_k,
        "dewpointTemperature": FLIGHT.dewpoint_k,
        "windDirection": FLIGHT.wind_direction_deg,
        "windSpeed": FLIGHT.wind_speed_m_s,
    }
    for key, written in values.items():
        eccodes.codes_set_double_array(handle, key, each(written))
    eccodes.codes_set(handle, "pack", 1)
    message = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return message


def arm_file(pressure_name="pres"):
    import netCDF4

    dataset = netCDF4.Dataset("flight", "w", format="NETCDF3_CLASSIC", memory=1)
    dataset.setncatts({"site_id": "xyz", "facility_id": "C1: Nowhere Island"})
    dataset.createDimension("time", None)
    dataset.createVariable("base_time", "i4")[...] = LAUNCH.timestamp() - 600
    variables = {
        "time_offset": ("s", 600 + np.arange(5)),
        pressure_name: ("hPa", FLIGHT.pressure_hpa),
        "alt": ("meters above Mean Sea Level", FLIGHT.height_m),
        "tdry": ("C", FLIGHT.temperature_k - 273.15),
        "dp": ("degC", FLIGHT.dewpoint_k - 273.15),
        "deg": ("deg", FLIGHT.wind_direction_deg),
        "wspd": ("m/s", FLIGHT.wind_speed_m_s),
        "lat": ("degree_N", 60.5 + np.arange(5) / 10),
        "lon": ("degree_E", np.full(5, -7.5)),
    }
    for name, (unit, values) in variables.items():
        variable = dataset.createVariable(name, "f4", ("time",))
        variable.setncatts({"units": unit, "missing_value": np.float32(-9999)})
        variable[:] = np.nan_to_num(values, nan=-9999)
    return bytes(dataset.close())


TEXTS = {
    "igra2": (IGRA, "NOM00001234", LAUNCH),
    "wyoming_text": (WYOMING, "01234", None),
    "wyoming_text as a page": ("<HTML><H2>" + WYOMING.replace("\n\n", "</H2>\n<PRE>\n", 1), "01234", None),
    "wyoming_text unindented": ("\n".join(line.strip() for line in WYOMING.splitlines()), "01234", None),
    "wyoming_csv": (WYOMING_CSV, None, LAUNCH),
    "spc": (SPC, "01234", None),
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
