"""A forecaster's work: scanning the map, working on a sounding, and reading series. Each test stays on one page."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.app.dashboard.pages import (
    PASS_TIME,
    chart,
    colour_in_the_middle,
    download,
    enter_key,
    expect_curves,
    figure,
    follow,
    go_to,
    heading,
    press,
    rows,
    settle,
    shown,
    skew_t,
    sounding_table,
    state,
)
from tests.samples import forecasts
from tests.samples.retrievals import batch, example

POLL_MS = 30_000


def parcel_cells(page, name):
    return rows(page, "Parcels").filter(has_text=name).locator("td")


@pytest.fixture
def tropics(server):
    """Three measured footprints beside the demonstration's winter, which has no CAPE. The last has moist ground air."""
    surfaces = [{}, {"air_temperature_k": 298, "relative_humidity_percent": 70}]
    surfaces.append({"air_temperature_k": 301, "relative_humidity_percent": 90})
    items = [example(time=PASS_TIME, longitude=100 + n, label="tropics", surface=own) for n, own in enumerate(surfaces)]
    yield batch(server.client, items)
    server.admin.delete("/v1/retrievals?label=tropics")


def test_the_moistest_and_the_most_unstable_air_open_in_three_clicks_and_can_be_worked_on(visit, server, tropics):
    page = visit()
    colour = page.get_by_label("Colour")
    for choice, quantity in (("water", "precipitable_water_mm"), ("cape", "most_unstable_cape_j_kg")):
        highest, wanted = max((each["derived"][quantity], each["id"]) for each in tropics)
        colour.select_option(choice)  # two clicks
        press(page, f"Highest {shown(highest, int(choice == 'water'))}")
        assert state(page)["retrieval"] == wanted
    derived = server.client.get(f"/v1/retrievals/{wanted}?derived=full").json()["derived"]
    low, high = (shown(derived[f"most_unstable_cape_{end}_j_kg"], 0) for end in ("low", "high"))
    expect(parcel_cells(page, "Most unstable")).to_contain_text([shown(highest, 0), f"{low}–{high}"])
    expect(figure(page, "DCAPE")).to_have_text(f"{shown(derived['downdraft_cape_j_kg'], 0)} J/kg")
    expect_curves(skew_t(page).locator(".dewpoint-band, .cape"), 2)

    colour.select_option("water")
    page.get_by_role("button", name="Lowest").click()
    expect(page.locator(".sounding header")).to_contain_text("amsua_n19 + mhs_n19 + hirs4_n19")
    path = f"/v1/retrievals/{state(page)['retrieval']}"
    before = skew_t(page).locator(".parcel").get_attribute("d")
    page.get_by_label("Surface temperature").fill("31")
    page.get_by_label("Surface dewpoint").fill("24")
    edited = server.client.get(path, params={"surface_temperature_k": 304.15, "surface_dewpoint_k": 297.15}).json()
    expect(parcel_cells(page, "Surface").nth(1)).to_have_text(shown(edited["derived"]["cape_j_kg"], 0))
    expect(skew_t(page).locator(".parcel")).not_to_have_attribute("d", before)
    assert b"31.00,     24.00" in download(page, "SHARPpy")[1]

    page.get_by_label("Zoom", exact=True).select_option("650")
    expect(skew_t(page).get_by_text("300", exact=True)).to_have_count(0)
    launch = server.client.get(
        "/v1/plots/radiosondes-nearby", params={key: edited[key] for key in ("time", "latitude", "longitude")}
    ).json()["items"][3]
    for code, name in ((launch["id"], f"Radiosonde {launch['station_id']}"), ("-6h", "Here, 6 h earlier")):
        page.get_by_label("Compare with").select_option(code)
        expect(page.locator(".sounding .legend")).to_contain_text(name)
    expect(parcel_cells(page, "Surface").nth(1)).to_have_text(shown(edited["derived"]["cape_j_kg"], 0))
    page.get_by_text("Differences", exact=True).click()
    expect(rows(page, "Differences").filter(has_text=re.compile("^500"))).to_contain_text(re.compile(r"\d\.\d"))
    press(page, "Reset")
    expect(parcel_cells(page, "Surface").nth(1)).to_have_text("0")

    for choice, unit in (("lapse", "K/km"), ("humidity", "700 hPa, %"), ("thickness", "m5")):
        colour.select_option(choice)
        expect(page.locator(".map-card .colour-bar")).to_contain_text(unit)
    page.get_by_label("Instruments").select_option("hatpro")
    expect(page.locator(".map-card .legend")).to_contain_text("Retrievals:3 good")


def test_what_arrives_comes_onto_the_map_with_the_forecasts_winds_and_model_columns_stay_hidden(
    visit, server, tmp_path
):
    hours, time = -24 * 10, "2024-01-05T12:00:00Z"
    forecasts.upload(server.admin, tmp_path, forecasts.forecast(hours))
    page = visit(f"map?time={time}&view=41,-31,100&colour=warmer&level=100", clock=True)
    key = page.locator(".map-card .key")
    expect(key).to_contain_text("No retrievals in the window")
    sea = colour_in_the_middle(page)

    column = server.admin.post("/v1/soundings?kind=model", content=sounding_table("GRID", time, 42, -32))
    answer = server.client.post("/v1/retrievals", json=forecasts.request(hours, levels=[100])).json()
    page.clock.fast_forward(POLL_MS)
    expect(chart(page, "Hodograph").locator(".wind")).to_have_count(4)
    assert colour_in_the_middle(page) != sea
    warmer_k = answer["profile"]["temperature_k"][0] - answer["diagnostics"]["first_guess"]["temperature_k"][0]
    page.get_by_role("application").hover()
    expect(page.locator(".map .read-out")).to_contain_text(f"100 hPa: {shown(warmer_k, 1)} K")
    expect(page.locator(".winds")).to_contain_text(re.compile("Winds of the .* forecast"))
    expect(figure(page, "Shear 0–6 km")).to_have_text("18 kt")
    assert skew_t(page).locator(".barb").count() > 8

    expect(key).not_to_contain_text("1 sounding")
    page.get_by_label("Stations").select_option("all")
    expect(key).to_contain_text("1 sounding")
    page.get_by_label("Stations").select_option("none")
    expect(key).not_to_contain_text("sounding")
    go_to(page, "41.5N 30W")
    expect(heading(page, "41.50°N 30.00°W")).to_be_visible()

    follow(page, "Admin")
    enter_key(page)
    follow(page, "Forecasts")
    expect(rows(page, "Forecasts")).to_contain_text([re.compile("5 Jan 2024 12:00 UTC.*humidity, winds, surface")])
    page.on("dialog", lambda question: question.accept())
    press(page, "Delete")
    expect(heading(page, "No forecasts yet")).to_be_visible()
    server.admin.delete(f"/v1/retrievals/{answer['id']}")
    server.admin.delete(f"/v1/stations/{column.json()['items'][0]['station_id']}?cascade=true").raise_for_status()


def test_a_series_fades_after_its_last_data_and_a_radiometer_has_its_quicklook(visit, server):
    scans = server.client.get("/v1/plots/quicklook?instrument=hatpro").json()
    page = visit(f"map?time=2024-01-16T06:00:00Z&series=SIM15&retrieval={scans['id'][0]}")
    series = chart(page, "Time–height")
    expect(series.locator("stop")).to_have_count(49)
    veil = series.locator("stop").evaluate_all("(stops) => stops.map((stop) => +stop.getAttribute('stop-opacity'))")
    assert veil[6:31] == [0] * 25  # the radiometer's day
    assert veil[30:] == sorted(veil[30:])
    assert veil[-1] == pytest.approx(0.9)
    assert series.locator(".radiosonde-mark").get_attribute("d").count("M") == 3
    assert series.locator(".retrieval-mark").get_attribute("d").count("M") >= len(scans["id"])

    press(page, "Quicklook")
    expect(heading(page, "No scans on this day")).to_be_visible()
    page.get_by_label("Time (UTC)").fill(PASS_TIME)
    page.keyboard.press("Enter")
    expect(page.locator(".section-panel")).to_contain_text(f"{len(scans['id'])} scans")
    quicklook = chart(page, "Quicklook")
    expect_curves(quicklook.locator(".vapour, .liquid"), 2)
    page.get_by_label("Depth").select_option("10")
    expect(page.locator(".section-panel .colour-bar")).to_contain_text(re.compile("−[45]"))
    settle(page)
    quicklook.locator("svg").click(position={"x": 45, "y": 60})
    assert state(page)["retrieval"] == scans["id"][-1]


def test_the_map_opens_on_all_the_hours_of_an_orbit_and_draws_a_crowd_page_by_page(visit):
    hours = [{"time": f"2025-03-01T0{hour}:00:00Z", "count": 1000} for hour in range(6)]
    north, east = (axis.ravel().tolist() for axis in np.mgrid[-20:21, 60:141] / 2)

    def page_of_points(route):
        """The second page is the southern hemisphere and the equator, which are moist."""
        is_second = "cursor" in route.request.url
        own = [row for row, degrees in enumerate(north) if (degrees <= 0) == is_second]
        same = {"id": "mock", "time_s": 1740798000, "flag": 0, "instruments": "msu", "unobserved": False}
        columns = {name: [value] * len(own) for name, value in (same | {"value": 60 if is_second else 5}).items()}
        places = {"latitude": [north[row] for row in own], "longitude": [east[row] for row in own]}
        route.fulfill(json=columns | places | {"next": None if is_second else "more"})

    page = visit("admin", refusals=[404])  # of the sounding, which is not wanted here
    page.route("**/v1/retrievals/hours?*", lambda route: route.fulfill(json={"items": hours}))
    page.route("**/v1/plots/retrievals?*", page_of_points)
    page.goto(page.url.replace("admin", "map?colour=water&at=SIM01&sounding=none"))
    expect(page.locator(".map-card .legend")).to_contain_text(f"{len(north):,} good")
    assert (state(page)["time"], state(page)["window"]) == ("2025-03-01T03:00:00Z", "3")
    red, green, blue = colour_in_the_middle(page)
    assert blue > 2 * max(red, green)
    page.get_by_role("application").hover()
    expect(page.locator(".map .read-out")).to_contain_text(re.compile("60.0 mm.*0.00°N 50.00°E"))
