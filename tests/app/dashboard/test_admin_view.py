"""Uploads and their reports, the library, calibrations and verification."""

import json
import re
from datetime import UTC, datetime

import numpy as np
from playwright.sync_api import expect

from app.api.examples import BATCH_BODY
from tests.app.dashboard.pages import (
    chart,
    download,
    drop_file,
    enter_key,
    expect_curves,
    figure,
    follow,
    heading,
    map_point,
    press,
    rows,
    settle,
    shown,
    sounding_table,
)
from tools.experiments.fed_scenes import World, feed

MARKUP = "<script>document.title='ran'</script><img src=x onerror=alert(1)>"


def test_a_dropped_file_waits_for_the_key_and_gets_its_report(visit):
    page = visit("admin", refusals=[401, 403, 422])
    one_level_each = "".join(f"DROP2,2024-01-0{day}T00:00Z,41,-95,850,270,260\n" for day in range(1, 6))
    table = sounding_table("DROP1", "2024-01-10T00:00Z", 41, -94) + one_level_each
    drop_file(page, "balloons.csv", table)
    expect(heading(page, "A key is needed")).to_be_visible()
    enter_key(page.get_by_role("alert"))
    expect(heading(page, "Soundings: balloons.csv")).to_be_visible()
    expect(figure(page, "created")).to_have_text("1")
    expect(rows(page, "Items")).to_contain_text(["rejected", "And 3 more like it", "created"])
    expect(heading(page, "Uploads need an admin key")).to_have_count(0)
    assert json.loads(download(page, "Download the report")[1])["rejected"] == 5
    assert "admin-key" not in page.url

    press(page, "Send the same files again")
    expect(figure(page, "unchanged")).to_have_text("1")
    drop_file(page, "letter.txt", "Dear colleague, the soundings will follow.")
    expect(page.get_by_role("alert")).to_contain_text("letter.txt")
    drop_file(page, "balloons.csv", table)
    follow(page, "DROP1")
    expect(page.locator(".sounding .badge").first).to_have_text("Radiosonde")


def test_a_file_of_radiances_becomes_a_job_with_results(visit):
    page = visit("admin")
    enter_key(page)
    page.get_by_role("radiogroup").get_by_text("Radiances").click()
    table = BATCH_BODY["requestBody"]["content"]["text/csv"]["example"]
    page.locator("[type=file]").set_input_files({"name": "pass.csv", "mimeType": "text/csv", "buffer": table.encode()})
    expect(figure(page, "good")).to_have_text("1")
    assert b"indian-ocean" in download(page, "CSV")[1]
    follow(page, "Jobs")
    expect(rows(page, "Jobs")).to_contain_text([re.compile("pass.csvsucceeded.*1000yes")])
    follow(page, "pass.csv")
    follow(page, "Show on the map")
    expect(heading(page, "indian-ocean")).to_be_visible()

    page.go_back()
    page.on("dialog", lambda question: question.accept())
    press(page, "Delete")
    expect(heading(page, "No jobs yet")).to_be_visible()


def test_markup_in_a_stations_name_is_shown_as_text(visit, server):
    station = {"id": "MARKUP", "name": MARKUP, "latitude": 39.0, "longitude": -94.0, "elevation_m": 300}
    server.admin.post("/v1/stations", json={"items": [station]}).raise_for_status()
    page = visit("admin")
    enter_key(page)
    drop_file(page, MARKUP, sounding_table("MARKUP", "2024-01-11T00:00Z", 39, -94))
    expect(heading(page, f"Soundings: {MARKUP}")).to_be_visible()
    expect(figure(page, "created")).to_have_text("1")

    follow(page, "Library")
    page.get_by_label("Find a station").fill("<script>")
    expect(rows(page, "Stations")).to_contain_text([MARKUP])
    follow(page, "MARKUP")
    expect(heading(page, f"{MARKUP} (MARKUP)")).to_be_visible()
    page.goto(f"{page.url}&view=39,-94,400")
    settle(page)
    page.mouse.move(*map_point(page))
    expect(page.locator(".map .read-out")).to_contain_text(MARKUP)
    expect(page.locator("main script, main img")).to_have_count(0)
    expect(page).to_have_title("Map · Upwell")


def test_the_library_and_the_calibrations_are_shown_and_a_channel_can_be_switched(visit, server):
    page = visit("admin?tab=library")
    for name, count in server.client.get("/v1/overview").json()["counts"].items():
        expect(figure(page, name)).to_have_text(str(count))
    expect(rows(page, "Collocations by instrument")).to_contain_text(["amsua_n19", "hirs4_n19", "mhs_n19"])

    press(page, "Key")
    enter_key(page.get_by_role("dialog"))
    follow(page, "Calibrations")
    rows(page, "Versions").get_by_role("radio", name="mhs_n19").first.check()
    expect(heading(page, re.compile("mhs_n19, version"))).to_be_visible()
    expect(chart(page, "Bias").locator(".bar")).to_have_count(2 * 5)
    press(page, "Switch off channel 3")
    expect(rows(page, "Channels").nth(2).locator(".badge")).to_have_text("off")
    expect(page.get_by_role("button", name="Switch on channel 3")).to_be_focused()
    page.keyboard.press("Enter")
    expect(rows(page, "Channels").locator(".badge")).to_have_count(0)
    press(page, "Pin this version")
    expect(rows(page, "Versions").get_by_text("pinned")).to_have_count(1)
    press(page, "Unpin this version")
    expect(rows(page, "Versions").get_by_text("pinned")).to_have_count(0)


def test_verification_plots_the_report_and_ranks_the_methods(visit, server):
    page = visit("admin?tab=verification", refusals=[401, 403])
    groups = server.client.get("/v1/verification?group_by=method").json()["groups"]
    expect(rows(page, "Groups")).to_contain_text([shown(group["temperature_rms_k"], 2) for group in groups])
    expect_curves(chart(page, "Temperature: RMS error").locator(".series"), len(groups))
    expect(chart(page, "Lapse rates of 50 hPa layers").locator(".bar").first).to_be_attached()

    page.get_by_label("Quantity").select_option("relative_humidity_percent")
    expect_curves(chart(page, "Relative humidity: bias").locator(".series"), len(groups))
    page.get_by_label("Group by").select_option("station")
    expect(rows(page, "Groups")).to_have_count(24)
    assert b"SIM07" in download(page, "CSV")[1]

    press(page, "Run cross-validation")
    enter_key(page.get_by_role("alert"))
    expect(rows(page, "Ranking").first).to_contain_text("best")


def test_monitoring_opens_on_the_channel_that_ails(visit, server, tmp_path):
    world = World.of_climate(datetime(2020, 6, 1, tzinfo=UTC))
    (stored,) = server.admin.post("/v1/forecasts", content=world.forecast_file(tmp_path, 0.7).read_bytes()).json()[
        "items"
    ]
    noise_k = np.outer(world.random.normal(0, 4, 70), np.arange(1, 23) == 7)
    feed(server.admin, world.draw(70).requests(lambda _: noise_k, radiance_kind="antenna"))
    server.admin.delete(f"/v1/forecasts/{stored['id']}")
    page = visit("admin?tab=monitoring")
    expect(heading(page, "Channel 7: measured less expected from forecasts")).to_be_visible()
    expect(rows(page, "Channels").nth(6)).to_contain_text(re.compile("noisy.*left out"))
    page.locator("#monitored-9").check()
    expect(heading(page, "Channel 9: measured less expected from forecasts")).to_be_visible()
