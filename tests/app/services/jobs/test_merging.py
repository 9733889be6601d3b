import json

import pytest

from app.formats.observations import Item
from app.services.jobs import tasks
from app.services.jobs.merging import merged
from app.storage.job_tasks import LONG_READING, Task, lease_task
from retrieval_core.radiation.instruments import catalogue
from tests.samples.observations import AMSUA_K, atovs_bufr

MHS_K = [256.0, 280.0, 250.0, 263.0, 274.0]
HIRS_K = [240.0] * 19


@pytest.fixture
def database_url(sqlite_url):
    return sqlite_url


@pytest.fixture
def settings_overrides():
    return {"job_workers": 0}


def item(label, instrument, values_k, east_km=0, time="00:45:46", zenith_deg=0, **fields):
    observation = {"instrument": instrument, "zenith_deg": zenith_deg, "brightness_temperature_k": values_k}
    place = {"time": f"2021-12-12T{time}Z", "latitude": 0, "longitude": (east_km / 111.2 + 360) % 360 - 180}
    return Item({"label": label, **place, "observations": [observation], **fields}, {})


def test_microwave_views_are_averaged_and_infrared_ones_become_neighbours():
    (found,) = merged(
        [
            item("h far", "hirs4_n19", [230.0] * 19, 25),
            item("h near", "hirs4_n19", HIRS_K, -10),
            item("a", "amsua_n19", AMSUA_K),
            item("m 1", "mhs_n19", [254.0, None, 9e36, 263.0, None], 5, zenith_deg=-1),
            item("m 2", "mhs_n19", [*MHS_K[:4], None], -15, zenith_deg=3),
        ],
        catalogue(),
    )
    _, hirs, mhs = found.request["observations"]
    assert (found.request["label"], found.merged) == (
        "a",
        {"hirs4_n19": ["h near", "h far"], "mhs_n19": ["m 1", "m 2"]},
    )
    assert (hirs["brightness_temperature_k"], hirs["neighbours"]) == (
        HIRS_K,
        [{"brightness_temperature_k": [230] * 19}],
    )
    assert (mhs["brightness_temperature_k"], mhs["zenith_deg"]) == ([255, 280, 250, 263, None], -2)


@pytest.mark.parametrize(
    "other",
    [
        item("m", "mhs_n18", MHS_K),
        item("m", "mhs", MHS_K),
        item("m", "mhs_n19", MHS_K, east_km=60),
        item("m", "mhs_n19", MHS_K, time="02:26:00"),
        item("m", "mhs_n19", MHS_K, radiance_kind="simulated"),
        item("m", "mhs_n19", "not numbers"),
        Item({"label": "m", "observations": 7}, {}),
    ],
)
def test_a_view_of_another_satellite_place_or_pass_stays_an_item_of_its_own(other):
    items = [item("a", "amsua_n19", AMSUA_K), other]
    assert [each.request for each in merged(items, catalogue())] == [each.request for each in items]


def test_a_footprint_is_wider_at_the_end_of_the_scan():
    items = [item("a", "amsua_n19", AMSUA_K, zenith_deg=57), item("m", "mhs_n19", MHS_K, 70, zenith_deg=59)]
    assert len(list(merged(items, catalogue()))) == 1


def test_a_job_accounts_for_every_field_of_view(client, runtime):
    files = [("file", atovs_bufr([AMSUA_K] * 2)), ("file", atovs_bufr([MHS_K] * 3, sensor=11, first_code=43))]
    job_id = client.post("/v1/jobs?merge=true&store=true", files=files).json()["id"]
    tasks.perform(runtime, Task(job_id, LONG_READING))
    while task := runtime.database.change(lease_task, job_id, "test", 60):
        tasks.perform(runtime, task)
    job = client.get(f"/v1/jobs/{job_id}").json()
    assert (job["progress"]["retrieved"], job["merged"]) == (3, {"mhs_n19": 2})
    answers = [json.loads(line) for line in client.get(f"/v1/jobs/{job_id}/results").text.splitlines()]
    assert [len(answer["diagnostics"]["fit"]) for answer in answers] == [2, 2, 1]
    stored = client.get(f"/v1/retrievals/{answers[1]['id']}").json()
    assert stored["provenance"]["merged"] == {"mhs_n19": ["orbit 7 scan 2 view 2"]}
