"""An impossible value in a file costs its channel. A row in another unit, or a JSON request, is refused."""

import json

import pytest

from app.errors import InvalidInput
from app.services.jobs.chunks import chunks_of, retrieve_chunk
from app.services.jobs.options import FileOptions
from app.services.requests.channel_values import ValueScreen
from app.services.requests.observations import check_observations
from app.services.requests.retrieval import Observation
from app.storage.job_answers import json_lines_of
from retrieval_core.radiation.instruments import catalogue
from tests.samples.library import listed, sounding_table
from tests.samples.observations import AMSUA_K, HATPRO_K, amsua_table, atovs_bufr, rpg_brt

NETCDF_FILL = 9.96921e36


@pytest.fixture
def database_url(sqlite_url):
    return sqlite_url


def spoilt(values_k, changes):
    return [changes.get(channel, value) for channel, value in enumerate(values_k, 1)]


def note(instrument, channels):
    return f"Channels of {instrument} that hold an impossible value were left out: {channels}."


def screened(instrument, values_k):
    screen = ValueScreen(lambda _: (), from_file=True)
    check_observations([Observation(instrument=instrument, brightness_temperature_k=values_k)], catalogue(), screen)
    return screen.notes


def as_a_job(runtime, content):
    options = FileOptions(latitude=50.9, longitude=6.4)
    (chunk,) = chunks_of(options.read(runtime, [(None, content)]))
    result = retrieve_chunk(runtime, options, 1, chunk.content)
    return [json.loads(line) for line in json_lines_of(result.answers).splitlines()], result.tally


@pytest.mark.parametrize(
    ("instrument", "values_k", "channels"),
    [
        ("amsua", spoilt(AMSUA_K, {7: 112, 8: 655.35, 15: -1}), "7, 8, 15"),
        ("amsua", spoilt(AMSUA_K, dict.fromkeys(range(1, 10), 9999)), "1, 2, 3, 4, 5, 6, 7, 8, 9"),
        ("mhs", [0, NETCDF_FILL, -1e30, 245, 255], "1, 2, 3"),
        ("hatpro", spoilt(HATPRO_K, {1: -3.5, 14: 402}), "1, 14"),
    ],
)
def test_dead_channels_and_fill_values_are_left_out(instrument, values_k, channels):
    assert screened(instrument, values_k) == [note(instrument, channels)]


@pytest.mark.parametrize(
    ("instrument", "values_k", "advice"),
    [
        ("amsua", spoilt([value - 273.15 for value in AMSUA_K], {15: NETCDF_FILL}), "Celsius"),
        ("amsua", [1.8 * value - 459.67 for value in spoilt(AMSUA_K, {1: 290, 2: 289})], "in kelvin"),
        ("amsua", [NETCDF_FILL] * 15, "in kelvin"),
        # In these two, half of the channels or more look possible.
        ("hatpro", [10 * value for value in HATPRO_K], "divide by 10"),
        ("hatpro", [value + 273.15 for value in HATPRO_K], "273.15 had been added"),
    ],
)
def test_a_row_in_another_unit_is_refused_whole(instrument, values_k, advice):
    with pytest.raises(InvalidInput, match=advice):
        screened(instrument, values_k)


def test_a_table_gives_the_sounding_that_a_blank_cell_gives(client, runtime):
    filled, blank = (amsua_table(1).replace(b"256.47", cell) for cell in (b"9.96921e+36", b""))
    (found,), (expected,) = (client.post("/v1/retrievals/batch", content=t).json()["results"] for t in (filled, blank))
    assert (found["profile"], found["quality"]) == (expected["profile"], expected["quality"])
    assert client.get(f"/v1/retrievals/{found['id']}").json()["provenance"]["notes"] == [note("amsua_n19", 15)]
    (answer,), tally = as_a_job(runtime, filled)
    assert (answer["profile"], tally.notes) == (expected["profile"], {note("amsua_n19", 15): 1})


def test_an_instruments_file_keeps_its_own_notes_too(runtime):
    (answer,), _ = as_a_job(runtime, atovs_bufr([spoilt(AMSUA_K, {7: 112})], satellite=205))
    nominal, dead = answer["provenance"]["notes"]
    assert ("NOAA-14" in nominal, dead) == (True, note("amsua", 7))
    (answer,), _ = as_a_job(runtime, rpg_brt([(0, 0, spoilt(HATPRO_K, {3: -40}), 900_000_000)]))
    assert answer["provenance"]["notes"][-1] == note("hatpro", 3)


def test_a_collocation_is_stored_without_its_dead_channel(admin):
    admin.post("/v1/soundings", content=sounding_table()).raise_for_status()
    table = f"time,station_id,zenith_deg,msu:2,msu:3\n2020-06-01T12:00Z,01001,0,{NETCDF_FILL},226\n"
    reply = admin.post("/v1/collocations", content=table)
    assert (reply.json()["created"], note("msu", 2) in reply.text) == (1, True)
    (summary,) = listed(admin, "/v1/collocations")
    (view,) = admin.get(f"/v1/collocations/{summary['id']}").json()["observations"]
    assert [value for value in view["brightness_temperature_k"] if value is not None] == [226]


def test_json_is_refused_until_the_channel_is_switched_off(client, admin):
    view = {"instrument": "amsua_n19", "zenith_deg": 32.6, "brightness_temperature_k": spoilt(AMSUA_K, {7: 112})}
    request = {"time": "2021-12-12T00:45:46Z", "latitude": -10.16, "longitude": 90, "observations": [view]}
    refusal = client.post("/v1/retrievals", json=request)
    assert (refusal.status_code, refusal.json()["channel"]) == (422, 7)
    (item,) = client.post("/v1/retrievals/batch", json={"items": [request]}).json()["results"]
    assert item["error"]["channel"] == 7

    admin.put("/v1/calibrations/instruments/amsua_n19/switched-off/7").raise_for_status()
    found = client.post("/v1/retrievals", json=request).raise_for_status().json()
    view["brightness_temperature_k"] = AMSUA_K
    expected = client.post("/v1/retrievals", json=request).json()
    assert (found["profile"], found["quality"]["flag"]) == (expected["profile"], expected["quality"]["flag"])
    assert sorted(found["quality"]["reasons"]) == sorted(expected["quality"]["reasons"])
    view["brightness_temperature_k"] = spoilt(AMSUA_K, {7: 112, 8: 112})
    assert client.post("/v1/retrievals", json=request).json()["channel"] == 8
