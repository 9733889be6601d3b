"""The plain sounding table: columns, units, and which rows make one sounding."""

import re
import tracemalloc
from datetime import UTC, datetime, timedelta
from itertools import chain
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.errors import InvalidInput
from app.formats.observation_table import read_observation_table
from app.formats.soundings import table as table_reader
from app.formats.soundings.reader import read_soundings
from retrieval_core.arrays import take
from retrieval_core.atmosphere.cleaning.ground import Site
from retrieval_core.atmosphere.cleaning.sounding import clean
from tests.samples.soundings import assert_same_levels, only_reason, only_sounding, standard_air

AIR = standard_air()
NOON = datetime(2024, 3, 25, 12, tzinfo=UTC)
COLUMNS = {
    "station_id": "01001",
    "time": "2024-03-25T12:00:00Z",
    "latitude": 70.94,
    "longitude": -8.67,
    **AIR.columns(),
}
HEADER = ",".join(COLUMNS)


def table(columns=COLUMNS, **changes):
    columns = {name: values for name, values in (columns | changes).items() if values is not None}
    rows = zip(*(np.broadcast_to(values, len(AIR)) for values in columns.values()), strict=True)
    return "\n".join([",".join(columns), *(",".join(map(str, row)) for row in rows)]) + "\n"


def data_rows(**changes):
    return table(**changes).splitlines()[1:]


def soundings(rows):
    return list(read_soundings("\n".join([HEADER, *rows]).encode()))


def test_the_clean_table():
    sounding = only_sounding(table(kind="Model"))
    assert (sounding.station_id, sounding.time, sounding.kind) == ("01001", NOON, "model")
    assert (sounding.latitude, sounding.longitude, sounding.launch_time, sounding.notes) == (70.94, -8.67, None, ())
    assert_same_levels(sounding.levels, AIR, 0)


@pytest.mark.parametrize(
    ("field", "heading", "values"),
    [
        ("pressure_hpa", "Pressure (Pa)", AIR.pressure_hpa * 100),
        ("pressure_hpa", "PRES", AIR.pressure_hpa * 100),
        ("pressure_hpa", "p [mbar]", AIR.pressure_hpa),
        ("pressure_hpa", "Pressure in kPa", AIR.pressure_hpa / 10),
        ("height_m", "Altitude (ft)", AIR.height_m / 0.3048),
        ("height_m", "HGHT", [f"{value}B" for value in AIR.height_m]),
        ("temperature_k", "Temperature (°C)", AIR.temperature_k - 273.15),
        ("temperature_k", "T / ℃", AIR.temperature_k - 273.15),
        ("temperature_k", "temp", AIR.temperature_k - 273.15),
        ("temperature_k", "temp", AIR.temperature_k),
        ("temperature_k", "tmpf", AIR.temperature_k * 1.8 - 459.67),
        ("dewpoint_k", "Dew Point [degC]", AIR.dewpoint_k - 273.15),
        ("dewpoint_k", "dewpoint depression (°C)", 20),
    ],
)
def test_usual_names_and_units(field, heading, values):
    assert_same_levels(only_sounding(table(**{field: None, heading: values})).levels, AIR)


@pytest.mark.parametrize(
    ("heading", "written", "field", "value"),
    [
        ("RH (%)", 40, "relative_humidity_percent", 40),
        ("Mixing ratio (kg/kg)", 0.002, "mixing_ratio_gkg", 2),
        ("specific humidity g/kg", 20, "mixing_ratio_gkg", 20.408),
    ],
)
def test_other_measures_of_humidity(heading, written, field, value):
    levels = only_sounding(table(dewpoint_k=None, **{heading: written})).levels
    np.testing.assert_allclose(getattr(levels, field), value, atol=1e-3)


def test_a_german_spreadsheet():
    text = table(time="25.03.2024 12:00").replace(",", ";").replace("1008.5", "1'008.5")
    lines = [
        ";".join(cell if ":" in cell else cell.replace(".", ",") for cell in line.split(";"))
        for line in text.split("\n")
    ]
    sounding = only_sounding("\r\n".join(["Aufstieg März;;;", ";;;", *lines]).replace("'", ".").encode("cp1252"))
    assert (sounding.time, sounding.longitude) == (NOON, -8.67)
    assert_same_levels(sounding.levels, AIR)


@pytest.mark.parametrize("fill", ["-9999", "-8888", "-99.99", "-999.0", "", " ", "NaN", "M", "/////"])
def test_fill_values_are_missing_before_any_unit_is_applied(fill):
    written = [fill if level == 700 else "-60" for level in AIR.pressure_hpa]
    dewpoint_k = only_sounding(table(dewpoint_k=None, dewpoint_c=written)).levels.dewpoint_k
    np.testing.assert_allclose(dewpoint_k, np.where(AIR.pressure_hpa == 700, np.nan, 213.15))


def test_a_column_that_is_not_understood_is_always_named():
    assert "'dewpiont'" in only_sounding(table(dewpoint_k=None, dewpiont=AIR.dewpoint_k)).notes[0]
    assert "'remark'" in only_sounding(table(remark="fine")).notes[0]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"dewpoint_k": None, "rh": 0.4}, "% or a fraction"),
        ({"dewpoint_k": None, "q": 0.004}, "g/kg or kg/kg"),
        ({"temperature_k": None, "temp": AIR.temperature_k * 1.8 - 450}, "neither K nor °C"),
        ({"time": "04/03/2024 12:00"}, "day/month or month/day"),
        ({"time": None, "date": "2024-03-25"}, "no time of day"),
        ({"latitude": 170.9}, "latitude 170.9 is outside"),
        ({"kind": "aircraft"}, "neither radiosonde nor model"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(changes, cause):
    assert cause in only_reason(table(**changes))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (table(temperature_k=None), "no column for temperature_k"),
        (HEADER, "holds no soundings"),
        ("time,surface_pressure_hpa,atms:1\n2024-01-01,1000,250", "observation table"),
        ("<html>Too many requests</html>", "not recognised.*Too many requests"),
    ],
)
def test_a_file_of_no_use_is_refused_with_the_cause(content, cause):
    with pytest.raises(InvalidInput, match=cause):
        list(read_soundings(content.encode()))


def test_one_bad_sounding_does_not_sink_its_file():
    bad = data_rows(station_id="B")
    bad[3] = bad[3].replace("925.0", "92x5")
    first, second, third = soundings([*data_rows(station_id="A"), *bad, *data_rows(station_id="C")])
    assert (second.station_id, second.reason) == ("B", "Line 22, column 'pressure_hpa': '92x5' is not a number.")
    assert len(first.levels) == len(third.levels) == len(AIR)


@settings(deadline=None, max_examples=25)
@given(st.permutations([*data_rows(), *data_rows(station_id="1001"), *data_rows(time="2024-03-26T00:00:00Z")]))
def test_rows_find_their_sounding_in_any_order(rows):
    found = soundings(rows)
    assert len({(sounding.station_id, sounding.time) for sounding in found}) == len(found) == 3
    for sounding in found:
        assert_same_levels(take(sounding.levels, np.argsort(-sounding.levels.pressure_hpa)), AIR)


def level_by_level(groups):
    return [row for rows in zip(*groups, strict=True) for row in rows]


def test_model_columns_close_together_stay_apart():
    groups = [data_rows(station_id="", latitude=70 + step / 10) for step in range(3)]
    for rows in (list(chain(*groups)), level_by_level(groups)):
        assert [len(sounding.levels) for sounding in soundings(rows)] == [len(AIR)] * 3


def test_profiles_a_minute_apart_are_never_taken_for_one_balloon():
    groups = [data_rows(time=f"2024-03-25 12:0{minute}") for minute in range(3)]
    assert [len(sounding.levels) for sounding in soundings(chain(*groups))] == [len(AIR)] * 3
    with pytest.raises(InvalidInput, match="Sort them by time"):
        soundings(level_by_level(groups))


@pytest.mark.parametrize("station_id", ["01001", None])
def test_a_drifting_balloon_is_one_sounding_placed_at_its_launch(station_id):
    launch, steps = NOON - timedelta(minutes=50), np.arange(len(AIR))
    times = [(launch + timedelta(minutes=3 * int(step))).isoformat() for step in steps]
    sounding = only_sounding(table(station_id=station_id, time=times, latitude=70 + steps / 50))
    assert (sounding.time, sounding.launch_time, sounding.latitude) == (NOON, launch, 70)
    assert_same_levels(sounding.levels, AIR)


def test_station_and_time_may_stand_in_the_first_row_alone():
    first, *others = data_rows()
    (sounding,) = soundings([first, *(",,,," + row.split(",", 4)[4] for row in others)])
    assert (sounding.station_id, len(sounding.levels)) == ("01001", len(AIR))


def test_a_long_table_is_read_in_little_memory():
    rows = "\n".join(data_rows(station_id="@")) + "\n"
    content = (HEADER + "\n" + "".join(rows.replace("@", f"s{number}") for number in range(600))).encode()
    tracemalloc.start()
    try:
        assert sum(1 for _ in read_soundings(content)) == 600
        assert tracemalloc.get_traced_memory()[1] < 2_000_000  # the cells alone would take three times that
    finally:
        tracemalloc.stop()


def test_interleaving_cannot_exhaust_memory(monkeypatch):
    monkeypatch.setattr(table_reader, "MOST_WAITING_CELLS", 200)
    with pytest.raises(InvalidInput, match="Sort the rows"):
        soundings(level_by_level([data_rows(), data_rows(station_id="B")]))


def test_an_endless_sounding_is_passed_over(monkeypatch):
    monkeypatch.setattr(table_reader, "MOST_LEVELS", 20)
    endless, sound = soundings([*data_rows(station_id="A") * 2, *data_rows(station_id="B")])
    assert (endless.station_id, endless.reason) == ("A", "The sounding has over 20 levels.")
    assert_same_levels(sound.levels, AIR)


def test_an_endless_line_is_refused():
    with pytest.raises(InvalidInput, match="longer than 1,000,000"):
        soundings([*data_rows(), "0" * 2_000_000])


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.data())
def test_however_a_table_is_saved_it_gives_the_same_sounding_and_names_what_it_ignores(data):
    def one_of(*choices):
        return data.draw(st.sampled_from(choices))

    delimiter = one_of(",", ";", "\t", "|")
    mark = "." if delimiter == "," else one_of(".", ",")
    columns = [
        (one_of("station_id", "WMO ID"), "01001"),
        (one_of("time", "Date/Time"), one_of("2024-03-25T12:00:00Z", "25.03.2024 12:00", "2024-03-25 07:00-05:00")),
        one_of(("P [hPa]", AIR.pressure_hpa), ("Pressure (Pa)", AIR.pressure_hpa * 100)),
        one_of(("height_m", AIR.height_m), ("Altitude (ft)", AIR.height_m / 0.3048)),
        one_of(("T", AIR.temperature_k), ("Temp (°C)", AIR.temperature_k - 273.15)),
        one_of(("dewpoint_k", AIR.dewpoint_k), ("DPD", AIR.temperature_k - AIR.dewpoint_k)),
        ("Operator", "Zoë"),
    ]
    cells = [
        [
            heading,
            *([values] * len(AIR) if isinstance(values, str) else (f"{v:.4f}".replace(".", mark) for v in values)),
        ]
        for heading, values in data.draw(st.permutations(columns))
    ]
    quote = one_of("", '"')
    lines = [delimiter.join(quote + cell + quote for cell in row) for row in zip(*cells, strict=True)]
    lines.insert(data.draw(st.integers(0, len(lines))), one_of("", "# checked", lines[0]))
    text = one_of("\n", "\r\n", "\r").join([*one_of([], ["Ascents of March", ""]), *lines])
    sounding = only_sounding(text.encode(one_of("utf-8", "utf-8-sig", "utf-16", "cp1252")))
    assert (sounding.station_id, sounding.time) == ("01001", NOON)
    assert_same_levels(sounding.levels, AIR, 1e-3)
    assert "'Operator'" in " ".join(sounding.notes)


def test_the_examples_in_the_manual_load_and_need_no_correction():
    pages = (Path(__file__).parents[3] / "docs" / "reference" / f"{name}-files.md" for name in ("sounding", "input"))
    manual = "".join(page.read_text(encoding="utf-8") for page in pages)
    as_table, as_json, observations = re.findall(r"```\w+\n(.*?)```", manual, re.DOTALL)
    for sounding in map(only_sounding, (as_table, as_json)):
        repairs = clean(
            sounding.levels, Site(sounding.time.timestamp(), sounding.latitude, sounding.longitude, 10)
        ).repairs
        assert [repair for repair in repairs if "ends at" not in repair and "only up to" not in repair] == []
    assert [row.error for row in read_observation_table(observations.encode())] == [None]
