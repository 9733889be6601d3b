"""Real `upwell serve` processes on loopback."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor

from prometheus_client.parser import text_string_to_metric_families

from tests.samples.library import counts, measurement, sounding_table
from tools.experiments.server import ADMIN_KEY, wait_until


def metric(server, name, **labels):
    families = text_string_to_metric_families(server.client.get("/metrics").text)
    samples = (sample for family in families for sample in family.samples)
    return sum(sample.value for sample in samples if sample.name == name and labels.items() <= sample.labels.items())


def test_two_replicas_that_start_together_see_each_others_uploads_at_once(live_server, new_postgresql_schema):
    url = new_postgresql_schema()
    with ThreadPoolExecutor(2) as pool:
        one, other = pool.map(lambda _: live_server(url, job_workers=0), range(2))
    one.admin.post("/v1/stations", json={"id": "01001", "latitude": 50, "longitude": 10})

    def first_guess(replica):
        answer = replica.client.post("/v1/retrievals", json=measurement(station_id="01001", store=False)).json()
        return answer["provenance"]["first_guess"].get("id")

    assert first_guess(other) is None
    sounding_id = one.admin.post("/v1/soundings", content=sounding_table()).json()["items"][0]["id"]
    assert first_guess(other) == first_guess(one) == sounding_id
    other.admin.delete(f"/v1/soundings/{sounding_id}")
    assert first_guess(one) is None


def test_metrics_logs_and_a_graceful_shutdown(live_server):
    server = live_server(workers=2, job_workers=0)
    for _ in range(6):
        server.admin.post("/v1/retrievals", json=measurement(), headers={"Connection": "close"}).raise_for_status()
    wait_until(lambda: metric(server, "upwell_http_requests_total", route="/v1/retrievals", status="200") == 6, 10)
    assert metric(server, "upwell_retrievals_total", method="auto") == 6
    mistaken = server.admin.get(f"/v1/stations/{ADMIN_KEY}?key={ADMIN_KEY}", headers={"X-Request-ID": "trace-7"})
    assert mistaken.headers["x-request-id"] == "trace-7"

    head = server.client.head("/edr")
    assert (head.status_code, head.content) == (200, b"")
    behind_tls = server.admin.get("/edr", headers={"X-Forwarded-Proto": "https", "Host": "upwell.example"})
    assert behind_tls.json()["links"][0]["href"] == "https://upwell.example/edr"

    told_to_stop = threading.Event()

    def slow_body():
        yield sounding_table()[:100].encode()
        told_to_stop.wait(60)
        yield sounding_table()[100:].encode()

    with ThreadPoolExecutor(1) as pool:
        upload = pool.submit(server.admin.post, "/v1/soundings", content=slow_body())
        wait_until(lambda: metric(server, "upwell_http_requests_in_progress") == 1)
        server.process.terminate()
        wait_until(lambda: "Waiting for connections to close" in server.log())
        told_to_stop.set()
        assert counts(upload.result()) == (1, 0, 0, 0)
    assert server.process.wait(60) == 0

    entries = [json.loads(line) for line in server.log().splitlines()]
    (traced,) = [entry for entry in entries if entry.get("request_id") == "trace-7"]
    assert (traced["path"], traced["status"]) == ("/v1/stations/[key]", 404)
    assert ADMIN_KEY not in server.log()
    assert not [entry for entry in entries if entry["level"] == "error"]
