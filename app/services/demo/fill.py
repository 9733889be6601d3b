"""Filling an empty database with the demonstration, through the same uploads and retrievals as real data take."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np
import orjson

from app.errors import Conflict, Problem
from app.services.demo import reports
from app.services.library.collocation_upload import CollocationOptions, upload_collocations
from app.services.library.sounding_placement import SoundingFacts
from app.services.library.sounding_upload import upload_soundings
from app.services.library.stations import upload_stations
from app.services.retrievals.solving import retrieve_many
from app.services.runtime import Runtime
from app.storage.database import insert_rows
from app.storage.library import row_counts
from app.storage.notice import simulation_notice
from app.storage.retrievals import retrievals

NOTICE = "Simulated data: the stations, their weather and the stored radiances were generated, not measured."
SATELLITE = ("amsua_n19", "mhs_n19", "hirs4_n19")
RADIOMETER_STATION = "SIM15"
COMPARED_METHODS = ("auto", "regression")

_HOUR_S = 3600.0
_LAST_LAUNCH_S = datetime(2024, 1, 16, tzinfo=UTC).timestamp()
_EARLIER_LAUNCHES_S = [_LAST_LAUNCH_S - 12 * _HOUR_S * count for count in range(6, 0, -1)]
_PASS_S = _LAST_LAUNCH_S - 6 * _HOUR_S


def fill_demo(runtime: Runtime) -> None:
    """Store a station network with collocations, a satellite pass over a front, and a radiometer's day."""
    with runtime.database.write() as connection:
        if any(row_counts(connection).values()):
            raise Conflict("The database already holds data, and simulated data are never mixed with other data.")
        insert_rows(connection, simulation_notice, [{"text": NOTICE}])
    satellite = [runtime.instruments().find(name) for name in SATELLITE]

    upload_stations(runtime, [(None, reports.station_table())])
    launches = reports.station_visits(_EARLIER_LAUNCHES_S)
    upload_soundings(runtime, [(None, reports.sounding_table(launches))], SoundingFacts())
    pairs = orjson.dumps({"items": reports.measurements(launches, satellite)})
    upload_collocations(runtime, [(None, pairs)], CollocationOptions())

    _retrieve(runtime, "pass", reports.measurements(reports.satellite_pass(_PASS_S), satellite, showers=True))
    hourly = reports.radiometer_series(RADIOMETER_STATION, _LAST_LAUNCH_S - _HOUR_S * np.arange(23, 0, -1))
    _retrieve(runtime, "radiometer", reports.measurements(hourly, [runtime.instruments().find("hatpro")]))

    # The last balloons arrive after these retrievals, as in operations, and so can verify them.
    last = reports.station_visits([_LAST_LAUNCH_S])
    overpass = reports.measurements(last, satellite)
    _retrieve(runtime, "overpass", [request | {"method": name} for name in COMPARED_METHODS for request in overpass])
    upload_soundings(runtime, [(None, reports.sounding_table(last))], SoundingFacts())


def _retrieve(runtime: Runtime, name: str, requests: Sequence[dict[str, Any]]) -> None:
    labelled = [request | {"label": f"Simulated {name} {number}"} for number, request in enumerate(requests, 1)]
    outcomes = retrieve_many(runtime, labelled, threads=2)
    if failure := next((answer for answer in outcomes.answers if "error" in answer), None):
        raise Problem(f"{failure['label']} could not be retrieved: {failure['error']['detail']}")
    runtime.database.change(insert_rows, retrievals, outcomes.rows)
