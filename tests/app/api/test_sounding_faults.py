"""Files a little off the usual forms, and reports that meet in the library: nothing is misread or lost in silence."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from tests.app.formats.test_sounding_table import AIR, table
from tests.samples.library import counts, listed
from tests.samples.sounding_files import SPC, TEMP, WYOMING

LAUNCH = datetime(2024, 3, 25, 11, 5, tzinfo=UTC)
LOW = (AIR.pressure_hpa < 990) & (AIR.pressure_hpa > 800)
CLIMB_S = AIR.height_m / 5


@pytest.fixture
def database_url(sqlite_url):
    return sqlite_url


def send(client, content, **parameters):
    return client.post("/v1/soundings", content=content, params=parameters)


def stored(client):
    return [client.get(f"/v1/soundings/{one['id']}").json() for one in listed(client, "/v1/soundings")]


def between(text, bottom_hpa, top_hpa):
    header, *rows = text.splitlines(keepends=True)
    return header + "".join(row for row, at in zip(rows, AIR.pressure_hpa, strict=True) if bottom_hpa >= at >= top_hpa)


def timed(seconds):
    return [(LAUNCH + timedelta(seconds=round(second))).isoformat() for second in seconds]


def test_a_break_in_the_signal_does_not_split_a_flight(admin):
    flight = table(time=timed(CLIMB_S))
    send(admin, between(flight, 1100, 850) + between(flight, 400, 0).partition("\n")[2])
    (sounding,) = stored(admin)
    assert (sounding["surface_pressure_hpa"], sounding["measured_top_hpa"]) == (1008.5, 50)


@pytest.mark.parametrize("other", [{"latitude": 72.0}, {"latitude": 71.0, "time": "2024-03-25T12:03Z"}])
def test_two_drops_or_two_ships_of_one_name_are_two_soundings(admin, other):
    send(admin, table(station_id="SHIP"))
    assert counts(send(admin, table(station_id="SHIP", temperature_k=AIR.temperature_k + 0.3, **other))) == (1, 0, 0, 0)


def test_a_poorer_report_never_replaces_a_fuller_one(admin):
    send(admin, table())
    for poorer in (between(table(), 1100, 300), between(table(), 700, 0), table(dewpoint_k=None), table(height_m=None)):
        assert counts(send(admin, poorer)) == (0, 0, 1, 0)


def test_one_ascent_under_its_launch_and_under_the_synoptic_hour_is_stored_once(admin):
    send(admin, table(time=None, launch_time="2024-03-25T10:15Z"))
    assert counts(send(admin, table())) == (0, 0, 1, 0)


def test_an_upper_part_is_named_and_waits_for_its_lower_part(admin):
    assert "only the upper part" in send(admin, between(table(), 100, 0)).json()["detail"]
    send(admin, between(table(), 1100, 150))
    assert [one["level_count"] for one in stored(admin)] == [len(AIR)]


def test_the_parts_of_a_temp_bulletin_are_joined_once_the_month_and_place_are_given(admin):
    bulletins = TEMP + "TTBB 5100/ 01234 00985 12444 11900 07030 22600 12760="
    assert "no month or year and no position" in send(admin, bulletins).json()["detail"]
    send(admin, bulletins, time="2020-02-25T00:00Z", latitude=60.5, longitude=-7.5)
    (sounding,) = stored(admin)
    assert (sounding["time"], sounding["launch_time"]) == ("2020-03-01T00:00:00Z", "2020-02-29T23:15:00Z")
    assert sounding["profile"]["pressure_hpa"] == [985, 900, 850, 700, 600, 500]


def test_a_descent_is_not_an_ascent(admin):
    header, *rows = table(time=timed((CLIMB_S[-1] - CLIMB_S) / 2)).splitlines()
    assert "descent" in send(admin, "\n".join([header, *rows[:5:-1]])).json()["detail"]


def test_a_sounding_that_starts_aloft_has_no_ground_and_gives_its_station_none(admin):
    send(admin, between(table(), 600, 0))
    (aloft,) = stored(admin)
    assert aloft["starts_aloft"]
    assert aloft["derived"]["precipitable_water_mm"] is aloft["derived"]["cape_j_kg"] is None
    assert admin.get("/v1/stations/01001").json()["elevation_m"] is None
    send(admin, table(time="2024-03-26T12:00Z"))
    assert admin.get("/v1/stations/01001").json()["elevation_m"] == AIR.height_m[0]


def test_impossible_humidity_and_surfaces_are_removed_with_a_remark(admin):
    top, surface = AIR.pressure_hpa == 50, AIR.pressure_hpa == 1008.5
    faults = {
        "drier than any air": {"dewpoint_k": np.where(LOW, 174.15, AIR.dewpoint_k)},
        "more vapour": {
            "pressure_hpa": np.where(top, 2, AIR.pressure_hpa),
            "height_m": None,
            "temperature_k": np.where(top, 262, AIR.temperature_k),
            "dewpoint_k": np.where(top, 242, AIR.dewpoint_k),
        },
        "impossible at this place": {"temperature_k": np.where(surface, 205, AIR.temperature_k)},
    }
    for number, (remark, changes) in enumerate(faults.items()):
        (item,) = send(admin, table(station_id=f"S{number}", latitude=40, **changes)).json()["items"]
        assert remark in " ".join(item["repairs"])
        profile = admin.get(f"/v1/soundings/{item['id']}").json()["profile"]
        depression_k = np.array(profile["temperature_k"]) - np.array(profile["dewpoint_k"], float)
        assert depression_k[np.isfinite(depression_k)] == pytest.approx(20, abs=0.02)


def test_what_could_be_misread_is_refused_with_the_cause(admin):
    causes = {
        "could be % or a fraction": table(dewpoint_k=None, **{"RH (%)": 0.6}),
        "need a colon": table(time="11.45", date="2024-03-25"),
        "not an offset": table(time="2024-03-25 07:00", timezone="CDT"),
        "'Time (local)'": table(time=None, **{"Time (local)": "2024-03-25 07:00"}),
    }
    for cause, content in causes.items():
        assert cause in send(admin, content).json()["detail"]


def test_an_offset_column_is_obeyed_or_named(admin):
    local = "2024-03-25 07:00"
    (item,) = send(admin, table(time=local, utc_offset="-05:00")).json()["items"]
    assert item["time"] == "2024-03-25T12:00:00Z"
    (item,) = send(admin, table(time=local, utc_offset="")).json()["items"]
    assert "'utc_offset'" in item["repairs"][0]
    some = send(admin, table(time=local, utc_offset=np.where(LOW, "", "-5"), station_id="B"))
    assert "although other rows have one" in some.text


@pytest.mark.parametrize("heading", ["Elevation [°]", "Elevation"])
def test_the_balloons_angle_is_not_the_stations_elevation(admin, heading):
    send(admin, table(height_m=None, **{heading: np.arange(len(AIR)) + 30}), elevation_m=120)
    assert stored(admin)[0]["profile"]["height_m"][0] == 120


def test_titles_give_the_whole_name_and_the_launch(admin):
    assert send(admin, SPC.replace("01234", "Fort Nowhere")).json()["items"][0]["station_id"] == "Fort Nowhere"
    title = "Observations for Station 01234 starting 1115Z 02 Mar 2020\n"
    send(admin, title + WYOMING.partition("\n")[2].replace("850.0", "  850"))
    assert (stored(admin)[0]["launch_time"], stored(admin)[0]["level_count"]) == ("2020-03-02T11:15:00Z", 4)


def test_any_kind_of_space_in_a_stations_name_stays_a_space(admin):
    send(admin, table(station_name="Jan\xa0Mayen\tIsland"))
    assert admin.get("/v1/stations/01001").json()["name"] == "Jan Mayen Island"


def test_a_station_list_loses_no_column_and_no_name(admin):
    text = "id,name,lat,lon,Height (ft),Owner\n27612,Москва,55.8,37.6,500,State"
    assert "UTF-8" in admin.post("/v1/stations", content=text.encode("cp1251")).json()["detail"]
    assert "'Owner'" in admin.post("/v1/stations", content=text).text
    assert admin.get("/v1/stations/27612").json()["elevation_m"] == pytest.approx(152.4)
