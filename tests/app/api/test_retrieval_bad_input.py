"""Bad input is refused with its cause named, and leaves nothing behind."""

import json
import math

import pytest

from tests.samples.retrievals import example, values_k

FORECAST = example("forecast")["first_guess"]
RADIANCES = example("cloudy")["observations"][0]["radiance"]


def sending(values, name="satellite", **more):
    return example(name, observation={"brightness_temperature_k": values, **more})


def guessing(**changes):
    return example("forecast", first_guess=FORECAST | changes)


CASES = {
    "unknown instrument": (example(observation={"instrument": "amsu_n19"}), "Did you mean 'amsua_n19'"),
    "unknown method": (example(method="regresion"), "Did you mean 'regression'"),
    "unknown field": (example(lattitude=3), "lattitude: is not a known field"),
    "unknown option": (example(options={"limit": True}), "options.limit is not a setting"),
    "too few values": (sending(values_k()[:14]), "14 values, but amsua_n19 has 15"),
    "channels from zero": (example(observation={"channels": list(range(15))}), "no channel 0"),
    "half a channel": (sending([250], channels=[5.5]), "channels[0]: Input should be a valid integer"),
    "true as a channel": (sending([250], channels=[True]), "channels[0]: Input should be a valid integer"),
    "long list of text": (sending(["warm"] * 10_001), "brightness_temperature_k: there are 10,001 items"),
    "long first guess": (guessing(height_m=["high"] * 2001), "height_m: there are 2,001 items; give at most 2,000"),
    "many fields": (example(surface=dict.fromkeys(map(str, range(101)))), "surface: an object has 101 fields"),
    "long option": (example(options={"noise": dict.fromkeys(map(str, range(1001)))}), "more than 1,000 values"),
    "channel twice": (sending([250, 250], channels=[5, 5]), "channel 5 is listed twice"),
    "observation twice": (example(observations=example()["observations"] * 2), "channel 1 is given twice"),
    "both units": (example(observation={"radiance": [0.01] * 15}), "exactly one of"),
    "no values": (sending(None), "exactly one of"),
    "celsius": (sending([value - 273.15 for value in values_k()]), "Celsius"),
    "celsius from the ground": (sending([11.7, 12.3], "ground", channels=[12, 13]), "Celsius"),
    "microwave radiances as kelvin": (sending([0.0069], channels=[5]), "look like radiances"),
    "infrared radiances as kelvin": (sending(RADIANCES, "cloudy", radiance=None), "look like radiances"),
    "kelvin as radiances": (sending(None, radiance=values_k()), "look like kelvin"),
    "radiance in watts": (example("cloudy", {"radiance": [value / 1000 for value in RADIANCES]}), "mW m-2"),
    "bad neighbour": (example("cloudy", {"neighbours": [{"radiance": [50]}]}), "neighbours[0].radiance"),
    "fill value": (sending([*values_k()[:14], -9999]), "channel 15 is -9999 K"),
    "nan": (sending([math.nan, *values_k()[1:]]), "brightness_temperature_k[0]: Input should be a finite number"),
    "true as a number": (example(latitude=True), "latitude: Input should be a valid number"),
    "no usable channel": (sending([None] * 15), "no usable channel"),
    "zenith past the horizon": (example(observation={"zenith_deg": 95}), "zenith_deg: 95 is outside -80 to 80"),
    "zenith sent as elevation": (example("ground", {"elevation_deg": 0}), "straight up is 90"),
    "swapped position": (example(latitude=101.39, longitude=-10.16), "swapped"),
    "half a position": (example(longitude=None), "longitude: is required"),
    "no position": (example(latitude=None, longitude=None), "give latitude and longitude"),
    "unknown station": (example(latitude=None, longitude=None, station_id=99999), "no station '99999'"),
    "date as a number": (example(time=20211212), "not an ISO 8601 time"),
    "date as digits": (example(time="20211212"), "not an ISO 8601 time"),
    "year one": (example(time="0001-01-01T00:00:00+05:00"), "outside 1900 to 2100"),
    "pascals": (example(surface={"pressure_hpa": 101325}), "looks like Pa"),
    "levels in pascals": (example(levels=[85000]), "looks like Pa"),
    "too many levels": (example(levels=list(range(1, 600))), "give 1 to 500"),
    "sea-level pressure": (
        example(surface={"pressure_hpa": 1015, "elevation_m": 1600}),
        "not at sea level",
    ),
    "surface in celsius": (example(surface={"air_temperature_k": 21}), "Celsius"),
    "humidity as a fraction": (example(surface={"relative_humidity_percent": 0.6}), "fraction"),
    "tropopause in km": (example(tropopause_height_m=11), "looks like km"),
    "nul in a label": (example(label="a\0b"), "NUL"),
    "unknown first guess": (example(first_guess_id="snd_1"), "no sounding or retrieval 'snd_1'"),
    "two first guesses": (example("forecast", first_guess_id="snd_1"), "not both"),
    "buried first guess": (example(first_guess={"pressure_hpa": [1090, 1050], "temperature_k": [300, 298]}), "below"),
    "ragged first guess": (guessing(temperature_k=[280, 270]), "2 values for 11 pressures"),
    "shuffled first guess": (guessing(pressure_hpa=[925, 1013, *FORECAST["pressure_hpa"][2:]]), "fall or rise"),
    "first guess in celsius": (guessing(temperature_k=[15] * 11), "Celsius"),
    "first guess in kg/kg": (guessing(mixing_ratio_gkg=[0.006, 0.005, 0.004, 0.002, 0.0005, *[1e-5] * 6]), "kg/kg"),
    "first guess with humidity in percent": (guessing(mixing_ratio_gkg=[60] * 11), "times saturation"),
}


@pytest.fixture
def database_url(sqlite_url):
    return sqlite_url


def test_each_fault_is_named_alone_and_in_a_batch(client, subtests):
    headers = {"Content-Type": "application/json"}
    for name, (request, cause) in CASES.items():
        with subtests.test(name):
            reply = client.post("/v1/retrievals", content=json.dumps(request), headers=headers)
            assert (reply.status_code, reply.headers["content-type"]) == (422, "application/problem+json")
            assert cause in reply.json()["detail"]
            items = json.dumps({"items": [request, example(store=False)]})
            failed, sound = client.post("/v1/retrievals/batch", content=items, headers=headers).json()["results"]
            assert cause in failed["error"]["detail"]
            assert sound["quality"]["flag"] == "good"
    assert client.get("/v1/retrievals").json()["items"] == []


def test_only_the_first_fault_of_a_list_is_reported(client):
    problem = client.post("/v1/retrievals", json=sending(["warm"] * 5000)).json()
    assert [error["field"] for error in problem["errors"]] == ["observations[0].brightness_temperature_k[0]"]


def test_whole_floats_stand_for_integers(client):
    def profile(number):
        request = sending(values_k()[4:7], channels=[number(5), number(6), number(7)])
        request |= {"method": "optimal_estimation", "options": {"max_iterations": number(9)}}
        return client.post("/v1/retrievals", json=request).json()["profile"]

    assert profile(float) == profile(int)


@pytest.mark.parametrize("accept", ["*/*", "text/csv", "audio/ogg"])
@pytest.mark.parametrize("body", [example(store=False), example(latitude=91), {}, [], None, "text"])
def test_an_address_without_a_query_is_answered_like_one_that_states_a_default(client, body, accept):
    headers = {"Content-Type": "application/json", "Accept": accept}
    plain, stated = (
        client.post(f"/v1/retrievals{query}", content=json.dumps(body), headers=headers)
        for query in ("", "?derived=summary")
    )
    assert (plain.status_code, plain.content) == (stated.status_code, stated.content)
