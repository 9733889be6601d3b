"""`upwell import`."""

import gzip
import json

import pytest
from typer.testing import CliRunner

from app.cli import create_cli
from tests.samples.library import listed, measurement, sounding_document, sounding_table
from tests.samples.sounding_files import WYOMING


@pytest.fixture
def database_url(sqlite_url):
    return sqlite_url


@pytest.fixture
def upwell_import(database_url):
    def run(*arguments):
        return CliRunner().invoke(
            create_cli(), ["import", *map(str, arguments)], env={"UPWELL_DATABASE_URL": database_url}
        )

    return run


def test_files_are_recognised_and_taken_in_the_order_that_they_need(upwell_import, client, tmp_path):
    files = {
        "pairs": json.dumps([measurement()]).encode(),
        "notes": b"Not a sounding",
        "sonde": gzip.compress(json.dumps(sounding_document(station_id="DNR", latitude=None, longitude=None)).encode()),
        "sites": b"id,latitude,longitude,aliases\n72469,50,10,DNR\n",
    }
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    result = upwell_import(*(tmp_path / name for name in files))
    assert result.exit_code == 1
    assert "notes: The format is not recognised" in result.stderr
    assert [line.partition(",")[0] for line in result.stdout.splitlines()] == [
        "sites: stations 1 created",
        "sonde: soundings 1 created",
        "pairs: collocations 1 created",
    ]
    assert listed(client, "/v1/collocations")[0]["station_id"] == "72469"


def test_a_radiometers_files_are_paired_together_with_their_weather(upwell_import, admin, shared):
    admin.post("/v1/soundings", json=sounding_document(time="2023-05-01T21:00Z"))
    files = sorted(shared.glob("measured/radiometer/230501_210918_zen.*"))
    result = upwell_import(*files, "--station-id", "01001", "--max-time-gap-h", 0.16)
    assert result.exit_code == 0, result.output
    first = listed(admin, "/v1/collocations")[0]
    assert first["instruments"] == ["hatpro"]
    assert "air_temperature_k" in admin.get(f"/v1/collocations/{first['id']}").json()["surface"]


def test_soundings_that_name_stations_and_positions_are_not_a_list_of_stations(upwell_import, client, tmp_path):
    table = sounding_table().replace("time,", "launch_time,").replace("pressure_hpa", "p_hpa")
    for name, text in {"table": table, "wyoming": WYOMING}.items():
        (tmp_path / name).write_text(text)
    assert upwell_import(tmp_path / "table", tmp_path / "wyoming").exit_code == 0
    assert [one["station_id"] for one in listed(client, "/v1/soundings")] == ["01001", "01234"]
