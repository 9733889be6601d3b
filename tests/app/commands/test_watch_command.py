"""`upwell watch`."""

import gzip
import sys
from datetime import datetime

import numpy as np
import orjson
import pytest
from typer.testing import CliRunner

from app.cli import create_cli
from app.errors import Conflict, InvalidInput, Unavailable
from app.services.jobs import chunks, foreground
from app.services.watching import watcher
from app.services.watching.folder import Folder
from app.services.watching.intake import Intake
from tests.samples.library import NOON, PRESSURE_HPA, TEMPERATURE_K, listed, measurement, sounding_table
from tests.samples.observations import AMSUA_K, HATPRO_K, amsua_table, atovs_bufr, rpg_brt, rpg_met
from tests.samples.satellite_files import atms_positions, atms_radiances, granule
from tools.experiments.forecast_files import Forecast, write_grib

SITE = "--latitude 50.9 --longitude 6.4 --elevation-m 100"
BRT = rpg_brt([(after_s, 0, HATPRO_K, 900_000_000) for after_s in (0, 60)])
MET = rpg_met([(after_s, 0, 1001.0, 284.0, 70.0) for after_s in (0, 60)])


class Killed(BaseException):
    pass


@pytest.fixture
def database_url(sqlite_url):
    return sqlite_url


@pytest.fixture
def settings_overrides():
    return {"job_workers": 0}


@pytest.fixture
def inbox(tmp_path):
    (tmp_path / "inbox").mkdir()
    return tmp_path / "inbox"


@pytest.fixture
def watch(inbox, database_url, monkeypatch):
    monkeypatch.setenv("UPWELL_DATABASE_URL", database_url)

    def watch(options="--once", **files):
        for name, content in files.items():
            (inbox / name).write_bytes(content)
        return CliRunner().invoke(create_cli(), f"watch {inbox} --settle-s 0 {options}", catch_exceptions=False)

    return watch


def names(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("[!.]*") if path.is_file())


def write_forecast(path, **levels):
    axes = np.array([52.0, 50, 48]), np.array([8.0, 10, 12])
    fields = {name: np.ones((1, 3, 3)) * values[:, None, None] for name, values in levels.items()}
    write_grib(path, Forecast(datetime.fromisoformat(NOON), *axes, PRESSURE_HPA.tolist(), fields))


def test_each_kind_is_taken_once_and_before_those_that_need_it(watch, inbox, client):
    (inbox / "model").mkdir()
    write_forecast(inbox / "model" / "humidity", r=np.full(len(PRESSURE_HPA), 20.0))
    write_forecast(inbox / "model" / "temperature", t=TEMPERATURE_K)
    overpass = orjson.dumps({"items": [measurement()]})
    files = {"a": overpass, "b": sounding_table(station_id="X").encode(), "c.part": b"?", ".d": b"?"}
    result = watch("--once --wait-s 0", **files, z=b"id,latitude,longitude,aliases\n01001,50,10,X\n")
    assert result.exit_code == 0, result.stdout
    order = [line.split(":")[0] for line in result.stdout.splitlines()]
    assert order == ["z", "b", "model/temperature", "model/humidity", "a"]
    (first,) = listed(client, "/v1/retrievals")
    assert [pair["station_id"] for pair in listed(client, "/v1/collocations")] == ["01001"]
    assert watch().stdout == ""
    watch(a=gzip.compress(overpass))
    assert [answer["id"] for answer in listed(client, "/v1/retrievals")] == [first["id"]]
    assert names(inbox / "done" / "measurements") == ["a", "a.2"]
    assert (inbox / "c.part").exists()


@pytest.mark.parametrize(
    "whole",
    [
        amsua_table(3),
        gzip.compress(amsua_table(3)),
        atovs_bufr([AMSUA_K], satellite=209) * 2 + b"pad",
        BRT,
        MET,
        sounding_table().encode(),
    ],
    ids=["table", "gzip", "bufr", "brt", "met", "sounding"],
)
def test_a_file_that_is_cut_short_waits_for_its_end(watch, inbox, client, whole):
    cut = watch(f"--once {SITE}", weather=MET, file=whole[:-30])
    assert (cut.exit_code, "file: waits" in cut.stdout, (inbox / "file").exists()) == (0, True, True)
    assert listed(client, "/v1/retrievals") == listed(client, "/v1/soundings") == []
    watch(f"--once {SITE}", file=whole)
    assert [name.split("/")[0] for name in names(inbox)] == ["done", "done"]


def test_a_file_that_changes_between_two_looks_is_left(watch, inbox, monkeypatch):
    monkeypatch.setattr(watcher.time, "sleep", lambda _: (inbox / "growing").write_bytes(amsua_table(2)))
    assert watch("--once --wait-s 0", growing=amsua_table(1)).stdout == ""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells")
def test_a_file_that_is_open_for_writing_is_left(watch, inbox):
    with (inbox / "stalled").open("wb", buffering=0) as download:
        download.write(amsua_table(1))
        assert watch("--once --wait-s 0").stdout == ""
    assert watch().stdout == "stalled: measurements 1 stored\n"


def test_what_cannot_be_read_is_set_aside_with_the_reason(watch, inbox):
    result = watch("--once --wait-s 0", picture=b"\x89PNG\r\n\x1a\n" + bytes(99), empty=b"", brt=BRT, ok=amsua_table(1))
    assert result.exit_code == 1
    assert names(inbox / "failed") == [
        name + end for name in ("brt", "empty", "picture") for end in ("", ".reason.txt")
    ]
    assert "latitude and longitude" in (inbox / "failed" / "brt.reason.txt").read_text()
    assert "As measurements: " in (inbox / "failed" / "picture.reason.txt").read_text()
    assert names(inbox / "done") == ["measurements/ok"]


def test_a_radiometers_file_waits_for_the_weather_of_its_time(watch, client):
    yesterday = rpg_met([(-86_400, 0, 990.0, 280.0, 50.0)])
    assert "No MET file covers its time" in watch(f"--once {SITE}", brt=BRT, old=yesterday).stdout
    watch(f"--once {SITE}", new=MET)
    assert [answer["surface"]["pressure_hpa"] for answer in listed(client, "/v1/retrievals")] == [1001, 1001]


@pytest.mark.parametrize("step", [(foreground, "store_chunk"), (Folder, "put_away")], ids=["storing", "moving"])
def test_a_kill_doubles_nothing_though_the_partner_has_come_since(watch, inbox, client, monkeypatch, step):
    monkeypatch.setattr(chunks, "CHUNK_ITEMS", 1)
    real, calls = getattr(*step), []

    def dying(*arguments):
        calls.append(arguments)
        if len(calls) == 2 or step[0] is Folder:
            raise Killed
        return real(*arguments)

    with monkeypatch.context() as patch, pytest.raises(Killed):  # noqa: PT012
        patch.setattr(*step, dying)
        watch(f"--once --wait-s 0 {SITE}", brt=BRT)
    assert listed(client, "/v1/retrievals")
    watch(f"--once {SITE}", met=MET)
    assert len(listed(client, "/v1/retrievals")) == 2
    assert names(inbox) == ["done/measurements/brt", "done/weather/met"]


def test_an_outage_is_waited_out_and_fails_no_file(watch, inbox, monkeypatch):
    real, outages = Intake.take, [Unavailable("The database is away.")] * 3

    def take(*arguments):
        if outages:
            raise outages.pop()
        return real(*arguments)

    def pause(_):
        if (inbox / "done").exists():
            raise Killed

    monkeypatch.setattr(Intake, "take", take)
    with pytest.raises(Unavailable):
        watch("--once --wait-s 0", table=amsua_table(1))
    monkeypatch.setattr(watcher.time, "sleep", pause)
    with pytest.raises(Killed):
        watch("--wait-s 0")
    assert names(inbox) == ["done/measurements/table"]


def test_retention_applies_under_cron_too(watch, client, monkeypatch):
    watch(table=amsua_table(2))
    assert len(listed(client, "/v1/retrievals")) == 2
    monkeypatch.setenv("UPWELL_RETENTION_DAYS", "1e-9")
    watch()
    assert listed(client, "/v1/retrievals") == []


def test_a_folder_has_one_watcher_and_never_the_database(watch, inbox, monkeypatch):
    with Folder(inbox).held(), pytest.raises(Conflict, match="Another"):
        watch()
    monkeypatch.setenv("UPWELL_DATABASE_URL", f"sqlite:///{inbox}/upwell.db")
    with pytest.raises(InvalidInput, match="folder of its own"):
        watch()


def test_a_granule_waits_for_its_positions(watch, inbox):
    watch(radiances=granule(atms_radiances([1])), other=granule(atms_positions([2])))
    assert names(inbox) == ["done/positions/other", "radiances"]
    assert "measurements 96 stored" in watch(own=granule(atms_positions([1]))).output
