"""Any order of sending the same reports ends in the same library.

The reports state their elevation. One that does not takes what its station has learnt from earlier soundings.
"""

import json
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from sqlalchemy import select

from app.errors import InvalidInput
from app.services.library.sounding_placement import SoundingFacts
from app.services.library.sounding_upload import upload_soundings
from app.storage.sounding_reports import sounding_reports
from app.storage.soundings import sounding_levels, soundings
from app.storage.stations import stations
from tests.samples.soundings import standard_air

NOON = datetime(2023, 7, 14, 12, tzinfo=UTC)
PRESSURE_HPA = np.geomspace(1008.5, 20, 41).round(1)
# Station, launch, latitude, and how much warmer than the standard atmosphere.
FLIGHTS = [
    ("01001", NOON - timedelta(minutes=55), 50.0, 0.0),
    ("01001", NOON + timedelta(hours=5, minutes=5), 50.0, 2.0),
    ("SHIP", NOON - timedelta(minutes=55), 45.0, 0.0),
    ("SHIP", NOON - timedelta(minutes=50), 30.0, 0.5),
]


class Delivery(NamedTuple):
    flight: int
    span: tuple[int, int]
    step: int
    lacks: str | None
    as_json: bool
    gives_launch: bool

    def content(self):
        station_id, launch, latitude, warming_k = FLIGHTS[self.flight]
        air = standard_air(PRESSURE_HPA[slice(*self.span, self.step)]).columns()
        air["temperature_k"] = (air["temperature_k"] + warming_k).round(2)
        air.pop(self.lacks, None)
        nominal = (launch + timedelta(hours=1)).replace(minute=0)
        time = {"launch_time": launch.isoformat()} if self.gives_launch else {"time": nominal.isoformat()}
        facts = {"station_id": station_id, **time, "latitude": latitude, "longitude": -30.0, "elevation_m": 39.6}
        if self.as_json:
            return json.dumps(facts | {name: values.tolist() for name, values in air.items()}).encode()
        rows = [[*facts, *air], *([*facts.values(), *level] for level in zip(*air.values(), strict=True))]
        return "\n".join(",".join(map(str, row)) for row in rows).encode()


def deliveries(flights):
    return st.builds(
        Delivery,
        st.sampled_from(flights),
        st.sampled_from([(0, 41), (0, 25), (0, 9), (6, 25), (6, 41), (24, 41), (30, 41)]),
        st.sampled_from([1, 2, 3]),
        st.sampled_from([None, "dewpoint_k", "height_m"]),
        st.booleans(),
        st.booleans(),
    )


@pytest.fixture
def database_url(sqlite_url):
    return sqlite_url


def library_after(runtime, uploads):
    with runtime.database.write() as connection:
        for table in (sounding_reports, sounding_levels, soundings, stations):
            connection.execute(table.delete())
    for upload in uploads:
        with suppress(InvalidInput):  # an upper part alone is refused, but kept
            upload_soundings(runtime, [(None, one.content()) for one in upload], SoundingFacts())
    own = soundings.c["station_id", "time", "latitude", "launch_time", "elevation_m", "starts_aloft", "level_count"]
    query = select(*own, sounding_levels.c.cleaned).join_from(soundings, sounding_levels).order_by(*own)
    with runtime.database.read() as connection:
        return connection.execute(query).all()


@settings(max_examples=25, derandomize=True, deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from([(0,), (0, 1), (2, 3)]).flatmap(lambda some: st.lists(deliveries(some), min_size=2, max_size=4)),
    st.data(),
)
def test_the_order_of_reports_makes_no_difference(runtime, sent, data):
    library = library_after(runtime, [[one] for one in sent])
    assert library_after(runtime, [[one] for one in data.draw(st.permutations(sent))]) == library
    assert library_after(runtime, [sent]) == library
    assert len(library) == len({one.flight for one in sent if PRESSURE_HPA[one.span[0]] > 400})
