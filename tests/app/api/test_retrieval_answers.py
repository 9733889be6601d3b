"""What a retrieval's answer holds, and how each field of the request shapes it."""

import numpy as np
import pytest

from app.api.schemas.examination import FullDerived
from app.api.schemas.retrievals import Derived, Retrieval
from retrieval_core.radiation.instruments import catalogue
from tests.samples.retrievals import example, reason_codes, retrieved, values_k


@pytest.fixture
def database_url(sqlite_url):
    return sqlite_url


def temperatures(answer):
    return np.array(answer["profile"]["temperature_k"])


def test_a_real_tropical_measurement_gives_a_good_tropical_sounding(client):
    answer = retrieved(client, example(label="first"))
    Retrieval.model_validate(answer)
    assert set(answer["derived"]) == set(Derived.model_fields) - set(FullDerived.model_fields)
    assert (answer["label"], answer["time"], answer["quality"]["flag"]) == ("first", "2021-12-12T00:45:46Z", "good")
    assert answer["surface"]["type"] == "sea"
    assert 295 < answer["profile"]["temperature_k"][0] < 304
    assert 15_000 < answer["derived"]["tropopause_height_m"] < 18_000
    assert 4200 < answer["derived"]["freezing_level_m"] < 5600
    assert np.all(np.diff(answer["profile"]["pressure_hpa"]) < 0)
    assert np.all(np.diff(answer["profile"]["height_m"]) > 0)


def test_every_documented_example_works(client):
    paths, tried = client.get("/openapi.json").json()["paths"], 0
    for path in ("/v1/retrievals", "/v1/retrievals/batch", "/v1/simulations"):
        for media_type, content in paths[path]["post"]["requestBody"]["content"].items():
            for value in [one["value"] for one in content.get("examples", {}).values()] or [content["example"]]:
                body = {"content": value} if isinstance(value, str) else {"json": value}
                reply = client.post(path, headers={"Content-Type": media_type}, **body)
                assert reply.status_code == 200, reply.text
                if path != "/v1/simulations":
                    for answer in reply.json().get("results", [reply.json()]):
                        assert Retrieval.model_validate(answer).quality.flag == "good", answer["quality"]
                tried += 1
    assert tried == 9


def test_equivalent_ways_to_state_a_measurement_give_one_sounding(client):
    radiance = catalogue().find("amsua_n19").radiance(np.array(values_k())).tolist()
    expected = temperatures(retrieved(client, example()))
    for request in (
        example(observation={"zenith_deg": -32.61}),
        example(observation={"elevation_deg": 12}, co2_ppmv=330, anchor_station_id="none", options=None),
        example(observation={"brightness_temperature_k": None, "radiance": radiance}),
        example(observation={"channels": list(range(15, 0, -1)), "brightness_temperature_k": values_k()[::-1]}),
        example(time="2021-12-12T08:45:46+08:00"),
    ):
        assert temperatures(retrieved(client, request)) == pytest.approx(expected, abs=0.011)


def test_longitudes_past_180_and_elevations_past_90_are_folded(client):
    assert retrieved(client, example(longitude=250.3))["longitude"] == -109.7
    backwards = example("ground")
    backwards["observations"][1]["elevation_deg"] = 150
    assert retrieved(client, backwards)["profile"] == retrieved(client, example("ground"))["profile"]


def test_a_null_channel_is_left_out_but_still_simulated(client):
    gap = values_k()
    measured_k, gap[6] = gap[6], None
    (fit,) = retrieved(client, example(observation={"brightness_temperature_k": gap}))["diagnostics"]["fit"]
    assert (fit["observed_k"][6], fit["used"][6]) == (None, False)
    assert fit["simulated_k"][6] == pytest.approx(measured_k, abs=2)


def test_an_instrument_with_no_value_is_left_out_and_named(client):
    request = example()
    request["observations"].append({"instrument": "mhs", "zenith_deg": 32, "brightness_temperature_k": [None] * 5})
    answer = retrieved(client, request)
    assert "empty_observation" in reason_codes(answer)
    assert answer["profile"] == retrieved(client, example())["profile"]


def test_a_missing_zenith_angle_is_never_assumed_in_silence(client):
    answer = retrieved(client, example(observation={"zenith_deg": None}))
    assert "nadir_assumed" in reason_codes(answer)
    assert answer["quality"]["flag"] != "good"


def test_levels_are_sorted_and_none_is_below_the_ground(client):
    mountain = example(
        "forecast", surface={"pressure_hpa": 840, "elevation_m": 1600}, levels=[500, 1000, 700, 850, 500]
    )
    answer = retrieved(client, mountain)
    assert answer["profile"]["pressure_hpa"] == [700, 500]
    assert answer["derived"]["k_index_c"] is None
    assert answer["derived"]["unavailable"]["k_index_c"] == "850 hPa is below the ground"
    assert len(retrieved(client, example(levels="tovs"))["profile"]["temperature_k"]) == 40


def test_heights_between_levels_obey_the_hypsometric_equation(client):
    profile = retrieved(client, example(levels=np.geomspace(100, 0.1, 400).tolist()))["profile"]
    pressure_hpa, temperature_k, height_m = (
        np.array(profile[n]) for n in ("pressure_hpa", "temperature_k", "height_m")
    )
    layers_m = 29.2707 * (temperature_k[1:] + temperature_k[:-1]) / 2 * -np.diff(np.log(pressure_hpa))
    assert height_m[1:] - height_m[0] == pytest.approx(np.cumsum(layers_m), abs=1)


def test_heights_can_be_anchored_at_a_pressure_level(client):
    free = retrieved(client, example(levels=[850, 500]))
    anchored = retrieved(client, example(levels=[850, 500], height_anchor={"pressure_hpa": 850, "height_m": 1330}))
    thickness_m = np.diff(free["profile"]["height_m"])[0]
    assert anchored["profile"]["height_m"] == pytest.approx([1330, 1330 + thickness_m], abs=0.15)
    assert client.get(f"/v1/retrievals/{anchored['id']}").json() == anchored


@pytest.mark.parametrize("anchor", [{"pressure_hpa": 1080, "height_m": 0}, {"pressure_hpa": 500, "height_m": 585}])
def test_an_anchor_underground_or_in_decametres_is_flagged(client, anchor):
    answer = retrieved(client, example(height_anchor=anchor))
    assert (answer["quality"]["flag"], reason_codes(answer)[0]) == ("suspect", "height_anchor")


def test_full_diagnostics_describe_what_the_channels_can_see(client):
    answer = retrieved(client, example(method="optimal_estimation", diagnostics="full", levels="standard"))
    diagnostics = Retrieval.model_validate(answer).diagnostics
    pressure_hpa = np.array(diagnostics.pressure_hpa)
    assert 4 < np.trace(diagnostics.averaging_kernel) <= diagnostics.degrees_of_freedom + 0.01
    assert 2000 < diagnostics.vertical_resolution_m[np.abs(pressure_hpa - 300).argmin()] < 10_000
    per_depth = np.array(diagnostics.fit[0].weighting_functions) / -np.gradient(np.log(pressure_hpa))
    assert 50 < pressure_hpa[per_depth[8].argmax()] < 120  # AMSU-A channel 9
    assert diagnostics.first_guess.pressure_hpa == answer["profile"]["pressure_hpa"]
    assert "averaging_kernel" not in retrieved(client, example())["diagnostics"]


def test_a_group_of_fields_of_view_is_cleared_of_its_cloud(client):
    answer = retrieved(client, example("cloudy"))  # simulated with fractions 0.3, 0.1 and 0.6 at 600 hPa
    assert answer["cloud"]["fraction"] == pytest.approx(1 / 3, abs=0.12)
    assert answer["cloud"]["top_hpa"] == pytest.approx(600, abs=100)
    (fit,) = answer["diagnostics"]["fit"]
    assert fit["clear_column_k"][7] > fit["observed_k"][7] + 4


def test_instruments_and_methods_are_described(client):
    instruments = {item["id"]: item for item in client.get("/v1/instruments").json()["items"]}
    assert instruments["hatpro"]["looks"] == "up"
    assert instruments["vtpr"]["band"] == "infrared"
    assert client.get("/v1/instruments/msu").json()["channels"][0]["frequency_ghz"] == 50.3
    assert "Did you mean 'atms'" in client.get("/v1/instruments/amts").json()["detail"]
    methods = client.get("/v1/methods").json()["items"]
    assert len(methods) == 10
    assert all("limits" in method["options"]["properties"] for method in methods)
