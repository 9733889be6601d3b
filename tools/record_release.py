"""Record what a release offers and stores, for tests/releases to hold later code to.

    python -m tools.record_release COMMIT postgresql://postgres@127.0.0.1/test

The commit's own code writes everything. Its data are those of `upwell demo`, cut down to three stations. The
PostgreSQL server lends a schema for a moment, and `pg_dump` must be installed.
"""

import gzip
import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import httpx

from tools.experiments.server import LiveServer, wait_until

CHECKOUT = Path(__file__).resolve().parents[1]
STATIONS = ("SIM01", "SIM02", "SIM08")
SCHEMA = "upwell_release"
MSU_TABLE = (
    "label,time,latitude,longitude,zenith_deg,msu:1,msu:2,msu:3,msu:4\n"
    "sound,2024-04-15T00:00Z,50.9,6.4,20,271.0,248.4,226.6,218.1\n"
    "faulty,2024-04-15T00:00Z,95,6.4,20,271.0,248.4,226.6,218.1\n"
)


def run(*command: object, **environment: object) -> str:
    variables = os.environ | {name: str(value) for name, value in environment.items()}
    return subprocess.check_output(list(map(str, command)), env=variables, text=True)


def upwell(database_url: str, *arguments: object) -> str:
    return run(sys.executable, "-m", "app", *arguments, UPWELL_DATABASE_URL=database_url)


def call(client: httpx.Client, verb: str, path: str, **sent: Any) -> Any:
    reply = client.request(verb, path, **sent).raise_for_status()
    return reply.json() if reply.content else None


def listed(client: httpx.Client, path: str, **parameters: Any) -> list[dict[str, Any]]:
    return list(call(client, "GET", path, params={"limit": 1000, **parameters})["items"])


def each_method(admin: httpx.Client) -> list[dict[str, Any]]:
    """A request for each method that runs on the demonstration's library, with its answer."""
    pair = call(admin, "GET", f"/v1/collocations/{listed(admin, '/v1/collocations', station_id='SIM02')[0]['id']}")
    views = [
        {name: view[name] for name in ("instrument", "zenith_deg", "brightness_temperature_k", "channels")}
        for view in pair["observations"]
    ]
    request = {name: pair[name] for name in ("time", "latitude", "longitude")} | {"observations": views}
    request |= {"station_id": "SIM01", "anchor_station_id": "SIM08", "diagnostics": "full", "label": "kept"}
    requests = [request | {"method": method["name"]} for method in listed(admin, "/v1/methods")]
    answers = call(admin, "POST", "/v1/retrievals/batch", json={"items": requests})["results"]
    return [
        {"request": asked, "answer": got} for asked, got in zip(requests, answers, strict=True) if "error" not in got
    ]


def cut_down(admin: httpx.Client) -> None:
    for calibration in listed(admin, "/v1/calibrations"):
        call(admin, "PUT", f"/v1/calibrations/{calibration['id']}/pin")
    call(admin, "PUT", "/v1/calibrations/instruments/amsua_n19/switched-off/8")
    for retrieval in listed(admin, "/v1/retrievals", levels=500):
        if retrieval["label"] != "kept":
            call(admin, "DELETE", f"/v1/retrievals/{retrieval['id']}")
    for station in listed(admin, "/v1/stations"):
        if station["id"] not in STATIONS:
            call(admin, "DELETE", f"/v1/stations/{station['id']}?cascade=true")


def stored_answers(admin: httpx.Client) -> dict[str, Any]:
    answers = {}
    for kind in ("stations", "soundings", "collocations", "retrievals", "calibrations", "coefficient-sets", "jobs"):
        answers[f"/v1/{kind}"] = call(admin, "GET", f"/v1/{kind}")
        if kind in ("soundings", "coefficient-sets"):
            path = f"/v1/{kind}/{answers[f'/v1/{kind}']['items'][0]['id']}"
            answers[path] = call(admin, "GET", path)
    job = f"/v1/jobs/{listed(admin, '/v1/jobs', status='succeeded')[0]['id']}"
    answers[f"{job}/errors"] = call(admin, "GET", f"{job}/errors")
    answers[f"{job}/results"] = [json.loads(line) for line in admin.get(f"{job}/results").iter_lines()]
    return answers


def postgresql_dump(server_url: str, backup: Path) -> str:
    run("psql", server_url, "-c", f"CREATE SCHEMA {SCHEMA}")
    try:
        upwell(f"{server_url}?options=-csearch_path%3D{SCHEMA}", "restore", backup)
        dump = run("pg_dump", server_url, "--schema", SCHEMA, "--inserts", "--no-owner", "--no-privileges")
    finally:
        run("psql", server_url, "-c", f"DROP SCHEMA {SCHEMA} CASCADE")
    # Without its session settings and its schema, it loads into any.
    return re.sub(r"(?m)^(--|SET |SELECT pg_catalog|CREATE SCHEMA|\\).*\n", "", dump).replace(f"{SCHEMA}.", "")


def record(commit: str, server_url: str, folder: Path) -> dict[str, bytes]:
    run("git", "clone", "--quiet", CHECKOUT, folder / "release")
    run("git", "-C", folder / "release", "checkout", "--quiet", commit)
    os.chdir(folder)
    os.environ["PYTHONPATH"] = str(folder / "release")
    url = f"sqlite:///{folder}/upwell.db"
    upwell(url, "demo", "--database", folder / "upwell.db", "--no-serve")
    with LiveServer(url, folder) as server:
        methods = each_method(server.admin)
        job = server.admin.post("/v1/jobs", content=MSU_TABLE).headers["location"]
        wait_until(lambda: call(server.admin, "GET", job)["finished_at"], timeout_s=300)
        cut_down(server.admin)
    with LiveServer(url, folder, job_workers=0) as server:
        waiting = call(server.admin, "POST", "/v1/jobs", content=MSU_TABLE)["id"]
        stored = stored_answers(server.admin)
    key = upwell(url, "keys", "create", "--role", "reader", "--name", "opens only this test database").strip()
    upwell(url, "backup", folder / "backup.db")
    answers = {"methods": methods, "stored": stored, "waiting_job": waiting, "reader_key": key}
    return {
        "interface.txt": run(sys.executable, CHECKOUT / "tools" / "interface.py").encode(),
        "answers.json": json.dumps(answers).encode(),
        "sqlite.db": (folder / "backup.db").read_bytes(),
        "postgresql.sql": postgresql_dump(server_url, folder / "backup.db").encode(),
    }


def main() -> None:
    commit, server_url = sys.argv[1:]
    with tempfile.TemporaryDirectory() as folder:
        files = record(commit, server_url, Path(folder))
    (target := CHECKOUT / "tests" / "releases" / commit).mkdir(parents=True)
    for name, content in files.items():
        (target / f"{name}.gz").write_bytes(gzip.compress(content, mtime=0))


if __name__ == "__main__":
    main()
