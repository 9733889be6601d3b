"""POST /v1/library/search, and the methods that rest on the library, over HTTP."""

import pytest

from app.api.routes.library_search import SearchResult
from tests.samples.collocations import STATION, request_of, station_scenes, upload

SCENES, AIR = station_scenes(50, ("msu",))


@pytest.fixture
def database_url(sqlite_url):
    return sqlite_url


def test_a_stored_measurement_finds_itself_first_and_the_rest_in_order(admin, client):
    upload(admin, SCENES, AIR)
    request = request_of(SCENES, 3) | {"members": 5, "recency_days": None, "levels": [500]}
    found = SearchResult.model_validate(client.post("/v1/library/search", json=request).raise_for_status().json())
    distances = [member.distance for member in found.items]
    assert (len(distances), found.searched, found.items[0].time.timestamp()) == (5, 50, SCENES.time_s[3])
    assert distances == sorted(distances)
    assert distances[0] < 0.001
    assert (
        client.get(f"/v1/collocations/{found.items[0].collocation_id}").json()["sounding_id"]
        == found.items[0].sounding_id
    )

    options = {name: request.pop(name) for name in ("members", "recency_days")}
    result = client.post("/v1/retrievals", json=request | {"method": "library", "options": options}).json()
    assert result["provenance"]["library_members"] == [member.collocation_id for member in found.items]
    assert result["profile"]["temperature_k"] == pytest.approx(found.profile.temperature_k, abs=0.01)

    admin.put("/v1/calibrations/instruments/msu/switched-off/2").raise_for_status()
    assert client.post("/v1/library/search", json=request).json()["channels"] == ["msu:1", "msu:3", "msu:4"]


def test_an_empty_library_says_what_it_needs(client):
    reply = client.post("/v1/library/search", json=request_of(SCENES))
    assert reply.status_code == 422
    assert "needs 30 collocations of msu" in reply.json()["detail"]


def test_in_a_batch_a_place_without_statistics_fails_alone(admin, client):
    upload(admin, SCENES, AIR)
    items = [request_of(SCENES) | {"latitude": latitude} for latitude in (39.0, 10.0, 39.5)]
    results = client.post("/v1/retrievals/batch?method=statistical", json={"items": items}).json()["results"]
    assert [result["provenance"]["first_guess"]["station_id"] for result in results[::2]] == [STATION] * 2
    assert "needs 30 soundings" in results[1]["error"]["detail"]
