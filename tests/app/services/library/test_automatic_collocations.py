"""Collocations that make themselves from what an admin feeds."""

import json
from datetime import UTC, datetime, timedelta

import pytest

from app.services.jobs import chunks, tasks
from app.services.library import automatic_collocations
from app.storage.fed_views import delete_fed_before, fed_extents, fed_positions
from app.storage.job_tasks import lease_task
from tests.samples.library import counts, listed, measurement, observation, revision, sounding_table

on_sqlite = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)


@pytest.fixture
def settings_overrides():
    return {"job_workers": 0}


@pytest.fixture
def feed(admin, runtime):
    def feed(*items, learn=True):
        job_id = admin.post("/v1/jobs", content=json.dumps({"items": items}), params={"learn": learn}).json()["id"]
        while task := runtime.database.change(lease_task, job_id, "test", 60):
            tasks.perform(runtime, task)
        job = admin.get(f"/v1/jobs/{job_id}").json()
        assert (job["status"], job["failures"]) == ("succeeded", {})

    return feed


def view(label, latitude=50.0, time="12:10", instrument="msu", **seen):
    return measurement(observation(instrument, **seen), label=label, latitude=latitude, time=f"2020-06-01T{time}:00Z")


def launch(admin, **facts):
    assert counts(admin.post("/v1/soundings", content=sounding_table(**facts)))[3] == 0


def pairs(client):
    return sorted((pair["station_id"], pair["label"]) for pair in listed(client, "/v1/collocations"))


@pytest.mark.parametrize("order", ["abs", "sab", "bsa"])
@on_sqlite
def test_each_pass_gives_its_nearest_view_whatever_comes_first(admin, feed, order, monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_ITEMS", 2)
    steps = {
        "a": lambda: feed(view("far", 50.8), view("beyond", 52), view("next orbit", 50.6, "13:50")),
        "b": lambda: feed(view("near", 49.9, "12:11"), view("late", time="15:30"), view("other", instrument="amsua")),
        "s": lambda: launch(admin),
    }
    for step in order:
        steps[step]()
    assert pairs(admin) == [("01001", "near"), ("01001", "next orbit"), ("01001", "other")]


def test_feeding_or_uploading_again_changes_nothing(admin, feed, runtime):
    near = view("near", 50.1) | {"radiance_kind": "simulated"}
    feed(near, view("far", 50.8) | {"radiance_kind": "simulated"})
    launch(admin)
    (pair,), before = listed(admin, "/v1/collocations"), revision(admin)
    assert (pair["label"], pair["automatic"], pair["radiance_kind"]) == ("near", True, "simulated")
    assert len(runtime.library().collocations) == 1
    feed(near)
    launch(admin)
    assert counts(admin.post("/v1/collocations", json=near)) == (0, 0, 1, 0)
    assert revision(admin) == before


@on_sqlite
def test_only_what_was_fed_is_paired_and_only_with_radiosondes_until_it_is_pruned(admin, feed, runtime):
    feed(view("a client's"), learn=False)
    launch(admin)
    admin.post("/v1/soundings?kind=model", content=sounding_table(station_id="M", latitude=40)).raise_for_status()
    feed(view("at the model", 40), view("pruned", 45))
    assert runtime.database.change(delete_fed_before, datetime.now(UTC) - timedelta(hours=1)) == 0
    assert runtime.database.change(delete_fed_before, datetime.now(UTC)) == 1
    launch(admin, station_id="01002", latitude=45)
    assert pairs(admin) == []


@on_sqlite
def test_a_view_that_disagrees_grossly_gives_way_and_an_uploaded_pair_never_does(admin, feed):
    launch(admin)
    feed(view("warm", warming_k=12))
    assert [pair["flagged"] for pair in listed(admin, "/v1/collocations")] == [True]
    feed(view("fair", 50.5))
    launch(admin, station_id="01002", latitude=45)
    admin.post("/v1/collocations", json=view("uploaded", 45.7)).raise_for_status()
    feed(view("nearer", 45))
    assert pairs(admin) == [("01001", "fair"), ("01002", "uploaded")]


@on_sqlite
def test_a_radiometer_is_thinned_and_gives_one_pair_for_a_launch(admin, feed, runtime):
    times = [f"{hour}:{minute:02}" for hour in (11, 12) for minute in range(0, 60, 10)]
    feed(*(view(time, time=time, instrument="hatpro", angle_deg=90) for time in times))
    with runtime.database.read() as connection:
        (kept,) = fed_positions(connection, [row.id for row in fed_extents(connection)]).values()
    assert len(kept) == 5
    launch(admin)
    assert pairs(admin) == [("01001", "12:00")]


@on_sqlite
def test_a_failure_fails_neither_job_nor_upload_and_is_made_up_for(admin, feed, runtime, monkeypatch, caplog):
    with monkeypatch.context() as broken:
        broken.setattr(automatic_collocations, "collocation_rows", lambda *_: 1 / 0)
        feed(view("first"))
        launch(admin)
        feed(view("second", time="13:50"))
    assert (pairs(admin), caplog.text.count("Collocating failed")) == ([], 2)
    assert automatic_collocations.collocate_fed(runtime) == 2
