"""`upwell demo`: something to see in every view, and no way to take it for real data."""

import os

import numpy as np
import pytest

from app.commands import serve
from app.errors import Conflict
from app.main import create_app
from app.services.demo.fill import fill_demo
from app.services.runtime import Runtime
from app.settings import Settings
from tests.samples.demo import copy_of_demo, demo
from tests.samples.station_network import upload_network
from tests.support import client_for


@pytest.fixture(scope="module")
def demo_file(tmp_path_factory):
    return copy_of_demo(tmp_path_factory)


@pytest.fixture(scope="module")
def visitor(demo_file):
    with (
        Runtime.open(Settings(database_url=f"sqlite:///{demo_file}")) as runtime,
        client_for(create_app(runtime)) as client,
    ):
        yield client


def test_everything_says_that_it_is_simulated(visitor):
    assert visitor.get("/v1/overview").json()["simulated"]
    for route, name in (("stations", "name"), ("retrievals", "label")):
        assert all(item[name].startswith("Simulated") for item in visitor.get(f"/v1/{route}").json()["items"])
    assert "Simulated" in visitor.get("/v1/interpolations?station_id=SIM03&time=2024-01-15T18:00:00Z&format=spc").text
    assert "Simulated" in visitor.get("/edr/collections/soundings").json()["description"]


def test_quality_calibration_and_verification_have_something_to_show(visitor):
    flags = [point["flag"] for point in visitor.get("/v1/retrievals/map").json()["items"]]
    assert 0.9 < flags.count("good") / len(flags) < 1
    assert len({item["instrument"] for item in visitor.get("/v1/calibrations").json()["items"]}) == 3
    assert visitor.get("/v1/verification").json()["counts"]["verified"] >= 40


def test_the_front_stands_out_in_a_cross_section(visitor):
    section = visitor.get(
        "/v1/cross-sections?from=43,-104&to=34,-89&time=2024-01-15T18:00:00Z&levels=800&points=9"
    ).json()
    warming_k = np.diff([column["profile"]["temperature_k"][0] for column in section["columns"]])
    assert warming_k.max() > 6
    assert 2 <= warming_k.argmax() <= 5


def test_the_examples_on_the_openapi_page_find_data(visitor):
    tried = 0
    for path, operations in visitor.get("/openapi.json").json()["paths"].items():
        given = [one for one in operations.get("get", {}).get("parameters", ()) if "demo" in one.get("examples", ())]
        if given:
            values = {one["name"]: one["examples"]["demo"]["value"] for one in given}
            reply = visitor.get(
                path.format(**values), params={k: v for k, v in values.items() if f"{{{k}}}" not in path}
            )
            assert reply.status_code == 200, path
            assert reply.json().get("coverages") != [], path
            tried += not path.startswith("/v1/files/")
    assert tried == 10


def test_a_second_run_serves_the_same_file_and_never_the_configured_database(demo_file, monkeypatch):
    served = []
    monkeypatch.setattr(os, "environ", {**os.environ, "UPWELL_DATABASE_URL": "sqlite:///real.db"})
    monkeypatch.setattr(serve, "serve", lambda port: served.append(Settings()))
    output = demo("--database", demo_file)
    assert served[0].database_url == f"sqlite:///{demo_file}"
    assert served[0].admin_key.get_secret_value() in output


def test_real_data_are_left_alone(admin, runtime, tmp_path):
    upload_network(admin)
    before = admin.get("/v1/overview").json()
    with pytest.raises(Conflict, match="already holds data"):
        fill_demo(runtime)
    assert admin.get("/v1/overview").json() == before
    assert (before["simulated"], before["counts"]["soundings"]) == (False, 10)
    (tmp_path / "notes.db").write_text("not a database, but somebody's file" * 9)
    with pytest.raises(Conflict, match="left alone"):
        demo("--database", tmp_path / "notes.db")
