"""The summary, the pictures and the view of a resolved coat."""

import re
from dataclasses import replace

import numpy as np
import pytest

import insulate
from insulate.mesh.conversion.arrays import multiplicity, sides
from insulate.model.quantity import Estimate, percent, rounded
from insulate.report import page, summary
from insulate.report.figures import charts, cutaway, layer, model
from insulate.report.figures.facets import CUT, JACKET, measures
from insulate.report.figures.scene import gather

from tests.support import coats


def volume_within(patch):
    return np.linalg.det(patch.points[patch.cells]).sum() / 6


@pytest.mark.parametrize("solved", [coats.square, coats.ball, coats.cube])
def test_the_summary_names_the_model_and_its_error(solved):
    result = solved()
    rows = dict(summary.summarise(result).rows)
    assert rows["Model"].startswith("resolved")
    assert percent(result.error_estimate) in rows["Estimated error"]
    assert not re.search("extrapolated|layer|finest mesh", repr(result))


def test_a_coat_below_the_critical_radius_is_called_so():
    options = coats.HELD | {"film": 10.0}
    wire = insulate.evaluate("disk", thickness=2, size=0.3, tol=0.05, **options)
    assert "below the critical radius" in dict(summary.summarise(wire).rows)["With no coat"]
    assert "below the critical radius" in page.page(wire, {}).decode()


def test_the_picture_has_both_coats_to_scale():
    result = coats.square()
    scene = gather(result)
    for coat in scene.coats:
        areas = [measures(piece.section).sum() for piece in (coat.body, coat.coat)]
        assert areas == pytest.approx([1e4, 1e4])  # mm²
    best, uniform, _ = layer.layer_figure(result, scene).axes
    assert best.get_xlim() == uniform.get_xlim()
    watts = Estimate(result.physical["heat_loss_W"], result.physical["errors"]["heat_loss_W"])
    assert best.get_title() == f"best coat: {rounded(watts)} W/m"
    assert f"{result.physical['uniform_thickness_mm']:.3g} mm" in uniform.get_title()


def test_the_view_has_the_uniform_coat_to_the_right():
    result = coats.square()
    scene = gather(result)
    both, alone = (model.interactive_model(replace(scene, coats=scene.coats[:n])) for n in (2, 1))
    across = both.points @ both.frame[0]
    assert across[: len(alone.points)].max() < across[len(alone.points) :].min()
    assert (both.scale.low, both.scale.high) == pytest.approx((22, 80), abs=2)
    text = page.page(result, {}, scene).decode()
    assert "to its right the uniform coat" in text and "thin-layer" not in text


def test_the_curves_are_those_of_coats():
    cooling = {"time": [0, 1], "layer": [1, 0.2], "uniform": [1, 0.1]}
    axes = charts.cooling_figure(replace(coats.ball(), cooling=cooling)).axes[0]
    assert [line.get_label() for line in axes.lines] == ["best coat", "uniform coat"]


def test_a_large_section_is_reduced(monkeypatch):
    monkeypatch.setattr(cutaway, "_MOST_TRIANGLES", 100)
    result = coats.ball()
    scene = gather(result)
    assert len(scene.coats[0].body.section.cells) < result.body.num_cells
    assert layer.layer_figure(result, scene).axes


@pytest.mark.parametrize("solved", [coats.cube, coats.ball])
def test_a_half_is_closed_and_holds_half(solved):
    result = solved()
    coat = gather(result).coats[0]
    volumes = result.volume, result.mass * result.problem.conditions()["insulant_conductivity"]
    for piece, volume in zip((coat.body, coat.coat), volumes, strict=True):
        half = coat.half(piece)
        assert (multiplicity(sides(half.cells)) == 2).all()
        assert volume_within(half) == pytest.approx(volume / 2, rel=0.02)


def test_a_solid_is_drawn_whole_in_half_of_its_coat():
    scene = gather(coats.cube())
    drawn = model.half_coated(scene, scene.coats[0], model.thickness_scale(scene))
    depth = drawn.points[drawn.cells, scene.normal]
    assert depth[drawn.parts == CUT] == pytest.approx(0.5)
    assert (depth.min(), depth[drawn.parts == JACKET].min()) == pytest.approx((0, 0.5))
    assert "uniform coat" in layer.layer_figure(coats.cube(), scene).axes[0].get_title()
