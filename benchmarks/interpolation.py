"""Interpolation: its accuracy across fronts, and its speed with 100,000 retrievals stored.

    python -m benchmarks.interpolation [--database-url URL] [fronts] [speed]

Requests go through the whole application, in this process. A database that is named has to be empty.
"""

import argparse
import json
import tempfile
import time

import numpy as np
from more_itertools import chunked
from sqlalchemy import delete
from starlette.testclient import TestClient

from app.main import create_app
from app.services.demo import reports
from app.services.retrievals.solving import retrieve_many
from app.services.runtime import Runtime
from app.settings import Settings
from app.storage.database import insert_rows
from app.storage.ids import new_id
from app.storage.retrievals import retrievals, zone_of
from tools.experiments.reference_data import DATA, case_rows, case_truth_k, layer_means, rms_1km_k

STORED = 100_000
REQUESTS = 100
KEY = "admin-key-for-this-benchmark"


def fronts(client: TestClient, runtime: Runtime) -> None:
    """Score the interpolation at the 150 inner points, whose ground is given, as it is to the retrievals."""
    for route, name in (("soundings", "soundings"), ("collocations", "fronts")):
        client.post(f"/v1/{route}", content=(DATA / f"benchmark/library/{name}.csv.gz").read_bytes()).raise_for_status()
    rows, truth_k = case_rows("fronts"), case_truth_k("fronts")

    def interpolated(row: dict[str, str]) -> dict:
        query = {name: row[name] for name in ("time", "latitude", "longitude", "surface_pressure_hpa")}
        return client.get("/v1/interpolations", params=query | {"elevation_m": row["surface_elevation_m"]}).json()

    def store(wanted: list[dict[str, str]], method: str) -> list[dict]:
        with runtime.database.write() as connection:
            connection.execute(delete(retrievals))
        table = "\n".join(",".join(cells) for cells in [rows[0].keys(), *(row.values() for row in wanted)])
        reply = client.post(
            f"/v1/retrievals/batch?method={method}", content=table, headers={"Content-Type": "text/csv"}
        )
        return reply.raise_for_status().json()["results"]

    def report(case: str, answers: list[dict]) -> None:
        pressure_hpa, temperature_k, error_k = (
            np.array([answer["profile"][name] for answer in answers])
            for name in ("pressure_hpa", "temperature_k", "temperature_error_k")
        )
        miss_k = layer_means(pressure_hpa, temperature_k) - truth_k
        ratio = float(np.sqrt(np.mean((miss_k / layer_means(pressure_hpa, error_k)) ** 2)))
        print(
            json.dumps({"case": case, "rms_1km_k": round(rms_1km_k(miss_k), 3), "actual_over_claimed": round(ratio, 2)})
        )

    report("soundings alone", [interpolated(row) for row in rows])
    for method in ("auto", "minimum_information"):
        report(f"the {method} retrievals themselves", store(rows, method))
        report(f"with the {method} retrievals stored", [interpolated(row) for row in rows])
    answers = {}
    for parity in (0, 1):
        store(rows[parity::2], "auto")
        answers |= {number: interpolated(rows[number]) for number in range(1 - parity, len(rows), 2)}
    report("between auto retrievals at every other point", [answers[number] for number in range(len(rows))])


def speed(client: TestClient, runtime: Runtime) -> None:
    """Copies of the demonstration's retrievals are spread three ways around its station network."""
    noon_s = 1705320000.0
    launches = reports.station_visits([noon_s - 43200, noon_s])
    client.post("/v1/soundings", content=reports.sounding_table(launches)).raise_for_status()
    made = retrieve_many(runtime, reports.measurements(launches, [runtime.instruments().find("amsua_n19")])).rows
    random = np.random.default_rng(0)
    day_s, even = noon_s + random.uniform(-43200, 43200, STORED), random.uniform(-1, 1, (2, STORED))
    layouts = {
        "one day, worldwide": (day_s, np.degrees(np.arcsin(even[0])), 180 * even[1]),
        "one hour, all over the network": (noon_s + (day_s - noon_s) / 24, 38.5 + 6 * even[0], -95 + 10 * even[1]),
        "one day, one radiometer": (day_s, np.full(STORED, 38.5), np.full(STORED, -95.0)),
    }
    for layout, positions in layouts.items():
        copies = (
            made[number % len(made)]
            | {
                "id": new_id("ret"),
                "identity": None,
                "time_s": time_s,
                "latitude": north,
                "longitude": east,
                "zone": zone_of(time_s, north),
            }
            for number, (time_s, north, east) in enumerate(np.transpose(positions).tolist())
        )
        with runtime.database.write() as connection:
            connection.execute(delete(retrievals))
            for some in chunked(copies, 1000):
                insert_rows(connection, retrievals, some)
            connection.exec_driver_sql("SELECT 1" if runtime.database.is_sqlite else "ANALYZE retrievals")
        points = np.transpose([random.uniform(33, 44, REQUESTS), random.uniform(-104, -86, REQUESTS)]).tolist()
        addresses = [f"/v1/interpolations?time=2024-01-15T12:10:00Z&latitude={y}&longitude={x}" for y, x in points]
        section = ["/v1/cross-sections?time=2024-01-15T12:10:00Z&from=43,-104&to=34,-89"] * 3
        print(json.dumps({"layout": layout, "point": _timed(client, addresses), "section": _timed(client, section)}))


def _timed(client: TestClient, addresses: list[str]) -> dict[str, float]:
    """Each address is fetched, and then polled with its ETag."""
    client.get(addresses[0])
    fresh_s, polled_s, started_cpu_s = [], [], time.process_time()
    tags = []
    for address in addresses:
        start_s = time.perf_counter()
        tags.append(client.get(address).raise_for_status().headers["etag"])
        fresh_s.append(time.perf_counter() - start_s)
    cpu_s = (time.process_time() - started_cpu_s) / len(addresses)
    for address, tag in zip(addresses, tags, strict=True):
        start_s = time.perf_counter()
        status = client.get(address, headers={"If-None-Match": tag}).status_code
        polled_s.append(time.perf_counter() - start_s)
        assert status == 304
    figures = {
        "median": np.median(fresh_s),
        "p95": np.percentile(fresh_s, 95),
        "cpu": cpu_s,
        "304": np.median(polled_s),
    }
    return {f"{name}_ms": round(1000 * float(value), 1) for name, value in figures.items()}


def main() -> None:
    runs = {"fronts": fronts, "speed": speed}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("runs", nargs="*", default=list(runs))
    parser.add_argument("--database-url")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as directory:
        settings = Settings(database_url=arguments.database_url or f"sqlite:///{directory}/upwell.db", admin_key=KEY)
        headers = {"Authorization": f"Bearer {KEY}"}
        with Runtime.open(settings) as runtime, TestClient(create_app(runtime), headers=headers) as client:
            if any(client.get("/v1/overview").json()["counts"].values()):
                parser.error("the database is not empty, and this benchmark deletes retrievals")
            for name in arguments.runs:
                runs[name](client, runtime)


if __name__ == "__main__":
    main()
