"""A replica that applies changes one by one holds what a fresh one would load."""

import random
import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields, is_dataclass

import numpy as np
import pytest

from app.services.runtime import Runtime
from app.settings import Settings
from app.storage import library_cache, revision
from app.storage.library import load_library
from retrieval_core.priors.analogues import AnalogueIndex
from retrieval_core.radiation.instruments import Instrument
from tests.samples.library import listed, measurement, observation, sounding_document


def assert_same(one, other, path="library"):
    if isinstance(one, np.ndarray):
        np.testing.assert_allclose(one, other, rtol=1e-5, atol=1e-3, err_msg=path)
    elif is_dataclass(one) and not isinstance(one, Instrument):
        for each in fields(one):
            assert_same(getattr(one, each.name), getattr(other, each.name), f"{path}.{each.name}")
    elif isinstance(one, tuple):
        for part, counterpart in zip(one, other, strict=True):
            assert_same(part, counterpart, path)
    else:
        assert one == other, path


@pytest.fixture
def loads(monkeypatch):
    """Each time that a cache loads the whole library."""
    calls = []
    monkeypatch.setattr(library_cache, "load_library", lambda *args: calls.append(1) or load_library(*args))
    return calls


def change_something(admin, draw):
    station = draw.randrange(3)
    place = {"station_id": f"0100{station}", "latitude": 50.0 + 3 * station}
    place["time"] = f"2020-06-0{draw.randint(1, 2)}T12:00:00Z"
    action = draw.choices(["sounding", "pair", "/v1/soundings", "/v1/collocations", "/v1/stations"], [8, 10, 1, 2, 1])[
        0
    ]
    if action == "sounding":  # 20 K too cold flags its pairs, and a later correction clears them
        admin.post("/v1/soundings", json=sounding_document(draw.choice([0, 1, 2, -20]), **place)).raise_for_status()
    elif action == "pair":
        view = draw.choice([("msu", 0), ("msu", 20), ("amsua", 0), ("profiler", 90), ("profiler", 30)])
        admin.post("/v1/collocations", json=measurement(observation(*view, draw.random()), **place))
    elif stored := listed(admin, action):
        options = {"cascade": True} if action == "/v1/stations" else {}
        admin.delete(f"{action}/{draw.choice(stored)['id']}", params=options).raise_for_status()


def test_any_run_of_changes_ends_in_the_library_that_a_fresh_replica_loads(admin, runtime, loads):
    draw, most_pairs = random.Random(runtime.database.is_sqlite), 0
    for _ in range(30):
        for _ in range(draw.randint(1, 3)):
            change_something(admin, draw)
        held, fresh = runtime.library(), runtime.database.query(load_library, runtime.instruments())
        assert held.revision == fresh.revision
        assert_same((held.soundings, AnalogueIndex.of(held)), (fresh.soundings, AnalogueIndex.of(fresh)))
        assert_same(held.collocations, fresh.collocations)
        most_pairs = max(most_pairs, len(held.collocations))
    assert most_pairs >= 4
    assert not loads


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
class TestOnOneDatabase:
    def test_those_who_wait_for_a_large_change_share_one_load(self, admin, runtime, loads, monkeypatch):
        monkeypatch.setattr(revision, "MOST_LOGGED_IDS", 0)
        admin.post("/v1/soundings", json=sounding_document()).raise_for_status()
        with ThreadPoolExecutor(8) as pool:
            libraries = set(pool.map(lambda _: runtime.library(), range(8)))
        assert (len(loads), [len(each.soundings) for each in libraries]) == (1, [1])

    @pytest.mark.parametrize("later_changes", [1, 2])
    def test_a_restored_database_is_not_taken_for_the_history_that_it_replaced(self, admin, runtime, later_changes):
        def upload(*station_ids):
            for number, name in enumerate(station_ids):
                document = sounding_document(station_id=name, latitude=float(name[-1]) * 5 + number)
                admin.post("/v1/soundings", json=document).raise_for_status()

        path = runtime.database.url.database
        worker = Runtime(Settings(database_url=runtime.settings.database_url))
        upload("01001")
        runtime.database.close()
        shutil.copy(path, f"{path}.old")
        upload("01002")
        assert set(worker.library().soundings.station_id) == {"01001", "01002"}
        for each in (runtime, worker):
            each.database.close()
        shutil.copy(f"{path}.old", path)
        upload(*["01003", "01004"][:later_changes])
        with worker:
            assert sorted(worker.library().soundings.station_id) == ["01001", "01003", "01004"][: 1 + later_changes]

    def test_a_sounding_that_starts_aloft_is_no_first_guess(self, admin):
        station = {"id": "01001", "latitude": 50.0, "longitude": 10.0, "elevation_m": 100}
        admin.post("/v1/stations", json=station).raise_for_status()
        whole = admin.post("/v1/soundings", json=sounding_document()).json()["items"][0]["id"]
        later = sounding_document(1.0, time="2020-06-01T18:00:00Z")
        later["profile"] = {name: values[3:] for name, values in later["profile"].items()}
        aloft = admin.post("/v1/soundings", json=later).json()["items"][0]["id"]
        request = measurement(time="2020-06-01T19:00:00Z", station_id="01001", method="optimal_estimation")
        assert admin.post("/v1/retrievals", json=request).json()["provenance"]["first_guess"]["id"] == whole
        assert "starts aloft" in admin.post("/v1/retrievals", json=request | {"first_guess_id": aloft}).json()["detail"]
