"""Headless Chromium on a real server. Every test also fails on a console error or a request to another host."""

import re

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.app.dashboard.pages import LAPTOP, PATIENCE_MS
from tests.samples.demo import copy_of_demo
from tools.experiments.server import LiveServer

_REFUSAL = re.compile(r"Failed to load resource: (?:the server responded with a status of (\d+)|net::(\w+))")


@pytest.fixture(scope="session")
def server(chromium, tmp_path_factory):
    """The demonstration. Tests may add to it, so they take counts from the API."""
    with LiveServer(f"sqlite:///{copy_of_demo(tmp_path_factory)}", tmp_path_factory.mktemp("server")) as running:
        yield running


@pytest.fixture(scope="module")  # no wider: while Playwright is open, this thread cannot run another event loop
def browser(chromium):
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        without_gpu = ["--disable-gpu", "--disable-software-rasterizer"]  # emulating one costs more than it saves
        only_loopback = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        yield playwright.chromium.launch(executable_path=chromium, args=[only_loopback, *without_gpu])


@pytest.fixture(scope="module")
def laptop(browser):
    """One profile for most pages, so that the modules are compiled once. The dashboard keeps nothing outside a tab."""
    profile = _new_profile(browser, LAPTOP)
    profile.new_page()  # a profile without a page would shed what it has warmed
    return profile


def _new_profile(browser, screen):
    profile = browser.new_context(timezone_id="Pacific/Auckland", **screen)  # so that any use of local time shows
    profile.set_default_timeout(PATIENCE_MS)
    return profile


@pytest.fixture
def visit(browser, laptop, request):
    """A function that opens an address, such as `map?at=SIM03`, in a new tab. With `clock`, the test can move its time.

    Chromium logs every refused request as an error. `refusals` lists those that the test provokes.
    """
    opened, faults = [], []

    def open_page(address="", *, on=None, screen=LAPTOP, refusals=(), clock=False):
        origin = (on or request.getfixturevalue("server")).url

        def heard(message):
            refusal = _REFUSAL.match(message.text)
            if message.type == "error" and not (refusal and (refusal[1] or refusal[2]) in map(str, refusals)):
                faults.append(f"console: {message.text} at {message.location['url']}")

        def asked(sent):
            if not sent.url.removeprefix("blob:").startswith((f"{origin}/", "data:")):
                faults.append(f"outside request: {sent.url}")

        profile = laptop if screen is LAPTOP and not clock else _new_profile(browser, screen)
        page = profile.new_page()
        opened.append(page if profile is laptop else profile)
        if clock:
            page.clock.install()
        page.on("request", asked)
        page.on("console", heard)
        page.on("pageerror", lambda error: faults.append(f"exception: {error.stack}"))
        page.goto(address if address.startswith(origin) else f"{origin}/#/{address}")
        return page

    yield open_page
    for each in opened:
        each.close()
    assert faults == []
