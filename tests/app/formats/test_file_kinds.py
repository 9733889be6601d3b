"""A refusal names the kind of a file, and no message quotes bytes that are not text."""

from random import Random

import pytest

from app.errors import InvalidInput, TooLarge
from app.formats.decompression import members
from app.formats.soundings.reader import read_soundings
from app.formats.station_list import read_stations
from app.formats.text import read_lines
from app.services.library.upload_report import UploadReport
from tests.samples.library import sounding_table
from tests.samples.soundings import only_reason, only_sounding

NOISE = Random(0).randbytes(2000)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"%PDF-1.7\npressure,temperature,id,latitude\n", "is a PDF document"),
        (b"\x89PNG\r\n\x1a\n" + NOISE, "is an image"),
        (b"\xff\xd8\xff\xe0" + NOISE, "is an image"),
        (b"PAR1\x15\x04" + NOISE, "is a Parquet file"),
        (NOISE, "is binary data"),
        (b"Dear\x07 all", "starts with 'Dear\\? all'"),
        ("GRIB is what I lack".encode("utf-16"), "starts with 'GRIB is what I lack'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refused_file_is_named_by_its_kind(content, words):
    with pytest.raises(InvalidInput, match=words):
        list(read_soundings(content))
    with pytest.raises(InvalidInput, match=words):
        read_stations(next(members(content)))


@pytest.mark.parametrize("start", [b"GRIB\0\0\0\x02", b"HTXA50 KWBC 141200\r\r\nGRIB\0\x10\0\x01"])
def test_grib_is_refused_by_name(start):
    with pytest.raises(InvalidInput, match=r"is a gridded forecast.*Upload it as forecasts"):
        list(read_soundings(start + NOISE))
    with pytest.raises(InvalidInput, match="is a GRIB file"):
        read_stations(next(members(start + NOISE)))


@pytest.mark.parametrize("start", [b"", b"<HDF_UserBlock>".ljust(1024)])
def test_hdf5_is_known_behind_a_user_block_too(start):
    with pytest.raises(InvalidInput, match="is an HDF5 or netCDF-4 file"):
        read_stations(next(members(start + b"\x89HDF\r\n\x1a\n" + NOISE)))


def test_reasons_notes_and_problems_quote_no_binary_bytes():
    assert "'2?90.0' is not a number" in only_reason(sounding_table().replace("290.0", "2\x1b\x0290.0"))
    with_column = sounding_table().replace("\n", ",o\x7fzone\n")
    assert "Ignored 'o?zone'" in only_sounding(with_column).notes[0]
    assert InvalidInput(f"\x00é and {chr(0x81)!r}").detail == "?é and '?'"


def test_an_uploads_report_quotes_no_binary_bytes():
    report = UploadReport("station")
    report.add("created", 0, where="a\x01.csv", repairs=["Ignored 'b\\x02'."])
    assert report.finish(1)["items"] == [
        {"index": 0, "status": "created", "where": "a?.csv", "repairs": ["Ignored 'b?'."]}
    ]


def test_a_header_with_nothing_but_blank_lines_after_it_is_refused():
    with pytest.raises(InvalidInput, match="over a million lines without data"):
        list(read_soundings(b"pressure_hpa,temperature_k\n" + b"\n" * 3_000_000))


def test_utf_8_is_still_read_after_a_run_of_windows_1252():
    content = b"Z\xfcrich \xe9t\xe9 \xb0C, " + "Jülich °C\n".encode()
    assert list(read_lines(next(members(content)))) == ["Zürich été °C, Jülich °C\n"]


@pytest.mark.parametrize(("item", "count", "words"), [(b"[[]],", 800_000, "and lists"), (b"0,", 200_001, "items")])
def test_json_too_dense_for_soundings_or_stations_is_refused_whole(item, count, words):
    content = b'{"items":[%b0]}' % (item * count)
    with pytest.raises(TooLarge, match=words):
        next(read_soundings(content))
    with pytest.raises(TooLarge, match=words):
        read_stations(next(members(content)))
