"""What a request says of its radiances and angles, and what an answer then says of its errors."""

import json

import numpy as np
import pytest

from tests.samples.collocations import request_of, station_scenes, upload
from tests.samples.retrievals import batch, example, reason_codes, retrieved, values_k
from tools.experiments.server import wait_until


@pytest.fixture
def database_url(sqlite_url):
    return sqlite_url


def air_k(answer):
    return np.array(answer["profile"]["temperature_k"])


def table(**columns):
    columns = {"time": "2021-12-12T00:45:46Z", "latitude": -10.16, "longitude": 101.39} | columns
    columns |= {f"amsua_n19:{channel}": value for channel, value in enumerate(values_k(), 1)}
    return f"{','.join(columns)}\n{','.join(map(str, columns.values()))}\n"


def test_antenna_temperatures_are_corrected_and_the_fit_is_given_as_they_were_sent(client):
    antenna, brightness = (retrieved(client, example(radiance_kind=kind)) for kind in ("antenna", "brightness"))
    assert 0.5 < np.mean((air_k(antenna) - air_k(brightness))[20:44]) < 1.5
    assert antenna["provenance"]["antenna_corrected"] == ["amsua_n19"]
    assert antenna["provenance"]["calibration"]["amsua_n19"]["date"] == "2021-12-11"
    (fit,) = antenna["diagnostics"]["fit"]
    assert (fit["observed_k"], fit["zenith_deg"]) == (values_k(), -32.61)
    assert fit["simulated_k"][3:7] == pytest.approx(values_k()[3:7], abs=0.5)


def test_the_kind_comes_from_a_row_or_else_the_url(client):
    def kind(text, **params):
        reply = client.post("/v1/retrievals/batch", content=text, params=params)
        return reply.json()["results"][0]["provenance"]["radiance_kind"]

    assert kind(table(zenith_deg=30)) == "brightness"
    assert kind(table(zenith_deg=30), radiance_kind="antenna") == "antenna"
    assert kind(table(zenith_deg=30, radiance_kind="Simulated"), radiance_kind="antenna") == "simulated"
    (failed,) = batch(client, [example(radiance_kind="raw")])
    assert "'antenna'" in failed["error"]["detail"]


def test_a_scan_angle_stands_for_its_zenith_angle_with_its_sign(client):
    by_zenith = retrieved(client, example())
    by_scan = retrieved(client, example(observation={"zenith_deg": None, "scan_angle_deg": -28.31}))
    assert by_scan["diagnostics"]["fit"][0]["zenith_deg"] == pytest.approx(-32.61, abs=0.02)
    assert air_k(by_scan) == pytest.approx(air_k(by_zenith), abs=0.03)
    assert np.abs(air_k(retrieved(client, example(observation={"zenith_deg": 32.61}))) - air_k(by_zenith)).max() > 0.2
    (row,) = client.post("/v1/retrievals/batch", content=table(scan_angle_deg=-28.31, zenith_deg=32.6)).json()[
        "results"
    ]
    assert row["diagnostics"]["fit"][0]["zenith_deg"] == -32.6


@pytest.mark.parametrize(
    ("angles", "words"),
    [({"zenith_deg": None, "scan_angle_deg": 65}, "outside -60.1 to 60.1"), ({"scan_angle_deg": 45}, "give one")],
)
def test_an_impossible_scan_angle_is_refused(client, angles, words):
    reply = client.post("/v1/retrievals", json=example(observation=angles))
    assert (reply.status_code, words in reply.json()["detail"]) == (422, True), reply.text


def test_an_answer_has_errors_for_height_and_dewpoint_and_keeps_them_when_stored(client):
    answer = retrieved(client, example())
    profile = answer["profile"]
    assert min(profile["height_error_m"]) > 10
    assert 0.5 < min(profile["dewpoint_error_k"]) < max(profile["dewpoint_error_k"]) < 10
    assert profile["relative_humidity_percent"][0] == answer["surface"]["relative_humidity_percent"]
    assert "surface_pressure_assumed" in reason_codes(answer)
    assert client.get(f"/v1/retrievals/{answer['id']}").json()["profile"] == profile
    assert retrieved(client, example(first_guess=profile))["provenance"]["first_guess"]["kind"] == "inline"


def test_a_height_anchor_takes_the_place_of_the_surface_pressure(client):
    request = example(levels=[850, 500], height_anchor={"pressure_hpa": 850, "height_m": 1510})
    answer = retrieved(client, request)
    assert answer["profile"]["height_error_m"][0] < 8 < answer["profile"]["height_error_m"][1]
    assert "surface_pressure_assumed" not in reason_codes(answer)


def test_an_answers_own_surface_can_be_sent_back(client):
    first = retrieved(client, example())
    again = retrieved(client, example(surface=first["surface"]))
    assert again["derived"]["precipitable_water_mm"] == pytest.approx(
        first["derived"]["precipitable_water_mm"], abs=1.5
    )
    assert again["quality"]["flag"] == "good"


def test_derived_quantities_that_no_channel_sees_say_so(client):
    answer = retrieved(client, example(observation={"channels": [7, 9], "brightness_temperature_k": [223.27, 202.5]}))
    assert "no channel sees" in answer["derived"]["unobserved"]["cape_j_kg"]


def test_each_kind_of_collocation_has_a_calibration_of_its_own(client, admin):
    scenes, air = station_scenes(30, ("amsua",))
    upload(admin, scenes, air)
    request = request_of(scenes)

    def calibrated(kind):
        return retrieved(client, request | {"radiance_kind": kind})["provenance"]["calibration"] is not None

    assert [calibrated(kind) for kind in ("simulated", "brightness", "antenna")] == [True, False, False]
    assert "uncalibrated" in reason_codes(retrieved(client, request | {"radiance_kind": "brightness"}))
    again = [request_of(scenes, row) | {"radiance_kind": "antenna"} for row in range(15)]
    assert admin.post("/v1/collocations", json={"items": again}).json()["updated"] == 15
    assert [calibrated(kind) for kind in ("simulated", "brightness", "antenna")] == [True, False, True]
    active = [each for each in client.get("/v1/calibrations").json()["items"] if each["active"]]
    assert sorted((each["radiance_kind"], each["collocations"]) for each in active) == [
        ("antenna", 15),
        ("simulated", 15),
    ]
    admin.put(f"/v1/calibrations/{active[0]['id']}/pin").raise_for_status()
    assert not calibrated("brightness")


def test_the_mean_misfit_of_each_channel_is_kept_for_monitoring(client):
    def total_k():
        name = 'upwell_channel_misfit_kelvin_sum{channel="5",instrument="amsua_n19"} '
        return float(
            next(line for line in client.get("/metrics").text.splitlines() if line.startswith(name))[len(name) :]
        )

    (fit,) = retrieved(client, example())["diagnostics"]["fit"]
    before_k = total_k()
    batch(client, [example()] * 10)
    assert total_k() - before_k == pytest.approx(10 * (fit["observed_k"][4] - fit["simulated_k"][4]), abs=0.02)


def test_a_real_saturated_scan_keeps_its_water(client, shared):
    answer = retrieved(client, json.loads((shared / "samples/radiometer/saturated_scan.json").read_text()))
    fit = answer["diagnostics"]["fit"][0]
    assert answer["derived"]["precipitable_water_mm"] == pytest.approx(29.8, abs=1)
    assert fit["simulated_k"][:7] == pytest.approx(fit["observed_k"][:7], abs=1)
    assert max(answer["profile"]["relative_humidity_percent"]) <= 100


def test_a_job_takes_the_kind_from_its_url(client):
    job = client.post("/v1/jobs", content=table(zenith_deg=-32.61), params={"radiance_kind": "antenna"}).headers[
        "location"
    ]
    wait_until(lambda: client.get(job).json()["finished_at"], timeout_s=300)
    assert air_k(json.loads(client.get(f"{job}/results").text)) == pytest.approx(
        air_k(retrieved(client, example())), abs=0.02
    )
