"""OGC API - EDR, walked as a client walks it."""

import numpy as np
import pytest
import xarray
from covjson_pydantic.coverage import CoverageCollection
from edr_pydantic.capabilities import ConformanceModel, LandingPageModel
from edr_pydantic.collections import Collection, Collections

from app.services.edr import collections
from retrieval_core.results import Severity
from tests.samples.station_network import NOON, STATIONS, plant, upload_network

SQUARE = "POLYGON((-98 36,-92 36,-92 39,-98 39,-98 36))"


@pytest.fixture
def planted(admin, runtime):
    upload_network(admin)
    plant(runtime, [(0, 38.4, -95)], flag=int(Severity.BAD))
    return plant(runtime, [(0, 38.5, -95), (0, 0, -179.5)]) + plant(runtime, [(60, 37.55, -96.52)], station_id="SIM15")


def coverages(client, path, **query):
    """Validated, with what the validator misses: an ordered vertical axis whose length matches the data."""
    reply = client.get(
        f"/edr/collections/{path}", params={name.replace("_", "-"): value for name, value in query.items()}
    )
    assert (reply.status_code, reply.headers["content-type"]) == (200, "application/vnd.cov+json"), reply.text
    collection = CoverageCollection.model_validate_json(reply.content)
    for coverage in collection.coverages:
        pressure_hpa = coverage.domain.axes.z.values
        assert np.all(np.diff(pressure_hpa) < 0)
        assert set(coverage.ranges) == set(collection.parameters)
        assert {(len(array.values), *array.shape) for array in coverage.ranges.values()} == {(len(pressure_hpa),) * 2}
    return reply.json()["coverages"]


def field(found, name):
    return [coverage[name] for coverage in found]


@pytest.mark.parametrize("filled", [False, True])
def test_a_client_can_follow_the_links_from_the_landing_page_to_the_data(client, request, filled):
    if filled:
        request.getfixturevalue("planted")
    links = {link.rel: link.href for link in LandingPageModel.model_validate_json(client.get("/edr").content).links}
    assert client.get(links["service-doc"]).status_code == 200
    assert any(
        uri.endswith("/conf/core")
        for uri in ConformanceModel.model_validate_json(client.get(links["conformance"]).content).conformsTo
    )
    located = {}
    for collection in Collections.model_validate_json(client.get(links["data"]).content).collections:
        assert Collection.model_validate_json(client.get(collection.links[0].href).content) == collection
        assert (collection.extent.temporal is not None) == filled
        features = client.get(collection.data_queries.locations.link.href).json()["features"]
        located[collection.id] = tuple(field(features, "id"))
        for feature in features[:1]:
            found = coverages(client, feature["properties"]["edrqueryendpoint"].split("/collections/")[1])
            assert set(found[0]["ranges"]) == set(collection.parameter_names.root)
    expected = {"soundings": STATIONS, "retrievals": ("SIM15",), "interpolations": STATIONS}
    assert located == {name: ids if filled else () for name, ids in expected.items()}


def test_each_query_finds_what_lies_in_its_shape(client, planted):
    centre, pacific, at_station = planted
    point = "POINT(-95 38.45)"
    assert field(coverages(client, "retrievals/position", coords=point), "id") == [centre]
    assert field(coverages(client, "retrievals/radius", coords=point, within=100, within_units="km"), "id") == [centre]
    assert field(coverages(client, "retrievals/radius", coords=point, within=100, within_units="nmi"), "id") == [
        centre,
        at_station,
    ]
    assert field(coverages(client, "retrievals/area", coords="POLYGON((179 -1,181 -1,181 1,179 1,179 -1))"), "id") == [
        pacific
    ]
    assert field(coverages(client, "retrievals/area", coords="POLYGON((-98 36,-95 36,-98 38.6,-98 36))"), "id") == []
    assert len(coverages(client, "retrievals/area", coords="POLYGON((-180 -90,180 -90,180 90,-180 90,-180 -90))")) == 3
    assert len(coverages(client, "retrievals/radius", coords=point, within=30000, within_units="km")) == 3
    assert sorted(field(coverages(client, "soundings/area", coords=SQUARE, datetime=NOON), "upwell:station_id")) == [
        "SIM15",
        "SIM16",
    ]
    assert len(coverages(client, "soundings/position", coords="POINT(-96.5 37.5)", datetime=f"../{NOON}")) == 2
    assert coverages(client, "soundings/position", coords="POINT(0 0)") == []


def test_each_location_has_its_own_period(client, planted):
    for name, query in (("retrievals", {}), ("soundings", {}), ("soundings", {"datetime": NOON})):
        found = client.get(f"/edr/collections/{name}/locations", params=query).json()
        assert all(client.get(link["href"]).is_success for link in found["links"])
        assert field(found["links"], "rel") == ["self", "collection"]
        (own,) = [feature["properties"] for feature in found["features"] if feature["id"] == "SIM15"]
        times = [
            each["domain"]["axes"]["t"]["values"][0] for each in coverages(client, f"{name}/locations/SIM15", **query)
        ]
        assert own["datetime"] == f"{times[0]}/{times[-1]}"


def test_too_many_retrievals_are_refused_without_reading_them_all(client, runtime, monkeypatch):
    monkeypatch.setattr(collections, "MOST_PROFILES", 3)
    ids = plant(runtime, [(0, 38.5 - number / 50, -95) for number in range(20)])
    reply = client.get("/edr/collections/retrievals/area", params={"coords": SQUARE})
    assert (reply.status_code, reply.json()["detail"][:19]) == (413, "At least 4 profiles")
    # Many in the box around a shape are no reason to refuse, wherever the few inside it come.
    for row in (0, 19):
        point = f"POINT(-95 {38.5 - row / 50})"
        assert field(coverages(client, "retrievals/position", coords=point), "id") == [ids[row]]
    corner = "POLYGON((-95.1 38.11,-94.9 38.11,-90 39,-94.9 38.13,-95.1 38.13,-95.1 38.11))"
    assert field(coverages(client, "retrievals/area", coords=corner), "id") == [ids[19]]


@pytest.mark.usefixtures("planted")
class TestOnSqlite:
    @pytest.fixture
    def database_url(self, sqlite_url):
        return sqlite_url

    @pytest.mark.parametrize("name", collections.COLLECTIONS)
    def test_z_and_parameter_name_choose_levels_and_quantities(self, client, name):
        def first(**query):
            return coverages(client, f"{name}/locations/SIM15", datetime=f"{NOON}/..", **query)[0]

        whole, some = first(), first(z="500,1050,850", parameter_name="temperature_k")
        own_hpa, own_k = whole["domain"]["axes"]["z"]["values"], whole["ranges"]["temperature_k"]["values"]
        assert (some["domain"]["axes"]["z"]["values"], list(some["ranges"])) == ([850, 500], ["temperature_k"])
        assert some["ranges"]["temperature_k"]["values"] == pytest.approx(
            np.interp(-np.log([850, 500]), -np.log(own_hpa), own_k), abs=0.1
        )
        assert first(z="R3/700/-100")["domain"]["axes"]["z"]["values"] == [700, 600, 500]
        assert first(z="300/500")["domain"]["axes"]["z"]["values"] == [hpa for hpa in own_hpa if 300 <= hpa <= 500]

    def test_a_position_is_the_interpolation_there(self, client):
        found = coverages(
            client,
            "interpolations/position",
            coords="MULTIPOINT((-97 39),(0 0))",
            datetime=f"2024-01-15T06:00:00Z/{NOON}",
        )
        direct = client.get("/v1/interpolations", params={"time": NOON, "latitude": 39, "longitude": -97}).json()
        assert len(found) == 3
        assert found[-1]["ranges"]["temperature_k"]["values"] == direct["profile"]["temperature_k"]

    def test_tables_are_offered_too(self, client):
        table = client.get("/edr/collections/soundings/area", params={"coords": SQUARE, "z": "500", "f": "CSV"})
        assert len(table.text.splitlines()) == 1 + 4
        assert (
            client.get("/edr/collections/retrievals/area", params={"coords": SQUARE, "f": "NetCDF"}).content[1:4]
            == b"HDF"
        )

    def test_accept_chooses_the_media_type_unless_f_rules_it_out(self, client):
        older, newer, tags = "application/prs.coverage+json", "application/vnd.cov+json", set()
        for accept, query, sent in [
            (older, {}, older),
            (f"{older};q=0.5, {newer}", {}, newer),
            ("application/json", {"limit": 10}, newer),
            ("text/csv", {}, "text/csv"),
            (f"text/csv, {older};q=0.1", {"f": "CoverageJSON"}, older),
        ]:
            reply = client.get("/edr/collections/soundings/locations/SIM15", params=query, headers={"Accept": accept})
            assert reply.headers["content-type"].split(";")[0] == sent
            tags.add(reply.headers["etag"])
        assert len(tags) == 5
        direct = {"time": NOON, "station_id": "SIM15"}
        assert (
            client.get("/v1/interpolations", params=direct, headers={"Accept": older}).headers["content-type"] == older
        )

    def test_netcdf_holds_only_the_quantities_asked_for(self, client, tmp_path):
        query = {"coords": SQUARE, "f": "NetCDF", "parameter-name": "dewpoint_k"}
        (tmp_path / "a.nc").write_bytes(client.get("/edr/collections/soundings/area", params=query).content)
        with xarray.open_dataset(tmp_path / "a.nc") as dataset:
            assert [name for name, values in dataset.data_vars.items() if "level" in values.dims] == ["dewpoint"]

    def test_bad_queries_are_named(self, client, monkeypatch):
        monkeypatch.setattr(collections, "MOST_PROFILES", 3)
        point = {"coords": "POINT(-96.5 37.5)"}
        for path, query, status, words in [
            ("winds/position", point, 404, "soundings, retrievals, interpolations"),
            ("interpolations/area", {"coords": SQUARE}, 404, "`position`"),
            ("soundings/locations/nowhere", {}, 404, "'nowhere'"),
            ("soundings/area", {"coords": SQUARE}, 413, "4 profiles"),
            ("soundings/area", point, 422, "POLYGON"),
            ("soundings/area", {"coords": "POLYGON((0 0,1 1,1 0,0 1,0 0))"}, 422, "Self-intersection"),
            ("soundings/position", {"coords": "POINT(37.5 -96.5)"}, 422, "and then latitude"),
            ("soundings/position", {"coords": "POINT(nan nan)"}, 422, "coords"),
            ("soundings/position", {"coords": "POINT(1"}, 422, "well-known text"),
            ("soundings/position", point | {"z": "50000"}, 422, "looks like Pa"),
            ("soundings/position", point | {"datetime": f"{NOON}/2020-01-01T00:00:00Z"}, 422, "in that order"),
            ("soundings/position", point | {"parameter-name": "wind"}, 422, "temperature_k"),
            ("soundings/position", point | {"crs": "EPSG:3857"}, 422, "CRS84"),
            ("soundings/position", point | {"parameter_name": "dewpoint_k"}, 422, "parameter-name"),
            ("soundings/locations", {"date-time": NOON}, 422, "datetime"),
            ("soundings/position", point | {"f": "GRIB"}, 422, "CoverageJSON"),
            ("soundings/radius", point | {"within": 5, "within-units": "leagues"}, 422, "km"),
        ]:
            reply = client.get(f"/edr/collections/{path}", params=query)
            assert (reply.status_code, words in reply.json()["detail"]) == (status, True), reply.text
