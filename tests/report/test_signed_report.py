"""The report of a case, as a browser shows it and prints it."""

import base64
import re

import pytest

import insulate

from tests.support.browser import browser  # noqa: F401
from tests.support.building import PRICES, millimetres, pipe

HOSTILE = '<script>document.title = "x"</script> & $a_b$'
PAPERS = {"A4": (8.27, 11.69), "Letter": (8.5, 11.0)}
MARGIN = 16 / 25.4


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    case = pipe(
        60,
        120,
        insulant={"stock": millimetres(20, 40, 60, 80), "max_temperature": "100 °C"},
        target={"jacket_temperature": "30 °C"},
        goal={"kind": "annual_cost"},
        cost=PRICES | {"currency": "$^$"},
        report={"project": HOSTILE, "client": "x" * 300, "reference": 1204},
    )
    insulate.run_case(case, out=folder)
    return folder / "report.html"


def test_the_first_page_has_the_question_and_the_verdicts(browser, report):  # noqa: F811
    browser.open(report.as_uri())
    assert HOSTILE in browser.text(".title-block") and "1204" in browser.text(".title-block")
    assert browser.evaluate("document.title") == "Insulation of pipe of 60 mm"
    assert "least annual cost with a jacket temperature of at most 30" in browser.text("#question")
    rows = browser.evaluate("[...limits.rows].map(row => [...row.cells].map(c => c.textContent))")
    verdicts = {limit: verdict for limit, _, verdict in rows}
    assert verdicts["Jacket temperature at most 30 °C"] == "PASS"
    assert verdicts["Service limit of insulant, 100 °C"] == "FAIL"
    titles = browser.evaluate("[...document.querySelectorAll('h2')].map(h => h.textContent)")
    later = {"Cost against thickness", "Assumptions", "Which face is which", "Errors"}
    assert later | {"The regions and their materials"} <= set(titles)


@pytest.mark.parametrize("paper", PAPERS)
def test_every_figure_and_table_fits_on_a_page(browser, report, paper):  # noqa: F811
    width, height = (round(96 * (side - 2 * MARGIN)) for side in PAPERS[paper])
    browser.call("Emulation.setEmulatedMedia", media="print")
    screen = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
    browser.call("Emulation.setDeviceMetricsOverride", **screen)
    browser.open(report.as_uri())
    boxes = browser.evaluate(
        "[...document.querySelectorAll('header, table, section:has(img)')]"
        ".map(each => each.getBoundingClientRect().toJSON())"
    )
    assert max(box["right"] for box in boxes) <= width
    assert max(box["height"] for box in boxes) <= height
    sides = dict(zip(("paperWidth", "paperHeight"), PAPERS[paper], strict=True))
    printed = base64.b64decode(browser.call("Page.printToPDF", **sides)["data"])
    assert 4 <= len(re.findall(rb"/Type /Page\b", printed)) <= 8
