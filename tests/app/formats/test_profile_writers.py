"""What is written can be read back by the usual tools, whatever the answers hold."""

import csv
import io
import json
from datetime import UTC, datetime
from itertools import count

import numpy as np
import pytest

from app.formats.output import FORMATS
from app.formats.output.netcdf import PROFILES_PER_WRITE

FAILURE = {"label": "lost", "error": {"status": 422, "detail": 'The rain sensor was "wet", so\nno.'}}


def answer(label="Jülich", level_count=3):
    return {
        "label": label,
        "time": datetime(2023, 5, 1, 12, tzinfo=UTC),
        "latitude": 50.9,
        "longitude": -6.4,
        "profile": {
            "pressure_hpa": np.linspace(1000, 500, level_count),
            "temperature_k": np.repeat(np.linspace(290, 250, level_count), 2)[::2],
            "dewpoint_k": [280.5] + [None] * (level_count - 1),
        },
        "quality": {"flag": "suspect", "reasons": ["poor_fit: why"]},
        "derived": {"precipitable_water_mm": 12.5, "freezing_level_m": None, "unavailable": {}},
    }


def written(name, answers):
    return b"".join(FORMATS[name].encode(answers))


def csv_rows(answers):
    return list(csv.DictReader(io.StringIO(written("csv", answers).decode(), newline="")))


def test_csv_has_a_row_for_each_level_and_one_for_a_failure():
    failure, *levels = csv_rows([FAILURE, answer()])
    assert (failure["flag"], failure["remarks"], failure["temperature_k"]) == ("failed", FAILURE["error"]["detail"], "")
    assert [(row["item"], row["label"], row["temperature_k"], row["dewpoint_k"]) for row in levels] == [
        ("2", "Jülich", "290.0", "280.5"),
        ("2", "Jülich", "270.0", ""),
        ("2", "Jülich", "250.0", ""),
    ]
    assert (levels[0]["time"], levels[0]["longitude"]) == ("2023-05-01T12:00:00Z", "-6.4")


@pytest.mark.parametrize(
    ("label", "cell"),
    [("=1+1", "'=1+1"), (" @A1", "' @A1"), ("-2", "'-2"), ("a;+1", "a;'+1"), ("null],[a-b", "null],[a-b")],
)
def test_a_label_stays_text_in_a_spreadsheet(label, cell):
    assert {row["label"] for row in csv_rows([answer(label)])} == {cell}


def test_json_lines_hold_whole_answers():
    failure, sounding = map(json.loads, written("jsonl", [FAILURE, answer()]).splitlines())
    assert failure == FAILURE
    assert (sounding["time"], sounding["profile"]["temperature_k"]) == ("2023-05-01T12:00:00Z", [290, 270, 250])


@pytest.mark.parametrize("name", ["csv", "jsonl"])
def test_text_is_written_before_the_last_answer_is_known(name):
    blocks = FORMATS[name].encode(answer(f"number {number}") for number in count())
    assert b"number 0" in next(blocks) + next(blocks)


def test_netcdf_keeps_each_item_in_its_place_as_levels_and_variables_appear(tmp_path):
    import xarray

    deep = answer("deep", 40) | {"station_id": "01001", "cloud": {"fraction": 0.25}}
    answers = [FAILURE] * PROFILES_PER_WRITE + [answer()] * PROFILES_PER_WRITE + [deep] * 2
    answers += [FAILURE] * PROFILES_PER_WRITE
    (tmp_path / "a.nc").write_bytes(written("netcdf", answers))
    dataset = xarray.load_dataset(tmp_path / "a.nc")
    assert dataset["item"].values.tolist() == list(range(1, len(answers) + 1))
    usual, late = dataset.isel(profile=PROFILES_PER_WRITE), dataset.isel(profile=2 * PROFILES_PER_WRITE)
    np.testing.assert_array_equal(usual.temperature, [290, 270, 250] + [np.nan] * 37)
    np.testing.assert_allclose(late.temperature, deep["profile"]["temperature_k"], rtol=1e-6)
    assert (usual.label, usual.time, usual.precipitable_water) == ("Jülich", np.datetime64("2023-05-01T12:00"), 12.5)
    assert (usual.station_id, late.station_id, late.cloud_fraction) == ("", "01001", 0.25)
    assert int(dataset.cloud_fraction.count()) == 2
    assert int(dataset.dewpoint.count()) == PROFILES_PER_WRITE + 2
    for failed in (dataset.isel(profile=0), dataset.isel(profile=-1)):
        assert dataset.quality_flag.flag_meanings.split()[int(failed.quality_flag)] == "failed"
        assert failed.temperature.isnull().all()


@pytest.mark.parametrize("options", [{}, {"levels": "standard", "diagnostics": "full"}])
def test_netcdf_of_a_real_retrieval_passes_the_cf_checker(tmp_path, sqlite_url, options):
    from compliance_checker.runner import CheckSuite, ComplianceChecker

    from app.services.jobs.foreground import retrieve_files
    from app.services.jobs.options import FileOptions
    from app.services.runtime import Runtime
    from app.settings import Settings
    from tests.samples.observations import amsua_table

    path, report = tmp_path / "a.nc", tmp_path / "report.txt"
    with Runtime(Settings(database_url=sqlite_url)) as runtime, path.open("wb") as file:
        files = [(None, io.BytesIO(amsua_table(3, {2: 99})))]
        tally = retrieve_files(runtime, files, FileOptions(**options), file, "netcdf")
    assert (tally.flags.total(), tally.failures) == (2, {"invalid": 1})
    CheckSuite.load_all_available_checkers()
    passed, crashed = ComplianceChecker.run_checker(str(path), ["cf:1.8"], 0, "strict", output_filename=str(report))
    assert (passed, crashed) == (True, False), report.read_text()


def test_netcdf_gathers_the_channels_and_views_of_every_answer(tmp_path):
    import xarray

    def seen(*views):
        return answer() | {"diagnostics": {"fit": list(views)}}

    above = {"instrument": "airs", "zenith_deg": -20.0, "channels": [7, 2378], "observed_k": [250.5, None]}
    below = {"instrument": "hatpro", "elevation_deg": 30.0, "channels": [3, 7], "observed_k": [31.0, 17.0]}
    (tmp_path / "a.nc").write_bytes(written("netcdf", [seen(above)] * PROFILES_PER_WRITE + [seen(below, above)]))
    dataset = xarray.load_dataset(tmp_path / "a.nc").isel(profile=[0, -1])
    assert dataset.channel.values.tolist() == [3, 7, 2378]
    assert dataset.instrument.values.tolist() == [["airs", ""], ["hatpro", "airs"]]
    np.testing.assert_array_equal(dataset.brightness_temperature.sel(channel=7), [[250.5, np.nan], [17, 250.5]])
    np.testing.assert_array_equal(dataset.zenith_angle, [[-20, np.nan], [np.nan, -20]])
