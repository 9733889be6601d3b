"""What an admin feeds calibrates the instrument, and shows a channel's faults. The radiances are simulated."""

import io
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from app.serialisation import json_bytes
from app.services.jobs.chunks import NO_FORECAST
from app.services.jobs.foreground import retrieve_files
from app.services.jobs.options import FileOptions
from app.services.monitoring.learning import collocate_and_anchor
from retrieval_core.atmosphere.thermodynamics import dewpoint_from_mixing_ratio_k
from tools.experiments.fed_scenes import ATMS, World, no_bias_k, scan_bias_k

on_sqlite = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
SOUNDING = slice(5, 10)  # channels 6 to 10 see neither the ground nor above the forecast's top


@pytest.fixture
def world(admin, tmp_path):
    world = World.of_climate()
    admin.post("/v1/forecasts", content=world.forecast_file(tmp_path, 0.7).read_bytes()).raise_for_status()
    return world


def feed(runtime, requests, learn=True):
    files = [(None, io.BytesIO(json_bytes({"items": requests})))]
    return retrieve_files(runtime, files, FileOptions(learn=learn), None, "jsonl")


def channels(client):
    (item,) = client.get("/v1/monitoring", params={"instrument": ATMS}).json()["items"]
    return item["channels"]


def ailing(client):
    return {each["channel"]: each["status"] for each in channels(client) if each["status"] != "sound"}


def removed_k(client, zenith_deg):
    active = client.get(f"/v1/calibrations/instruments/{ATMS}").json()["active_id"]
    found = client.get(f"/v1/calibrations/{active}").json()["coefficients"]
    return -np.array([np.interp(zenith_deg, found["angle_deg"], each) for each in np.array(found["offset_k"]).T]).T


def in_channel(number, values_k):
    return lambda zenith_deg: np.outer(np.broadcast_to(values_k, len(zenith_deg)), np.arange(1, 23) == number)


def test_a_bias_across_the_scan_is_learned_once_and_only_from_an_admins_feed(runtime, client, world):
    requests, zenith_deg = world.draw(150).requests(scan_bias_k), np.array([-45.0, 0, 45])
    feed(runtime, requests[:20], learn=False)
    assert client.get("/v1/monitoring").json()["items"] == []
    tally = feed(runtime, [*requests, requests[0] | {"time": "2020-01-01T00:00Z"}])
    assert tally.notes[NO_FORECAST] == 1
    np.testing.assert_allclose(
        removed_k(client, zenith_deg)[:, SOUNDING], scan_bias_k(zenith_deg)[:, SOUNDING], atol=0.3
    )
    answer = client.post("/v1/retrievals", json=requests[0] | {"options": {"forecast": False}}).json()
    assert answer["provenance"]["calibration"][ATMS]["origin"] == "forecast"
    seventh = channels(client)[6]
    assert seventh["by_day"][0]["day"] == "2024-01-15"
    assert sum(each["count"] for each in seventh["by_angle"]) == seventh["count"] > 130
    feed(runtime, requests)
    assert channels(client)[6]["count"] == seventh["count"]
    assert ailing(client) == {}


@on_sqlite
def test_a_noisy_channel_and_one_that_jumps_are_set_back_until_they_recover(runtime, client, world):
    feed(runtime, world.draw(80).requests())
    noise, jump = in_channel(7, world.random.normal(0, 4, 80)), in_channel(9, 1.5)
    faulty = world.draw(80).requests(lambda zenith_deg: noise(zenith_deg) + jump(zenith_deg))
    feed(runtime, faulty)
    assert ailing(client) == {7: "noisy", 9: "jumped"}
    reasons = " ".join(client.post("/v1/retrievals", json=faulty[0]).json()["quality"]["reasons"])
    assert f"left out for being noisy or having jumped: {ATMS}:7" in reasons
    assert f"given less weight for being noisy or having jumped: {ATMS}:9" in reasons
    assert (
        f'upwell_channel_ailing{{channel="7",instrument="{ATMS}",radiance_kind="brightness"}} 1.0'
        in client.get("/metrics").text
    )
    assert removed_k(client, np.zeros(1))[0, 8] == pytest.approx(1.5, abs=0.4)
    feed(runtime, world.draw(80).requests())
    assert ailing(client) == {}
    assert removed_k(client, np.zeros(1))[0, 8] == pytest.approx(0, abs=0.3)


@on_sqlite
def test_a_jump_that_lasts_becomes_the_bias(runtime, admin, world, tmp_path):
    statuses = []
    for days, added_k in ((0, no_bias_k), (1, in_channel(8, 2.0)), (2, in_channel(8, 2.0))):
        later = replace(world, time=world.time + timedelta(days=days))
        admin.post("/v1/forecasts", content=later.forecast_file(tmp_path, 0.7).read_bytes()).raise_for_status()
        feed(runtime, later.draw(60).requests(added_k))
        statuses.append(ailing(admin))
    assert statuses == [{}, {8: "jumped"}, {}]
    assert removed_k(admin, np.zeros(1))[0, 7] == pytest.approx(2, abs=0.3)
    assert [day["status"] for day in channels(admin)[7]["by_day"]] == ["sound", "jumped", "sound"]


@on_sqlite
def test_radiosondes_keep_a_forecasts_own_bias_out_of_the_calibration(runtime, admin, tmp_path):
    world = World.of_climate()
    admin.post("/v1/forecasts", content=world.forecast_file(tmp_path, 0.5, bias_k=1.0).read_bytes()).raise_for_status()
    drawn = world.draw(100)
    feed(runtime, drawn.requests())
    assert removed_k(admin, np.zeros(1))[0, SOUNDING].mean() < -0.7
    air, lines = drawn.truth, ["station_id,time,latitude,longitude,pressure_hpa,temperature_k,dewpoint_k"]
    levels = np.stack(
        [air.pressure_hpa, air.temperature_k, dewpoint_from_mixing_ratio_k(air.pressure_hpa, air.mixing_ratio_gkg)], 2
    )
    for row in range(30):
        place = f"S{row},{world.time.isoformat()},{drawn.scenes.latitude[row]},{drawn.scenes.longitude[row]}"
        lines += [f"{place},{hpa:.2f},{air_k:.2f},{dew_k:.2f}" for hpa, air_k, dew_k in levels[row] if hpa > 5]
    admin.post("/v1/soundings", content="\n".join(lines), params={"elevation_m": 0}).raise_for_status()
    collocate_and_anchor(runtime)
    assert admin.get("/v1/monitoring").json()["items"][0]["anchoring_collocations"] >= 25
    assert removed_k(admin, np.zeros(1))[0, SOUNDING].mean() == pytest.approx(0, abs=0.2)
