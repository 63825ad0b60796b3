"""The resolved coat's parts: its geometry, its gradients, and what holds of any best coat."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq
from scipy.special import erfcx

import insulate
from insulate.insulation import make_problem
from insulate.insulation.resolved.envelope import Envelope
from insulate.insulation.resolved.level_set import CutCoat
from insulate.insulation.resolved.response import CoatResponse
from insulate.insulation.resolved.search import Search
from insulate.mesh.geometry.distance import Surface
from insulate.mesh.geometry.surface import Patch
from insulate.model.goals import GOALS
from insulate.solvers.soft_minimum import SoftMinimum

from tests.mesh.grids import body_of, voxels

RESOLVED = {"model": "resolved", "film": 0.1}
TIMED = {"end_temperature": 0.6}
HELD = {"held_region": {"all": 1}}


def offset(body, thickness, **keywords):
    envelope = Envelope.around(make_problem(body, 1, **RESOLVED, **keywords))
    return CutCoat(envelope, np.full(envelope.body.owned, thickness))


@pytest.fixture(scope="module")
def square():
    return insulate.square(size=0.1)


@pytest.mark.parametrize(
    ("keywords", "sides", "corners"),
    [
        ({}, 4, 4),
        ({"adiabatic": ["left"]}, 3, 2),
        ({"adiabatic": ["left", "bottom"]}, 2, 1),
        ({"bare": ["top"]}, 3, 2),
        ({"held": {"top": 1}, "adiabatic": ["left"]}, 2, 1),
    ],
)
@pytest.mark.parametrize("thickness", [1e-3, 0.5])
def test_an_even_thickness_is_the_true_offset(square, keywords, sides, corners, thickness):
    volume = sides * thickness + corners * math.pi / 4 * thickness**2
    assert offset(square, thickness, **keywords).volume == approx(volume, rel=6e-3)


def test_the_pieces_of_a_solid_conform():
    """A facet that two cells did not share would count as surface."""
    coat = offset(insulate.make_body("cube", size=0.17), 0.2, adiabatic=["top"])
    mesh = coat.mesh
    assert mesh.volume == approx(1 + coat.volume, rel=1e-12)
    chamfered, rounded = 1 + 8 * 0.04 / 2, 1 + 8 * math.pi / 4 * 0.04 + 4 * math.pi / 6 * 0.008
    assert chamfered < coat.volume < rounded
    flush = 1 + 4 * 0.2 + math.pi * 0.04
    area = 5 + 8 * math.pi / 2 * 0.2 + 4 * math.pi / 2 * 0.04 + flush
    assert 5 + 8 * math.sqrt(0.08) + 1.88 < mesh.facet_shares(mesh.boundary).sum() < area
    assert mesh.box[1, 2] == approx(1, abs=1e-12)


def test_a_coat_that_closes_a_hollow_lays_nothing_in_it():
    ring = np.abs(np.indices((9, 9)) - 4).max(axis=0) == 4
    ring[8, 4] = False
    body = insulate.make_body(body_of(voxels(ring)), size=0.4)
    thin, thick = offset(body, 0.3), offset(body, 0.7)
    assert (thin.voids, thick.voids) == (0, 1)
    assert thick.volume == approx(49 - 5.6**2 + 1 + 36 * 0.7 + math.pi * 0.49, rel=0.01)


def test_a_solid_with_no_named_faces_has_a_jacket():
    body = body_of(voxels(np.ones((3, 3, 3))))
    found = insulate.evaluate(body, thickness=0.5, tol=0.3, **RESOLVED, **HELD)
    assert 0 < found.values["greatest_jacket"] < 1.1 * 0.1 / (0.1 + 0.5)


@pytest.mark.parametrize("size", [1e-6, 1e-3, 1e6])
def test_a_ray_meets_a_facet_in_any_unit_of_length(size):
    corners = size * np.array([[0, 0, 1], [1, 0, 1], [0, 1, 1]])
    surface = Surface(Patch(corners, np.array([[0, 1, 2]]), {}))
    lengths, _ = surface.first_hit(size * np.array([[0.2, 0.2, 0]]), np.array([[0, 0, 1.0]]))
    assert lengths == approx([size], rel=1e-6)


AIMS = [name for name, goal in GOALS.items() if goal.takes_insulant and not goal.is_cost]


@pytest.mark.parametrize("kind", ["planar", "profile", "solid"])
@pytest.mark.parametrize("name", [name for name in AIMS if name != "jacket_temperature"])
def test_the_gradient_matches_differences(square, kind, name):
    body, conditions = {
        "planar": lambda: (square, {"held": {"left": 0.8}, "ambient": {"top": -0.2}}),
        "profile": lambda: (
            insulate.make_body("rectangle:2,1", size=0.2, axisymmetric="x"),
            {"fluid": {"left": 0.7}, "surface_film": {"left": 0.1}},
        ),
        "solid": lambda: (insulate.make_body("cube", size=0.5), {"held": {"left": 0.7}, "film": 0}),
    }[kind]()
    timed = TIMED | {"region": "all"} if "ing_time" in name else {}
    material = {"insulant_conductivity": 0.3, "insulant_capacity": 0.5 * (kind == "planar")}
    if kind == "solid" and timed:
        conditions["film"] = 0.05
    problem = make_problem(body, 2, goal=name, **RESOLVED | conditions | timed | material)
    with Search(problem, *material.values(), None) as search:
        points = search.envelope.points
        thickness = 0.2 * (1 + 0.3 * np.sin(3 * points[:, 0] + points[:, 1]))
        change = 0.2 * (1 + np.cos(2 * points[:, 1] - points[:, 0]))

        def measure(step):
            coat = CutCoat(search.envelope, thickness)
            coat.move(thickness + step * change)
            soft = SoftMinimum(body.comm, 0.02, np.ones(len(points)))
            return coat, GOALS[name].measure(CoatResponse(search.evaluator(coat), soft, 1e-10))

        coat, here = measure(0)
        slopes = here.gradient() @ change, coat.volume_gradient() @ change
        (more, above), (less, below) = measure(1e-5), measure(-1e-5)
    assert slopes[0] == approx((above.smooth - below.smooth) / 2e-5, rel=2e-3)
    assert slopes[1] == approx((more.volume - less.volume) / 2e-5, rel=1e-5)


@pytest.mark.parametrize(
    "name", [pytest.param(x, marks=[pytest.mark.slow] * (x == "holding_time")) for x in AIMS]
)
def test_the_best_coat_is_admissible_balanced_and_no_worse(name):
    body, ratio, low, high = insulate.square(size=0.2), 0.1, 0.06, 0.14
    result = insulate.solve(
        body,
        0.3 / ratio,
        goal=name,
        tol=2e-2,
        fluid={"left": 0.7},
        surface_film={"left": 0.1},
        surface_power={"top": 0.05},
        insulant_conductivity=ratio,
        min_thickness=low / ratio,
        max_thickness=high / ratio,
        **RESOLVED | (TIMED if "ing_time" in name else {}),
    )
    for coat in (result.coat, result.uniform_coat):
        assert coat.body.cell_volumes()[coat.cells].sum() == approx(0.3, rel=1e-9)
    both = result.coat.body
    outside = both.surface_sides[result.coat.cells[both.surface_sides[:, 0]]]
    points = both.points[both.facets(outside)].reshape(-1, 2)
    distances = Surface.of(body, body.surface_sides).distance(points[points[:, 0] > 0.01])
    assert 0.97 * low < distances.min() < distances.max() < 1.03 * high
    assert result.gain > 1e-3
    assert abs(result.imbalance) < 1e-8
    assert sum(result.heat_by_face.values()) == approx(0.05, abs=1e-8)


def test_a_quarter_with_planes_of_symmetry_loses_a_quarter(square):
    whole = insulate.evaluate("rectangle:2,2", thickness=0.3, size=0.2, **RESOLVED, **HELD)
    part = insulate.evaluate(
        square, thickness=0.3, adiabatic=["left", "bottom"], **RESOLVED, **HELD
    )
    assert 4 * part.value == approx(whole.value, rel=2e-3)
    assert 4 * part.mass == approx(whole.mass, rel=1e-3)


def test_a_length_of_pipe_loses_what_its_section_does():
    found = insulate.evaluate(
        "rectangle:2,1",
        thickness=1,
        size=0.2,
        axisymmetric="x",
        adiabatic=["left", "right"],
        **RESOLVED,
        **HELD,
    )
    assert found.value == approx(2 * 2 * math.pi / (math.log(2) + 0.1 / 2), rel=2e-3)
    assert found.mass == approx(2 * 3 * math.pi, rel=1e-3)


@pytest.mark.slow
def test_the_answer_scales_with_the_body():
    def loss(side):
        keywords = {"size": side / 5, "model": "resolved", "film": 0.1 * side, **HELD}
        return insulate.solve(f"rectangle:{2 * side},{side}", side**2, **keywords).value

    assert loss(1000) == approx(loss(1), rel=1e-3)


def test_a_coat_that_stores_heat_starts_from_its_steady_profile(square):
    """A slab under a coat, by the modes of the two. The coat starts linear, and the slab at 1."""
    from scipy.linalg import eigh

    n, depth, ratio, capacity = 200, 0.5, 0.2, 0.6
    sizes = np.repeat([1 / n, depth / n], n)
    k, c = np.repeat([1, ratio], n) / sizes, np.repeat([1, capacity], n) * sizes
    stiffness = np.diag(np.append(k, 10) + np.append(0, k)) - np.diag(k, 1) - np.diag(k, -1)
    mass = (np.append(c, 0) + np.append(0, c)) / 2
    rates, modes = eigh(stiffness, np.diag(mass))
    start = np.append(np.ones(n), np.linspace(1, 0.1 / (0.1 + depth / ratio), n + 1))
    result = insulate.evaluate(
        square,
        thickness=depth / ratio,
        adiabatic=["left", "top", "bottom"],
        insulant_conductivity=ratio,
        insulant_capacity=capacity,
        goal="holding_time",
        **RESOLVED,
        **TIMED,
    )
    assert modes[n] @ (np.exp(-rates * result.value) * (modes.T @ (mass * start))) == approx(
        0.6, rel=2e-3
    )
    assert result.eigenvalue == approx(rates[0], rel=2e-3)
    assert result.values["initial_heat_loss"] == approx(1 / (0.1 + depth / ratio), rel=1e-6)


def test_a_coat_that_is_too_thin_is_a_film_and_one_too_thick_is_refused(square):
    thin = insulate.solve(square, 1e-6, **RESOLVED, **HELD)
    assert (thin.problem.insulation.name, thin.coat) == ("thin", None)
    assert any("too thin" in note for note in thin.notes)
    with pytest.raises(insulate.InputError, match="no room for so much insulant"):
        insulate.solve(square, 1e5, **RESOLVED, **HELD)
    with pytest.raises(insulate.InputError, match="20 times as thick"):
        insulate.evaluate(square, thickness=100, **RESOLVED, **HELD)


def test_a_stopped_run_resumes_to_the_same_coat(square, tmp_path, monkeypatch):
    from tests.io.results.test_checkpoints import Steps

    def job():
        saved = insulate.Checkpoint(tmp_path, resume=True)
        return insulate.solve(square, 1.2, checkpoint=saved, **RESOLVED, **HELD)

    steps = Steps(monkeypatch)
    expected, steps.count, steps.stop_at = job(), 0, 2
    with pytest.raises(insulate.Interrupted):
        job()
    assert job().value == approx(expected.value, rel=5e-4)


@pytest.mark.parametrize("function", [insulate.optimise_shape, insulate.taylor_test])
def test_a_shape_is_for_the_thin_film(function):
    with pytest.raises(insulate.InputError, match="under a thin layer"):
        function("disk", 1, **RESOLVED)


@pytest.mark.slow
def test_a_body_of_revolution_is_checked_in_full_3d():
    result = insulate.solve("rectangle:1,0.5", 1, axisymmetric="x", **RESOLVED, **HELD)
    check = result.check_in_3d()
    assert check["agrees"]
    assert abs(check["difference"]) < 0.02


def test_a_tolerance_that_curved_faces_cannot_meet_is_refused_at_once():
    with pytest.raises(insulate.InputError, match="curved faces need about"):
        insulate.solve("ball", 1, tol=1e-9, **RESOLVED, **HELD)


def test_with_no_film_the_edge_of_a_coat_is_no_short_circuit(square):
    """The body is at 1 throughout, so heat crosses each of three flat coats, and two corners."""
    keywords = {"model": "resolved", "insulant_conductivity": 1e-6, "held": {"left": 1}}
    result = insulate.evaluate(square, thickness=0.02 / 1e-6, **keywords)
    assert 3 < result.value * 0.02 / 1e-6 < 3.1
    assert not any("without limit" in note for note in result.notes)


@pytest.mark.slow
def test_refinement_ends_at_a_short_circuit(square):
    result = insulate.evaluate(
        square, thickness=0.2, held={"left": 1}, bare=["top"], model="resolved"
    )
    assert any("without limit" in note for note in result.notes)


def test_a_time_is_refined_until_the_cells_resolve_the_depth_that_has_cooled():
    """The face of a half space is at exp(b^2) erfc(b), with b the root of the time over R."""
    sides = {"adiabatic": ["left", "right", "bottom"], "end_temperature": 0.92, "size": 0.34}
    result = insulate.evaluate("square", thickness=0.05, **RESOLVED, **sides)
    b = brentq(lambda b: erfcx(b) - 0.92, 0, 1)
    assert result.values["holding_time"] == approx((0.15 * b) ** 2, rel=1e-2)
