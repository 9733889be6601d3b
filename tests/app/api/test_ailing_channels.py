"""A channel that is dead or noisy throughout a file is noticed from that file."""

import numpy as np
import pytest

from app.formats.observations import read_observations
from retrieval_core.radiation.instruments import catalogue
from tests.samples.observations import AMSUA_K, atovs_bufr

ROWS = 200


@pytest.fixture
def database_url(sqlite_url):
    return sqlite_url


def healthy_k():
    """Weather that neighbouring channels share, and the instrument's noise."""
    random = np.random.default_rng(0)
    layers = np.exp(-((np.arange(15) - np.array([[0], [4], [9], [14]])) ** 2) / 18)
    weather_k = 4 * random.standard_normal((ROWS, 4)) @ layers
    return AMSUA_K + weather_k + catalogue().find("amsua_n18").noise_k * random.standard_normal((ROWS, 15))


def table(values_k):
    header = "time,latitude,longitude,zenith_deg," + ",".join(f"amsua_n18:{channel}" for channel in range(1, 16))
    rows = (f"2021-12-12T00:45Z,-10,{n / 2},30,{','.join(map(str, row))}" for n, row in enumerate(values_k.round(2)))
    return "\n".join([header, *rows]).encode()


def read(content):
    return list(read_observations([(None, content)], catalogue()))


def test_a_healthy_file_gets_no_note_nor_does_a_blank_column():
    values_k = healthy_k()
    values_k[:, 6] = np.nan
    assert {item.notes for item in read(table(values_k))} == {()}


def test_noise_is_measured_and_a_stuck_or_impossible_channel_is_left_out():
    values_k = healthy_k()
    values_k[:, 4] += np.random.default_rng(1).normal(0, 3, ROWS)
    values_k[:, 8], values_k[3:, 10] = 210, 20 + np.arange(ROWS - 3) / 10
    items = read(table(values_k))
    assert {item.notes for item in items} == {
        (
            "Channels of amsua_n18 that are dead in this file were left out: 9, 11.",
            "Channels of amsua_n18 that are noisy in this file were given little weight: 5.",
        )
    }
    (view,) = items[0].request["observations"]
    assert view["noise_k"] == [None] * 4 + [pytest.approx(3, abs=0.5)] + [None] * 10
    assert view["brightness_temperature_k"][8:11] == [None, values_k[0, 9].round(2), None]


def test_a_channel_that_an_instrument_never_gives_is_noted_and_one_that_it_flags_only_once():
    values_k = healthy_k()[:12]
    values_k[:, 6] = np.nan
    (notes,) = {item.notes for item in read(atovs_bufr(values_k, flags={("channelQualityFlagsForAtovs", 3): 1 << 23}))}
    assert [note.split(" that ")[1] for note in notes] == [
        "the file flags as bad were left out: 3.",
        "are dead in this file were left out: 7.",
    ]


@pytest.mark.parametrize(("method", "is_used"), [("auto", True), ("minimum_information", False)])
def test_a_noisy_channel_moves_the_sounding_little(client, method, is_used):
    def answer(change_k, noise_k):
        values_k = [value + change_k * (channel == 5) for channel, value in enumerate(AMSUA_K, 1)]
        view = {"instrument": "amsua_n19", "zenith_deg": 32.6, "brightness_temperature_k": values_k, "noise_k": noise_k}
        request = {"time": "2021-12-12T00:45Z", "latitude": -10, "longitude": 90, "method": method}
        return client.post("/v1/retrievals", json=request | {"observations": [view]}).json()

    def moved_k(noise_k):
        before, after = (answer(change_k, noise_k)["profile"]["temperature_k"] for change_k in (0, 1))
        return np.abs(np.subtract(after, before)).max()

    noise_k = [None] * 4 + [3] + [None] * 10
    assert moved_k(noise_k) < 0.2 * moved_k(None)
    assert answer(0, noise_k)["diagnostics"]["fit"][0]["used"][4] == is_used
    assert answer(0, [3])["field"] == "observations[0].noise_k"


def test_the_noisy_channels_of_aqua_are_found(shared):
    (notes,) = {item.notes for item in read((shared / "samples/satellite/amsu_55.bufr").read_bytes())}
    assert notes[-1].endswith("noisy in this file were given little weight: 5, 7.")


@pytest.mark.parametrize(("step_s", "is_noted"), [(1, True), (86_400, False)])
def test_a_window_channel_is_judged_only_by_views_that_follow_each_other(step_s, is_noted):
    values_k = 250 + np.random.default_rng(0).normal(0, (8, 0.3, 0.3, 0.3), (ROWS, 4))
    times = np.datetime64("2020-01-01T00:00:00") + step_s * np.arange(ROWS)
    rows = (f"{time}Z,39,-77,0,{','.join(map(str, row))}" for time, row in zip(times, values_k.round(2), strict=True))
    items = read("\n".join(["time,latitude,longitude,zenith_deg,msu:1,msu:2,msu:3,msu:4", *rows]).encode())
    assert bool(items[0].notes) == is_noted
