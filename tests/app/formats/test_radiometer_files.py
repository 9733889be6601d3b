"""A ground radiometer's files and folders become one request for each view or scan."""

from collections import Counter

import numpy as np
import pytest

from app.errors import InvalidInput
from app.formats.contents import contents_of
from app.formats.decompression import members
from app.formats.observations import read_observations
from retrieval_core.radiation.instruments import catalogue
from tests.samples.observations import HATPRO_GHZ, HATPRO_K, NOON_S, RADIOMETRICS, rpg_blb, rpg_brt, rpg_met
from tests.samples.radiometer_files import (
    ALL_WORKING,
    ATTEX,
    NOON_SINCE_1970_S,
    SLANT_K,
    e_profile,
    netcdf,
    rpg_bls,
    rpg_hkd,
    rpg_irt,
    rpg_netcdf,
)

SITE = {"latitude": 50.9, "longitude": 6.4, "surface": {"elevation_m": 108}}
ZENITH = 900_000_000
BRT, MET = rpg_brt([(0, 0, HATPRO_K, ZENITH)]), rpg_met([(0, 0, 1000, 280, 50)])
RPG_VIEW = {"Freq": ("f", HATPRO_GHZ), "TBs": ("time f", [HATPRO_K]), "ElAng": ("time", [90])}


def read(*contents, defaults=SITE, **options):
    files = [(f"file{n}", each.encode() if isinstance(each, str) else each) for n, each in enumerate(contents, start=1)]
    return list(read_observations(files, catalogue(), defaults, **options))


def reasons(items):
    return [item.error and item.error.members["reason"] for item in items]


def views(item):
    return {each["elevation_deg"]: each["brightness_temperature_k"] for each in item.request["observations"]}


def site(item):
    return item.request["latitude"], item.request["longitude"], item.request["surface"].get("elevation_m")


@pytest.mark.parametrize("angles_deg", [(90, 30, 5.4), (5.4, 30, 90)], ids=["in order", "angles reversed"])
def test_a_bls_scan_is_one_request(angles_deg):
    whole = rpg_bls(list(zip(angles_deg, [HATPRO_K, SLANT_K, [285] * 14], strict=True)))
    (item,) = read(whole)
    assert views(item) == {90: HATPRO_K, 30: SLANT_K[10:], 5.4: [285] * 4}
    assert item.request["time"] == "2023-05-01T12:00:00Z"
    assert reasons(read(whole[:-5])) == ["damaged"]


@pytest.mark.parametrize("version", [1, 2, 3])
def test_the_infrared_sensor_is_read_when_it_looks_up(version):
    assert read(BRT, rpg_irt(-3.15, version=version))[0].request["infrared_sky_temperature_k"] == 270
    (slanted,) = read(BRT, rpg_irt(-3.15, version=max(version, 2), elevation_deg=30))
    assert "infrared_sky_temperature_k" not in slanted.request


@pytest.mark.parametrize("written", [(-33.35, -70.75), (-3321.0, -7045.0)], ids=["degrees", "degrees and minutes"])
def test_housekeeping_gives_the_position_and_names_a_failed_channel(written):
    (item,) = read(BRT, rpg_hkd(*written, ALL_WORKING & ~(1 << 9)), defaults={})
    assert site(item) == (-33.35, -70.75, None)
    assert views(item)[90] == [*HATPRO_K[:8], None, *HATPRO_K[9:]]
    assert "52.28 GHz" in item.notes[0]
    with pytest.raises(InvalidInput, match="latitude and longitude"):
        read(BRT, rpg_hkd(0, 0), defaults={})


def test_the_files_position_comes_first_and_what_was_given_is_kept_only_for_the_same_place():
    (near,) = read(BRT, rpg_hkd(50.91, 6.41), defaults=SITE | {"station_id": "ROOF"})
    assert (site(near), near.request["station_id"]) == ((50.91, 6.41, 108), "ROOF")
    (far,) = read(e_profile([90], [0]), defaults=SITE | {"station_id": "ROOF"})
    assert (site(far), "station_id" in far.request, "far from" in far.notes[0]) == ((46.81, 6.94, 491), False, True)


def test_a_folder_loses_nothing_to_files_that_are_unknown_or_damaged():
    product, level_2 = (934501978).to_bytes(4, "little") + bytes(40), "Record,Date/Time,10,Tamb(K),Vint(cm)\n"
    items = read(product, BRT[:30], BRT, MET[:20], MET, level_2, e_profile([90], [0])[:1000])
    assert reasons(items) == [None, "damaged", "damaged"]
    assert sorted(item.place["file"] for item in items) == ["file2", "file3", "file7"]
    assert items[0].request["surface"]["pressure_hpa"] == 1000
    skipped, side = items[0].notes
    assert ("'file1', 'file6'" in skipped, "file4: The RPG file ends inside its header" in side) == (True, True)


def test_a_folder_is_still_refused_for_what_an_option_would_put_right():
    with pytest.raises(InvalidInput, match="utc_offset_h"):
        read(BRT, rpg_brt([(0, 0, HATPRO_K, ZENITH)], utc=False))


def test_measurements_that_were_saved_in_two_forms_are_retrieved_once():
    bls, blb = rpg_bls([(90, HATPRO_K), (30, SLANT_K)]), rpg_blb([90, 30], [HATPRO_K, SLANT_K])
    items = read(blb, rpg_netcdf(RPG_VIEW), bls, BRT)
    assert [item.place["file"] for item in items] == ["file3", "file4"]
    assert "Skipped 2 of the files" in items[0].notes[-1]


def test_a_time_reference_that_is_neither_utc_nor_local_is_damage():
    spoilt = rpg_brt([(0, 0, HATPRO_K, ZENITH)], utc=7)
    with pytest.raises(InvalidInput, match="header is damaged: its time reference is 7"):
        read(spoilt)
    assert read(spoilt, utc_offset_h=0)[0].request["time"] == "2023-05-01T12:00:00Z"


def test_opposite_views_of_a_radiometrics_scan_are_averaged_and_a_pause_ends_it():
    seen = [
        ("0:00", 90, 268),
        ("0:20", 160, 272),
        *((f"{m}:{s}", e, k) for m in (3, 6) for s, e, k in [("00", 20, 270), ("20", 90, 268), ("40", 160, 271)]),
    ]
    lines = [f"1,02/01/21 00:0{clock},51,0,{elevation},284,,11,12,{value},0" for clock, elevation, value in seen]
    items = read("\n".join([*RADIOMETRICS.splitlines()[:2], *lines]))
    assert list(map(views, items)) == [{90: [11, 12, 268], 160: [272]}, *[{90: [11, 12, 268], 20: [270.5]}] * 2]
    assert items[1].request["time"] == "2021-02-01T00:03:20Z"


def test_lhatpro_is_known_by_its_upper_sidebands_and_they_are_used_only_overhead():
    frequencies_ghz = [*HATPRO_GHZ[7:], 183.91, 184.81, 185.81, 186.81, 188.31, 190.81]
    values = {"frequency": ("frequency", frequencies_ghz), "tb": ("time frequency", [[250] * 13] * 2)}
    (item,) = read(e_profile([90, 30], [1, 1], **values))
    used = [(each["instrument"], each["channels"]) for each in item.request["observations"]]
    assert used == [("lhatpro", list(range(1, 14))), ("lhatpro", [4, 5, 6, 7])]
    (item,) = read(rpg_brt([(0, 0, HATPRO_K[7:], ZENITH)], frequencies_ghz=HATPRO_GHZ[7:]))
    assert item.request["observations"][0]["instrument"] == "hatpro"


@pytest.mark.parametrize(
    "saved", [ATTEX, ATTEX.replace("\n", "\r\n").replace(".6", ",6").replace(".3", ",3").replace(".5", ",5")]
)
def test_an_attex_file_states_its_place_and_its_clock(saved):
    first, _, cut = read(saved + "07/11/2021 00:10:00\t282", defaults={})
    assert (first.request["time"], site(first)) == ("2021-11-07T03:00:00Z", (-34.26, -58.5, None))
    assert views(first) == {90: [281.38], 3: [282.67]}
    assert (first.request["observations"][0]["instrument"], first.request["surface"]) == (
        "mtp5",
        {"air_temperature_k": 282.6},
    )
    assert "under 2 degrees" in first.notes[0]
    assert (reasons([cut]), cut.place["line"]) == (["damaged"], 15)
    assert read(saved, utc_offset_h=1)[0].request["time"] == "2021-11-06T23:00:00Z"


def test_e_profile_scans_are_gathered_by_the_pointing_flag():
    items = read(e_profile([90, 90, 30, 10, 90, 30, 30], [0, 1, 1, 1, 1, 1, 0]), defaults={})
    assert [(item.place["record"], list(views(item))) for item in items] == [
        (1, [90]),
        (2, [90, 30, 10]),
        (5, [90, 30]),
        (7, [30]),
    ]
    readings = {"pressure_hpa": 961.5, "air_temperature_k": 283, "relative_humidity_percent": 79}
    assert items[0].request["surface"] == readings | {"elevation_m": 491}
    assert (items[0].request["time"], items[0].request["infrared_sky_temperature_k"]) == ("2023-05-01T12:00:00Z", 270)


def test_e_profile_flags_are_obeyed_or_noted():
    flags = np.zeros((5, 14))
    flags[0, 2], flags[1], flags[2], flags[3, 0] = 64, 32, 16, 8
    time = ("time", [*NOON_SINCE_1970_S + np.arange(4), np.nan], "seconds since 1970-01-01")
    items = read(e_profile([90] * 5, [0] * 5, quality_flag=("time frequency", flags), time=time), defaults={})
    assert reasons(items) == [None, "rain", "flagged", None, "missing"]
    assert views(items[0])[90][2] is None
    assert (views(items[3])[90], "inconsistent spectrum" in items[3].notes[0]) == (HATPRO_K, True)


def test_samd_flags_name_a_band_and_its_units_are_si():
    content = netcdf(
        {
            "time": ("time", NOON_SINCE_1970_S + np.arange(2), "seconds since 1970-01-01 00:00:00 UTC"),
            "freq_sb": ("n_freq", HATPRO_GHZ),
            "tb": ("n_freq time", np.transpose([HATPRO_K] * 2)),
            "flag": ("time", [16, 8]),
            **{
                name: ("time", [value] * 2) for name, value in {"ele": 90, "pa": 100_250, "hur": 0.5, "ta": 280}.items()
            },
            **{name: ("", value) for name, value in {"lat": 50.909, "lon": 6.414, "zsl": 111}.items()},
        }
    )
    dry, wet = read(content, defaults={})
    assert (views(dry)[90], site(dry), reasons([wet])) == ([None] * 7 + HATPRO_K[7:], (50.909, 6.414, 111), ["rain"])
    assert (dry.request["surface"]["pressure_hpa"], dry.request["surface"]["relative_humidity_percent"]) == (1002.5, 50)


def test_rpg_netcdf_takes_its_side_files_and_its_typed_position():
    weather = rpg_netcdf({"Surf_P": ("time", [990]), "Surf_T": ("time", [281]), "Surf_RH": ("time", [60])})
    sky = rpg_netcdf({"IRR_Map": ("time w", [[-3.15]]), "ElAng": ("time", [90])})
    place = {"Station_Latitude": "33°21'0\" South", "Station_Longitude": "70,75 W", "Station_Altitude": "200 m"}
    (item,) = read(rpg_netcdf(RPG_VIEW, **place), weather, sky, defaults={})
    assert (site(item), item.request["time"], views(item)) == (
        (-33.35, -70.75, 200),
        "2023-05-01T12:00:00Z",
        {90: HATPRO_K},
    )
    assert (item.request["surface"]["pressure_hpa"], item.request["infrared_sky_temperature_k"]) == (990, 270)
    rough = rpg_netcdf(RPG_VIEW, station_latitude="50 N", station_longitude="6 E")
    assert (site(read(rough)[0]), site(read(rough, defaults={})[0])) == ((50.9, 6.4, 108), (50, 6, None))
    with pytest.raises(InvalidInput, match="local time"):
        read(rpg_netcdf(RPG_VIEW | {"time_reference": ("", 0), "time": ("time", [NOON_S], "seconds since 1.1.2001")}))


@pytest.mark.parametrize(
    ("pattern", "expected", "position"),
    [
        ("2024-08-02*", {"mp3000_35": 555}, None),
        ("MWR_0-20000-0-06610*", {"hatpro": 137}, (46.8131, 6.9439, None)),
        ("*[iI][zZ][aO]*", {"lhatpro": 103}, None),
        ("*.tbr", {"mtp5": 288}, None),
        ("cloudnet*", {"hatpro": 1373}, (50.9085, 6.4134, 108)),  # 1,371 single views, and two scans of six
        ("sups_joy*", {"hatpro": 48}, (50.909, 6.414, 111)),
        ("hatpro_0a*", {"hatpro": 97, "rain": 42}, (48, 2, 200)),
    ],
)
def test_real_files_are_read_whole_and_known_as_measurements(shared, pattern, expected, position):
    contents = [path.read_bytes() for path in (shared / "samples/radiometer").glob(pattern)]
    items = read(*contents, defaults={} if position else SITE)
    found = (
        reason or item.request["observations"][0]["instrument"]
        for item, reason in zip(items, reasons(items), strict=True)
    )
    assert Counter(found) == expected
    assert position in (None, site(items[0]))
    assert not any("left out" in note for note in items[0].notes)
    assert {contents_of(next(members(content))) for content in contents} == {"collocations"}
