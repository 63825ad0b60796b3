"""A colour on a solid can be read off the bar, and lines show its shape."""

import numpy as np
import pytest

import insulate
from insulate.report import page
from insulate.report.figures import camera, model, solid, style
from insulate.report.figures.edges import Edges
from insulate.report.figures.scene import gather

from tests.support import browser as chromium

browser = chromium.browser


@pytest.fixture(scope="module")
def cube():
    return insulate.evaluate("cube", thickness=0.1, size=0.5)


def test_a_cube_shows_nine_of_its_twelve_edges(cube):
    body = model.coated(gather(cube))
    edges = Edges(body.points, body.cells)
    for towards, length in ((None, 12), (np.ones(3), 9)):
        assert np.ptp(body.points[edges.lines(towards)], axis=1).sum() == pytest.approx(length)


@pytest.mark.parametrize("renderer", ["pyvista", "matplotlib", "viewer"])
def test_a_uniform_layer_reads_the_same_on_every_face(cube, renderer, request, tmp_path):
    body = model.coated(gather(cube))
    view = camera.View.of([body], camera.best_frame(body))
    if renderer == "viewer":
        (tmp_path / "report.html").write_bytes(page.page(cube, {}, gather(cube)))
        browser = request.getfixturevalue("browser")
        browser.open((tmp_path / "report.html").as_uri())
        image = browser.screenshot("canvas")
    elif renderer == "pyvista":
        image = solid.render([body], [view], 500)[0].image
    else:
        image = solid._render_with_matplotlib(body, view, 500)
    # The middle holds parts of three faces, and the creases between them.
    middle = image[tuple(slice(side // 4, -side // 4) for side in image.shape[:2])][..., :3] / 255
    colours, counts = np.unique(middle.reshape(-1, 3), axis=0, return_counts=True)
    bar = style.THICKNESS_COLOURS(np.linspace(0, 1, 256))[:, :3]
    read = np.linalg.norm(colours[:, None] - bar, axis=2).argmin(axis=1) / 255
    assert counts[np.abs(read - 0.5) < 0.03].sum() > 0.95 * counts.sum()
    assert counts[colours.max(axis=1) < 0.55].sum() > 0.003 * counts.sum()
