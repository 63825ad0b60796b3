"""A holding time during which the cold has gone only a little way into the body."""

from scipy.optimize import brentq
from scipy.special import erfcx

import insulate
from insulate.mesh.curved.body import NotCurvable
from insulate.studies import high_order, short_times, tolerance

# The top of a strip cools like the face of a half space, whose temperature is erfcx(sqrt(t) / R).
STRIP = {"adiabatic": ["left", "right", "bottom"], "film": 0.1, "end_temperature": 0.9}
THICKNESS = 0.1
EXACT = (0.2 * brentq(lambda x: erfcx(x) - 0.9, 0, 1)) ** 2


def holding(source="rectangle:0.1,1", **keywords):
    found = insulate.evaluate(source, thickness=THICKNESS, **STRIP | keywords)
    return found, abs(found.values["holding_time"] / EXACT - 1)


def test_a_tolerance_covers_a_time_that_is_not_the_goal():
    found, error = holding(tol=5e-3)
    assert error < found.error_estimate < 5e-3
    assert not found.notes


def test_so_it_does_on_linear_cells(monkeypatch):
    def refuse(*_):
        raise NotCurvable("they are not wanted")

    monkeypatch.setattr(tolerance, "on_curved_cells", refuse)
    found, error = holding(tol=2e-2)
    assert error < found.error_estimate < 2e-2


def test_a_time_that_is_left_above_the_tolerance_says_so(monkeypatch):
    monkeypatch.setattr(high_order, "MOST_UNKNOWNS", 0)
    found, error = holding(tol=1e-4)
    assert 1e-4 < error < found.error_estimate
    assert any("above the tolerance" in note for note in found.notes)


def test_a_default_mesh_is_refined_beneath_the_surface():
    found, error = holding()
    assert error < 0.01
    assert not found.notes


def test_a_mesh_that_is_chosen_or_too_large_to_refine_is_kept_with_a_warning(monkeypatch):
    swept = insulate.sweep("rectangle:0.1,1", [0.01], size=0.05, **STRIP)
    monkeypatch.setattr(short_times, "MOST_UNKNOWNS", 0)
    for found in (swept, holding(size=0.05)[0], holding()[0]):
        assert any("cells deep" in note for note in found.notes)
