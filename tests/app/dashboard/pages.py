"""What a user does on the dashboard, and what they can read from it."""

import re
from pathlib import Path
from urllib.parse import parse_qsl

from playwright.sync_api import expect

from tools.experiments.server import ADMIN_KEY

PATIENCE_MS = 45_000  # a first retrieval may have to compile its kernels
LAPTOP = {"viewport": {"width": 1366, "height": 768}}
PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}
PASS_TIME = "2024-01-15T18:00:00Z"
LAUNCH_TIME = "2024-01-16T00:00:00Z"


def settle(page):
    """Wait until the view is there and nothing in it is loading."""
    page.locator(".page:not(:has([aria-busy]), [aria-busy], :empty)").wait_for()
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")


def state(page):
    """What the address holds."""
    return dict(parse_qsl(page.evaluate("location.hash").partition("?")[2]))


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def follow(page, name):
    page.get_by_role("link", name=name, exact=True).click()


def heading(page, name):
    return page.get_by_role("heading", name=name, exact=True)


def chart(page, name):
    return page.get_by_role("img", name=name, exact=True)


def skew_t(page):
    return chart(page, "Skew-T log-p diagram")


def expect_curves(shapes, count=1):
    """So many paths, each through several points."""
    expect(shapes).to_have_count(count)
    for shape in shapes.all():
        expect(shape).to_have_attribute("d", re.compile(r"^M[-\d.,]+(.*?L[-\d.,]+){5}"))


def figure(page, name):
    """The value under a name, among the indices or the tiles."""
    return page.locator("dl > div").filter(has=page.get_by_text(re.compile(f"^{name}$", re.IGNORECASE))).locator("dd")


def rows(page, table):
    return page.get_by_role("group", name=table, exact=True).locator("tbody tr")


def shown(value, digits):
    return f"{value:.{digits}f}".replace("-", "−")


def map_point(page, right_px=0, down_px=0):
    """A point on the screen, counted from the middle of the map."""
    box = page.get_by_role("application").bounding_box()
    return box["x"] + box["width"] / 2 + right_px, box["y"] + box["height"] / 2 + down_px


def colour_in_the_middle(page):
    settle(page)
    return page.get_by_role("application").evaluate(
        "(map) => [...map.getContext('2d').getImageData(map.width / 2, map.height / 2, 1, 1).data].slice(0, 3)"
    )


def go_to(page, place):
    page.get_by_label("Go to").fill(place)
    page.keyboard.press("Enter")


def download(page, name, within="main"):
    """The file's name and its bytes."""
    with page.expect_download() as started:
        page.locator(within).get_by_role("button", name=name, exact=True).click()
    return started.value.suggested_filename, Path(started.value.path()).read_bytes()


def enter_key(scope, key=ADMIN_KEY):
    scope.get_by_label("API key").fill(key)
    press(scope, "Use key")


def drop_file(page, name, text):
    files = page.evaluate_handle(
        "([name, text]) => { const all = new DataTransfer(); all.items.add(new File([text], name)); return all; }",
        [name, text],
    )
    page.locator(".drop-zone").dispatch_event("drop", {"dataTransfer": files})


def sounding_table(station_id, time, latitude, longitude):
    """The US Standard Atmosphere, as a file of one radiosonde."""
    levels = [(975, 286, 280), (850, 278.7, 270), (700, 268.6, 258), (500, 251.9, 239), (400, 241.4, 229)]
    levels += [(300, 228.6, 217), (225, 216.7, 203), (150, 216.7, 195), (100, 216.7, 190)]
    lines = [",".join(map(str, (station_id, time, latitude, longitude, *level))) for level in levels]
    return "\n".join(["station_id,time,latitude,longitude,pressure_hpa,temperature_k,dewpoint_k", *lines, ""])
