"""What a descent says when it ends short of the optimum."""

from dataclasses import replace

import pytest

import insulate
from insulate.insulation.thin_layer.response import ThinLayerResponse
from insulate.solvers import adjoint_descent

HEATED = {"held": {"bottom": 1.0}, "film": 0.1, "size": 0.25}


@pytest.fixture
def uphill(monkeypatch):
    """A gradient of the wrong sign, along which no line search succeeds."""
    sound = ThinLayerResponse.heat_loss

    def faulty(self):
        found = sound(self)
        return replace(found, gradient=lambda: -found.gradient())

    monkeypatch.setattr(ThinLayerResponse, "heat_loss", faulty)


def test_a_sound_descent_on_a_convex_goal_is_proven():
    found = insulate.solve("square", 0.6, **HEATED)
    assert found.proven_global
    assert not found.notes


def test_a_failed_line_search_is_neither_converged_nor_proven(uphill):
    with pytest.raises(insulate.ConvergenceError, match="no step that does better") as caught:
        insulate.solve("square", 0.6, **HEATED)
    assert not caught.value.result.proven_global


def test_one_that_leaves_little_to_gain_is_noted_and_not_proven(uphill):
    found = insulate.solve("square", 60, **HEATED)
    assert not found.proven_global
    assert any("no step did better" in note for note in found.notes)


@pytest.mark.slow
def test_a_resolved_coat_notes_a_failed_line_search(uphill):
    found = insulate.solve("square", 0.6, model="resolved", tol=0.03, **HEATED)
    assert any("no step did better" in note for note in found.notes)


@pytest.mark.parametrize(
    "model", [{}, pytest.param({"model": "resolved", "tol": 0.02}, marks=pytest.mark.slow)]
)
def test_a_worst_points_gap_is_noted(monkeypatch, model):
    monkeypatch.setattr(adjoint_descent, "_STAGES", 2)
    monkeypatch.setattr(adjoint_descent, "_FIRST_WIDTH", 3.0)
    found = insulate.solve("square", 0.6, goal="worst_temperature", **HEATED | model)
    assert any("worst point stopped early" in note for note in found.notes)
