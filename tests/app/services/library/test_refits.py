"""What a request sees just after a change to a large library."""

import threading

import pytest

from app.services.library import refits
from retrieval_core import library_changes
from retrieval_core.arrays import take
from tests.samples.collocations import STATION, request_of, station_scenes, upload
from tools.experiments.server import wait_until

SCENES, AIR = station_scenes(48, ("msu",))
REQUEST = request_of(SCENES, 47) | {"station_id": STATION, "store": False}


@pytest.fixture
def database_url(sqlite_url):
    return sqlite_url


@pytest.fixture
def may_refit(admin, monkeypatch):
    """A library that counts as large, whose background fits wait for this event."""
    event, refit = threading.Event(), refits.Refits._refit
    monkeypatch.setattr(library_changes, "LARGE_PAIR_COUNT", 40)
    monkeypatch.setattr(refits.Refits, "_refit", lambda *args: event.wait() and refit(*args))
    upload(admin, *take((SCENES, AIR), slice(40)))
    yield event
    event.set()


def provenance(client, method):
    return client.post("/v1/retrievals", json=REQUEST | {"method": method}).raise_for_status().json()["provenance"]


def test_a_small_change_is_seen_at_once_and_fitted_in_the_background(admin, may_refit):
    before = provenance(admin, "auto")
    upload(admin, *take((SCENES, AIR), slice(47, 48)))

    at_once = provenance(admin, "auto")
    assert (at_once["library_revision"], at_once["fit_revision"]) == (4, 2)
    assert at_once["first_guess"]["age_h"] == 0
    assert at_once["library_members"][0] == at_once["first_guess"]["id"]
    assert at_once["calibration"] == before["calibration"]
    assert provenance(admin, "library")["collocations"] == 40
    admin.put("/v1/calibrations/instruments/msu/switched-off/1").raise_for_status()
    assert provenance(admin, "auto")["calibration"]["msu"]["switched_off"] == [1]

    may_refit.set()
    wait_until(lambda: provenance(admin, "library")["fit_revision"] == 5)
    after = provenance(admin, "library")
    assert after["collocations"] == 41
    assert provenance(admin, "auto")["calibration"]["msu"]["version"] == 2


def test_a_change_that_is_large_for_the_instrument_is_waited_for(admin, may_refit):
    assert provenance(admin, "library")["collocations"] == 40
    upload(admin, *take((SCENES, AIR), slice(40, 48)))
    after = provenance(admin, "library")
    assert (after["collocations"], after["fit_revision"]) == (48, after["library_revision"])
