"""The report in headless Chromium. Without it these tests skip, but under CI=true they fail."""

import importlib.util
import os
import shutil

import numpy as np
import pytest

import pyhetEB as eb

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
FIRST_ID = 2**62  # JavaScript's numbers cannot tell its neighbours apart


@pytest.fixture(scope="module")
def browser():
    found = map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])
    program = next(filter(None, found), None)
    if program is None or importlib.util.find_spec("playwright") is None:
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up("The browser tests need chromium on the PATH, and pip install playwright.")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=program, args=FLAGS)
        yield chromium
        chromium.close()


@pytest.fixture
def show(browser, tmp_path):
    """Return a function that opens a fit's report, which must log nothing and load nothing."""
    page, file = browser.new_page(offline=True), tmp_path / "report.html"
    complaints, requests = [], []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(str(error)))
    page.on("request", lambda request: requests.append(request.url))

    def open_report(fit):
        fit.report(file)
        page.goto(file.as_uri())
        return page

    yield open_report
    page.close()
    assert complaints == []
    assert [url for url in requests if not url.startswith("data:")] == [file.as_uri()]


def ids(page):
    return page.locator("#table tbody td:first-child").all_text_contents()


def test_a_table_of_100_000_units_pages_sorts_and_searches(show):
    mean = np.random.default_rng(0).permutation(100_000) / 100 - 500
    names = FIRST_ID + np.arange(100_000)
    page = show(eb.hetEB_stats(mean, np.ones(100_000), 9, ids=names, method="naive"))
    names = names.astype(str)
    assert ids(page) == list(names[:25])
    page.click("#next")
    assert ids(page) == list(names[25:50])
    assert page.text_content("#status") == "Units 26 to 50 of 100,000"

    heading = page.get_by_role("button", name="Estimated average")
    heading.click()
    assert ids(page) == list(names[np.argsort(mean)[:25]])
    assert page.locator("#table tbody td").nth(3).text_content() == "-500.00"
    heading.click()
    page.select_option("#page-size", "100")
    assert ids(page) == list(names[np.argsort(-mean)[:100]])

    page.fill("#search", names[77_777])
    assert ids(page) == [names[77_777]]
    assert page.is_disabled("#next") and page.is_disabled("#previous")
    page.fill("#search", "nobody")
    assert (ids(page), page.text_content("#status")) == ([], "No unit matches")


def test_search_ignores_case_and_accents_and_puts_an_exact_match_first(show):
    names = ["Anna", "Ren\xe9e Ann", "Bo", "Ann"]
    page = show(eb.hetEB_stats([0, 1, 2, 3], [1, 2, 1, 2], 5, ids=names, method="naive"))
    page.fill("#search", "ANN")
    assert ids(page) == ["Ann", "Anna", "Ren\xe9e Ann"]
    page.fill("#search", "ann renee")
    assert ids(page) == ["Ren\xe9e Ann"]


def test_markup_is_shown_as_text_and_the_page_fits_a_phone(show, marked_up_fit, markup):
    page = show(marked_up_fit)
    assert page.locator("#oops, #needs-script").count() == 0
    assert ids(page)[0] == f"{markup}00" and markup in page.title()
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 7
    page.set_viewport_size({"width": 390, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_a_phone_shows_the_ranges_without_scrolling_sideways(show):
    rows = eb.simulate(60, seed=0).data
    page = show(eb.hetEB("y ~ 1 | unit", rows, method="linear"))
    page.set_viewport_size({"width": 360, "height": 800})
    box = page.get_by_role("button", name="Likely to").bounding_box()
    assert box["x"] + box["width"] <= 360
