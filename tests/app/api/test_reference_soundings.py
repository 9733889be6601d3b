"""Each sounding file among the reference data's faults and samples, sent to an empty library."""

from typing import NamedTuple

import pytest
from typer.testing import CliRunner

from app.cli import create_cli
from tests.samples.library import listed

PLACE = "station_id=ZZ901&time=2023-07-14T12:00Z&latitude=33.71&longitude=-88.42"


class Case(NamedTuple):
    files: str  # patterns, sent in this order
    soundings: list[dict]  # newest first
    says: str = ""
    query: str = ""


def water(millimetres, tolerance=0.1):
    return {"precipitable_water_mm": pytest.approx(millimetres, abs=tolerance)}


def at(latitude, longitude, **facts):
    return {"latitude": pytest.approx(latitude, abs=0.01), "longitude": pytest.approx(longitude, abs=0.01), **facts}


WARM = {"level_count": 16, "surface_pressure_hpa": 1002.4, "elevation_m": 85} | water(37.3)
COOL = {"level_count": 14, "surface_pressure_hpa": 944.6, "elevation_m": 610} | water(15.2)
FROM_THE_GROUND = {"surface_pressure_hpa": 1002.4, "measured_top_hpa": 100}
WITHOUT_SURFACE = {"starts_aloft": True, "precipitable_water_mm": None}
FAULTS = [
    Case("01a*", [WARM], query=PLACE),
    Case("02a*", [FROM_THE_GROUND]),
    Case("03a*", [{}, {}]),
    Case("03b*first* 03b*second*", [{}, {}]),
    Case("04a*", [water(34, 0.5)], "missing value"),
    Case("05a*", [], "fraction"),
    Case("06a*", [], "need a colon"),
    Case("07a*", [WARM | {"time": "2023-07-14T12:00:00Z"}]),
    Case("08a*", [WARM], "descent"),
    Case("09a_whole* 09a_to*", [{"measured_top_hpa": 10}], '"unchanged":1'),
    Case("10a*", [COOL], query="elevation_m=610"),
    Case("11a*", [WARM | {"station_id": "Fort Sample"}]),
    Case("14a*", [{"launch_time": "2023-07-14T12:22:00Z", "time": "2023-07-14T12:00:00Z"}], query="station_id=ZZ903"),
    Case("14b*", [{"launch_time": "2022-10-19T08:10:00Z"}], query="station_id=ZZ903"),
    Case("15a*", [water(37.4)], "Removed the dewpoint"),
    Case("17a*", [FROM_THE_GROUND], query=PLACE),
    Case("18a*", [FROM_THE_GROUND | {"time": "2023-07-14T12:00:00Z"}], query=PLACE),
    Case("19a*", [{"surface_pressure_hpa": 1002.4, "measured_top_hpa": 10}]),
    Case("19b*", [], "upper part"),
    Case("20a*", [WARM]),
    Case("20b*", [COOL]),
    Case("21a*", [], "TEMP bulletin"),
    Case("21a*", [{"surface_pressure_hpa": 1002, "measured_top_hpa": 300}], query=PLACE),
    Case("21b*", [COOL]),
    Case("21c*", [WARM | {"kind": "model"}]),
    Case("22a*", [WARM], query=PLACE),
    Case("22b*", [COOL], query=PLACE),
    Case("25a*", [WITHOUT_SURFACE | {"surface_pressure_hpa": 850}]),
    Case("27a*", [WARM | at(33.71, -88.42, station_id="99901", launch_time="2023-07-14T11:15:00Z")]),
]
SAMPLES = [
    Case("D2024*", [{"launch_time": "2024-08-18T14:36:14Z"}, {"launch_time": "2024-08-18T14:31:51Z"}]),
    Case("vaisala*", [at(40.59, -105.15, launch_time="2020-02-18T22:19:51Z", surface_pressure_hpa=845.6)]),
    Case("RS41*", [{"surface_pressure_hpa": 958.8} | water(33.1, 0.3)], query=PLACE),  # the same balloon as GRUAN's
    # The file's title gives 1.7122 inches of water.
    Case("nssl*", [at(34.51, -99.33, surface_pressure_hpa=949.6) | water(43.5, 1)], query="station_id=NSSL"),
    Case("*.cor", [at(16.73, -22.94, surface_pressure_hpa=1002.1)], query="station_id=SAL&time=2024-08-16T00:00Z"),
    Case("*.eol", [at(39.36, -101.37, launch_time="2015-07-04T02:59:33Z", surface_pressure_hpa=898.55)]),
    Case("PAY*", [at(46.81, 6.94, station_id="06610", time="2017-07-12T00:00:00Z") | water(33.1, 0.3)]),
    Case(
        "test.wmo",
        [{"station_id": "72572", "surface_pressure_hpa": 870, "measured_top_hpa": 7.7, "starts_aloft": False}],
        "first store station",
        "time=2023-07-14T00:00Z&latitude=40.77&longitude=-111.95",
    ),
    Case("rap_oun*", [at(35.23, -97.47, kind="model")] * 22),
    Case("temp-gts3*", [], "upper part"),
    Case("prepbufr*", [], "NCEP BUFR"),
    Case("poor_three*", [WITHOUT_SURFACE] * 3, "impossible at this place"),
]


@pytest.fixture
def database_url(sqlite_url):
    return sqlite_url


def assert_library_holds(client, expected):
    found = listed(client, "/v1/soundings")
    assert len(found) == len(expected)
    for summary, facts in zip(found, expected, strict=True):
        if "precipitable_water_mm" in facts:
            summary.update(client.get(f"/v1/soundings/{summary['id']}").json()["derived"])
        assert {name: summary[name] for name in facts} == facts


def empty(client):
    for station in listed(client, "/v1/stations"):
        client.delete(f"/v1/stations/{station['id']}?cascade=true").raise_for_status()


def test_each_file_gives_its_right_result(admin, shared, database_url, subtests):
    faults = shared / "faults"
    for folder, cases in ((faults, FAULTS), (shared / "samples" / "soundings", SAMPLES)):
        for case in cases:
            with subtests.test(case.files):
                paths = [path for pattern in case.files.split() for path in sorted(folder.glob(pattern))]
                replies = [admin.post(f"/v1/soundings?{case.query}", content=path.read_bytes()) for path in paths]
                assert replies[-1].status_code == (200 if case.soundings else 422)
                assert case.says in replies[-1].text
                assert_library_holds(admin, case.soundings)
            empty(admin)
    for name in ("26a_import_as_stations.csv", "26c_import_wyoming.txt"):
        CliRunner().invoke(create_cli(), ["import", str(faults / name)], env={"UPWELL_DATABASE_URL": database_url})
        assert_library_holds(admin, [WARM])
        empty(admin)
    for name in ("12a_station_name.csv", "12b_station_name.csv"):
        assert "as UTF-8" in admin.post("/v1/stations", content=(faults / name).read_bytes()).json()["detail"]
    admin.post("/v1/stations", content=(faults / "13a_station_column.csv").read_bytes())
    assert [station["elevation_m"] for station in listed(admin, "/v1/stations")] == [1705]
