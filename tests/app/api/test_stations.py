"""Stations, and the names that they go by."""

import pytest

from tests.samples.library import counts, listed, revision, sounding_table

DENVER = {"id": "72469", "name": "Denver", "latitude": 39.77, "longitude": -104.87, "elevation_m": 1611}
IGRA_LIST = """\
USM00072469  39.7675 -104.8694 1611.0 CO DENVER/STAPLETON INT.; CO.     1948 2022  56000
NOM00001001  70.9397   -8.6679 -999.9    JAN MAYEN                      1949 2024  50000
ZZV0000DBLK -98.8888 -998.8888 -998.8    POLARSTERN                     1985 2024  10000
USM00072357 35.1808 -97.4378 345.0 OK NORMAN
"""


def test_a_station_is_found_by_any_of_its_names(admin):
    assert counts(admin.post("/v1/stations", json=DENVER | {"aliases": ["DNR"]})) == (1, 0, 0, 0)
    for name in ("72469", "USM00072469", "DNR", "kdnr"):
        assert admin.get(f"/v1/stations/{name}").json()["id"] == "72469"
    assert admin.get("/v1/stations/7246").status_code == 404


def test_the_igra_list_is_imported_and_its_unusable_lines_are_named(admin):
    reply = admin.post("/v1/stations", content=IGRA_LIST)
    assert counts(reply) == (2, 0, 0, 2)
    assert [item["where"] for item in reply.json()["items"] if item["status"] == "rejected"] == ["line 3", "line 4"]
    jan_mayen, denver = listed(admin, "/v1/stations")
    assert (jan_mayen["id"], jan_mayen["longitude"], jan_mayen["elevation_m"]) == ("01001", -8.6679, None)
    assert (denver["name"], denver["aliases"]) == ("DENVER/STAPLETON INT.; CO.", ["USM00072469"])
    assert counts(admin.post("/v1/stations", content=IGRA_LIST)) == (0, 0, 2, 2)
    assert revision(admin) == 1


def test_a_table_as_a_spreadsheet_saves_it(admin):
    table = "Stations\r\nWMO;Name;Lat;Lon;Elevation (ft);Alias\r\n02527;Göteborg;57,657;372,5;0;\r\n"
    table += "01001;Jan Mayen;70,94;351,33;30,5;ENJA\r\n"
    reply = admin.post("/v1/stations", content=table.encode("cp1252"))
    assert counts(reply) == (1, 0, 0, 1)
    assert "longitude: 372.5 is outside" in reply.json()["items"][0]["reason"]
    station = admin.get("/v1/stations/ENJA").json()
    assert (station["id"], station["longitude"], station["elevation_m"]) == ("01001", -8.67, pytest.approx(9.2964))


def test_describing_a_station_completes_the_one_that_a_sounding_made(admin):
    admin.post("/v1/soundings", content=sounding_table(station_id="USM00072469"))
    assert counts(admin.post("/v1/stations", json=DENVER)) == (0, 1, 0, 0)
    (station,) = listed(admin, "/v1/stations")
    assert (station["name"], station["latitude"], station["sounding_count"]) == ("Denver", 39.77, 1)


def test_a_name_cannot_mean_two_stations(admin):
    admin.post("/v1/stations", json=[DENVER | {"aliases": ["DNR"]}, DENVER | {"id": "OTHER"}])
    assert (
        "held by 72469" in admin.post("/v1/stations", json=DENVER | {"id": "NEW", "aliases": ["DNR"]}).json()["detail"]
    )
    details = {"latitude": 1, "longitude": 2, "aliases": ["DNR"]}
    assert admin.put("/v1/stations/OTHER", json=details).status_code == 409
    assert admin.put("/v1/stations/DNR", json=details | {"aliases": []}).json()["id"] == "72469"
    assert admin.put("/v1/stations/OTHER", json=details).status_code == 200
    assert admin.get("/v1/stations/DNR").json()["id"] == "OTHER"


def test_filters_and_paging(admin):
    places = {"A": 179, "B": -179, "C": 0}
    admin.post("/v1/stations", json=[{"id": name, "latitude": 0, "longitude": east} for name, east in places.items()])
    admin.post("/v1/soundings", content=sounding_table(station_id="D_1"))

    def ids(**filters):
        return [station["id"] for station in listed(admin, "/v1/stations", **filters)]

    assert ids(bbox="170,-5,-170,5") == ["A", "B"]
    assert ids(search="_") == ids(station_id="d_1") == ids(start="2020-06-01T12:00Z") == ["D_1"]
    assert ids(end="2020-06-01T11:00Z") == []
    assert ids(cursor=admin.get("/v1/stations?limit=3").json()["next"]) == ["D_1"]


def test_a_station_takes_its_soundings_with_it_only_when_told_to(admin):
    admin.post("/v1/soundings", content=sounding_table())
    assert admin.delete("/v1/stations/01001").status_code == 409
    assert revision(admin) == 1
    assert admin.delete("/v1/stations/01001?cascade=true").status_code == 204
    assert listed(admin, "/v1/stations") == listed(admin, "/v1/soundings") == []
    assert revision(admin) == 2
