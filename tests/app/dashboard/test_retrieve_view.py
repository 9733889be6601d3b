"""The retrieval form: examples, methods side by side, the fit and the kernels."""

import json
import re

from playwright.sync_api import expect

from app.api.examples import RETRIEVAL_EXAMPLES
from tests.app.dashboard.pages import chart, download, expect_curves, heading, press, rows, settle, shown, skew_t, state


def points(curve):
    return [tuple(map(float, point.split(","))) for point in re.findall(r"[-\d.]+,[-\d.]+", curve.get_attribute("d"))]


def test_the_form_starts_filled_and_shows_the_methods_the_fit_and_the_kernels(visit, server):
    page = visit("retrieve")
    expect(rows(page, "Methods")).to_have_count(3)
    request = RETRIEVAL_EXAMPLES["satellite"]["value"] | {"store": False}
    answer = server.client.post("/v1/retrievals", json=request).json()
    expect(rows(page, "Methods").first).to_contain_text(shown(answer["diagnostics"]["degrees_of_freedom"], 1))
    expect_curves(skew_t(page).locator(".series"), 2)
    expect(chart(page, "amsua_n19 at −32.6° zenith").locator(".bar")).to_have_count(15)

    # Each kernel peaks above the one before: none is flattened by the response to the surface.
    expect(chart(page, "Averaging kernels").locator(".series").nth(3)).to_be_attached()
    peaks_px = [max(points(curve))[1] for curve in chart(page, "Averaging kernels").locator(".series").all()]
    assert peaks_px == sorted(set(peaks_px), reverse=True)

    page.get_by_role("radio", name="relaxation").check()
    expect(heading(page, "Sounding by relaxation")).to_be_visible()
    assert json.loads(download(page, "JSON")[1])["method"] == "relaxation"


def test_every_example_is_retrieved(visit):
    page = visit("retrieve?methods=auto")
    for name, example in RETRIEVAL_EXAMPLES.items():
        page.get_by_label("Start from").select_option(name)
        first = example["value"]["observations"][0]
        expect(page.locator("figcaption", has_text=first["instrument"]).first).to_be_visible()
        expect(rows(page, "Methods")).to_contain_text("good")
        expect_curves(skew_t(page).locator(".temperature"))


def test_an_edited_request_is_sent_and_its_link_restores_it(visit):
    page = visit("retrieve?example=latest&methods=auto")
    page.get_by_label("Latitude").fill("35.25")
    for method in ("regression", "adjusted"):
        page.get_by_role("checkbox", name=method).check()
    press(page, "Retrieve")
    expect(rows(page, "Methods")).to_have_count(2)
    expect(page.locator(".results")).to_contain_text("35.25°N")
    expect(page.locator(".results .reasons.bad").first).to_contain_text("adjusted")  # it lacks an anchor station
    page.get_by_role("radio", name="regression").check()
    expect(page.get_by_text("There are none for regression here.")).to_be_visible()

    again = visit(page.url)
    expect(heading(again, "Sounding by regression")).to_be_visible()
    expect(again.get_by_label("Latitude")).to_have_value("35.25")
    assert rows(again, "Methods").all_inner_texts() == rows(page, "Methods").all_inner_texts()


def test_bad_input_is_explained(visit):
    page = visit("retrieve?methods=auto")
    settle(page)
    values = page.get_by_label("Measured values")
    values.fill("209.5, warm")
    press(page, "Retrieve")
    assert "“warm” is not a number" in values.evaluate("(field) => field.validationMessage")
    assert "request" not in state(page)

    values.fill("209.5, 178.5")
    press(page, "Retrieve")
    expect(page.get_by_role("alert")).to_contain_text(re.compile("refused.*15"))
    expect(skew_t(page)).to_have_count(0)

    page.goto(page.url.partition("observations")[0])
    expect(page.get_by_role("alert")).to_contain_text("The link's request is damaged")
