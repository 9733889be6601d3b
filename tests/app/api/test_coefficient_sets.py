"""Coefficient sets and the weighting-function route, as a client meets them."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from app.main import create_app
from app.services.coefficient_sets import store
from app.services.runtime import Runtime
from tests.samples.fronts import LATITUDE, LENGTH_DEG, LONGITUDE, TIME, air_at, scenes_over, soundings_at
from tests.samples.retrievals import batch, reason_codes, retrieved
from tests.support import client_for

SETS, LATER = "/v1/coefficient-sets", "2007-01-25T00:00:00Z"
ONE_DATABASE = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)


def observed(position, time=TIME, bulge_k=0.0, **fields):
    measured_k = scenes_over(soundings_at(position, bulge_k=bulge_k)).measured_k[0].tolist()
    return {
        "time": time,
        "latitude": LATITUDE,
        "longitude": LONGITUDE + LENGTH_DEG * position,
        "surface": {"type": "land", "pressure_hpa": 1013.25, "elevation_m": 0},
        "observations": [{"instrument": "vtpr", "zenith_deg": 0, "brightness_temperature_k": measured_k}],
    } | fields


def between(position=0.5, **fields):
    return observed(position, **{"method": "adjusted", "station_id": "COLD", "anchor_station_id": "WARM"} | fields)


def launch(admin, station_id, position, time=TIME, bulge_k=0.0):
    """Upload a sounding and what VTPR saw of it. Returns the sounding's id."""
    air, seen = air_at(position, bulge_k=bulge_k), observed(position, time, bulge_k, station_id=station_id)
    profile = {
        name: getattr(air, name)[0, :58].tolist() for name in ("pressure_hpa", "temperature_k", "mixing_ratio_gkg")
    }
    place = {name: seen[name] for name in ("station_id", "time", "latitude", "longitude")}
    for route, body in (("soundings", place | {"profile": profile}), ("collocations", {"items": [seen]})):
        reply = admin.post(f"/v1/{route}", json=body)
        assert reply.is_success, reply.text
    return admin.get("/v1/soundings", params={"station_id": station_id, "end": time}).json()["items"][0]["id"]


@pytest.fixture
def front(admin):
    return {name: launch(admin, name, position) for name, position in (("COLD", 0), ("WARM", 1))}


def set_of(answer):
    return answer["provenance"]["coefficient_set"]


def miss_k(answer, position, **shape):
    return np.abs(answer["profile"]["temperature_k"] - air_at(position, **shape).temperature_k[0])[:58].max()


def test_a_set_is_built_once_then_served_listed_fetched_and_deleted(front, client, admin):
    first, second = retrieved(client, between(1)), retrieved(client, between(0.5, diagnostics="full"))
    set_id = set_of(first)["id"]
    assert (set_of(first)["cached"], set_of(second)["cached"], set_of(second)["id"]) == (False, True, set_id)
    assert miss_k(first, 1) < 0.01
    assert miss_k(second, 0.5) < 0.5
    assert miss_k(retrieved(client, between(0)), 0) < 0.01
    assert second["quality"]["flag"] == "good"
    assert second["provenance"]["sounding_ids"] == [front["COLD"], front["WARM"]]
    named = retrieved(client, observed(0.5, method="adjusted", coefficient_set_id=set_id))
    assert named["profile"] == second["profile"]

    for station_id, expected in (("WARM", [set_id]), ("COLD", [set_id]), ("WAR", [])):
        assert [item["id"] for item in client.get(SETS, params={"station_id": station_id}).json()["items"]] == expected
    found = client.get(f"{SETS}/{set_id}").json()
    assert (found["valid"], found["stable"], found["options"]["adjustment"]) == (True, True, 4)
    assert np.shape(found["f"]) == (len(found["pressure_hpa"]), len(found["channels"])) == (72, 6)
    exact = np.array(found["anchor_radiance_change"]) @ np.transpose(found["g"])
    np.testing.assert_allclose(exact, found["anchor_planck_change"], atol=1e-9)
    np.testing.assert_allclose(found["stability"]["g_sum"], 1)

    assert client.delete(f"{SETS}/{set_id}").status_code == 401
    assert admin.delete(f"{SETS}/{set_id}").status_code == 204
    assert client.get(f"{SETS}/{set_id}").status_code == 404
    assert not set_of(retrieved(client, between()))["cached"]


@ONE_DATABASE
def test_a_set_made_on_request_is_the_one_that_retrievals_find(front, client):
    (pair,) = client.get("/v1/collocations", params={"station_id": "WARM"}).json()["items"]
    made = client.post(SETS, json={"first_guess_id": front["COLD"], "anchor_collocation_ids": [pair["id"]]})
    again = client.post(SETS, json={"station_id": "COLD", "anchor_station_ids": ["WARM"]})
    assert (made.status_code, again.status_code) == (201, 200)
    assert again.json() == made.json() == client.get(made.headers["location"]).json()
    assert set_of(retrieved(client, between()))["id"] == made.json()["id"]
    assert set_of(retrieved(client, between(options={"adjustment": 1})))["id"] != made.json()["id"]


def test_concurrent_requests_on_two_replicas_store_one_set(front, client, runtime, monkeypatch):
    builds, build_set = [], store.build_set
    monkeypatch.setattr(store, "build_set", lambda *sources: builds.append(1) or build_set(*sources))
    request = between(store=False)
    with Runtime(runtime.settings) as other, client_for(create_app(other)) as replica, ThreadPoolExecutor(8) as pool:
        answers = list(pool.map(lambda one: retrieved(one, request), [client, replica] * 4))
    assert len({set_of(answer)["id"] for answer in answers}) == len(client.get(SETS).json()["items"]) == 1
    assert [set_of(answer)["cached"] for answer in answers].count(False) == 1
    assert len(builds) <= 2  # at most one on each replica
    assert all(answer["profile"] == answers[0]["profile"] for answer in answers)


@ONE_DATABASE
def test_a_newer_sounding_gives_a_new_set_and_leaves_the_old_one_valid(front, client, admin):
    old_id = set_of(retrieved(client, between()))["id"]
    assert "old_coefficient_set" in reason_codes(retrieved(client, between(time="2007-01-25T06:00:00Z")))
    launch(admin, "WARM", 1, LATER, bulge_k=2)
    later = retrieved(client, between(1, time=LATER, bulge_k=2))
    assert set_of(later)["id"] != old_id
    assert miss_k(later, 1, bulge_k=2) < 0.01
    assert set_of(retrieved(client, between()))["id"] == old_id


@pytest.mark.parametrize("station_id", ["COLD", "WARM"])
@pytest.mark.parametrize("fate", ["corrected", "deleted"])
def test_a_corrected_or_deleted_sounding_invalidates_its_sets(front, client, admin, station_id, fate):
    set_id = set_of(retrieved(client, between()))["id"]
    if fate == "corrected":
        launch(admin, station_id, float(station_id == "WARM"), bulge_k=1)
        assert set_of(retrieved(client, between()))["id"] != set_id
    else:
        admin.delete(f"/v1/soundings/{front[station_id]}")
        assert client.post("/v1/retrievals", json=between()).status_code == 422
    assert not client.get(f"{SETS}/{set_id}").json()["valid"]
    refusal = client.post("/v1/retrievals", json=between(coefficient_set_id=set_id))
    assert refusal.status_code == 409
    assert f"{front[station_id]} has been {fate}" in refusal.json()["detail"]


@ONE_DATABASE
def test_several_anchors_and_anchored_heights(front, client, admin):
    launch(admin, "MIDDLE", 0.5, bulge_k=4)
    options = {"adjustment": "least_change", "more_anchor_station_ids": ["MIDDLE"]}
    assert miss_k(retrieved(client, between(0.5, bulge_k=4, options=options)), 0.5, bulge_k=4) < 0.01
    assert miss_k(retrieved(client, between(1, options=options)), 1) < 0.01
    anchored = retrieved(client, between(levels=[850], height_anchor={"pressure_hpa": 850, "height_m": 1330}))
    assert anchored["profile"]["height_m"] == pytest.approx([1330], abs=0.1)


@ONE_DATABASE
def test_each_faulty_item_gets_its_own_clear_error(front, client):
    set_id = set_of(retrieved(client, between()))["id"]
    faults = {
        "does not differ from the first guess": between(station_id="WARM"),
        "needs station_id": between(anchor_station_id=None),
        "'NOWHERE' has no sounding": between(anchor_station_id="NOWHERE"),
        "has no sounding at or before 2007-01-23": between(time="2007-01-23T00:00:00Z"),
        "is not a stored sounding": between(first_guess_id="ret_1"),
        "no coefficient set 'coef_1'": between(coefficient_set_id="coef_1"),
        "was built with 4": between(coefficient_set_id=set_id, options={"adjustment": 2}),
        "4 is even": between(options={"smoothing_levels": 4}),
    }
    *failed, fine = batch(client, [*faults.values(), between()])
    for expected, result in zip(faults, failed, strict=True):
        assert (result["error"]["status"], expected in result["error"]["detail"]) == (422, True), result
    assert fine["quality"]["flag"] == "good"


@ONE_DATABASE
def test_weighting_functions_of_the_standard_atmosphere_and_of_a_sounding(front, client):
    route = "/v1/instruments/hirs2_tirosn/weighting-functions"
    standard = client.get(route, params={"channels": 5}).json()
    (channel,) = standard["channels"]
    np.testing.assert_allclose(np.add(channel["w1"], channel["w2"]), channel["w"])
    assert 1.15 < channel["w1_integral"] / channel["w_integral"] < 1.45
    assert 300 < channel["peak_hpa"] < 800
    warm = client.get(route, params={"channels": 5, "sounding_id": front["WARM"], "form": "planck"}).json()
    assert warm["channels"][0]["brightness_temperature_k"] > channel["brightness_temperature_k"] + 1
    assert client.get("/v1/instruments/hatpro/weighting-functions").json()["channels"][-1]["peak_hpa"] > 1000
    assert client.get(route, params={"channels": 20}).status_code == 422
    assert client.get(route, params={"sounding_id": "snd_1"}).status_code == 422
    assert client.get("/v1/instruments/hirs9/weighting-functions").status_code == 404
