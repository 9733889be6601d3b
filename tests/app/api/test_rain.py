"""Precipitation in simulations, and soundings through it."""

import numpy as np
import pytest

from retrieval_core.retrieval import retrieve
from tools.experiments.all_sky import all_sky_columns, figures

PROFILE = {
    "pressure_hpa": [1010, 850, 700, 600, 500, 400, 300, 200, 100],
    "temperature_k": [299, 290, 282, 275, 267, 257, 242, 220, 195],
    "dewpoint_k": [297, 288, 280, 272, 263, 252, 236, 210, 185],
}
STORM = {
    "rain_gkg": [0.4, 0.4, 0.4, 0.2, 0, 0, 0, 0, 0],
    "snow_gkg": [0, 0, 0, 0.2, 0.6, 0.5, 0.2, 0, 0],
    "graupel_gkg": [0, 0, 0, 0.3, 0.5, 0.3, 0, 0, 0],
}
PLACE = {
    "time": "2024-08-01T00:00Z",
    "latitude": 10,
    "longitude": -140,
    "surface": {"type": "sea", "pressure_hpa": 1010},
}
VIEW = {"instrument": "atms_npp", "zenith_deg": 20}


@pytest.fixture
def database_url(sqlite_url):
    return sqlite_url


def simulated(client, **falling):
    reply = client.post("/v1/simulations", json=PLACE | {"profile": PROFILE | falling, "observations": [VIEW]})
    return reply.raise_for_status().json()["observations"][0]


def retrieved(client, measured_k, **more):
    request = PLACE | {"observations": [VIEW | {"brightness_temperature_k": measured_k}], "radiance_kind": "simulated"}
    return client.post("/v1/retrievals", json=request | {"levels": [850, 500, 300]} | more).raise_for_status().json()


def test_rain_warms_the_sea_and_ice_darkens_the_high_windows(client):
    clear, storm = simulated(client), simulated(client, **STORM)
    signal_k = np.subtract(storm["brightness_temperature_k"], clear["brightness_temperature_k"])
    assert (signal_k[1] > 40, signal_k[16] < -40, abs(signal_k[11]) < 0.01) == (True, True, True)
    more = simulated(client, **STORM | {"snow_gkg": [1.01 * each for each in STORM["snow_gkg"]]})
    expected_k = np.array(storm["jacobians"]["snow"])[:, :9] @ STORM["snow_gkg"] / 100
    np.testing.assert_allclose(
        np.subtract(more["brightness_temperature_k"], storm["brightness_temperature_k"]), expected_k, atol=0.005
    )
    infrared = client.post(
        "/v1/simulations", json={"profile": PROFILE | STORM, "observations": [VIEW | {"instrument": "hirs4_n19"}]}
    )
    assert (infrared.status_code, infrared.json()["field"]) == (422, "cloud")


@pytest.mark.parametrize("method", ["auto", "optimal_estimation"])
def test_a_storm_is_fitted_and_says_what_it_hides(client, method):
    clear, storm = (
        retrieved(client, simulated(client, **each)["brightness_temperature_k"], method=method) for each in ({}, STORM)
    )
    assert (clear["cloud"]["rain_mm"], clear["cloud"]["ice_mm"]) == (0, 0)
    assert 0.7 < storm["cloud"]["rain_mm"] < 3  # 1.6 mm went in
    assert 1.2 < storm["cloud"]["ice_mm"] < 5  # and 2.6
    assert storm["quality"]["flag"] == "suspect"
    assert "hide the lowest 5 km" in storm["quality"]["reasons"][0]
    assert storm["diagnostics"]["chi_square"] < 2
    assert storm["profile"]["temperature_k"] == pytest.approx([290, 267, 242], abs=2.5)
    without = retrieved(
        client, storm["diagnostics"]["fit"][0]["observed_k"], method=method, options={"precipitation": False}
    )
    assert (without["quality"]["flag"], without["cloud"]["rain_mm"]) == ("bad", None)


def test_columns_that_crtm_simulated_are_retrieved_with_honest_errors(shared):
    scenes, truth = all_sky_columns("precipitating")
    found = figures(retrieve(scenes), truth)
    assert found["Not bad"] > 0.97
    assert found["RMS, K"] < 1.45
    assert found["Water, mm"] < 5
    assert 0.7 < found["Actual over claimed"] < 1.25
