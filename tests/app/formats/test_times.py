from datetime import UTC, datetime, timedelta, timezone

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.formats.soundings.reported import nominal_time
from app.formats.times import parse_time, parse_utc_offset

SPELLINGS = [
    *("%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M", "%Y-%m-%d %H:%M:%S UTC", "%Y/%m/%d %H:%M", "%Y-%m-%d_%H:%M:%S"),
    *("%Y%m%d%H%M", "%Y%m%dT%H%M%SZ", "%Y%m%d %H%M", "%d.%m.%Y %H:%M", "%d %b %Y %H:%M", "%H%MZ %d %b %Y"),
    *("%B %d, %Y %I:%M %p", "%d-%b-%Y %H:%M:%S", "%a, %d %b %Y %H:%M:%S GMT", "%a %b %d %H:%M:%S %Y"),
]


@settings(derandomize=True)
@given(st.datetimes(datetime(1900, 1, 1), datetime(2100, 1, 1), timezones=st.just(UTC)), st.sampled_from(SPELLINGS))  # noqa: DTZ001
def test_every_spelling_gives_the_same_instant(time, spelling):
    time = time.replace(second=0, microsecond=0)
    assert parse_time(time.strftime(spelling)) == time


@settings(derandomize=True)
@given(
    st.integers(0, 50_000_000),
    st.sampled_from([-600, -210, -60, 0, 120, 330, 345, 840]),
    st.sampled_from(["%Y-%m-%dT%H:%M", "%Y/%m/%d %H:%M ", "%d.%m.%Y %H:%M:%S UTC", "%d %b %Y %I:%M %p "]),
)
def test_an_offset_from_utc_is_obeyed_in_every_spelling(minutes, ahead_minutes, spelling):
    time, ahead = datetime(1950, 1, 1, tzinfo=UTC) + timedelta(minutes=minutes), timedelta(minutes=ahead_minutes)
    local = time.astimezone(timezone(ahead))
    for offset in (local.strftime("%z"), local.isoformat()[-6:]):
        assert parse_time(local.strftime(spelling) + offset) == time
        assert parse_utc_offset(offset) == ahead


@settings(derandomize=True)
@given(st.integers(0, 23), st.integers(1, 59), st.sampled_from([*":.,h- ", ""]), st.sampled_from(" T"))
def test_minutes_are_read_as_minutes_or_refused(hour, minute, mark, between):
    try:
        time = parse_time(f"2023-07-14{between}{hour:02}{mark}{minute:02}")
    except ValueError:
        assert mark != ":"
    else:
        assert time == datetime(2023, 7, 14, hour, minute, tzinfo=UTC)


@pytest.mark.parametrize(
    "text",
    [
        *("2024-03-25T17:30:00+05:30", "2024-03-25 07:00 -0500", "25.3.2024 13:00 UTC+1", "2024032512"),
        *("12Z 25 Mar 2024", "25/03/2024 12:00", "3/25/2024 12:00:00 PM", "March 25th, 2024 12 pm", "2024-03-25T12Z"),
    ],
)
def test_noon_in_other_zones_and_orders(text):
    assert parse_time(text) == datetime(2024, 3, 25, 12, tzinfo=UTC)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("01/02/2024 12:00", "day/month or month/day"),
        ("25/03/24 12:00", "four-digit year"),
        ("2024-03-25 12:00 EST", "'EST' is not"),
        ("2024-02-30T00:00:00Z", "day is out of range|must be in range"),
        ("2024-03-25 25:00", "out of range"),
        ("2024-03-25T11-05", "not a time"),
        ("12:00", "needs a day"),
        ("45376.5", "needs a day"),
        ("1711368000", "not a time"),
    ],
)
def test_nothing_is_guessed(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_time(text)


@pytest.mark.parametrize(
    ("launch", "nominal"),
    [
        ("2023-12-31T23:02", "2024-01-01T00:00"),
        ("2024-01-01T10:45", "2024-01-01T12:00"),
        ("2024-01-01T06:10", "2024-01-01T06:00"),
        ("2024-01-01T14:20", "2024-01-01T14:20"),
    ],
)
def test_a_launch_serves_its_synoptic_hour(launch, nominal):
    assert nominal_time(parse_time(launch)) == parse_time(nominal)
