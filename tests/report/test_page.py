"""The report, as a parser reads it and as Chromium shows it."""

from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest

import insulate
from insulate.report import gallery, summary

from tests.support import browser as chromium

browser = chromium.browser

NAME = "</script><img src=x onerror=\"document.title='ran'\"> {{ 7 * 7 }} &amp; $x_$ <!--"


@pytest.fixture(scope="module")
def result():
    body = insulate.ball(size=0.15, axisymmetric=True).copy(name=NAME, unit=NAME, notes=(NAME,))
    found = insulate.solve(body, 3.0, starts=2)
    found.cool()
    return found


@pytest.fixture(scope="module")
def report(result, tmp_path_factory):
    """The page, moved away from its pictures."""
    folder = tmp_path_factory.mktemp("report")
    gallery.draw_solution(result, folder / "result")
    return (folder / "result" / "report.html").rename(folder / "report.html")


@pytest.fixture
def page(browser, report):
    browser.open(report.as_uri())
    return browser


class Parsed(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.texts.append(text)


def gap(image):
    """The rows and the columns of the crimson pixels."""
    red, green, _ = np.moveaxis(image.astype(int), -1, 0)
    return np.argwhere((red > 90) & (red > 4 * green))


def body_area(image):
    return np.mean(image.min(axis=2) < 220)


def test_the_report_holds_the_summary_and_its_pictures(result, report):
    parsed = Parsed(report)
    told = summary.summarise(result)
    assert {text for row in told.rows + told.details for text in row} <= set(parsed.texts)
    links = [value for _, at in parsed.tags for key, value in at.items() if key in ("src", "href")]
    assert [link[:15] for link in links] == ["data:image/png;"] * 2


def test_names_stay_text(report):
    parsed = Parsed(report)
    assert {NAME, f"Insulation of {NAME}", f"thickness ({NAME})"} <= set(parsed.texts)
    assert [tag for tag, _ in parsed.tags].count("script") == 2
    assert not [key for _, attributes in parsed.tags for key in attributes if key.startswith("on")]


def test_a_sweep_lists_its_rows(tmp_path):
    sweep = insulate.sweep("disk", [0.5, 1.5], size=0.3, starts=2)
    gallery.draw_table(sweep, tmp_path)
    assert {f"{row['eigenvalue']:.7g}" for row in sweep.rows} <= set(
        Parsed(tmp_path / "report.html").texts
    )


def test_a_result_that_did_not_converge_says_so(result, report, tmp_path):
    gallery.draw_solution(replace(result, converged=False, failure="why", cooling=None), tmp_path)
    assert {"Not converged.", " why"} <= set(Parsed(tmp_path / "report.html").texts)
    assert "Not converged." not in Parsed(report).texts


def test_the_browser_loads_nothing_else_and_runs_only_the_viewer(page, report):
    asked = {event["request"]["url"] for event in page.reported("Network.requestWillBeSent")}
    assert {url for url in asked if not url.startswith("data:")} == {report.as_uri()}
    assert page.evaluate("document.title") == f"Insulation of {NAME}"
    assert (
        page.evaluate("[...document.images].map((image) => image.naturalWidth > 0)") == [True] * 2
    )
    assert not page.reported("Runtime.exceptionThrown")
    assert not [e for e in page.reported("Log.entryAdded") if e["entry"]["level"] == "error"]


def test_the_body_follows_the_mouse(page):
    before = page.screenshot("canvas")
    assert len(gap(before)) > 0.1 * before[..., 0].size
    page.drag("canvas", 0, 0.15)
    assert gap(page.screenshot("canvas"))[:, 0].mean() > gap(before)[:, 0].mean() + 20
    page.press("Home")
    assert np.array_equal(page.screenshot("canvas")[9:-9, 9:-9], before[9:-9, 9:-9])
    for _ in range(3):  # half a turn
        page.drag("canvas", np.pi / 9, 0)
    after = page.screenshot("canvas")
    assert len(gap(after)) < 0.2 * len(gap(before))
    assert body_area(after) == pytest.approx(body_area(before), abs=0.02)


def test_keys_turn_and_zoom(page):
    page.evaluate("document.querySelector('canvas').focus()")
    before = page.screenshot("canvas")
    page.press("ArrowRight")
    assert gap(page.screenshot("canvas"))[:, 1].mean() > gap(before)[:, 1].mean() + 5
    page.press("-")
    ratio = body_area(page.screenshot("canvas")) / body_area(before)
    assert ratio == pytest.approx(1 / 1.2**2, abs=0.03)


def test_fingers_turn_and_pinch(page):
    box, before = page.box("canvas"), page.screenshot("canvas")

    def swipe(*moments):
        for number, fingers in enumerate([*moments, []]):
            kind = "touchStart" if number == 0 else "touchMove" if fingers else "touchEnd"
            points = [{"x": box["left"] + x, "y": box["top"] + 100} for x in fingers]
            page.call("Input.dispatchTouchEvent", type=kind, touchPoints=points)
        return page.screenshot("canvas")

    assert gap(swipe([200], [170], [140]))[:, 1].mean() < gap(before)[:, 1].mean() - 10
    pinched = swipe([100, 300], [125, 275], [150, 250])
    assert body_area(pinched) / body_area(before) == pytest.approx(0.25, abs=0.03)


def test_without_webgl_the_picture_stands_in(browser, report):
    source = "HTMLCanvasElement.prototype.getContext = () => null"
    script = browser.call("Page.addScriptToEvaluateOnNewDocument", source=source)
    browser.open(report.as_uri())
    browser.call("Page.removeScriptToEvaluateOnNewDocument", **script)
    assert browser.box("canvas")["height"] == 0
    assert browser.box("img")["height"] > 300
    assert not browser.reported("Runtime.exceptionThrown")
