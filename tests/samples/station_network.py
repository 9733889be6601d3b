"""A small network of simulated radiosondes, and retrievals planted around it."""

from datetime import UTC, datetime

import numpy as np

from app.services.demo import reports
from app.services.retrievals.solving import retrieve_many
from app.storage.database import insert_rows
from app.storage.ids import new_id
from app.storage.retrievals import retrievals, zone_of
from retrieval_core.arrays import take

NOON = "2024-01-15T12:00:00Z"
NOON_S = datetime(2024, 1, 15, 12, tzinfo=UTC).timestamp()
BETWEEN = {"time": NOON, "latitude": 38.5, "longitude": -95.0}
STATIONS = ("SIM07", "SIM09", "SIM10", "SIM15", "SIM16")


def upload_network(admin, hours=(-12, 0)):
    launches = reports.station_visits([NOON_S + 3600 * hour for hour in hours])
    table = reports.sounding_table(take(launches, np.isin(launches.station_id, STATIONS)))
    admin.post("/v1/soundings", content=table).raise_for_status()


def request_at(runtime, latitude, longitude, **fields):
    """A retrieval request for the simulated weather at noon."""
    site = reports.Sites(*np.array([[NOON_S], [latitude], [longitude], [10.0]]), [None])
    return reports.measurements(site, [runtime.instruments().find("amsua_n19")])[0] | fields


def plant(runtime, places, **columns):
    """Store a copy of one retrieval at each (seconds after noon, latitude, longitude), and return the ids."""
    (row,) = retrieve_many(runtime, [request_at(runtime, 38.5, -95.0)]).rows
    rows = [
        row
        | {"id": new_id("ret"), "time_s": NOON_S + later_s, "latitude": north, "longitude": east}
        | {"zone": zone_of(NOON_S + later_s, north), "identity": None, **columns}
        for later_s, north, east in places
    ]
    with runtime.database.write() as connection:
        insert_rows(connection, retrievals, rows)
    return [row["id"] for row in rows]
