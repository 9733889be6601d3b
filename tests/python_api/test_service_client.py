"""`upwell.Client`. The guide's test runs it against a real server; here its requests go straight to the application."""

import socket
from datetime import UTC, datetime

import numpy as np
import pytest

import upwell
from tests.app.api.test_jobs import work
from tests.samples.observations import amsua_table
from tests.samples.station_network import BETWEEN, NOON, upload_network


@pytest.mark.parametrize(
    ("database_url", "settings_overrides"), [("sqlite", {"job_workers": 0})], indirect=["database_url"]
)
def test_every_method_gives_a_dataset(client, admin, runtime, monkeypatch, tmp_path):
    def stream(*request, timeout, **others):
        return client.stream(*request, **others)

    monkeypatch.setattr("httpx.stream", stream)
    monkeypatch.setattr(
        "upwell._client.sleep", lambda _: work(runtime, client.get("/v1/jobs").json()["items"][0]["id"])
    )
    service = upwell.Client("http://127.0.0.1/")
    (path := tmp_path / "orbit.csv").write_bytes(amsua_table(3, {2: "x"}))
    radiances = upwell.read(path)
    soundings, local = service.retrieve(radiances, levels=500, store=True), upwell.retrieve(radiances, levels=500)
    np.testing.assert_allclose(soundings.temperature, local.temperature, atol=0.011)
    assert soundings.remarks.values.tolist() == local.remarks.values.tolist()
    stored = service.retrievals(end=soundings.time[0], flag=["good", "suspect"], levels=500)
    assert soundings.id.values[0] in stored.id

    upload_network(admin)
    expected_k = client.get("/v1/interpolations", params=BETWEEN | {"levels": 500}).json()["profile"]["temperature_k"]
    for time in (NOON, datetime(2024, 1, 15, 12, tzinfo=UTC), np.datetime64("2024-01-15T12")):
        assert service.interpolate(38.5, -95, time, levels=500).temperature.values == pytest.approx(expected_k)
    section = service.cross_section((38.5, -95), "SIM15", NOON, points=2).temperature.sel(pressure=500)
    assert section[0] == pytest.approx(expected_k[0])
    series = service.time_height("SIM15", start=NOON, end=NOON).temperature.sel(pressure=500)
    assert series[0] == pytest.approx(section[1].item(), abs=0.1)

    with pytest.raises(upwell.InputError, match="latitude"):
        service.interpolate(-95, 38.5, NOON)
    with pytest.raises(upwell.ServiceError, match="key is unknown") as refusal:
        upwell.Client(service.url, "wrong").retrievals()
    assert refusal.value.status == 401


def test_a_server_that_is_not_running_is_named():
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{unheard.getsockname()[1]}"
        with pytest.raises(upwell.ServiceError, match=f"{url} did not answer"):
            upwell.Client(url).interpolate(38.5, -95, NOON)
