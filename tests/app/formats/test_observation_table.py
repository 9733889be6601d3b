"""However a table was saved, it gives the same requests or an error that names the cause."""

import csv
import gzip
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.errors import InvalidInput
from app.formats.observation_table import read_observation_table

HEADER = "label,station_id,time,latitude,longitude,zenith_deg,surface_pressure_hpa,atms:1,atms:2,hatpro:14@19.2"
ROW = "Jülich,01001,2024-03-25T12:00:00Z,50.908,-6.413,30.5,1002.5,250.125,240.5,281.25"
TABLE = f"{HEADER}\n{ROW}\n"
REQUEST = {
    "label": "Jülich",
    "station_id": "01001",
    "time": "2024-03-25T12:00:00Z",
    "latitude": 50.908,
    "longitude": -6.413,
    "surface": {"pressure_hpa": 1002.5},
    "observations": [
        {"instrument": "atms", "channels": [1, 2], "brightness_temperature_k": [250.125, 240.5], "zenith_deg": 30.5},
        {"instrument": "hatpro", "channels": [14], "brightness_temperature_k": [281.25], "elevation_deg": 19.2},
    ],
}


def rows(content):
    return list(read_observation_table(content.encode() if isinstance(content, str) else content))


def requests(content):
    return [row.request or row.error.detail for row in rows(content)]


@settings(deadline=None, max_examples=150)
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    style=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|.", ",,"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from(["", "Radiances, March; final\n\n", "# time,latitude\n", "sep=;\n"]),
    case=st.sampled_from([str.lower, str.upper, str.title, lambda name: name.replace("_", " ") + " "]),
    order=st.permutations(range(10)),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    pack=st.sampled_from([bytes, gzip.compress]),
)
def test_the_way_a_table_is_saved_does_not_matter(encoding, style, newline, title, case, order, quoting, pack):
    delimiter, mark = style
    headings, cells = [case(name) for name in HEADER.split(",")], [cell.replace(".", mark) for cell in ROW.split(",")]
    text = io.StringIO()
    lines = [[row[index] for index in order] for row in (headings, cells, [""] * 10, cells)]
    csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator="\n").writerows(lines)
    assert requests(pack((title + text.getvalue()).replace("\n", newline).encode(encoding))) == [REQUEST] * 2


@pytest.mark.parametrize(
    "content",
    [
        TABLE.replace("surface_pressure_hpa", "Surface pressure (Pa)").replace("1002.5", "100250"),
        TABLE.replace("atms:2", "atms:2 [°C]").replace("240.5", "-32.65"),
        TABLE.replace("longitude", "Lon (°W)").replace("-6.413", "6.413"),
        TABLE.replace("-6.413", "−6.413"),
        TABLE.replace("1002.5", '"1,002.5"'),
        TABLE.replace("01001", '"=""01001"""'),
        TABLE.replace("time", "date,time").replace("2024-03-25T12:00:00Z", "25.03.2024,12:00"),
        TABLE.replace("time", "year,month,day,hour").replace("2024-03-25T12:00:00Z", "2024,3,25,12"),
        TABLE.replace("_hpa", "").replace("\nJ", "\n,,UTC,deg,deg,deg,kPa,K,K,K\nJ").replace("1002.5", "100.25"),
        f"{HEADER}\n,,,-,-,-,-,,,\n{ROW}",
        f",{HEADER},#remark,\n0,{ROW},clear,\n",
        f"{HEADER}\n# calibrated\n{ROW}\n{HEADER}\n",
        TABLE.replace(",", "   "),
    ],
)
def test_usual_names_units_and_layouts(content):
    assert requests(content) == [REQUEST]


@pytest.mark.parametrize(
    ("words", "encoding"),
    [
        ("Долгопрудный", "cp1251"),
        ("館野の観測", "cp932"),
        ("北京探空站", "gbk"),
        ("포항 관측소", "cp949"),
        ("Αθήνα", "cp1253"),
    ],
)
def test_another_script_is_read_rightly_or_refused_and_does_no_harm_in_a_title(words, encoding):
    (row,) = rows(TABLE.replace("Jülich", words).encode(encoding))
    assert "Save the file as UTF-8" in row.error.detail if row.error else row.label == words
    assert requests(f"{words}\n{TABLE}".replace("Jülich", "#1").encode(encoding)) == [REQUEST | {"label": "#1"}]


def test_a_code_page_is_noticed_deep_in_a_file():
    content = f"{HEADER}\n" + f"{ROW}\n".replace("ü", "u") * 1000 + ROW
    assert rows(content.encode("cp1252"))[-1].label == "Jülich"


@pytest.mark.parametrize("missing", ["", "NaN", "n/a", "#N/A", "-9999", "-99.99"])
def test_a_missing_channel_is_null_and_a_missing_instrument_is_absent(missing):
    (request,) = requests(TABLE.replace("240.5", missing).replace("281.25", missing))
    assert [view["brightness_temperature_k"] for view in request["observations"]] == [[250.125, None]]


def test_a_longitude_that_looks_like_a_fill_value_is_kept():
    assert requests(TABLE.replace("-6.413", "-99.99"))[0]["longitude"] == -99.99


@pytest.mark.parametrize(("later", "first"), [("25/03/2024", "2024-03-04"), ("03/25/2024", "2024-04-03")])
def test_a_date_far_below_settles_the_order_of_day_and_month(later, first):
    lines = [ROW.replace("2024-03-25T", f"{date} ") for date in ["04/03/2024"] * 1000 + [later]]
    assert rows(gzip.compress("\n".join([HEADER, *lines]).encode()))[0].request["time"] == f"{first}T12:00:00Z"


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("240.5", "about 240", "column 'atms:2': 'about 240' is not a number"),
        ("240.5", "inf", "'inf' is not a number"),
        ("240.5", "2_40", "'2_40' is not a number"),
        ("240.5", "240,5", "11 cells but the header has 10; decimal commas"),
        (",281.25", "", "9 cells but the header has 10"),
        ("2024-03-25T", "04/03/2024 ", "day/month or month/day"),
        ("250.125,240.5,281.25", ",,", "every channel is empty"),
        ("Jülich", '"Jülich', "a quotation mark"),
        ("240.5", '"240"5', "a quotation mark"),
        ("281.25", '"281.25', "a quotation mark"),
        pytest.param("01001", "0" * 200_000, "a cell is longer", id="endless cell"),
    ],
)
def test_a_bad_row_names_its_line_and_spares_the_others(old, new, cause):
    before, bad, after = rows(f"Title\n{HEADER}\n{ROW}\n\n{ROW.replace(old, new)}\n{ROW}")
    assert before.request == after.request == REQUEST
    assert (bad.line, bad.label, bad.request) == (5, "Jülich", None)
    assert bad.error.detail.startswith("Line 5")
    assert cause in bad.error.detail


@pytest.mark.parametrize("between", [0, 3, 200])
@pytest.mark.parametrize("second", ['"Jülich', 'Jülich"'])
def test_two_stray_quotation_marks_swallow_no_row(between, second):
    lines = [HEADER, f'"{ROW}', *[ROW] * between, ROW.replace("Jülich", second), ROW]
    found = rows("\n".join(lines))
    assert [row.line for row in found] == list(range(2, len(lines) + 1))
    assert "quotation mark" in found[0].error.detail
    assert [row.request for row in (*found[1:-2], found[-1])] == [REQUEST] * (between + 1)


def test_a_quoted_cell_may_hold_line_ends_and_a_comment_any_marks():
    first, second = rows("\n".join([HEADER, ROW.replace("Jülich", '"On the,\nroof"'), '# a 5,"dish', ROW]))
    assert (first.label, second.line, second.request) == ("On the,\nroof", 5, REQUEST)


def test_a_number_that_could_be_a_thousand_times_larger_is_not_guessed():
    assert "decimal mark or a thousands separator" in requests("surface_elevation_m;atms:1\n1.250;240\n")[0]
    assert requests("surface_elevation_m;atms:1\n1.250;240,5\n")[0]["surface"] == {"elevation_m": 1250}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (TABLE.replace("surface_pressure", "surface_presure"), "Did you mean surface_pressure_hpa"),
        (TABLE.replace("surface_pressure_hpa", "surface_pressure_psi"), "'surface_pressure_psi' cannot be used"),
        (TABLE.replace("time", "time (local)"), r"'time \(local\)' cannot be used"),
        (TABLE.replace("atms:2", "ATMS:01"), "mean the same"),
        (TABLE.replace("\nJ", "\n,,,,,,Pa,K,K,K\nJ"), "contradicts the heading"),
        (TABLE + TABLE.replace("atms:1,atms:2", "atms:2,atms:1"), "Line 3 is a second header"),
        ("time,latitude,ch1\n2024-01-01,1,250", "instrument:channel"),
    ],
)
def test_a_fault_of_the_whole_table_is_named(content, cause):
    with pytest.raises(InvalidInput, match=cause):
        rows(content)


@settings(deadline=None, max_examples=200)
@given(st.integers(0, len(TABLE)), st.integers(0, 12), st.binary(max_size=6) | st.text(',;"\n:@#.-e09', max_size=6))
def test_damage_never_crashes_the_reader(start, length, insert):
    content = TABLE.encode()
    try:
        found = rows(
            content[:start] + (insert.encode() if isinstance(insert, str) else insert) + content[start + length :]
        )
    except InvalidInput:
        return
    assert all((row.request is None) != (row.error is None) for row in found)


def test_measured_footprints_agree_with_their_file(shared):
    path = shared / "measured" / "amsua_n19_20211212.csv.gz"
    with gzip.open(path, "rt") as text:
        for row, cells in zip(read_observation_table(path.read_bytes()), csv.DictReader(text), strict=True):
            written_k = [float(cell) if cell else None for name, cell in cells.items() if ":" in name]
            assert row.request["observations"][0]["brightness_temperature_k"] == written_k
            assert (row.request["time"], row.request["longitude"]) == (cells["time"], float(cells["longitude"]))
