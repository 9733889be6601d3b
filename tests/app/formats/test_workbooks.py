"""xlsx workbooks, whose sheets are read as files."""

import gzip
from datetime import UTC, date, datetime, time

import pytest
from typer.testing import CliRunner

from app.cli import create_cli
from app.errors import InvalidInput, TooLarge
from app.formats.decompression import members
from app.formats.observation_table import read_observation_table
from app.formats.soundings.reader import read_soundings
from tests.app.formats.test_decompression import zipped
from tests.samples.library import counts, listed, sounding_table
from tests.samples.observations import amsua_table
from tests.samples.sounding_files import workbook
from tests.samples.soundings import assert_same_levels, only_sounding, standard_air

AIR = standard_air()
LEVELS = list(zip(*(values.tolist() for values in AIR.columns().values()), strict=True))
ASCENT = [
    ["Ascents of March"],
    [],
    ["Station", "Date", "Time", "Lat", "Lon", *AIR.columns()],
    *(["01001", date(2024, 3, 25), time(11, 45), 70.94, -8.67, *level] for level in LEVELS),
]
NOTES = [["Typed from the log book"]]


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda content: zipped({"march.xlsx": content})])
def test_a_sheet_gives_its_sounding_however_the_workbook_is_packed(pack):
    sounding = only_sounding(pack(workbook(March=ASCENT)))
    assert (sounding.station_id, sounding.time) == ("01001", datetime(2024, 3, 25, 11, 45, tzinfo=UTC))
    assert sounding.where.endswith("line 4")
    assert_same_levels(sounding.levels, AIR)


def test_a_cell_is_read_as_it_is_shown_but_with_every_digit():
    content = workbook({"A1": "00000", "B1": "0%", "C1": "0.0"}, Data=[[1001, 0.655, 1008.54]])
    assert next(members(content)).read() == b"01001,65.5,1008.54\r\n"


def test_a_text_file_pasted_into_one_column_is_still_that_file():
    pasted = workbook(Data=[[line] for line in sounding_table().splitlines()])
    assert_same_levels(only_sounding(pasted).levels, only_sounding(sounding_table()).levels)


def test_a_sheet_that_holds_no_sounding_is_named():
    notes, march = read_soundings(workbook(Notes=NOTES, March=ASCENT))
    assert (notes.where, march.where) == ("sheet Notes", "sheet March, line 4")
    assert "Typed from the log book" in notes.reason


def test_an_observation_table_may_be_a_workbook():
    content = workbook(Data=[line.split(",") for line in amsua_table(2).decode().splitlines()])
    assert list(read_observation_table(content)) == list(read_observation_table(amsua_table(2)))


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
def test_the_route_and_the_import_command_take_workbooks(admin, database_url, tmp_path):
    path = tmp_path / "stations.xlsx"
    path.write_bytes(workbook(Notes=NOTES, List=[["id", "name", "lat", "lon"], ["01001", "Jan Mayen", 70.94, -8.67]]))
    result = CliRunner().invoke(create_cli(), ["import", str(path)], env={"UPWELL_DATABASE_URL": database_url})
    assert (result.exit_code, "sheet Notes" in result.output) == (0, True)
    assert counts(admin.post("/v1/soundings", content=workbook(March=ASCENT))) == (1, 0, 0, 0)
    assert [(one["name"], one["sounding_count"]) for one in listed(admin, "/v1/stations")] == [("Jan Mayen", 1)]


@pytest.mark.parametrize(
    ("make", "error", "cause"),
    [
        (workbook, InvalidInput, "is empty"),
        (lambda: workbook(March=ASCENT)[:-200], InvalidInput, "cut short"),
        (lambda: zipped({"[Content_Types].xml": "<", "xl/workbook.xml": "<"}), InvalidInput, "workbook is damaged"),
        (lambda: zipped({"META-INF/manifest.xml": "<a/>"}), InvalidInput, "Save the sheet as xlsx or CSV"),
        (lambda: workbook(Data=[["a" * 30_000 + str(row)] for row in range(4)]), TooLarge, "too large"),
        (lambda: workbook(Data=[{"XFD": 1}] * 3), TooLarge, "too many cells"),
    ],
)
def test_a_workbook_of_no_use_is_refused_with_the_cause(make, error, cause):
    with pytest.raises(error, match=cause):
        next(members(make(), max_workbook_bytes=100_000))
