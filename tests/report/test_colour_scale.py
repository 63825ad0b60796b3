"""A colour bar's labels are distinct, and each is the value at its tick."""

from dataclasses import replace

import numpy as np
import pytest

import insulate
from insulate.report import page
from insulate.report.figures import layer, style
from insulate.report.figures.colour_scale import ColourScale
from insulate.report.figures.scene import gather

from tests.support import browser as chromium

browser = chromium.browser

RANGES = [(286.2, 286.9), (286.00001, 286.00004), (-18.3, -18.1), (-0.3, 20), (1e-9, 3e-9)]


@pytest.fixture(scope="module")
def square():
    return insulate.evaluate("square", thickness=0.1, size=0.25)


def between(result, low, high):
    """Its scene, with a temperature that rises from left to right."""
    scene = gather(result)
    values = {"temperature": low + (high - low) * scene.interior.points[:, 0]}
    return replace(scene, interior=replace(scene.interior, values=values))


def test_any_range_has_ticks():
    random = np.random.default_rng(0)
    for _ in range(2000):
        low = random.choice([-1, 1]) * 10 ** random.uniform(-12, 12)
        high = low + abs(low) * 10 ** random.uniform(-7.9, 2)
        smooth = ColourScale.spanning("", style.TEMPERATURE_COLOURS, low, high)
        for scale in (smooth, smooth.banded()):
            ticks = scale.ticks()
            levels = scale.levels(np.array(list(ticks.values())))
            assert 2 <= len(ticks) <= 9
            assert all(float(label) == value for label, value in ticks.items())
            assert np.all(np.abs(levels - 0.5) < 0.50001)
        bands = levels * (len(scale.boundaries()) - 1)
        assert bands == pytest.approx(bands.round(), abs=1e-4)


@pytest.mark.parametrize(("low", "high"), RANGES)
def test_a_figure_labels_its_bar_exactly(square, low, high):
    bar = layer.layer_figure(square, between(square, low, high)).axes[1]
    labels = [label.get_text().replace("\N{MINUS SIGN}", "-") for label in bar.get_yticklabels()]
    assert len(set(labels)) >= 3
    assert list(map(float, labels)) == list(bar.get_yticks())
    assert bar.get_ylim() == pytest.approx((low, high), abs=(high - low) / 8)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("label", ["0", "286.45", "\N{MINUS SIGN}18"])
def test_a_constant_field_has_one_tick(square, label):
    value = float(label.replace("\N{MINUS SIGN}", "-"))
    scene = between(square, value, value * (1 + 1e-12))
    figure = layer.layer_figure(square, scene)
    assert style.encoded(figure) and page.page(square, {}, scene)
    assert [text.get_text() for text in figure.axes[1].get_yticklabels()] == [label]


@pytest.mark.parametrize(("low", "high"), RANGES)
def test_the_viewer_puts_each_label_at_its_value(square, low, high, browser, tmp_path):
    (tmp_path / "report.html").write_bytes(page.page(square, {}, between(square, low, high)))
    browser.open((tmp_path / "report.html").as_uri())
    bar, end = browser.box(".bar"), 0
    number = browser.evaluate("document.querySelector('.ticks').children.length")
    assert number >= 3
    for tick in (f".ticks :nth-child({n + 1})" for n in range(number)):
        box, level = browser.box(tick), (float(browser.text(tick)) - low) / (high - low)
        middle = box["left"] + box["width"] / 2
        assert middle == pytest.approx(bar["left"] + level * bar["width"], abs=1)
        assert box["left"] > end
        end = box["right"]
