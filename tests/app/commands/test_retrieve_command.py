"""`upwell retrieve`, with no server."""

import csv
import json

import numpy as np
import pytest
from typer.testing import CliRunner

from app.cli import create_cli
from app.errors import InvalidInput
from app.services.jobs import chunks
from app.services.runtime import Runtime
from app.storage.retrievals import Selection, find_places
from app.version import VERSION
from tests.samples.observations import HATPRO_K, RADIOMETRICS, amsua_table, rpg_brt
from tests.samples.radiometer_files import rpg_hkd


@pytest.fixture
def retrieve(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.csv").write_bytes(amsua_table(9, {4: "north"}))
    return lambda arguments: CliRunner().invoke(create_cli(), f"retrieve {arguments}", catch_exceptions=False)


def test_several_workers_write_what_one_does_and_leave_nothing_else(retrieve, tmp_path, monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_ITEMS", 1)
    alone, shared = retrieve("in.csv -o - --workers 1"), retrieve("in.csv -o out.jsonl --workers 2")
    assert (tmp_path / "out.jsonl").read_text() == alone.stdout
    assert [json.loads(line)["item"] for line in alone.stdout.splitlines()] == list(range(1, 10))
    assert (shared.exit_code, "8 soundings" in shared.stderr, "1 damaged" in shared.stderr) == (0, True, True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.csv", "out.jsonl"]


def test_a_run_without_a_single_sounding_fails(retrieve, tmp_path):
    (tmp_path / "in.csv").write_bytes(amsua_table(1, {1: 95}))
    assert retrieve("in.csv -o out.csv").exit_code == 1
    assert "latitude" in (tmp_path / "out.csv").read_text().splitlines()[1]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("in.csv -o in.csv", "one of the input files"),
        ("in.csv -o out.xlsx", r"\.jsonl, \.csv, \.nc"),
        ("in.csv -o absent/out.csv", "cannot be written"),
        ("lv1.csv -o out.csv", "latitude and longitude"),
    ],
)
def test_a_mistake_is_named_and_destroys_nothing(retrieve, tmp_path, arguments, cause):
    (tmp_path / "out.csv").write_text("yesterday's")
    (tmp_path / "lv1.csv").write_text(RADIOMETRICS)
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InvalidInput, match=cause):
        retrieve(arguments)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_storing_needs_no_output_and_twice_leaves_one_set(retrieve, tmp_path):
    with pytest.raises(InvalidInput, match="--output FILE, --store"):
        retrieve("in.csv")
    assert "stored." in retrieve("in.csv --store").stderr
    answers = [json.loads(line) for line in retrieve("in.csv --store -o -").stdout.splitlines()]
    with Runtime.open() as runtime:
        stored = runtime.database.query(find_places, Selection()).id
    assert len(stored) == 8
    assert {answer["id"] for answer in answers if "id" in answer} == set(stored)


def test_the_command_tells_its_version():
    assert CliRunner().invoke(create_cli(), "--version").stdout == f"upwell {VERSION}\n"


def test_a_folder_stands_for_its_files_and_may_hold_the_output(retrieve, tmp_path):
    (tmp_path / "day/side").mkdir(parents=True)
    files = {"a.brt": rpg_brt([(0, 0, HATPRO_K, 900_000_000)]), "side/a.hkd": rpg_hkd(50.91, 6.41)}
    for name, content in (files | {"log.txt": b"Started", "empty": b"", ".hidden": b"x", "out.jsonl": b"{}"}).items():
        (tmp_path / "day" / name).write_bytes(content)
    assert "Ignored 'log.txt':" in retrieve("day -o day/out.jsonl").stderr
    assert json.loads((tmp_path / "day/out.jsonl").read_text())["latitude"] == 50.91


def test_csv_has_humidities_and_columns_of_water_though_the_day_starts_with_rain(retrieve, tmp_path):
    (tmp_path / "a.brt").write_bytes(rpg_brt([(0, 1, HATPRO_K, 900_000_000), (60, 0, HATPRO_K, 900_000_000)]))
    wet, *rows = csv.DictReader(retrieve("a.brt -o - --format csv --latitude 51 --longitude 6").stdout.splitlines())
    assert (wet["flag"], wet["precipitable_water_mm"]) == ("failed", "")
    density, height_m = ([float(row[name]) for row in rows] for name in ("absolute_humidity_g_m3", "height_m"))
    assert np.trapezoid(density, height_m) / 1000 == pytest.approx(float(rows[-1]["precipitable_water_mm"]), rel=0.01)
    assert 0.1 < float(rows[0]["precipitable_water_error_mm"]) < 1
    assert float(rows[0]["cloud_liquid_mm"]) < 3 * float(rows[0]["cloud_liquid_error_mm"]) < 0.1
    assert 20 < float(rows[0]["relative_humidity_percent"]) <= 100
