from itertools import islice

import numpy as np
import pytest

from app.errors import InvalidInput
from app.formats.contents import contents_of, family_of
from app.formats.decompression import members
from app.formats.observations import read_observations
from retrieval_core.radiation.instruments import catalogue
from tests.samples.observations import AMSUA_K
from tests.samples.satellite_files import (
    ATMS_K,
    atms_positions,
    atms_radiances,
    granule,
    ioda_variables,
    level_1b,
    netcdf4,
)


def read(*contents, name=None, **options):
    return list(read_observations([(name, content) for content in contents], catalogue(), **options))


def view(item):
    return item.request["observations"][0]


def reason(item):
    return item.error and item.error.members["reason"]


def blank(item):
    return [index + 1 for index, value in enumerate(view(item)["brightness_temperature_k"]) if value is None]


@pytest.mark.parametrize(("product", "kind"), [("SDR", "brightness"), ("TDR", "antenna")])
def test_a_granule_gives_the_same_with_its_positions_apart_or_packed(product, kind):
    radiances = atms_radiances([1, 2], product)
    packed = read(granule(radiances | atms_positions([1, 2])))
    apart = read(granule(atms_positions([2, 3])), granule(radiances), granule(atms_positions([0, 1])))
    assert [item.request for item in apart] == [item.request for item in packed]
    assert packed[0].request == {
        "label": "scan 2020-01-01T00:00:02Z view 1",
        "time": "2020-01-01T00:00:02.667000Z",
        "latitude": 1,
        "longitude": -10,
        "radiance_kind": kind,
        "observations": [{"instrument": "atms_n20", "zenith_deg": -60, "brightness_temperature_k": ATMS_K}],
    }
    assert (len(packed), packed[-1].request["latitude"], view(packed[-1])["zenith_deg"]) == (192, 2, 60)


def test_a_granule_without_its_positions_is_refused_by_name():
    radiances = granule(atms_radiances([1]), N_GEO_Ref="GATMO_j01_d20200101.h5")
    for others in ([], [granule(atms_positions([2]))], [granule(atms_positions([1]), "NPP")]):
        (item,) = read(radiances, *others)
        assert "together with GATMO_j01_d20200101" in item.error.detail
    with pytest.raises(InvalidInput, match="only positions"):
        read(granule(atms_positions([1])))


def test_each_granule_of_an_aggregate_has_its_own_factors_and_fills():
    counts = np.tile(np.array(ATMS_K) * 100, (3, 96, 1)).astype(np.uint16)
    counts[0, 0, 4], counts[0, 1] = 65528, 65534
    factors = np.array([0.01, 0, 0.01, 2, -999.8, -999.8], np.float32)
    radiances = atms_radiances([0, 1, 2], BrightnessTemperature=counts, BrightnessTemperatureFactors=factors)
    positions = atms_positions([0, 1, 2])
    positions["All_Data/ATMS-SDR-GEO_All/Latitude"][0, 2] = -999.3
    radiances["All_Data/ATMS-SDR_All/BeamTime"][0, 3] = -993
    items = read(granule(radiances | positions))
    assert (blank(items[0]), [reason(item) for item in items[1:5]]) == ([5], ["missing"] * 3 + [None])
    assert view(items[96])["brightness_temperature_k"] == [value + 2 for value in ATMS_K]
    assert {reason(item) for item in items[192:]} == {"missing"}


def test_the_flags_of_a_granule_refuse_a_scan_or_cost_a_channel_or_are_noted():
    of_channels = np.zeros((5, 22), np.uint8)
    of_channels[2, 6], of_channels[3, 0] = 0b10, 0b1  # a gain error; the Moon
    of_scans = np.array([0b10000, 0b1000, 0, 0, 0], np.uint8)  # the antenna's position; too few WG thermometers
    radiances = atms_radiances(range(5), QF19_SCAN_ATMSSDR=of_scans, QF20_ATMSSDR=of_channels)
    items = read(granule(radiances | atms_positions(range(5), QF1_ATMSSDRGEO=np.array([0, 0, 0, 0, 3], np.uint8))))[
        ::96
    ]
    assert [reason(item) for item in items] == ["flagged", None, None, None, "flagged"]
    assert [blank(item) for item in items[1:4]] == [list(range(16, 23)), [7], []]
    assert "Moon in the view of space in channels 1" in items[3].notes[0]


@pytest.mark.parametrize("archive_header", [b"", b" " * 512])
def test_level_1b_counts_become_antenna_temperatures(archive_header):
    items = read(archive_header + level_1b(2))
    assert items[30].request == {
        "label": "orbit 66123 scan 2 view 1",
        "time": "2021-12-12T00:45:08.088000Z",
        "latitude": -10.16,
        "longitude": 101.39,
        "radiance_kind": "antenna",
        "observations": [{"instrument": "amsua_n19", "zenith_deg": -32.61, "brightness_temperature_k": AMSUA_K}],
    }
    assert [view(item)["zenith_deg"] for item in items[14:16]] == [-32.61, 32.61]


def test_channel_12_of_level_1b_is_read_in_either_scale():
    def rescale(scans):
        scans["coefficients"][:, 11, 0] //= 10

    assert view(read(level_1b(1, rescale))[0])["brightness_temperature_k"] == AMSUA_K


def test_the_flags_of_level_1b_are_obeyed_and_a_short_file_says_so():
    def spoil(scans):
        scans["status"][0], scans["problems"][1], scans["a2_mode"][2] = 1 << 31, (0, 0, 0b1000_0000), 0
        scans["channel_quality"][3, 4], scans["channel_quality"][3, 5], scans["position"][4] = 0b10_0000, 0b1, 0

    items = read(level_1b(6, spoil)[:-100])[::30]
    assert [reason(item) for item in items] == ["flagged", "flagged", "flagged", None, "missing", "damaged"]
    assert (blank(items[3]), "in channels 6" in items[3].notes[1]) == ([5], True)
    assert "after 5 of its 6 scans" in items[5].error.detail


def test_level_1b_of_another_sensor_is_refused_by_name():
    with pytest.raises(InvalidInput, match="level 1b file of MHS"):
        read(level_1b(1, name=b"NSS.MHSX.NP.D21346"))


@pytest.mark.parametrize(
    ("changes", "attributes", "options", "expected"),
    [
        ({"satelliteIdentifier": [209, 3]}, {}, {}, ["amsua_n18", "amsua_metop-b"]),
        ({}, {"platform": "NOAA-15", "sensor": "AMSU-A"}, {}, ["amsua_n15"] * 2),
        ({}, {"platform": np.int32(5), "sensor": np.int32(570)}, {}, ["amsua_metop-c"] * 2),
        ({"sensorCentralFrequency": catalogue().find("amsua_n16").frequency_ghz * 1e9}, {}, {}, ["amsua_n16"] * 2),
        ({}, {}, {"name": "amsua_metop-a_obs_2021121200.nc4"}, ["amsua_metop-a"] * 2),
        ({}, {}, {"radiometer": "amsua_aqua"}, ["amsua_aqua"] * 2),
        ({}, {}, {}, ["amsua"] * 2),
    ],
)
def test_the_instrument_of_an_ioda_file_is_found_wherever_it_is_told(changes, attributes, options, expected):
    items = read(netcdf4(ioda_variables(**changes), **attributes), **options)
    assert [view(item)["instrument"] for item in items] == expected
    assert [view(item)["zenith_deg"] for item in items] == [-32.61, 32.61]
    assert (items[0].request["radiance_kind"], bool(items[0].notes)) == ("brightness", expected[0] == "amsua")


def test_the_first_layout_of_ioda_is_read_with_a_subset_of_channels():
    variables = {
        "datetime@MetaData": ["2021-12-12T00:45:46Z", "never"],
        **{f"{name}@MetaData": [10.0, 11.0] for name in ("latitude", "longitude", "sensor_zenith_angle")},
        "brightness_temperature_5@ObsValue": [256.0, 256.0],
        "brightness_temperature_10@ObsValue": [-3.3687953e38, 210.0],
    }
    first, second = read(netcdf4(variables, platform="n19", sensor="amsua", converter="gsi_ncdiag.py"))
    assert (view(first)["channels"], view(first)["brightness_temperature_k"]) == ([5, 10], [256, None])
    assert (first.request["radiance_kind"], reason(second)) == ("antenna", "missing")


@pytest.mark.parametrize(
    ("variables", "attributes", "cause"),
    [
        (ioda_variables(), {"sensor": "ssmis"}, "of ssmis, with channels 1, 2"),
        (ioda_variables(sensorZenithAngle=None), {}, "no MetaData/sensorZenithAngle"),
        ({"ObsValue/airTemperature": [280.0]}, {}, "its ObsValue has airTemperature"),
    ],
)
def test_an_ioda_file_that_cannot_be_used_names_the_cause(variables, attributes, cause):
    with pytest.raises(InvalidInput, match=cause):
        read(netcdf4(variables, **attributes))


def test_each_is_known_for_measurements_and_granules_go_together():
    files = (granule(atms_radiances([0, 1])), granule(atms_positions([0, 1])), level_1b(1), netcdf4(ioda_variables()))
    found = [(contents_of(member), family_of(member)) for content in files for member in members(content)]
    assert found == [("collocations", "atms")] * 2 + [("collocations", None)] * 2


def test_real_granules_find_their_positions_and_have_the_times_of_their_names(shared):
    folder = shared / "samples/satellite"
    items = read(*(path.read_bytes() for path in sorted(folder.glob("*ATM*.h5"))))
    assert (len(items), {(reason(item), item.notes) for item in items}) == (2304, {(None, ())})
    assert [item.request["time"][:21] for item in items[::1152]] == ["2018-10-22T00:22:21.3", "2014-11-30T18:17:27.3"]


def test_the_real_orbit_is_read_without_its_dead_channels(shared):
    items = read(next((shared / "samples/satellite").glob("NSS.*")).read_bytes())
    usable = [item for item in items if not item.error]
    assert (len(items), len(usable)) == (25650, 25620)
    assert {item.notes[-1] for item in usable} == {
        "Channels of amsua_n15 that are dead in this file were left out: 11, 14."
    }


def test_the_real_ioda_file_gives_the_table_that_was_made_from_it(shared):
    paths = next((shared / "samples/satellite").glob("*.nc4")), shared / "measured/paired/amsua_n19.csv.gz"
    for own, row in zip(
        *(islice(read_observations([(None, p.read_bytes())], catalogue()), 0, 300, 7) for p in paths), strict=True
    ):
        assert [value for value in view(own)["brightness_temperature_k"] if value] == view(row)[
            "brightness_temperature_k"
        ]
        assert [view(own)[name] for name in ("instrument", "zenith_deg")] == ["amsua_n19", view(row)["zenith_deg"]]
        assert (own.request["surface"], own.request["radiance_kind"]) == (row.request["surface"], "antenna")


def test_damage_that_would_hang_the_library_is_refused():
    content = netcdf4(ioda_variables())
    first_object = content.index(b"GCOL") + 16
    with pytest.raises(InvalidInput, match="netCDF"):
        read(content[:first_object] + bytes(16) + content[first_object + 16 :])
