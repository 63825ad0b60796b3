"""A tolerance on curved cells: true errors beside their estimates, and what a result then holds."""

import logging

from mpi4py import MPI

import numpy as np
import pytest
from pytest import approx
from scipy.spatial import ConvexHull

import insulate
from insulate.fem.integrals import surface_weights
from insulate.mesh.body import Traits
from insulate.mesh.build import from_serial
from insulate.mesh.curved import curving
from insulate.mesh.raw import RawMesh
from insulate.mesh.shapes.sphere import directions
from insulate.studies import levels

from tests.support.processes import ROOT
from tests.truth import BEST_LAYER, BOUNDS_AND_FILM, EIGHT_DIGITS

CASES = [(name, mass, {}) for name, mass, *_ in BEST_LAYER] + [row[:3] for row in BOUNDS_AND_FILM]
DOUBT = 1e-8  # of those values
slow = pytest.mark.slow


def degrees(result):
    return [level["degree"] for level in result.levels]


@pytest.mark.parametrize(
    ("tol", "in_space"),
    [
        (1e-4, False),
        *(pytest.param(tol, False, marks=slow) for tol in (1e-2, 1e-5, 1e-6, 1e-7)),
        *(pytest.param(tol, True, marks=slow) for tol in (1e-3, 1e-5, 1e-6)),
    ],
)
def test_the_estimate_is_safe_and_sharp_on_every_reference_value(tol, in_space):
    ratios = []
    for (name, mass, conditions), exact in zip(CASES, EIGHT_DIGITS, strict=True):
        if name == "ball" or not in_space:
            profile = name == "ball" and not in_space
            result = insulate.solve(name, mass, tol=tol, axisymmetric=profile, **conditions)
            error = abs(result.eigenvalue / exact - 1)
            assert error < tol and error < 2 * result.error_estimate + DOUBT, (name, mass)
            assert max(degrees(result)) == 4
            ratios += [result.error_estimate / error] * int(error > DOUBT)
    assert not ratios or np.median(ratios) < 10


@pytest.mark.parametrize("tol", [1e-5, pytest.param(1e-6, marks=slow)])
def test_the_tank_has_the_value_that_ngsolve_gives(tol):
    result = insulate.evaluate(ROOT / "meshes" / "tank.step", thickness=200, tol=tol)
    error = abs(result.eigenvalue / 2.763815e-5 - 1)
    assert error < min(tol, 2 * result.error_estimate) + 1e-6
    assert result.levels[-2]["vertices"] < 25_000 * (1e-5 / tol) ** 0.75
    on_surface = result.body.facets(result.body.surface_sides)
    assert result.thickness.x.array[on_surface] == approx(200)
    assert result.mass == approx(200 * result.covered_area) == approx(200 * 2_512_596, rel=2e-6)


@pytest.mark.parametrize("bounds", [{}, {"min_thickness": 0.05, "max_thickness": 0.2}])
def test_a_result_holds_linear_fields_that_agree_with_its_numbers(bounds, tmp_path, no_pictures):
    result = insulate.solve("disk", 0.9, tol=1e-6, **bounds)
    body, thickness = result.body, result.thickness.x.array
    weights = surface_weights(body, body.surface_sides)
    assert result.temperature.function_space is body.space and body.degree == 1
    assert weights @ thickness == approx(0.9)
    assert bounds.get("min_thickness", 0) == approx(thickness[weights > 0].min())
    assert not thickness[weights == 0].any()
    assert weights @ result.gap.x.array / weights.sum() == approx(result.bare_fraction, abs=0.02)
    again = insulate.evaluate(body, thickness=result.thickness)
    assert again.eigenvalue == approx(result.mesh_eigenvalue) == approx(result.eigenvalue, rel=1e-3)
    assert again.temperature.x.array == approx(result.temperature.x.array, abs=2e-3)
    result.save(tmp_path)
    assert insulate.load(tmp_path).summary() == result.summary()


def test_a_worst_point_between_the_nodes_is_seen():
    """Under the source 4 + 8 s, with s = x cos 1 + y sin 1, the rim is at 2 l + 2 l s / (1 + l)."""
    result = insulate.evaluate(
        "disk",
        thickness=0.5,
        source=lambda x: 4 + 8 * (x[0] * np.cos(1) + x[1] * np.sin(1)),
        goal="worst_temperature",
        tol=1e-5,
    )
    error = abs(result.value / (1 - 1 / 1.5) - 1)
    assert error < 1e-5 and error < 2 * result.error_estimate


def test_the_time_until_a_corner_is_half_cold():
    """The reference is a series."""
    result = insulate.evaluate(
        "square", 2, film=0.05, goal="holding_time", end_temperature=0.5, tol=1e-4
    )
    assert result.value == approx(0.035218, rel=1e-4)


def test_a_fine_mesh_is_searched_on_its_linear_cells_and_stops_at_a_low_degree():
    result = insulate.solve("disk", 0.4, size=0.05, tol=1e-4)
    assert degrees(result) == [1, 2, 3, 1]
    assert result.eigenvalue == approx(EIGHT_DIGITS[0], rel=result.error_estimate)


def test_linear_cells_serve_where_curved_ones_fold(monkeypatch, caplog):
    monkeypatch.setattr(curving, "_FOLDED", 2)
    with caplog.at_level(logging.INFO, "insulate"):
        result = insulate.evaluate(ROOT / "meshes" / "ball.geo", 8, tol=2e-2)
    assert set(degrees(result)) == {1} and "curving would fold" in caplog.text
    assert result.eigenvalue == approx(3.487316, rel=2e-2)


def test_a_long_level_is_announced_with_its_size_its_time_and_its_memory(monkeypatch, caplog):
    insulate.solve("disk", 3, tol=1e-6)
    assert not caplog.records
    monkeypatch.setattr(levels, "_LONG", 0)
    result = insulate.solve("disk", 3, tol=1e-8)
    for record, level in zip(caplog.records, result.levels[1:-1], strict=True):
        assert "minute" in record.message and "GB" in record.message
        unknowns = float(record.message.split()[5].replace(",", ""))
        assert unknowns == approx(level["vertices"], rel=0.3)


def test_the_estimate_sees_the_shallow_edges_of_a_faceted_solid():
    """Finer cells of one polyhedron give a lower value, so the true error is above the change."""
    corners = directions(40)
    cones = np.insert(ConvexHull(corners).simplices, 3, len(corners), axis=1).astype(np.int64)
    body = from_serial(MPI.COMM_WORLD, RawMesh(np.vstack([corners, np.zeros(3)]), cones), Traits())
    coarse, fine = (insulate.evaluate(body, thickness=0, tol=tol) for tol in (1e-2, 5e-4))
    change = coarse.eigenvalue / fine.eigenvalue - 1
    assert 0 < change <= coarse.error_estimate <= 10 * change
