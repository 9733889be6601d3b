"""The columns that maps and quicklooks are drawn from say what the whole answers say."""

import numpy as np
import pytest

from tests.samples import forecasts
from tests.samples.retrievals import batch, example, retrieved


def field(client, quantity, of="retrievals", **query):
    reply = client.get(f"/v1/plots/{of}", params={"quantity": quantity, **query})
    assert reply.status_code == 200, reply.text
    return reply.json()


def test_each_quantity_of_the_map_is_that_of_the_answer(client):
    assert field(client, "temperature_k")["value"] == field(client, "cape_j_kg", "soundings")["value"] == []
    items = [example(time=f"2021-12-12T0{hour}:00Z", longitude=100 + hour, levels=[700]) for hour in (2, 1)]
    answers = batch(client, items)
    for name in ("temperature_k", "relative_humidity_percent"):
        expected = [answer["profile"][name][0] for answer in answers]
        assert field(client, name, level_hpa=700)["value"] == pytest.approx(expected, abs=0.06)
    for name in ("precipitable_water_mm", "mixed_layer_cape_j_kg", "lapse_rate_700_500_k_km"):
        full = [client.get(f"/v1/retrievals/{answer['id']}?derived=full").json() for answer in answers]
        assert field(client, name)["value"] == pytest.approx([each["derived"][name] for each in full], abs=0.02)
    for box in ({}, {"bbox": "100,-20,110,0"}):
        first = field(client, "cape_j_kg", limit=1, **box)
        assert first["id"] + field(client, "cape_j_kg", cursor=first["next"], **box)["id"] == [a["id"] for a in answers]
    assert (first["instruments"], first["flag"], first["unobserved"]) == (["amsua_n19"], [0], [False])


def test_a_retrieval_less_the_forecast_is_given_only_where_it_started_from_one(admin, tmp_path):
    forecasts.upload(admin, tmp_path, forecasts.forecast())
    retrieved(admin, forecasts.request(hours=-1, options={"forecast": False}))
    answer = retrieved(admin, forecasts.request(levels=[100]))
    change_k = answer["profile"]["temperature_k"][0] - answer["diagnostics"]["first_guess"]["temperature_k"][0]
    assert abs(change_k) > 0.05
    found = field(admin, "temperature_less_forecast_k", level_hpa=100)["value"]
    assert found == [pytest.approx(change_k, abs=0.02), None]
    assert field(admin, "temperature_k", level_hpa=500)["unobserved"] == [True, True]


def test_soundings_have_values_only_as_high_as_they_went_and_are_listed_by_nearness(admin):
    air = ((1000, 288, 280), (850, 279, 270), (700, 269, 258), (500, 252, 239), (400, 241, ""), (300, 229, ""))
    lines = [
        f"{name},2024-01-15T12:00Z,{north},-30,{kind},{','.join(map(str, level))}"
        for name, north, kind in (("FAR", 44, "radiosonde"), ("NEAR", 41, "radiosonde"), ("GRID", 40, "model"))
        for level in air
    ]
    heading = "station_id,time,latitude,longitude,kind,pressure_hpa,temperature_k,dewpoint_k"
    admin.post("/v1/soundings", content="\n".join([heading, *lines]))
    assert field(admin, "temperature_k", "soundings", level_hpa=700)["value"] == pytest.approx([269] * 3, abs=0.15)
    for name, level_hpa in (("temperature_k", 200), ("relative_humidity_percent", 400), ("cape_j_kg", 500)):
        assert field(admin, name, "soundings", level_hpa=level_hpa)["value"] == [None] * 3
    assert field(admin, "temperature_k", "soundings", start="2024-01-15T13:00Z")["id"] == []
    nearby = admin.get("/v1/plots/radiosondes-nearby?latitude=40&longitude=-30&time=2024-01-15T15:00Z").json()["items"]
    assert [(each["station_id"], each["age_h"]) for each in nearby] == [("NEAR", 3), ("FAR", 3)]
    counts = {each["id"]: each["radiosonde_count"] for each in admin.get("/v1/stations").json()["items"]}
    assert counts == {"FAR": 1, "GRID": 0, "NEAR": 1}


def test_the_quicklook_has_each_scan_on_heights_above_the_ground(client):
    assert field(client, "temperature_k", "quicklook")["values"] == []
    answer = retrieved(client, example("ground", levels="native"))
    found, profile = field(client, "temperature_k", "quicklook", instrument="hatpro", top_m=10_000), answer["profile"]
    assert (found["height_m"][0], found["height_m"][-1]) == (0, 10_000)
    expected_k = np.interp(
        np.add(found["height_m"], profile["height_m"][0]), profile["height_m"], profile["temperature_k"]
    )
    assert found["values"] == [pytest.approx(expected_k, abs=0.02)]
    assert found["precipitable_water_mm"] == [answer["derived"]["precipitable_water_mm"]]
    assert found["liquid_mm"] == [answer["cloud"]["liquid_mm"]]
