"""Interpolations, cross-sections and time-height series, as a forecaster asks for them."""

import csv

import numpy as np
import pytest
import xarray
from covjson_pydantic.coverage import CoverageCollection

from retrieval_core.atmosphere.geography import distance_km
from retrieval_core.results import Severity
from tests.samples.station_network import BETWEEN, NOON, plant, request_at, upload_network

ROUTE = "/v1/interpolations"
SECTION = {"from": "SIM07", "to": "SIM16", "time": NOON, "points": 5}


def get(client, route=ROUTE, **query):
    reply = client.get(route, params=query)
    assert reply.status_code == 200, reply.text
    return reply.json()


def retrieval_ids(client, **query):
    return {source["id"] for source in get(client, **query)["sources"] if source["kind"] == "retrieval"}


def test_at_a_station_and_launch_time_it_is_that_radiosonde_down_to_its_thinnest_inversion(admin):
    upload_network(admin)
    levels = [
        (972.3, 300, 270),
        (931, 640, 266),
        (925, 690, 273),
        (919, 742, 269),
        (700, 2870, 259),
        (500, 5380, 244),
        (300, 8880, 224),
    ]
    table = "station_id,time,latitude,longitude,pressure_hpa,height_m,temperature_k,dewpoint_k\n" + "".join(
        f"72456,{NOON},39.07,-95.63,{hpa},{m},{k},{k - 5}\n" for hpa, m, k in levels
    )
    admin.post("/v1/soundings", content=table).raise_for_status()
    for where in ({"station_id": "USM00072456"}, {"latitude": 39.07, "longitude": 264.37}):
        answer = get(admin, time=NOON, levels="1000,972.3,925,700,500", **where)
        assert answer["surface"] == {"pressure_hpa": 972.3, "elevation_m": 300}
        assert answer["profile"]["temperature_k"] == [270, 273, 259, 244]
        assert answer["profile"]["dewpoint_k"] == [265, 268, 254, 239]
        assert (answer["sources"][0]["station_id"], answer["nearest_radiosonde"]["distance_km"]) == ("72456", 0)


def test_between_stations_it_lists_its_sources_and_far_out_it_warns(admin):
    upload_network(admin)
    near, far = get(admin, **BETWEEN), get(admin, time=NOON, latitude=30, longitude=-88)
    assert sum(source["weight"] for source in near["sources"]) + near["climatology_weight"] == pytest.approx(
        1, abs=0.002
    )
    assert (near["sources"][0]["station_id"], near["sources"][0]["age_h"]) == ("SIM15", 0)
    assert (near["quality"]["flag"], far["quality"]["flag"], near["label"]) == ("good", "suspect", None)
    assert far["profile"]["temperature_error_k"][20] > 1.5 * near["profile"]["temperature_error_k"][20]
    assert get(admin, time=NOON, latitude=39.1, longitude=-106.3)["surface"]["pressure_hpa"] < 740  # the Rockies


def test_a_stored_retrieval_lessens_the_error_and_a_bad_one_is_left_out(admin, runtime):
    upload_network(admin)
    evening = BETWEEN | {"time": "2024-01-15T20:00:00Z"}
    before = get(admin, **evening)
    plant(runtime, [(8 * 3600, 38.5, -95)], flag=int(Severity.BAD))
    assert get(admin, **evening) == before
    (good,) = plant(runtime, [(8 * 3600, 38.5, -95)])
    after = get(admin, **evening)
    assert after["sources"][0]["id"] == good
    assert after["profile"]["temperature_error_k"][24] < before["profile"]["temperature_error_k"][24]


def test_with_nothing_in_reach_it_names_the_nearest_data(admin, runtime):
    assert admin.get(ROUTE, params=BETWEEN).json()["nearest"] is None
    upload_network(admin)
    (ship,) = plant(runtime, [(0, 45, -20)])
    late = admin.get(ROUTE, params={"time": "2024-02-01T12:00:00Z", "station_id": "SIM09"})
    assert late.status_code == 404
    assert (late.json()["nearest"]["station_id"], late.json()["nearest"]["age_h"]) == ("SIM09", 17 * 24)
    assert "408 h earlier" in late.json()["detail"]
    assert admin.get(ROUTE, params={"time": NOON, "latitude": 48, "longitude": 16}).json()["nearest"]["id"] == ship


def test_the_search_crosses_the_antimeridian_and_the_pole(client, runtime):
    west, east, beyond = plant(runtime, [(0, 0, 179.5), (0, 0, -179.5), (0, 89, 170)])
    assert retrieval_ids(client, time=NOON, latitude=0, longitude=179.9) == {west, east}
    assert retrieval_ids(client, time=NOON, latitude=89, longitude=-10) == {beyond}


def test_the_nearest_are_found_in_a_crowd_and_behind_a_radiometers_series(client, runtime):
    series = plant(runtime, [(second, 38.5, -95) for second in range(-300, 300)])
    north, east = plant(runtime, [(0, 39.2, -95), (0, 38.5, -94)])
    assert retrieval_ids(client, **BETWEEN) == {series[300], north, east}
    grid = [(0, 10 + row / 20, 20 + column / 20) for row in range(30) for column in range(30)]
    nearest = plant(runtime, grid)[grid.index((0, 11, 21))]
    assert nearest in retrieval_ids(client, time=NOON, latitude=11, longitude=21)


@pytest.mark.parametrize(
    ("route", "query"),
    [(ROUTE, BETWEEN), ("/v1/cross-sections", SECTION), ("/v1/stations/SIM15/time-height", {"step_h": 24})],
)
def test_the_etag_holds_until_something_in_reach_changes(admin, runtime, route, query):
    upload_network(admin)
    tags = [admin.get(route, params=query).headers["etag"]]

    def changed():
        reply = admin.get(route, params=query, headers={"If-None-Match": f'"other", {tags[-1]}'})
        tags.append(reply.headers["etag"])
        return {200: True, 304: False}[reply.status_code]

    plant(runtime, [(0, -30, 100)])
    assert not changed()
    stored = admin.post("/v1/retrievals", json=request_at(runtime, 38.4, -95.2)).json()["id"]
    assert changed()
    admin.delete(f"/v1/retrievals/{stored}").raise_for_status()
    assert changed()
    upload_network(admin, hours=[-6])
    assert changed()
    assert not changed()


class TestOnSqlite:
    @pytest.fixture
    def database_url(self, sqlite_url):
        return sqlite_url

    @pytest.fixture(autouse=True)
    def _network(self, admin):
        upload_network(admin)

    def test_a_cross_section_is_the_interpolations_along_the_great_circle(self, client):
        section = get(client, "/v1/cross-sections", **SECTION)
        columns = section["columns"]
        north, east = np.transpose([(column["latitude"], column["longitude"]) for column in columns])
        assert distance_km(north[1:], east[1:], north[:-1], east[:-1]) == pytest.approx(
            section["length_km"] / 4, abs=0.1
        )
        assert columns[0]["profile"] == get(client, time=NOON, station_id="SIM07")["profile"]
        assert columns[2]["profile"] == get(client, time=NOON, latitude=north[2], longitude=east[2])["profile"]
        profile = {name: np.array(values) for name, values in columns[2]["profile"].items()}
        theta_k = profile["temperature_k"] * (1000 / profile["pressure_hpa"]) ** (2 / 7)
        assert profile["potential_temperature_k"] == pytest.approx(theta_k, rel=1e-4)
        assert profile["height_m"][0] == columns[2]["surface"]["elevation_m"]
        assert {used["id"] for column in columns for used in column["sources"]} == {s["id"] for s in section["sources"]}

    def test_a_section_that_leaves_the_data_has_gaps_there(self, client):
        columns = get(client, "/v1/cross-sections", **SECTION | {"to": "38,-70", "points": 3})["columns"]
        assert [column["profile"] is None for column in columns] == [False, False, True]

    def test_a_time_height_series_is_surest_at_the_launches(self, client):
        columns = get(client, "/v1/stations/sim15/time-height", start="2024-01-15T00:00:00Z", end=NOON, levels="500")[
            "columns"
        ]
        error_k = [column["profile"]["temperature_error_k"][0] for column in columns]
        assert [column["time"][11:13] for column in columns] == ["00", "03", "06", "09", "12"]
        assert error_k[0] < error_k[1] < error_k[2] > error_k[3] > error_k[4]
        assert get(client, "/v1/stations/SIM15/time-height", step_h=24)["columns"][-1]["time"] == NOON

    def test_bad_input_is_named(self, client):
        for route, query, status, words in [
            (ROUTE, {"time": NOON, "latitude": 38}, 422, "`longitude`"),
            (ROUTE, BETWEEN | {"station_id": "SIM15"}, 422, "either"),
            (ROUTE, BETWEEN | {"latitude": "nan"}, 422, "latitude"),
            (ROUTE, BETWEEN | {"time": "20240115"}, 422, "ISO 8601"),
            (ROUTE, BETWEEN | {"elevation_m": 2500, "surface_pressure_hpa": 1020}, 422, "not at sea level"),
            (ROUTE, {"time": NOON, "station_id": "nowhere"}, 404, "'nowhere'"),
            ("/v1/cross-sections", SECTION | {"to": "SIM07"}, 422, "0.0 km apart"),
            ("/v1/cross-sections", SECTION | {"to": "-95,38"}, 422, "swapped"),
            ("/v1/cross-sections", SECTION | {"time": "1999-01-01T00:00:00Z"}, 404, "nearest data"),
            ("/v1/stations/SIM15/time-height", {"step_h": 0.1}, 413, "481 steps"),
        ]:
            reply = client.get(route, params=query)
            assert (reply.status_code, words in reply.json()["detail"]) == (status, True), reply.text


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
def test_a_section_holds_the_same_numbers_in_each_format(admin, tmp_path):
    upload_network(admin)

    def fetch(name):
        return admin.get("/v1/cross-sections", params=SECTION | {"levels": "500", "format": name}).raise_for_status()

    expected_k = [column["profile"]["temperature_k"][0] for column in fetch("json").json()["columns"]]
    assert [float(row["temperature_k"]) for row in csv.DictReader(fetch("csv").iter_lines())] == expected_k
    coverages = CoverageCollection.model_validate_json(fetch("covjson").content).coverages
    assert [coverage.ranges["temperature_k"].values[0] for coverage in coverages] == expected_k
    (tmp_path / "section.nc").write_bytes(fetch("netcdf").content)
    with xarray.open_dataset(tmp_path / "section.nc") as dataset:
        assert dataset["temperature"].values[:, 0] == pytest.approx(expected_k)


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
def test_an_address_typed_by_hand_means_what_it_says_or_is_refused(admin):
    upload_network(admin)
    address = f"{ROUTE}?latitude=38.5&longitude=-95&time=2024-01-15T17:30:00+05:30&_=1"
    assert admin.get(address).json()["time"] == NOON
    misspelt = admin.get(f"{address}&elevation=900").json()
    assert (misspelt["status"], misspelt["field"]) == (422, "elevation")
    assert "elevation_m" in misspelt["detail"]
    assert admin.get("/v1/soundings?end=20240116").json()["field"] == "end"  # not 233 days after 1970
