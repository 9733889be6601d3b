"""Forecasts: storing them, starting from them, and interpolating on them."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from app.storage.forecast_tiles import packed, tile_from, tile_numbers, tiles_of, unpacked
from app.storage.forecasts import delete_forecast_before
from retrieval_core.forecasts.fields import Field, Quantity
from tests.samples.forecasts import LEVELS_HPA, NOON, SEA_LEVEL_HPA, air_k, forecast, height_m, request, upload

on_sqlite = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)


def retrieved(client, **changes):
    reply = client.post("/v1/retrievals", json=request(**changes))
    assert reply.is_success, reply.text
    return reply.json()


def guess_k(answer):
    """The first guess at 500 hPa, less the standard atmosphere."""
    return answer["diagnostics"]["first_guess"]["temperature_k"][-1] - air_k(500)


def kind(answer):
    return answer["provenance"]["first_guess"]["kind"]


def interpolated(client, hours=0, **query):
    query = {
        "latitude": 40,
        "longitude": -30,
        "time": (NOON + timedelta(hours=hours)).isoformat(),
        "levels": "850,500",
    } | query
    return client.get("/v1/interpolations", params=query)


def upload_radiosonde(admin, warming_k, latitude=40):
    levels = (SEA_LEVEL_HPA, *LEVELS_HPA)
    rows = [
        f"SHIP1,{NOON.isoformat()},{latitude},-30,{hpa},{air_k(hpa) + warming_k},{air_k(hpa) - 15}" for hpa in levels
    ]
    table = "\n".join(["station_id,time,latitude,longitude,pressure_hpa,temperature_k,dewpoint_k", *rows])
    return (
        admin.post("/v1/soundings", content=table, params={"elevation_m": 0})
        .raise_for_status()
        .json()["items"][0]["id"]
    )


def test_tiles_give_back_every_value_within_half_a_step():
    fields = (Field(Quantity.TEMPERATURE, 500), Field(Quantity.MIXING_RATIO, 500), Field(Quantity.ELEVATION))
    values = np.random.default_rng(0).uniform([150, 1e-4, -400], [330, 30, 8800], (11, 19, 3)).astype(np.float32)
    values[3, 4] = np.nan
    blobs = list(tiles_of([packed(field.quantity, values[..., number]) for number, field in enumerate(fields)]))
    tiles, places = tile_numbers(*np.indices((11, 19)).reshape(2, -1), 19)
    found = unpacked(fields, np.stack([tile_from(blob, 3) for blob in blobs])[tiles, places]).reshape(values.shape)
    np.testing.assert_allclose(found[..., 0], values[..., 0], atol=0.0051)
    np.testing.assert_allclose(found[..., 1], values[..., 1], rtol=0.00051)
    np.testing.assert_allclose(found[..., 2], values[..., 2], atol=0.126)


def test_a_newer_run_replaces_an_older_one_and_never_the_reverse(admin, client, tmp_path):
    old, new = forecast(lead_h=24), forecast(lead_h=12, warming=lambda *_: 2)
    (first,) = upload(admin, tmp_path, old)["items"]
    assert guess_k(retrieved(client)) == pytest.approx(0, abs=0.1)
    statuses = [upload(admin, tmp_path, run)["items"][0]["status"] for run in (old, new, new, old)]
    assert statuses == ["unchanged", "updated", "unchanged", "unchanged"]
    answer = retrieved(client)
    assert guess_k(answer) == pytest.approx(2, abs=0.1)
    assert answer["provenance"]["first_guess"].items() >= {"kind": "forecast", "id": first["id"], "lead_h": 12}.items()
    (listed,) = client.get("/v1/forecasts").json()["items"]
    assert (listed["lead_h"], listed["grid"]["bbox"]) == (12, [-45, 30, -15, 50])

    assert client.delete(f"/v1/forecasts/{first['id']}").status_code in (401, 403)
    assert admin.delete(f"/v1/forecasts/{first['id']}").status_code == 204
    assert kind(retrieved(client)) == "climatology"


@on_sqlite
def test_it_is_interpolated_in_space_and_time_and_serves_nothing_beyond(admin, client, tmp_path):
    steps = [
        forecast(hours, lambda north, east, h=hours: 0.2 * (north - 40) + 0.1 * (east + 30) + h / 3) for hours in (0, 6)
    ]
    assert upload(admin, tmp_path, *steps, netcdf=True)["created"] == 2
    assert guess_k(retrieved(client, hours=1.5, latitude=44, longitude=-33)) == pytest.approx(0.8 - 0.3 + 0.5, abs=0.1)
    outside = [
        {"hours": -3.1},
        {"hours": 9.1},
        {"latitude": 50.1},
        {"longitude": -14.9},
        {"options": {"forecast": False}},
    ]
    items = [request(**changes) for changes in (*outside, {"hours": 8.9})]
    answers = client.post("/v1/retrievals/batch", json={"items": items}).json()["results"]
    assert list(map(kind, answers)) == ["climatology"] * 5 + ["forecast"]
    assert kind(retrieved(client, first_guess_id=upload_radiosonde(admin, 0))) == "sounding"


@on_sqlite
def test_a_global_grid_closes_at_its_seam_and_over_the_poles(admin, client, tmp_path):
    seam = forecast(
        warming=lambda north, east: 2.0 * (east == 0) + 0 * north, latitude=(-88.75, 88.75), longitude=(0, 357.5)
    )
    upload(admin, tmp_path, seam)
    for latitude, longitude, wanted_k in ((0, -1.25, 1), (90, 0, 2), (-89.5, 180, 0)):
        answer = retrieved(client, latitude=latitude, longitude=longitude, surface={"elevation_m": 0})
        assert guess_k(answer) == pytest.approx(wanted_k, abs=0.1)


@on_sqlite
@pytest.mark.parametrize("lacking", [(), ("orog",), ("sp",), ("sp", "orog", "t2m")])
def test_the_surface_pressure_is_carried_to_the_scenes_ground(admin, client, tmp_path, lacking):
    whole = forecast(ground_hpa=940)
    upload(
        admin, tmp_path, replace(whole, surface={name: v for name, v in whole.surface.items() if name not in lacking})
    )
    for hpa in (1000, 880):
        answer = retrieved(client, surface={"elevation_m": height_m(hpa), "type": "land"})
        assert answer["surface"]["pressure_hpa"] == pytest.approx(hpa, abs=0.3)
        assert not any("surface_pressure_assumed" in reason for reason in answer["quality"]["reasons"])
    assert retrieved(client, surface={"pressure_hpa": 1003})["surface"]["pressure_hpa"] == 1003


@on_sqlite
def test_levels_below_the_ground_are_never_used_and_the_surface_may_come_later(admin, client, tmp_path):
    whole = forecast(ground_hpa=900)
    spoiled = whole.levels | {"t": lambda north, east, hpa: air_k(hpa) + 25 * (hpa > 900)}
    first = upload(admin, tmp_path, replace(whole, levels={}))["items"][0]
    assert "not used until" in first["repairs"][-1]
    assert kind(retrieved(client)) == "climatology"
    assert upload(admin, tmp_path, replace(whole, levels=spoiled, surface={}))["items"][0]["id"] == first["id"]
    guess = retrieved(client, levels=[1000, 925], surface={"elevation_m": 0})["diagnostics"]["first_guess"]
    assert guess["temperature_k"] == pytest.approx(air_k(np.array([1000, 925])), abs=0.3)


@on_sqlite
def test_the_error_grows_with_the_lead_time_and_sea_ice_is_taken(admin, client, tmp_path):
    errors_k = []
    for lead_h in (192, 72, 0):
        upload(admin, tmp_path, replace(run := forecast(lead_h=lead_h), surface=run.surface | {"siconc": 0.9}))
        answer = retrieved(client, latitude=40, longitude=-30)
        errors_k.append(answer["profile"]["temperature_error_k"][-1])
    assert errors_k[0] > 1.3 * errors_k[1] > 1.3**2 * errors_k[2]
    assert answer["surface"]["type"] == "ice"
    assert client.get("/v1/soundings").json()["items"] == client.get("/v1/stations").json()["items"] == []


def test_pruning_spares_a_reanalysis_that_was_only_just_uploaded(admin, runtime, tmp_path):
    upload(admin, tmp_path, forecast())
    now = datetime.now(UTC)
    assert not runtime.database.change(delete_forecast_before, now - timedelta(days=1))
    assert runtime.database.change(delete_forecast_before, now + timedelta(days=1))
    assert admin.get("/v1/forecasts").json()["items"] == []


@on_sqlite
def test_interpolation_is_the_forecast_corrected_by_radiosondes(admin, client, tmp_path):
    assert interpolated(client).status_code == 404
    upload(admin, tmp_path, forecast())
    alone = interpolated(client)
    profile = alone.json()["profile"]
    assert profile["temperature_k"][1] == pytest.approx(air_k(500), abs=0.1)
    assert (profile["wind_speed_m_s"], profile["wind_direction_deg"]) == ([14.1, 14.1], [315, 315])
    assert (alone.json()["quality"]["flag"], alone.json()["surface"]["pressure_hpa"]) == ("good", SEA_LEVEL_HPA)
    section = client.get(
        "/v1/cross-sections", params={"from": "40,-44", "to": "40,-16", "time": NOON.isoformat(), "points": 2}
    )
    assert [column["forecast"]["weight"] for column in section.json()["columns"]] == [1, 1]

    upload_radiosonde(admin, 2)
    at, near, far = (
        interpolated(client, latitude=north).json()["profile"]["temperature_k"][1] - air_k(500)
        for north in (40, 41.5, 50)
    )
    assert (at, far) == (pytest.approx(2, abs=0.1), pytest.approx(0, abs=0.2))
    assert 0.5 < near < 1.7
    before = interpolated(client).headers["etag"]
    upload(admin, tmp_path, forecast(warming=lambda *_: 1))
    assert interpolated(client).headers["etag"] != before


@on_sqlite
def test_verification_scores_the_forecast_beside_the_retrieval(admin, client, tmp_path):
    upload(admin, tmp_path, forecast())
    for options in ({}, {"forecast": False}):
        retrieved(client, latitude=40.2, longitude=-30, options=options, surface={"pressure_hpa": SEA_LEVEL_HPA})
    upload_radiosonde(admin, 2)
    (group,) = client.get("/v1/verification").json()["groups"]
    assert group["forecast"]["pairs"] == 1
    assert group["forecast"]["forecast_temperature_rms_k"] == pytest.approx(2, abs=0.2)


@on_sqlite
def test_every_sample_loads_and_serves(admin, client, shared):
    for path in sorted((shared / "samples/forecasts").iterdir()):
        assert admin.post("/v1/forecasts", content=path.read_bytes()).json()["rejected"] == 0
    for stored in client.get("/v1/forecasts").json()["items"]:
        west, south, east, north = stored["grid"]["bbox"]
        query = {"latitude": (south + north) / 2, "longitude": (west + east) / 2, "time": stored["time"]}
        assert client.get("/v1/interpolations", params=query).json()["forecast"]["id"] == stored["id"]
