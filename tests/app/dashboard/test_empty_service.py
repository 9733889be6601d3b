"""A newcomer's first minutes, on a database that holds nothing."""

import re

from playwright.sync_api import expect

from tests.app.dashboard.pages import expect_curves, follow, go_to, heading, press, rows, skew_t


def test_each_empty_view_says_what_to_do_and_a_first_retrieval_reaches_the_map(visit, live_server, sqlite_url):
    server = live_server(sqlite_url, job_workers=0)
    page = visit(on=server, refusals=["ERR_CONNECTION_REFUSED"])
    expect(heading(page, "Nothing is stored yet")).to_be_visible()
    expect(page.locator(".sounding")).to_contain_text("upwell demo")
    expect(page.locator("#notice")).to_be_hidden()

    follow(page, "Upload your radiosondes.")
    tabs = {
        "Jobs": "No jobs yet",
        "Forecasts": "No forecasts yet",
        "Library": "The library is empty",
        "Calibrations": "No calibrations yet",
        "Verification": "Nothing to verify yet",
    }
    for tab, advice in tabs.items():
        follow(page, tab)
        expect(heading(page, advice)).to_be_visible()

    follow(page, "Map")
    follow(page, "Make a retrieval.")
    expect(rows(page, "Methods")).to_have_count(3)
    press(page, "Store this retrieval")
    follow(page, "Show on the map")
    expect(page.locator(".map-card .legend")).to_contain_text("1 good")
    expect_curves(skew_t(page).locator(".temperature"))

    server.kill()
    go_to(page, "-10, 101")
    expect(page.get_by_role("alert")).to_contain_text(re.compile("did not answer.*Try again"))
