"""The OpenAPI document tells the truth, and its page needs no internet."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.samples.library import measurement, sounding_table
from tools.experiments.server import ADMIN_KEY, LiveServer

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("openapi")
    with LiveServer(f"sqlite:///{folder / 'upwell.db'}", folder, job_workers=0) as server:
        server.admin.post("/v1/soundings", content=sounding_table()).raise_for_status()
        server.admin.post("/v1/collocations", json=measurement()).raise_for_status()
        server.admin.post("/v1/retrievals", json=measurement()).raise_for_status()
        yield server


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
@pytest.mark.parametrize("media_type", ["application/json", "text/csv"])
def test_the_examples_of_uploads_work(admin, media_type):
    paths = admin.get("/openapi.json").json()["paths"]
    for path in ("/v1/stations", "/v1/soundings", "/v1/collocations"):
        example = paths[path]["post"]["requestBody"]["content"][media_type]["example"]
        report = admin.post(path, **{"json" if media_type == "application/json" else "content": example}).json()
        assert (report["created"], report.get("flagged", 0), report["items"][0].get("repairs", [])) == (1, 0, [])


def test_the_docs_page_runs_an_example_without_the_internet(server, chromium):
    from playwright.sync_api import expect, sync_playwright

    elsewhere = []

    def keep_local(route):
        if route.request.url.startswith(f"{server.url}/"):
            return route.continue_()
        elsewhere.append(route.request.url)
        return route.abort()

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        page.set_default_timeout(120_000)
        page.route("**/*", keep_local)
        page.goto(f"{server.url}/docs")
        page.locator('.opblock-post [data-path="/v1/retrievals"]').click()
        page.get_by_role("button", name="Execute").click()
        expect(page.locator(".live-responses-table")).to_contain_text("temperature_error_k", timeout=120_000)
    assert elsewhere == []


def test_generated_requests_meet_no_server_error_and_no_answer_off_its_schema(server, tmp_path):
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{server.url}/openapi.json"]
    command += ["--header", f"Authorization: Bearer {ADMIN_KEY}", "--checks", CHECKS, "--phases", "examples,fuzzing"]
    command += ["--seed", "1", "--max-examples", "8", "--suppress-health-check", "all", "--request-timeout", "120"]
    command += ["--exclude-path-regex", "^/v1/files/"]  # the same functions once more
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout[-8000:]
