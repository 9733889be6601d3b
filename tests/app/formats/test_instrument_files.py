"""Every field of view of an instrument's file becomes a request, or an error that says where and why."""

import gzip
import io
import zipfile
from collections import Counter

import numpy as np
import pytest

from app.errors import InvalidInput
from app.formats.observations import read_observations
from retrieval_core.radiation.instruments import BUILT_IN_FOLDER, catalogue
from tests.samples.observations import (
    AMSUA_K,
    HATPRO_GHZ,
    HATPRO_K,
    RADIOMETRICS,
    amsua_table,
    atms_bufr,
    atovs_bufr,
    rpg_blb,
    rpg_brt,
    rpg_met,
)

SITE = {"latitude": 50.9, "longitude": 6.4, "surface": {"elevation_m": 108}}
ZENITH = 900_000_000


def read(*contents, defaults=SITE, instruments=None, **options):
    files = [(None, content.encode() if isinstance(content, str) else content) for content in contents]
    return list(read_observations(files, instruments or catalogue(), defaults, **options))


def reasons(items):
    return [item.error and item.error.members["reason"] for item in items]


def view(item):
    return item.request["observations"][0]


@pytest.mark.parametrize("compressed", [True, False])
def test_bufr_subsets_become_requests(compressed):
    warmer_k = [round(value + 1, 2) for value in AMSUA_K]
    first, second = read(atovs_bufr([AMSUA_K, warmer_k], compressed=compressed))
    assert view(first)["brightness_temperature_k"] == AMSUA_K
    assert second.request == {
        "radiance_kind": "brightness",
        "label": "orbit 7 scan 2 view 2",
        "time": "2021-12-12T00:45:46.500000Z",
        "latitude": -10.16,
        "longitude": 102.0,
        "observations": [{"instrument": "amsua_n19", "zenith_deg": -32.61, "brightness_temperature_k": warmer_k}],
    }
    assert second.notes == ()


def test_a_satellite_without_a_definition_uses_the_nominal_one_and_says_so():
    padded_k = [250, 251, 240, 245, 255, *[0] * 10]
    (item,) = read(atovs_bufr([padded_k], satellite=208, sensor=11, first_code=43))
    assert (view(item)["instrument"], view(item)["brightness_temperature_k"]) == ("mhs", padded_k[:5])
    assert "MHS on NOAA-17" in item.notes[0]


def test_an_instrument_that_nothing_can_stand_in_for_is_refused_by_name():
    (item,) = read(atovs_bufr([[250] * 5], satellite=207, sensor=0, first_code=1))
    assert "HIRS on NOAA-16" in item.error.detail


def test_amsu_b_is_read_under_its_satellites_id():
    (item,) = read(atovs_bufr([[250] * 5], satellite=207, sensor=4, first_code=43))
    assert (view(item)["instrument"], item.notes) == ("amsub_n16", ())


def test_missing_and_flagged_values_are_left_out_and_warnings_are_not():
    values_k = np.tile(AMSUA_K, (6, 1))
    values_k[0], values_k[1, 6] = np.nan, np.nan
    flags = {
        ("scanLineStatusFlagsForAtovs", 1): [0, 0, 1 << 23, 0, 0, 1 << 21],  # do not use; a gap precedes
        ("channelQualityFlagsForAtovs", 3): [0, 0, 0, 1 << 23, 0, 1 << 20],  # no good counts; some bad counts
        ("fieldOfViewQualityFlagsForAtovs", 1): [0, 0, 0, 0, 1 << 22, 1 << 23],  # channel 1; secondary calibration
    }
    items = read(atovs_bufr(values_k, flags=flags))
    assert reasons(items) == ["missing", None, "flagged", None, None, None]
    assert items[2].error.members == {"reason": "flagged", "message": 1, "subset": 3}
    kept = [view(item)["brightness_temperature_k"] for item in items if not item.error]
    assert [[index + 1 for index, value in enumerate(row) if value is None] for row in kept] == [[7], [3], [1], []]
    assert items[5].notes == (
        "The file warns of a gap before the scan. The values of amsua_n19 were used.",
        "The file warns of secondary calibration. The values of amsua_n19 were used.",
        "The file warns of some bad calibration readings in channels 3. The values of amsua_n19 were used.",
    )


def outcome(item):
    """The reason of a refusal, the channels left out, or "noted"."""
    if item.error:
        return item.error.members["reason"]
    values_k = view(item)["brightness_temperature_k"]
    return [channel for channel, value in enumerate(values_k, 1) if value is None] or (item.notes and "noted")


@pytest.mark.parametrize(
    ("key", "width", "expected"),
    [
        ("scanLineStatusFlagsForAtovs", 24, "fnnffnn"),
        ("scanLineQualityFlagsForAtovs", 24, "nfnnfnfnnffffnnfffff-"),
        ("fieldOfViewQualityFlagsForAtovs", 24, "n" + "l" * 15 + "-----fn"),
        ("channelQualityFlagsForAtovs", 24, "lllnnnn"),
    ],
)
def test_every_atovs_flag_is_obeyed_or_noted(key, width, expected):
    """`expected` has a letter for each bit: flagged, left out, noted, or nothing."""
    bits = [1 << (width - bit) for bit in range(1, len(expected) + 1)]
    found = map(outcome, read(atovs_bufr([AMSUA_K] * len(bits), flags={(key, 1): bits})))
    assert "".join("-" if not one else "l" if isinstance(one, list) else one[0] for one in found) == expected


@pytest.mark.parametrize(
    ("key", "width", "bits", "expected"),
    [
        ("scanLevelQualityFlags", 20, (7, 10, 16), list(range(1, 16))),
        ("scanLevelQualityFlags", 20, (8, 11, 17), list(range(16, 23))),
        ("scanLevelQualityFlags", 20, (9, 12, 13, 14, 15), "noted"),
        ("scanLevelQualityFlags", 20, (18, 19), "flagged"),
        ("granuleLevelQualityFlags", 16, (6, 14), "noted"),
        ("granuleLevelQualityFlags", 16, (15,), ()),
        ("channelDataQualityFlags", 12, (4, 6, 7, 8, 9), [2]),
        ("channelDataQualityFlags", 12, (3, 5, 10, 11), "noted"),
    ],
)
def test_every_atms_flag_is_obeyed_or_noted(key, width, bits, expected):
    for bit in bits:
        value = 1 << (width - bit)
        (item,) = read(atms_bufr(**{key: [0, value, *[0] * 20] if key.startswith("channel") else value}))
        assert outcome(item) == expected


def test_atms_without_an_ephemeris_is_refused():
    items = read(b"".join(atms_bufr(geolocationQuality=code) for code in range(4)))
    assert [outcome(item) for item in items] == [(), "noted", "noted", "flagged"]


def test_antenna_temperatures_are_read_as_such_and_a_copy_of_them_is_noted():
    files = [atms_bufr(antennaTemperature=[249] * 22, brightnessTemperature=k and [k] * 22) for k in (None, 249, 250)]
    alone, copied, corrected = items = read(*files)
    assert [item.request["radiance_kind"] for item in items] == ["antenna", "brightness", "brightness"]
    assert [view(item)["brightness_temperature_k"][0] for item in items] == [249, 249, 250]
    assert ("were read" in alone.notes[0], "may lack" in copied.notes[0], corrected.notes) == (True, True, ())
    assert read(files[0], defaults={"radiance_kind": "simulated"})[0].request["radiance_kind"] == "simulated"


@pytest.mark.parametrize("damage", [lambda whole: whole[:100], lambda whole: whole[50:]])
def test_a_damaged_bufr_message_does_not_hide_its_neighbours(damage):
    whole = atovs_bufr([AMSUA_K])
    items = read(b"INAX01 EUMS 120045\r\r\n" + whole + damage(whole) + whole)
    assert reasons(items) == [None, "damaged", None]
    assert items[1].error.members["message"] == 2


@pytest.mark.parametrize(
    ("angle", "elevation_deg"), [(901_100_000, 90.11), (1_453_031_045, 145.3), (267_438.5, 38.5), (1_267_438.5, 138.5)]
)
def test_rpg_angles_are_separated_from_the_azimuth(angle, elevation_deg):
    (item,) = read(rpg_brt([(0, 0, HATPRO_K, angle)]))
    assert (view(item)["instrument"], view(item)["elevation_deg"]) == ("hatpro", elevation_deg)
    assert view(item)["brightness_temperature_k"] == HATPRO_K
    assert item.request["time"] == "2023-05-01T12:00:00Z"


@pytest.mark.parametrize("old", [False, True])
def test_rpg_records_take_the_nearest_weather_and_heed_both_rain_sensors(old):
    records = [(after_s, flag, HATPRO_K, ZENITH) for after_s, flag in [(0, 6), (10, 1), (100, 0), (200, 0), (900, 0)]]
    weather = [(100, 1, 1000, 280, 99), (2, 0, 1001.5, 285.25, 103), (200, 0, 1000, -999, 50)]
    items = read(rpg_brt(records), rpg_met(weather, old=old))
    assert reasons(items) == [None, "rain", "rain", None, None]
    expected = {"elevation_m": 108, "pressure_hpa": 1001.5, "air_temperature_k": 285.25}
    assert items[0].request["surface"] == expected | {"relative_humidity_percent": 100}
    assert "air_temperature_k" not in items[3].request["surface"]
    assert "air_temperature_k" in items[3].notes[0]
    assert items[4].request["surface"] == {"elevation_m": 108}


@pytest.mark.parametrize("old", [False, True])
def test_a_scan_keeps_only_the_opaque_channels_away_from_the_zenith(old):
    low_k = [value + 1 for value in HATPRO_K]
    (item,) = read(rpg_blb([90, 5.4], [HATPRO_K, low_k], old=old))
    zenith, low = item.request["observations"]
    assert zenith["brightness_temperature_k"] == HATPRO_K
    assert (low["elevation_deg"], low["channels"], low["brightness_temperature_k"]) == (
        5.4,
        [11, 12, 13, 14],
        low_k[10:],
    )


def test_an_rpg_file_of_the_wrong_length_keeps_its_whole_records_and_says_so():
    whole = rpg_brt([(second, 0, HATPRO_K, ZENITH) for second in range(3)])
    assert reasons(read(whole[:-10])) == [None, None, "damaged"]
    assert reasons(read(whole + whole)) == [None, None, None, "damaged"]


def test_local_time_needs_its_offset():
    local = rpg_brt([(0, 0, HATPRO_K, ZENITH)], utc=False)
    with pytest.raises(InvalidInput, match="utc_offset_h"):
        read(local)
    assert read(local, utc_offset_h=2)[0].request["time"] == "2023-05-01T10:00:00Z"


def test_radiometers_are_recognised_by_frequency(tmp_path):
    (item,) = read(rpg_brt([(0, 0, [70, *HATPRO_K[::-1]], ZENITH)], frequencies_ghz=[90, *HATPRO_GHZ[::-1]]))
    assert view(item)["brightness_temperature_k"] == HATPRO_K
    extra = {"instrument": "ground_90", "elevation_deg": 90, "channels": [1], "brightness_temperature_k": [70]}
    assert item.request["observations"][1] == extra
    (item,) = read(rpg_brt([(0, 0, [70, *HATPRO_K], ZENITH)], frequencies_ghz=[90, *HATPRO_GHZ]), radiometer="hatpro")
    assert "no channel at 90 GHz" in item.notes[0]
    with pytest.raises(InvalidInput, match="90, 150 GHz"):
        read(rpg_brt([(0, 0, [70, 80], ZENITH)], frequencies_ghz=[90, 150]), radiometer="hatpro")
    (tmp_path / "roof.toml").write_bytes((BUILT_IN_FOLDER / "hatpro.toml").read_bytes())
    (item,) = read(rpg_brt([(0, 0, HATPRO_K, ZENITH)]), instruments=catalogue(tmp_path), radiometer="roof")
    assert view(item)["instrument"] == "roof"


@pytest.mark.parametrize(
    "saved",
    [
        RADIOMETRICS,
        RADIOMETRICS.replace("\n", "\r\n").encode("utf-16"),
        RADIOMETRICS.replace(",", ";").replace(".", ","),
        RADIOMETRICS.replace("02/01/21", "2/1/2021"),
        "Roof radiometer\n\n" + RADIOMETRICS.replace("\n", ",,\n"),
    ],
)
def test_radiometrics_scans_become_requests_however_the_file_was_saved(saved):
    scan, wet = read(saved)
    assert scan.request["time"] == "2021-02-01T00:04:30Z"
    assert (scan.request["surface"]["pressure_hpa"], scan.request["infrared_sky_temperature_k"]) == (990.25, 250)
    zenith, slant = scan.request["observations"]
    expected = {"instrument": "mp3000", "elevation_deg": 90, "channels": [1, 8, 22]}
    assert zenith == expected | {"brightness_temperature_k": [11.25, 12.5, 268.75]}
    assert slant == expected | {"elevation_deg": 150, "channels": [22], "brightness_temperature_k": [269.75]}
    assert reasons([wet]) == ["rain"]


def test_older_radiometrics_files_hold_the_weather_on_each_line():
    headings = "Record,Date/Time,10,Tamb(K),Rh(%),Pres(mb),Rain,El(deg), Ch  22.234, Ch  58.800, Ch \n"
    lines = "1,02/01/21 00:04:00,11,270.5,80,990,N,90,11,268\n2,02/01/21 00:05:00,11,270.5,80,990,Y,90,11,268\n"
    dry, wet = read(headings + lines)
    assert dry.request["surface"]["air_temperature_k"] == 270.5
    assert reasons([dry, wet]) == [None, "rain"]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [(" 11.250,", "", "cells"), ("11.250", "11.2x0", "11.2x0"), ("02/01/21 00:04:30", "21/02/01 00:04:30", "21/02/01")],
)
def test_a_bad_radiometrics_line_is_named_and_disturbs_no_other(old, new, cause):
    items = read(RADIOMETRICS.replace(old, new))
    assert reasons(items) == ["damaged", None, "rain"]
    assert items[0].error.members["line"] == 4
    assert cause in items[0].error.detail


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [("Time,50,", "Time,#N/A,", "Line 2 has no record type"), ("284.000,", "", "Line 4: it has")],
)
def test_a_radiometrics_file_without_one_readable_line_names_the_first_fault(old, new, cause):
    with pytest.raises(InvalidInput, match=cause):
        read(RADIOMETRICS.replace(old, new))


def test_files_of_several_kinds_may_share_a_zip_and_the_site_moves_no_footprint():
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as packed:
        packed.writestr("a.brt", rpg_brt([(0, 0, HATPRO_K, ZENITH)]))
        packed.writestr("b.csv.gz", gzip.compress(amsua_table(2, {2: "north"})))
        packed.writestr("c.met", rpg_met([(0, 0, 1000, 280, 50)]))
    ground, footprint, bad = read(archive.getvalue())
    assert (ground.request["latitude"], ground.request["surface"]["air_temperature_k"]) == (50.9, 280)
    assert footprint.request["latitude"] == -10.16
    assert "surface" not in footprint.request
    assert (bad.error.members["file"], bad.error.members["line"]) == ("b.csv.gz", 3)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (RADIOMETRICS, "latitude and longitude"),
        (rpg_brt([(0, 0, HATPRO_K, ZENITH)]), "latitude and longitude"),
        (rpg_met([(0, 0, 1000, 280, 50)]), "together with its BRT"),
        (rpg_met([(0, 0, 1000, 280, 50)])[:20], "ends inside its header"),
        ("Notes on BUFR files\n", "Accepted are"),
        ((934501978).to_bytes(4, "little") + bytes(200), "RPG LWP file.* Send the BRT, BLB or BLS"),
        (b"CDF\x01" + bytes(200), "is a netCDF file.* as an observation table"),
    ],
    ids=["radiometrics", "brt", "met alone", "cut header", "prose", "lwp", "netcdf"],
)
def test_a_file_that_cannot_be_used_says_what_it_needs(content, message):
    with pytest.raises(InvalidInput, match=message):
        read(content, defaults={})


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ("bufr/aaen_55.bufr", {"amsua_n18": 420}),
        ("bufr/atms_201.bufr", {"atms_npp": 189}),
        ("bufr/hirb_55.bufr", {"hirs4_metop-b": 1008, "missing": 112}),
        ("bufr/mhsa_55.bufr", {"mhs_metop-a": 1170}),
        ("radiometer/230406.*", {"hatpro": 144}),
        ("radiometer/230501*", {"hatpro": 1371}),
        ("radiometer/*lv1.csv", {"mp3000": 826}),
    ],
)
def test_measured_files_are_recognised(shared, pattern, expected):
    items = read(*(path.read_bytes() for path in (shared / "measured").glob(pattern)))
    found = (reason or view(item)["instrument"] for item, reason in zip(items, reasons(items), strict=True))
    assert Counter(found) == expected


@pytest.mark.parametrize("frame", ["%s", "[%s]", '{"items": [%s]}'])
def test_nan_in_a_json_file_is_a_missing_value(frame):
    (item,) = read(frame % '{"label": "NaN \\" NaN", "values": [NaN, 250]}', defaults={})
    assert item.request == {"label": 'NaN " NaN', "values": [None, 250]}


def test_json_in_an_unknown_code_page_costs_the_item_and_unpaired_brackets_the_file():
    spoilt, whole = read('[{"label": "Красноярск"}, {"label": "Tomsk"}]'.encode("cp1251"))
    assert ("UTF-8" in spoilt.error.detail, whole.request["label"]) == (True, "Tomsk")
    with pytest.raises(InvalidInput, match="line 3"):
        read('[{"label":\n1},\n{"label": 2, {"label": 3}]')


@pytest.mark.parametrize(
    ("pattern", "name"),
    [
        ("satellite/crit_202.bufr", "CrIS"),
        ("satellite/iasi_241.bufr", "IASI"),
        ("satellite/smis_49.bufr", "SSMIS"),
        ("satellite/gdas.*", "NCEP BUFR"),
        ("radiometer/leipzig*", "header is damaged"),
        ("radiometer/*.HKD", "HKD"),
        ("soundings/temp-gts3.bufr", "TEMP"),
    ],
)
def test_real_files_that_are_not_read_are_named(shared, pattern, name):
    (path,) = (shared / "samples").glob(pattern)
    with pytest.raises(InvalidInput, match=name):
        raise next(read_observations([(None, path.read_bytes())], catalogue(), SITE)).error


def test_a_signalling_nan_in_the_weather_costs_only_its_reading():
    weather = rpg_met([(0, 0, 1000, 280, 50)], old=True)[:-4] + bytes.fromhex("0100807f")
    (item,) = read(rpg_brt([(0, 0, HATPRO_K, ZENITH)]), weather)
    assert item.request["surface"] == {"elevation_m": 108, "pressure_hpa": 1000, "air_temperature_k": 280}
