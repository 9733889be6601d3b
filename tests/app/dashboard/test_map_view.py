"""The map, the skew-T and the sections, on the demonstration's data."""

import json
import re

from playwright.sync_api import expect

from tests.app.dashboard.pages import (
    LAUNCH_TIME,
    PASS_TIME,
    PHONE,
    chart,
    colour_in_the_middle,
    download,
    expect_curves,
    figure,
    follow,
    go_to,
    heading,
    map_point,
    press,
    rows,
    settle,
    shown,
    skew_t,
    state,
)

BETWEEN_STATIONS = "38.50,-94.00"
CLOSE_UP = f"map?time={PASS_TIME}&view={BETWEEN_STATIONS},400"  # pixels to a degree: markers are far apart
NO_SCROLL_SIDEWAYS = "document.documentElement.scrollWidth <= 360"


def test_the_first_visit_opens_on_the_satellite_pass_and_a_sounding(visit):
    page = visit()
    expect(heading(page, re.compile("Simulated pass"))).to_be_visible()
    expect(page.locator("#notice")).to_contain_text("Simulated data")
    expect(page.get_by_label("Time (UTC)")).to_have_value("2024-01-15 18:00")
    expect(page.locator(".map-card .legend")).to_contain_text(re.compile(r"4\d\d good.*\d+ bad"))

    follow(page, "Compare methods")
    expect(page.get_by_label("Latitude")).to_have_value(re.compile(r"^3[789]"))
    expect(page.get_by_role("group", name="Observation")).to_have_count(3)
    expect(rows(page, "Methods")).to_have_count(3)


def test_markers_are_coloured_by_temperature_or_quality_and_open_their_retrieval(visit, server):
    query = {"start": PASS_TIME, "end": "2024-01-15T18:30:00Z", "level_hpa": 700}
    good = [
        one for one in server.client.get("/v1/retrievals/map", params=query).json()["items"] if one["flag"] == "good"
    ]
    coldest = min(good, key=lambda one: one["temperature_k"])
    page = visit(f"map?time={PASS_TIME}&at=SIM15&view={coldest['latitude']},{coldest['longitude']},200")
    red, _, blue = colour_in_the_middle(page)
    assert blue > red + 50
    page.mouse.move(*map_point(page))
    expect(page.locator(".map .read-out")).to_contain_text(f"700 hPa: {shown(coldest['temperature_k'] - 273.15, 1)} °C")

    page.get_by_label("Level", exact=False).first.select_option("200")
    expect(page.locator(".colour-bar")).to_contain_text("200 hPa")
    red, _, blue = colour_in_the_middle(page)
    assert red > blue  # the tropopause is low, and so warm, above the cold air
    page.get_by_label("Colour").select_option("quality")
    red, green, blue = colour_in_the_middle(page)
    assert green > max(red, blue)

    page.mouse.click(*map_point(page))
    expect(heading(page, coldest["label"])).to_be_visible()
    assert state(page)["retrieval"] == coldest["id"]


def test_a_click_between_the_data_gives_the_interpolated_sounding_and_its_files(visit, server):
    page = visit(f"{CLOSE_UP}&at=SIM15")
    settle(page)
    page.mouse.click(*map_point(page))
    expect(heading(page, "38.50°N 94.00°W")).to_be_visible()
    answer = server.client.get(f"/v1/interpolations?latitude=38.5&longitude=-94&time={PASS_TIME}").json()
    for look in (".temperature", ".dewpoint", ".error-band", ".first-guess", ".radiosonde.moisture"):
        expect_curves(skew_t(page).locator(look))
    assert skew_t(page).locator(".barb").count() > 8
    expect(page.locator(".sounding .legend")).to_contain_text(
        f"Radiosonde {answer['nearest_radiosonde']['station_id']}"
    )
    expect(figure(page, "Total totals")).to_have_text(f"{shown(answer['derived']['total_totals_k'], 0)} K")
    skew_t(page).locator("svg").hover()
    expect(page.locator(".skew-t .read-out")).to_contain_text(re.compile(r"3\d\d hPa.*Temperature −[345]\d\.\d °C ±"))

    assert json.loads(download(page, "JSON")[1])["profile"] == answer["profile"]
    marks = {"CSV": b"temperature_k", "SHARPpy": b"%RAW%", "netCDF": b"\x89HDF", "CovJSON": b"VerticalProfile"}
    for name, mark in (marks | {"PNG": b"\x89PNG"}).items():
        assert mark in download(page, name)[1], name

    page.get_by_text(re.compile(r"^Sources \(")).click()
    expect(rows(page, "Sources")).to_have_count(len(answer["sources"]))
    rows(page, "Sources").get_by_role("button").first.click()
    expect(page.locator(".sounding .badge").first).to_have_text("Retrieved")
    page.go_back()
    expect(heading(page, "38.50°N 94.00°W")).to_be_visible()


def test_two_clicks_give_a_cross_section_and_its_link_restores_everything(visit):
    page = visit(f"map?time={PASS_TIME}&view={BETWEEN_STATIONS},40&level=850")
    page.get_by_role("radiogroup").get_by_text("Cross-section").click()
    settle(page)
    page.mouse.click(*map_point(page, -250, -120))
    expect(page.get_by_role("status")).to_contain_text("Now pick its other end")
    page.mouse.click(*map_point(page, 150, 120))
    section = chart(page, "Cross-section")
    expect(section.locator("canvas")).to_be_visible()
    assert section.locator(".isentrope").count() > 15
    expect_curves(section.locator(".ground"))
    assert len(json.loads(download(page, "JSON", ".section-panel")[1])["columns"]) == 61
    assert download(page, "netCDF", ".section-panel")[0].endswith(".nc")

    page.get_by_label("Shading").select_option("temperature")
    expect(page.locator(".section-panel .colour-bar")).to_contain_text("°C")
    section.locator("svg").click()
    expect(page.locator(".sounding .badge").first).to_have_text("Interpolated")
    page.mouse.move(0, 0)
    settle(page)

    again = visit(page.url)
    settle(again)
    assert again.locator("main").inner_text() == page.locator("main").inner_text()
    pictures = [one.get_by_role("application").evaluate("(map) => map.toDataURL()") for one in (page, again)]
    assert pictures[0] == pictures[1]
    press(again, "Close")
    expect(chart(again, "Cross-section")).to_have_count(0)


def test_the_time_selector_leads_to_a_stations_radiosonde_and_its_series(visit):
    page = visit(f"map?time={PASS_TIME}&at=SIM01")
    press(page, "Earlier data")
    expect(page.get_by_label("Time (UTC)")).to_have_value("2024-01-15 17:00")
    page.get_by_label("Time (UTC)").fill("2024-02-30 00:00")
    page.keyboard.press("Enter")
    expect(page.locator(".time:invalid")).to_be_visible()
    press(page, "Latest")
    expect(page.locator(".map-card .legend")).to_contain_text("24 soundings")
    assert state(page)["time"] == LAUNCH_TIME

    go_to(page, "simulated station 15")
    expect(heading(page, "Simulated station 15 (SIM15)")).to_be_visible()
    expect(page.locator(".sounding .badge").first).to_have_text("Radiosonde")
    press(page, "Time–height")
    chart(page, "Time–height").locator("svg").click()
    expect(page.get_by_label("Time (UTC)")).to_have_value("2024-01-15 12:00")


def test_the_keyboard_alone_moves_the_map_and_picks_a_place(visit):
    page = visit(f"{CLOSE_UP}&at=SIM15")
    settle(page)
    for _ in range(20):
        page.keyboard.press("Tab")
        if page.locator("canvas:focus").count():
            break
    for key in ("ArrowRight", "ArrowRight", "ArrowRight", "ArrowRight", "-", "Enter"):
        page.keyboard.press(key)
    expect(heading(page, "38.50°N 93.70°W")).to_be_visible()
    expect(page).to_have_url(re.compile(r"view=38.500,-93.700,250.000"))


def test_a_place_out_of_reach_offers_the_nearest_data_and_a_wrong_one_is_named(visit):
    page = visit(f"map?time={PASS_TIME}&at=-40,60&level=nonsense&view=1,2", refusals=[404])
    expect(heading(page, "No data in reach")).to_be_visible()
    press(page, "Go to the nearest data")
    expect_curves(skew_t(page).locator(".temperature"))
    go_to(page, "Atlantis")
    expect(page.get_by_role("alert")).to_contain_text("Atlantis")


def test_on_a_phone_a_tap_brings_the_sounding_into_view_and_no_view_scrolls_sideways(visit):
    page = visit(f"{CLOSE_UP}&at=SIM15&from=SIM02&to=SIM23", screen=PHONE)
    settle(page)
    page.touchscreen.tap(*map_point(page))
    expect(heading(page, re.compile(r"38.50°N 94.00°W"))).to_be_in_viewport()
    expect(skew_t(page).locator("svg")).to_be_in_viewport(ratio=0.99)
    assert page.evaluate(NO_SCROLL_SIDEWAYS)
    for view in ("Retrieve", "Admin", "Jobs", "Library", "Calibrations", "Verification"):
        follow(page, view)
        expect(page.locator("[aria-current]").last).to_have_text(view.replace("Admin", "Upload"))
        settle(page)
        assert page.evaluate(NO_SCROLL_SIDEWAYS), view
