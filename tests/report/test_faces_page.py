"""Picking faces in Chromium, and finding them bare in the result."""

import json
import re
import tomllib

import numpy as np
import pytest

import insulate

from tests.support import browser as chromium
from tests.support.cases import hollow_ball, hollow_cube, shared_input
from tests.support.meshes import model

browser = chromium.browser


def inspected(browser, body, folder, **options):
    found = insulate.inspect(body, out=folder, **options)
    browser.open((folder / "inspect.html").as_uri())
    return found


def click_on(browser, point):
    """Where the first view shows this point of the body."""
    data, box = json.loads(browser.text("#model")), browser.box("canvas")
    seen = np.array(data["frame"]) @ (np.pad(point, (0, 3 - len(point))) - data["centre"])
    right, up, _ = 0.475 * box["height"] * seen / data["radius"]
    browser.click(box["left"] + box["width"] / 2 + right, box["top"] + box["height"] / 2 - up)


def picked(browser):
    return tomllib.loads(browser.text("#line"))["bare"]


def crimson_share(browser):
    red, green, _ = np.moveaxis(browser.screenshot("canvas").astype(int), -1, 0)
    return np.mean((red > 90) & (red > 4 * green))


def bare_points(browser, folder):
    """Paste the page's line into the first case. The result, its surface, and what is bare."""
    case = folder / "case.toml"
    text = case.read_text().replace("bare = []", browser.text("#line"))
    case.write_text(text + 'cooling_curve = false\nmodel = "thin"\n')  # under [solver]
    result = insulate.run_case(case)
    skin = result.skin()
    return result, skin.points, skin.values["gap"] > 0.5


def test_the_faces_that_are_clicked_come_out_bare(browser, tmp_path):
    with model(tmp_path / "post.step") as occ:
        occ.addBox(0, 0, 0, 100, 80, 20)
        occ.addCylinder(50, 40, 20, 0, 0, 50, 20)
    inspected(browser, tmp_path / "post.step", tmp_path, size=20)
    assert crimson_share(browser) == 0
    for point in ([50, 40, 70], [100, 40, 10], [50, 0, 10], [100, 40, 10]):
        click_on(browser, point)
    assert len(picked(browser)) == 2 and crimson_share(browser) > 0.02
    near = tomllib.loads("at = " + re.search("{.*}", browser.text("#clicked"))[0])["at"]["near"]
    assert near == pytest.approx([100, 40, 10], abs=1)
    _, points, bare = bare_points(browser, tmp_path)
    assert np.array_equal(bare, np.isclose(points[:, 2], 70) | np.isclose(points[:, 1], 0))
    assert not browser.reported("Runtime.exceptionThrown")
    asked = {event["request"]["url"] for event in browser.reported("Network.requestWillBeSent")}
    assert asked == {(tmp_path / "inspect.html").as_uri()}


def test_turning_picks_nothing_and_a_cut_shows_the_cavity(browser, tmp_path):
    found = inspected(browser, hollow_cube(), tmp_path)

    def last_centre():
        name = tomllib.loads("name = " + browser.text("#clicked").partition(":")[0])["name"]
        return found.surfaces[name]["centre"]

    before = browser.screenshot("canvas")
    browser.drag("canvas", np.pi / 6, 0)  # a quarter turn, which brings x = 0 to the front
    assert picked(browser) == [] and not np.array_equal(browser.screenshot("canvas"), before)
    click_on(browser, [2.5, 2.5, 2.5])
    assert last_centre() == pytest.approx([0, 2.5, 2.5])
    browser.press("Home")
    browser.evaluate("document.querySelector('[type=range]').value = 0.5")
    click_on(browser, [2.5, 2.5, 2.5])
    assert last_centre() == pytest.approx([2.5, 4, 2.5])
    frame = np.array(json.loads(browser.text("#model"))["frame"])
    click_on(browser, 2.5 + 2.3 * frame[0])  # on the section of the wall
    assert len(picked(browser)) == 2


def test_the_sides_of_a_planar_body_and_of_a_profile(browser, tmp_path):
    inspected(browser, "rectangle:2,0.02", tmp_path / "strip", size=0.02)
    click_on(browser, [0.5, 0.018])
    assert picked(browser) == ["top"]
    profile = hollow_ball(tmp_path / "ball.geo")
    inspected(browser, profile, tmp_path / "ball", size=0.3, axisymmetric=True)
    for point in ([0, 1.5], [1.5, 0], [0, 1]):  # within the wall, on the axis, on the cavity
        click_on(browser, point)
    assert picked(browser) == ["skin (cavity 1)"]
    browser.evaluate("document.querySelector('#surfaces input').click()")
    assert picked(browser) == ["skin", "skin (cavity 1)"]


def test_faces_of_a_valve(browser, tmp_path):
    """The end of its stem, and the rim of one flange."""
    inspected(browser, shared_input("valve.step"), tmp_path, size=40)
    for point in ([0, 0, 350], [185, -120, 0]):
        click_on(browser, point)
    result, points, bare = bare_points(browser, tmp_path)
    rim = np.isclose(np.hypot(points[:, 1], points[:, 2]), 120) & (points[:, 0] > 169)
    assert np.array_equal(bare, rim | np.isclose(points[:, 2], 350))
    area = np.pi * (25**2 + 240 * 30)
    assert result.bare_fraction * result.surface == pytest.approx(area, rel=1e-2)
