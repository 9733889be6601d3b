"""Fetching, filtering and deleting retrievals, on both databases."""

from datetime import UTC, datetime, timedelta
from itertools import product

import pytest

from app.services.retrievals import stored as stored_service
from app.storage.queries import Box, TimeRange
from app.storage.retrievals import Selection, delete_created_before, find_places, load_retrievals
from tests.samples.retrievals import batch, example, retrieved, values_k


@pytest.fixture
def stored(client):
    places = {
        "west": ("2021-12-12T00:45:46Z", -10, -179.5),
        "east": ("2021-12-12T05:59:59Z", -9.9, 179.5),
        "later": ("2021-12-12T06:00:00Z", -10, 179.5),
        "ocean": ("2021-12-13T00:00:00Z", -12, 101),
    }
    items = [example(label=name, time=time, latitude=y, longitude=x) for name, (time, y, x) in places.items()]
    items.append(example("ground", label="roof", station_id="roof 1", method="optimal_estimation"))
    return {answer["label"]: answer for answer in batch(client, items)}


def labels(client, **params):
    reply = client.get("/v1/retrievals", params=params)
    assert reply.status_code == 200, reply.text
    return [item["label"] for item in reply.json()["items"]]


def test_a_retrieval_comes_back_exactly_as_it_was_answered(client):
    for name, diagnostics in product(("satellite", "ground", "forecast"), ("summary", "full")):
        reply = client.post("/v1/retrievals", json=example(name, diagnostics=diagnostics))
        assert client.get(reply.headers["location"]).json() == reply.json()


def test_it_can_be_fetched_on_other_levels_or_with_its_first_guess(client):
    path = f"/v1/retrievals/{retrieved(client, example(levels=[500]))['id']}"
    answer = client.get(path, params={"levels": "native", "first_guess": True}).json()
    full = retrieved(client, example(diagnostics="full"))
    assert answer["profile"] == full["profile"]
    assert answer["diagnostics"]["first_guess"] == full["diagnostics"]["first_guess"]
    assert client.get(path, params={"format": "csv"}).text.count("\n") == 2


def test_listings_filter_and_page(client, stored):
    assert labels(client) == ["roof", "ocean", "later", "east", "west"]
    assert labels(client, bbox="179,-11,-179,-9") == ["later", "east", "west"]
    window = {"start": "2021-12-12T05:59:59Z", "end": "2021-12-12T06:00:00Z"}
    assert labels(client, **window) == labels(client, bbox="179,-10,181,-9.9", **window) == ["later", "east"]
    for only_roof in ({"station_id": "roof 1"}, {"instrument": "hatpro"}, {"method": "optimal_estimation"}):
        assert labels(client, **only_roof) == ["roof"]
    assert labels(client, instrument="amsua") == labels(client, instrument="%") == labels(client, flag="bad") == []
    assert labels(client, label="east", flag=["good", "suspect"]) == ["east"]
    first = client.get("/v1/retrievals", params={"limit": 3}).json()
    assert first["items"][0] == stored["roof"]
    assert labels(client, cursor=first["next"]) == ["east", "west"]


def test_the_map_gives_the_temperature_at_a_level(client, stored):
    roof = stored["roof"]["profile"]
    point = client.get("/v1/retrievals/map", params={"level_hpa": 700}).json()["items"][0]
    assert (point["label"], point["temperature_k"]) == ("roof", roof["temperature_k"][roof["pressure_hpa"].index(700)])
    assert client.get("/v1/retrievals/map", params={"level_hpa": 1090}).json()["items"][0]["temperature_k"] is None
    hours = client.get("/v1/retrievals/hours", params={"end": "2021-12-12T05:59:59Z"}).json()["items"]
    assert hours == [{"time": "2021-12-12T05:00:00Z", "count": 1}, {"time": "2021-12-12T00:00:00Z", "count": 1}]


def test_empty_listings_are_empty(client):
    for path in ("/v1/retrievals", "/v1/retrievals/map", "/v1/retrievals/hours"):
        assert client.get(path).json()["items"] == []


def test_only_an_admin_deletes(client, admin):
    path = f"/v1/retrievals/{retrieved(client, example())['id']}"
    assert client.delete(path).status_code == 401
    assert [admin.delete(path).status_code, admin.delete(path).status_code] == [204, 404]
    assert client.get(path).status_code == client.get("/v1/retrievals/a%00b").status_code == 404


def test_other_services_read_them_as_arrays(runtime, stored):
    day = TimeRange(datetime(2021, 12, 12, tzinfo=UTC), datetime(2021, 12, 13, tzinfo=UTC))
    with runtime.database.read() as connection:
        places = find_places(connection, Selection(Box(100, -15, 102, -12), day))
        loaded = load_retrievals(connection, ["gone", *places.id])
    assert loaded.label == ["ocean"]
    assert loaded.profiles.temperature_k[0] == pytest.approx(stored["ocean"]["profile"]["temperature_k"], abs=0.006)


def test_retention_goes_by_when_a_retrieval_was_made(runtime, stored):
    now = datetime.now(UTC)
    with runtime.database.write() as connection:
        assert delete_created_before(connection, now - timedelta(hours=1), limit=10) == 0
        assert delete_created_before(connection, now, limit=2) == 2


def test_only_the_same_request_in_a_batch_takes_the_place_of_another(client):
    request = example(time="2021-12-12T01:00:00Z", longitude=-170.1)
    ((first,), single) = batch(client, [request]), retrieved(client, request)
    (respelt,) = batch(client, [request | {"time": "2021-12-12T02:00:00+01:00", "longitude": 189.9}], levels="500")
    assert respelt["id"] == first["id"] != single["id"] != retrieved(client, request)["id"]
    warmer = example(observation={"brightness_temperature_k": [value and value + 0.01 for value in values_k()]})
    changes = {"method": "optimal_estimation", "label": "other", "latitude": -11, "radiance_kind": "simulated"}
    batch(
        client,
        [request | {name: value} for name, value in (changes | {"observations": warmer["observations"]}).items()],
    )
    assert len(labels(client)) == 8


def test_a_better_answer_replaces_the_earlier_one_and_all_that_was_made_from_it(client, admin):
    request = example()
    (before,) = batch(client, [request])
    north, east, time = (before[name] for name in ("latitude", "longitude", "time"))
    paths = [
        f"/v1/retrievals/{before['id']}",
        f"/v1/interpolations?latitude={north}&longitude={east}&time={time}",
        f"/v1/cross-sections?from={north},{east}&to={north + 0.5},{east}&points=2&time={time}",
    ]
    instrument = request["observations"][0]["instrument"]
    admin.put(f"/v1/calibrations/instruments/{instrument}/switched-off/5").raise_for_status()
    tags = {path: {"If-None-Match": client.get(path).raise_for_status().headers["etag"]} for path in paths}
    assert [client.get(path, headers=tags[path]).status_code for path in paths] == [304] * 3
    (after,) = batch(client, [request])
    assert after["profile"] != before["profile"]
    assert client.get("/v1/retrievals").json()["items"] == [after]
    assert [client.get(path, headers=tags[path]).status_code for path in paths] == [200] * 3
    tags = {path: {"If-None-Match": client.get(path).headers["etag"]} for path in paths}
    admin.delete("/v1/retrievals?method=auto").raise_for_status()
    assert [client.get(path, headers=tags[path]).status_code for path in paths] == [404] * 3


def test_an_admin_deletes_what_the_filters_list(client, admin, stored, monkeypatch):
    monkeypatch.setattr(stored_service, "_FOUND_AT_ONCE", 2)
    for query in (
        "",
        "_=1",
        "bbox=-180,-90,180,90",
        "bbox=&method=auto",
        "method=auto&lable=east",
        "limit=1&method=auto",
    ):
        assert admin.delete(f"/v1/retrievals?{query}").status_code == 422, query
    assert admin.delete("/v1/retrievals?station_id=nowhere").json() == {"deleted": 0}
    assert admin.delete("/v1/retrievals?bbox=179,-11,-179,-9").json() == {"deleted": 3}
    assert labels(client) == ["roof", "ocean"]
    assert admin.delete("/v1/retrievals?start=1800-01-01T00:00Z").json() == {"deleted": 2}
