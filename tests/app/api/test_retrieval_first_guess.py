"""Stations and first guesses."""

import numpy as np
import pytest

from tests.samples.retrievals import batch, example, reason_codes, retrieved

AIR = example("forecast")["first_guess"]


@pytest.fixture
def soundings(admin):
    """The ids of station 10501's soundings by time. The later is 3 K warmer."""
    lines = ["station_id,time,latitude,longitude,pressure_hpa,height_m,temperature_k,dewpoint_k"]
    for time, warming_k in (("2024-04-14T00:00:00Z", 0), ("2024-04-15T00:00:00Z", 3)):
        for level, (pressure_hpa, air_k, dew_k) in enumerate(zip(*AIR.values(), strict=True)):
            place = f"10501,{time},50.9,6.4,{pressure_hpa},{'' if level else 37}"
            lines.append(f"{place},{air_k + warming_k},{dew_k or ''}")
    assert admin.post("/v1/soundings", content="\n".join(lines)).json()["created"] == 2
    return {item["time"][:10]: item["id"] for item in admin.get("/v1/soundings").json()["items"]}


def at_station(**changes):
    unstated = dict.fromkeys(("latitude", "longitude", "surface", "first_guess"))
    return example("forecast", **unstated | {"station_id": "10501", "diagnostics": "full"} | changes)


def guess_k(answer):
    return np.array(answer["diagnostics"]["first_guess"]["temperature_k"])


def test_a_station_supplies_its_place_and_its_latest_sounding(client, soundings):
    now, before = batch(client, [at_station(), at_station(time="2024-04-14T23:59:00Z")])
    assert (now["latitude"], now["longitude"], now["surface"]["elevation_m"]) == (50.9, 6.4, 37)
    assert now["surface"]["pressure_hpa"] == pytest.approx(1013)
    assert now["provenance"]["first_guess"]["id"] == soundings["2024-04-15"]
    assert before["provenance"]["sounding_ids"] == [soundings["2024-04-14"]]
    assert guess_k(now) - guess_k(before) == pytest.approx(3, abs=0.3)


def test_without_a_recent_sounding_the_result_says_what_stands_in(client, soundings):
    times = ("2024-04-17T00:00:00Z", "2024-04-17T00:01:00Z", "2024-04-13T00:00:00Z")
    at_limit, late, early = batch(client, [at_station(time=time) for time in times])
    assert at_limit["provenance"]["first_guess"]["age_h"] == 48
    assert "old_station_sounding" in reason_codes(late)
    assert "no_station_sounding" in reason_codes(early)
    assert late["provenance"]["first_guess"]["kind"] == early["provenance"]["first_guess"]["kind"] == "climatology"


def test_a_station_lends_its_elevation_only_to_places_near_it(client, soundings):
    alps = retrieved(client, at_station(latitude=46.5, longitude=9.9))
    assert alps["surface"]["elevation_m"] > 1500
    assert alps["provenance"]["first_guess"]["distance_km"] == pytest.approx(553, abs=3)


def test_any_name_of_a_station_finds_it_and_its_retrievals(client, soundings):
    assert retrieved(client, at_station(station_id="GMM00010501"))["station_id"] == "10501"
    assert len(client.get("/v1/retrievals", params={"station_id": "GMM00010501"}).json()["items"]) == 1


def test_an_unknown_station_with_a_position_is_answered_and_named(client):
    assert "unknown_station" in reason_codes(retrieved(client, example(station_id="nowhere")))


def test_a_named_sounding_overrides_the_stations(client, soundings):
    answer = retrieved(client, at_station(first_guess_id=soundings["2024-04-14"]))
    assert answer["provenance"]["sounding_ids"] == [soundings["2024-04-14"]]


def test_a_retrieval_can_be_the_first_guess_and_hands_on_its_soundings(client, soundings):
    first = retrieved(client, at_station())
    second = retrieved(client, at_station(first_guess_id=first["id"]))
    assert guess_k(second) == pytest.approx(first["profile"]["temperature_k"], abs=0.02)
    assert second["provenance"]["first_guess"]["kind"] == "retrieval"
    assert second["provenance"]["sounding_ids"] == [soundings["2024-04-15"]]


def test_an_inline_guess_keeps_its_temperatures_in_either_order_and_over_any_ground(client):
    top_first = {name: values[::-1] for name, values in AIR.items()}
    for changes in ({}, {"first_guess": top_first}, {"surface": {"pressure_hpa": 880}}):
        answer = retrieved(client, example("forecast", diagnostics="full", **changes))
        assert guess_k(answer) == pytest.approx([278.7, 268.6, 251.9, 228.6], abs=0.15)


def test_an_answers_profile_can_be_pasted_as_a_first_guess(client):
    profile = retrieved(client, example())["profile"]
    answer = retrieved(client, example(first_guess=profile, method="optimal_estimation", diagnostics="full"))
    assert guess_k(answer) == pytest.approx(profile["temperature_k"], abs=0.03)
