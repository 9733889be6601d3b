"""Jobs through the API. The tests play the worker, so that they choose what happens when."""

import csv
import gzip
import io
import json
import logging
from concurrent.futures import Future, ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from sqlalchemy import func, select, update

from app.errors import Unavailable
from app.roles import Role
from app.services.jobs import chunks, dispatcher, lifecycle, tasks
from app.services.operations.keys import create_key
from app.storage.job_tasks import LONG_READING, READING, Task, job_tasks, lease_task
from app.storage.jobs import job_errors, job_results, job_uploads, jobs
from app.storage.retrievals import retrievals
from tests.samples.library import measurement
from tests.samples.observations import AMSUA_K, HATPRO_K, amsua_table, atovs_bufr, rpg_brt, rpg_met
from tools.experiments.server import wait_until


@pytest.fixture
def settings_overrides():
    return {"job_workers": 0, "retention_days": 7}


@pytest.fixture(autouse=True)
def _small_chunks(monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_ITEMS", 2)


def submit(client, content, **options):
    response = client.post("/v1/jobs", content=content, params=options)
    assert response.status_code == 202, response.text
    assert response.headers["location"] == f"/v1/jobs/{response.json()['id']}"
    return response.json()["id"]


def lease(runtime, job_id, duration_s=60):
    with runtime.database.write() as connection:
        return lease_task(connection, job_id, "test", duration_s)


def work(runtime, job_id, task_count=100):
    for _ in range(task_count):
        if task := lease(runtime, job_id):
            tasks.perform(runtime, task)
        else:
            return


def results(client, job_id):
    return [json.loads(line) for line in client.get(f"/v1/jobs/{job_id}/results").raise_for_status().iter_lines()]


def row_count(runtime, table):
    with runtime.database.read() as connection:
        return connection.scalar(select(func.count()).select_from(table))


def test_a_job_reports_progress_and_answers_as_the_batch_route_does(client, runtime):
    table = amsua_table(5, {2: "north", 5: 95})
    job_id = submit(client, table, levels="850,500")
    assert client.get(f"/v1/jobs/{job_id}").json()["status"] == "queued"
    work(runtime, job_id, task_count=2)
    job = client.get(f"/v1/jobs/{job_id}").json()
    assert job["progress"] == {"total": 5, "read": 5, "retrieved": 1, "failed": 1, "fraction": 0.4}
    assert client.get(f"/v1/jobs/{job_id}/results").status_code == 409

    work(runtime, job_id)
    (job,) = client.get("/v1/jobs", params={"status": "succeeded"}).json()["items"]
    assert job["failures"] == {"damaged": 1, "invalid": 1}
    first = client.get(f"/v1/jobs/{job_id}/errors", params={"limit": 1}).json()
    second = client.get(f"/v1/jobs/{job_id}/errors", params={"cursor": first["next"]}).json()
    found = [(one["item"], one["label"], one["error"]["line"]) for one in first["items"] + second["items"]]
    assert found == [(2, "row 2", 3), (5, "row 5", 6)]

    answers = results(client, job_id)
    assert [(answer["item"], answer["label"]) for answer in answers] == [(n, f"row {n}") for n in range(1, 6)]
    assert row_count(runtime, retrievals) == row_count(runtime, job_uploads) == 0
    batch = client.post("/v1/retrievals/batch?levels=850,500", content=table, headers={"Content-Type": "text/csv"})
    for answer, twin in zip(answers, batch.json()["results"], strict=True):
        assert ("error" in answer) == ("error" in twin)
        if "error" not in answer:
            assert answer["profile"]["temperature_k"] == pytest.approx(twin["profile"]["temperature_k"], abs=0.011)
    rows = list(csv.DictReader(io.StringIO(client.get(f"/v1/jobs/{job_id}/results?format=csv").text)))
    assert [row["item"] for row in rows] == ["1", "1", "2", "3", "3", "4", "4", "5"]


def test_the_nominal_definition_is_noted_on_the_job_and_on_the_stored_sounding(client, runtime):
    job_id = submit(client, atovs_bufr([AMSUA_K], satellite=205), store=True)
    work(runtime, job_id)
    ((note, count),) = client.get(f"/v1/jobs/{job_id}").json()["notes"].items()
    assert ("NOAA-14" in note, count) == (True, 1)
    (answer,) = results(client, job_id)
    assert client.get(f"/v1/retrievals/{answer['id']}").json()["provenance"]["notes"] == [note]


def test_radiometer_files_take_their_place_from_a_station_and_netcdf_columns_are_pressures(
    client, admin, runtime, tmp_path
):
    import xarray

    station = {"id": "ROOF", "latitude": 50.9, "longitude": 6.4, "elevation_m": 300}
    admin.post("/v1/stations", json=station).raise_for_status()
    brt = rpg_brt([(0, 0, HATPRO_K, 900_000_000), (60, 0, HATPRO_K, 900_000_000)])
    met = rpg_met([(0, 0, 975, 284, 80), (60, 0, 985, 284, 80)])
    files = [("file", ("a.brt", brt)), ("file", ("a.met", met))]
    job_id = client.post("/v1/jobs?station_id=ROOF&levels=980,900", files=files).raise_for_status().json()["id"]
    work(runtime, job_id)
    (tmp_path / "a.nc").write_bytes(client.get(f"/v1/jobs/{job_id}/results?format=netcdf").content)
    dataset = xarray.load_dataset(tmp_path / "a.nc")
    assert dataset.latitude.values.tolist() == [50.9, 50.9]
    assert dataset.pressure.values.tolist() == [980, 900]
    assert np.isnan(dataset.temperature.values).tolist() == [[True, False], [False, False]]


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (b"hello", {}, "Accepted are"),
        (b"station_id,time,pressure_hpa,temperature_k\nA,2024-03-25,1000,288\n", {}, "soundings, not measurements"),
        (amsua_table(0), {}, "no observations"),
        (amsua_table(2, {1: "x", 2: "y"}), {}, "None of the 2 items"),
        (amsua_table(1), {"levels": "85000"}, "divide by 100"),
        (amsua_table(1), {"latitude": 5}, "both latitude and longitude"),
        (amsua_table(1), {"lat": 5}, "lat"),
        (amsua_table(1), {"station_id": "NOWHERE"}, "NOWHERE"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
def test_what_cannot_work_is_refused_at_once(client, runtime, content, options, cause):
    response = client.post("/v1/jobs", content=content, params=options)
    assert (response.status_code, cause in response.json()["detail"]) == (422, True), response.text
    assert row_count(runtime, jobs) == row_count(runtime, job_uploads) == 0


def test_a_fault_deep_in_the_files_fails_the_job_and_is_named(client, runtime):
    misspelt = amsua_table(1).replace(b"latitude", b"lattitude")
    files = [("file", ("a.csv", amsua_table(3))), ("file", ("b.csv", misspelt))]
    job_id = client.post("/v1/jobs", files=files).json()["id"]
    work(runtime, job_id)
    job = client.get(f"/v1/jobs/{job_id}").json()
    assert (job["status"], job["error"]["file"], job["error"]["field"]) == ("failed", "b.csv", "lattitude")
    refusal = client.get(f"/v1/jobs/{job_id}/results")
    assert (refusal.status_code, "lattitude" in refusal.json()["detail"]) == (409, True)


def test_cancelling_keeps_what_is_done_and_accepts_nothing_later(client, admin, runtime, monkeypatch):
    job_id = submit(client, amsua_table(6), store=True)
    work(runtime, job_id, task_count=2)

    def cancelled_meanwhile(*arguments):
        assert client.post(f"/v1/jobs/{job_id}/cancel").json()["status"] == "cancelled"
        return chunks.retrieve_chunk(*arguments)

    monkeypatch.setattr(tasks, "retrieve_chunk", cancelled_meanwhile)
    work(runtime, job_id)
    assert [answer["item"] for answer in results(client, job_id)] == [1, 2]
    assert (row_count(runtime, retrievals), row_count(runtime, job_tasks)) == (2, 0)
    assert client.delete(f"/v1/jobs/{job_id}").status_code == 401
    assert admin.delete(f"/v1/jobs/{job_id}").status_code == 204
    assert client.get(f"/v1/jobs/{job_id}").status_code == 404
    assert row_count(runtime, job_results) == 0


def test_a_task_that_runs_several_times_at_once_counts_once(client, runtime):
    job_id = submit(client, amsua_table(6, {3: "x"}), store=True)
    with ThreadPoolExecutor(3) as pool:
        for first_item in (READING, 5, 1, 3):
            list(pool.map(tasks.perform, [runtime] * 3, [Task(job_id, first_item)] * 3))
    assert [answer["item"] for answer in results(client, job_id)] == [1, 2, 3, 4, 5, 6]
    assert (row_count(runtime, retrievals), row_count(runtime, job_errors)) == (5, 1)
    assert client.get(f"/v1/jobs/{job_id}").json()["progress"]["retrieved"] == 5
    assert client.post(f"/v1/jobs/{job_id}/cancel").status_code == 409


def test_reading_that_was_interrupted_resumes_without_repeating_a_chunk(client, runtime, monkeypatch):
    job_id = submit(client, amsua_table(5))

    def interrupted(items):
        yield next(chunks.chunks_of(items))
        raise Unavailable("away")

    with monkeypatch.context() as patch:
        patch.setattr(tasks, "chunks_of", interrupted)
        with pytest.raises(Unavailable):
            tasks.perform(runtime, lease(runtime, job_id, duration_s=0))
    tasks.perform(runtime, Task(job_id, 1))
    assert client.get(f"/v1/jobs/{job_id}").json()["status"] == "running"
    work(runtime, job_id)
    assert [answer["label"] for answer in results(client, job_id)] == [f"row {number}" for number in range(1, 6)]


@pytest.fixture
def dispatch(runtime, monkeypatch, caplog):
    """Dispatch until the jobs end, on an executor that calls `before(task)` and then runs the task at once."""
    caplog.set_level(logging.CRITICAL)
    monkeypatch.setattr(dispatcher, "RETRY_AFTER_S", 0)

    def run(before, *job_ids):
        class Immediate:
            def slots(self):
                return 1

            def submit(self, function, settings, task):
                future = Future()
                try:
                    before(task)
                    future.set_result(tasks.perform(runtime, task))
                except (Unavailable, MemoryError) as error:
                    future.set_exception(error)
                return future

            def submit_aside(self, function, settings, task):
                return aside.submit(lambda: (before(task), tasks.perform(runtime, task))[1])

            def close(self):
                pass

        monkeypatch.setattr(dispatcher, "open_executor", lambda settings: Immediate())
        with ThreadPoolExecutor(1) as aside, runtime.singleton(dispatcher.Dispatcher).running():
            wait_until(lambda: all(lifecycle.get_job(runtime, job_id)["finished_at"] for job_id in job_ids))

    return run


def test_a_chunk_that_always_crashes_fails_alone_and_an_outage_fails_nothing(client, dispatch):
    job_id, outages = submit(client, amsua_table(6)), [Unavailable("away")] * (dispatcher.MAX_FAILURES + 2)

    def before(task):
        if task.first_item == 3:
            raise MemoryError
        if task.first_item == 5 and outages:
            raise outages.pop()

    dispatch(before, job_id)
    reasons = [answer.get("error", {}).get("reason") for answer in results(client, job_id)]
    assert reasons == [None, None, "internal", "internal", None, None]


def test_a_small_job_does_not_wait_for_a_large_one(client, dispatch):
    large, small, order = submit(client, amsua_table(10)), submit(client, amsua_table(1)), []
    dispatch(lambda task: order.append(task.job_id), large, small)
    assert order == [large, small, large, small, large, large, large, large]


@pytest.mark.parametrize("limit", [(tasks, "QUICK_READING_CHUNKS", 1), (lifecycle, "QUICK_READING_BYTES", 500)])
def test_a_small_job_ends_while_a_large_one_is_being_read(client, runtime, dispatch, monkeypatch, limit):
    monkeypatch.setattr(*limit)
    large, small = submit(client, amsua_table(5)), []

    def before(task):
        if task == Task(large, LONG_READING):
            small.append(submit(client, amsua_table(1)))
            wait_until(lambda: lifecycle.get_job(runtime, small[0])["finished_at"])

    dispatch(before, large)
    assert [answer["label"] for answer in results(client, large)] == [f"row {number}" for number in range(1, 6)]
    assert (len(small), len(results(client, small[0])), row_count(runtime, job_uploads)) == (1, 1, 0)


def test_a_bad_line_or_json_item_costs_only_itself(client, runtime):
    table = amsua_table(5, {2: '"-10', 3: "\0" * 2_500_000, 4: "\0"})
    good = json.dumps(measurement(label="good"))
    bad = ['{"label": ' + "[" * depth + "]" * depth + "}" for depth in (199, 300, 5000)]
    bad += ['{"latitude": 1e999}', '{"label": "\\ud800"}', '{"label": "\\u0000"}', '{"label": 1,}']
    files = [("file", ("a.csv", table)), ("file", ("b.json", f"[{','.join([good, *bad, good])}]"))]
    job_id = client.post("/v1/jobs", files=files).json()["id"]
    work(runtime, job_id)
    answers = results(client, job_id)
    assert [answer["item"] for answer in answers if "error" not in answer] == [1, 5, 6, 14]
    causes = [
        "quotation mark",
        "longer than",
        "latitude",
        "label",
        "200 deep",
        "200 deep",
        "JSON",
        "JSON",
        "NUL",
        "JSON",
    ]
    for answer, cause in zip(answers[1:4] + answers[6:13], causes, strict=True):
        assert cause in answer["error"]["detail"]


def test_only_finished_jobs_expire(client, runtime):
    old, waiting = submit(client, amsua_table(1)), submit(client, amsua_table(1))
    work(runtime, old)
    with runtime.database.write() as connection:
        for table, column in ((jobs, "updated_at"), (job_uploads, "created_at")):
            connection.execute(update(table).values({column: datetime.now(UTC) - timedelta(days=8)}))
    recent = submit(client, amsua_table(1))
    work(runtime, recent)
    lifecycle.tidy_jobs(runtime)
    assert [job["id"] for job in client.get("/v1/jobs").json()["items"]] == [recent, waiting]
    work(runtime, waiting)
    assert results(client, waiting)[0]["label"] == "row 1"


def test_a_json_batch_can_be_a_job_and_accept_chooses_the_format(client, runtime):
    items = [measurement(label="first", levels=[700]), "text", measurement(label=["list"], surface=3)]
    job_id = submit(client, json.dumps({"items": items}), levels="500", elevation_m=100)
    work(runtime, job_id)
    table = client.get(f"/v1/jobs/{job_id}/results", headers={"Accept": "text/csv"})
    rows = [(row["label"], row["pressure_hpa"]) for row in csv.DictReader(table.iter_lines())]
    assert rows == [("first", "500.0"), ("", ""), ("", "")]
    errors = client.get(f"/v1/jobs/{job_id}/errors").json()["items"]
    assert [(error["item"], error["error"]["reason"]) for error in errors] == [(2, "damaged"), (3, "invalid")]


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
def test_only_an_admin_can_make_a_job_teach(client, admin, runtime):
    table, key = amsua_table(1), {"Authorization": f"Bearer {create_key(runtime, Role.CLIENT)}"}
    for query in ("learn=true", "learn=1", "learn=YES", "learn=false&learn=on"):
        refused = client.post(f"/v1/jobs?{query}", content=table, headers=key)
        assert refused.status_code == 403
        assert "the admin role; this key's role is client" in refused.json()["detail"]
    assert client.post("/v1/jobs?learn=true", content=table).status_code == 401
    assert client.post("/v1/jobs?learn=perhaps", content=table).json()["field"] == "learn"
    assert row_count(runtime, jobs) == 0
    assert client.post("/v1/jobs?learn=true&learn=false", content=table).json()["options"]["learn"] is False
    assert admin.post("/v1/jobs?learn=true", content=table).json()["options"]["learn"] is True


def test_a_file_that_is_stored_twice_leaves_one_set_and_keeps_its_equal_rows(client, runtime):
    header, first, second = amsua_table(2).splitlines()
    table = b"\n".join([header, first, second, first, first, first])  # equal rows, in one chunk and across chunks
    one = submit(client, table, store=True)
    other = client.post("/v1/jobs?store=true", files={"file": ("again.gz", gzip.compress(table))}).json()["id"]
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda job_id: work(runtime, job_id), (one, other)))
    ids = [answer["id"] for answer in results(client, one)]
    assert [answer["id"] for answer in results(client, other)] == ids
    assert [answer["id"] for answer in client.post("/v1/retrievals/batch", content=table).json()["results"]] == ids
    assert {answer["id"] for answer in client.get("/v1/retrievals").json()["items"]} == set(ids)
    assert len(set(ids)) == 5


def test_a_radiometer_that_has_no_definition_is_retrieved_stored_and_described(client, runtime):
    brt = rpg_brt([(0, 0, [18.5, 30.5], 900_000_000)], frequencies_ghz=[31.4, 23.8])
    work(runtime, job_id := submit(client, brt, latitude=50.9, longitude=6.4, store=True))
    (answer,) = results(client, job_id)
    (fit,) = client.get(f"/v1/retrievals/{answer['id']}").json()["diagnostics"]["fit"]
    assert (fit["instrument"], fit["observed_k"]) == ("ground_23.8_31.4", [30.5, 18.5])
    assert fit["simulated_k"] == pytest.approx(fit["observed_k"], abs=1)
    assert client.get("/v1/instruments/ground_23.8_31.4").status_code == 200
    assert [client.get(f"/v1/instruments/ground_{rest}").status_code for rest in ("31.4_23.8", "23.80", "900")] == [
        404
    ] * 3
