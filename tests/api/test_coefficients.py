"""Coefficients that vary in space, in each form that a script may give, against closed forms."""

from mpi4py import MPI

import basix.ufl
import dolfinx
import gmsh
import numpy as np
import pytest
import ufl
from pytest import approx
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq

import insulate
from insulate.mesh.geometry.point_values import values_at
from insulate.runtime import compat

from tests.support.fitted import gmsh_session
from tests.truth import slab

WORLD = MPI.COMM_WORLD
SLAB = {"adiabatic": ["top", "bottom"]}
CELLS = dolfinx.mesh.CellType


@pytest.fixture(scope="module")
def square():
    return insulate.square(size=0.2)


def function_of(mesh, element, formula):
    function = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, element))
    function.interpolate(formula)
    return function


def forms_of(mesh, formula):
    """A polynomial of the place as a Python function, a UFL expression and a DOLFINx function."""
    return {
        "callable": formula,
        "expression": formula(ufl.SpatialCoordinate(mesh)),
        "function": function_of(mesh, ("Lagrange", 2), formula),
    }


def shot(k, c, thickness, step=1.0):
    """The least eigenvalue of -(k u')' = lambda c u on (0, 1), with this layer at both ends."""

    def misfit(rate):
        def slope(x, y):
            return y[1] / k([x]), -rate * c([x]) * y[0]

        u, flux = solve_ivp(slope, (0, 1), [thickness, 1], rtol=1e-11, atol=1e-12, max_step=step).y[
            :, -1
        ]
        return u + thickness * flux

    return brentq(misfit, 0.1, 8)


def conductivity(x):
    return 1 + 3 * x[0] ** 2


def capacity(x):
    return 2 - x[0]


@pytest.mark.parametrize("form", ["callable", "expression", "function"])
def test_a_graded_slab_to_a_tolerance(square, form):
    k, c = (forms_of(square.mesh, each)[form] for each in (conductivity, capacity))
    found = insulate.evaluate(square, thickness=0.3, conductivity=k, capacity=c, tol=1e-6, **SLAB)
    assert found.eigenvalue == approx(shot(conductivity, capacity, 0.3), rel=1e-6)


def test_the_estimate_sees_a_peak_between_the_quadrature_points():
    def peak(x):
        return 1 + 30 * np.exp(-(((x[0] - 0.43) / 0.01) ** 2))

    found = insulate.evaluate("square", thickness=0.3, capacity=peak, tol=1e-2, **SLAB)
    assert found.eigenvalue == approx(shot(lambda x: 1, peak, 0.3, 0.01), rel=found.error_estimate)


@pytest.mark.slow
def test_linear_cells_converge_at_second_order():
    given = {"thickness": 0.3, "conductivity": conductivity, "capacity": capacity, **SLAB}
    coarse, fine = (
        insulate.evaluate("square", size=size, **given).eigenvalue
        - shot(conductivity, capacity, 0.3)
        for size in (0.1, 0.05)
    )
    assert coarse / fine == approx(4, rel=0.25)


@pytest.mark.slow
def test_a_coat_on_a_graded_slab(square):
    """Heat from a source that varies leaves through the right face alone."""
    x = ufl.SpatialCoordinate(square.mesh)
    found = insulate.evaluate(
        square,
        thickness=0.2,
        model="resolved",
        conductivity=conductivity(x),
        source=function_of(square.mesh, ("Lagrange", 1), lambda x: 2 * x[0]),
        film=0.05 + 0.05 * x[0],
        adiabatic=["top", "bottom", "left"],
    )
    within = quad(lambda s: s**3 / conductivity([s]), 0, 1)[0]
    assert found.mean_temperature == approx(0.2 + 0.1 + within, rel=1e-4)


@pytest.mark.parametrize("form", ["rows", "array", "constant", "expression", "callable"])
def test_a_matrix_is_a_stretch_of_the_body(square, form):
    rows = [[4.0, 0.0], [0.0, 0.3]]
    k = {
        "rows": rows,
        "array": np.array(rows),
        "constant": dolfinx.fem.Constant(square.mesh, np.array(rows)),
        "expression": ufl.as_matrix(rows),
        "callable": lambda x: np.multiply.outer(rows, np.ones(x.shape[1])),
    }[form]
    found = insulate.evaluate(square, thickness=0.2, conductivity=k, tol=1e-6)
    assert found.eigenvalue == approx(4 * slab(0.8, 0.8) + 0.3 * slab(0.06, 0.06), rel=1e-6)


@pytest.mark.parametrize("options", [{"tol": 1e-5}, {"size": 0.05}, {"model": "resolved"}])
@pytest.mark.slow
def test_a_matrix_turns_with_a_round_body(options):
    cos, sin = np.cos(0.6), np.sin(0.6)
    turn, k = np.array([[cos, -sin], [sin, cos]]), np.diag([5.0, 1.0])
    along, turned, even = (
        insulate.evaluate("disk", 1, conductivity=each, film=0.1, **options).eigenvalue
        for each in (k, turn @ k @ turn.T, 3)
    )
    assert turned == approx(along, rel=options.get("tol", 3e-4))
    assert along < 0.999 * even


def test_a_film_and_a_layer_that_vary_add_up(square):
    x = ufl.SpatialCoordinate(square.mesh)
    layer = function_of(square.mesh, ("Lagrange", 1), lambda x: 0.1 + 0.2 * x[0])
    found = insulate.evaluate(square, thickness=layer, film=0.2 + 0.3 * x[0], tol=1e-6, **SLAB)
    assert found.eigenvalue == approx(slab(0.3, 0.8), rel=1e-6)
    bare = insulate.evaluate(square, thickness=0.1, film=0.2 + 0.3 * x[0], bare="right", **SLAB)
    assert bare.eigenvalue == approx(slab(0.3, 0.5), rel=0.01)


def test_the_best_layer_goes_where_the_film_resists_least(square):
    """Under an even source, the two ends are best with equal resistances."""
    found = insulate.solve(square, 1, film=lambda x: 0.2 + 0.4 * x[0], source=1, **SLAB)
    assert found.thickness.x.array.max() == approx(0.7, rel=0.01)
    assert found.mean_temperature == approx(0.9 / 2 + 1 / 12, rel=0.01)


def test_constants_and_the_whole_body(square):
    def constant(value):
        return dolfinx.fem.Constant(square.mesh, value)

    plain = insulate.evaluate(square, thickness=0.6, film=0.2).eigenvalue
    numbers = {"thickness": 0.3, "film": 0.1, "capacity": 4.0, "conductivity": 2.0}
    for given in (numbers, {key: constant(each) for key, each in numbers.items()}):
        assert insulate.evaluate(square, **given).eigenvalue == approx(plain / 2)
    whole = insulate.evaluate(square, thickness=0.4, conductivity={"all": 2})
    assert whole.eigenvalue == approx(2 * plain)


def test_a_results_thickness_serves_on_a_finer_mesh_of_a_round_body():
    best = insulate.solve("disk", 3, size=0.2)
    again = insulate.evaluate(best.body, thickness=best.thickness, tol=1e-5)
    assert again.mass == approx(3 * 2 * np.pi / best.surface, rel=1e-4)


def test_expressions_agree_with_dolfinx_at_the_vertices(square):
    mesh, f = square.mesh, function_of(square.mesh, ("Lagrange", 2), lambda x: x[0] * x[1] + 1)
    x, c = ufl.SpatialCoordinate(mesh), dolfinx.fem.Constant(mesh, np.array([0.3, 2.0]))
    inside = ufl.And(x[0] > 0.33, ufl.Not(x[1] >= 0.77))
    expression = (
        ufl.conditional(inside, ufl.exp(-f) / c[1], ufl.sqrt(ufl.dot(x, x) + 1))
        + ufl.max_value(ufl.sin(3 * x[1]), c[0]) * ufl.det(ufl.outer(x, c) + ufl.Identity(2))
        + ufl.inner(ufl.grad(f**2), c)
        - abs(ufl.atan2(x[0] - 2, f)) ** 1.5
    )
    points = compat.interpolation_points(square.space)
    theirs = function_of(mesh, ("Lagrange", 1), dolfinx.fem.Expression(expression, points))
    assert values_at(WORLD, expression, square.points, "it") == approx(theirs.x.array)


def test_parts_of_mixed_functions_and_ufls_own_numbers(square):
    scalar = square.space.ufl_element()
    both = dolfinx.fem.functionspace(square.mesh, basix.ufl.mixed_element([scalar, scalar]))
    (w := dolfinx.fem.Function(both)).sub(1).interpolate(lambda x: 2 + 0 * x[0])
    plain = insulate.evaluate(square, 1, conductivity=2).eigenvalue
    for k in (ufl.split(w)[1], w.sub(1), ufl.as_ufl(2), np.array(2.0)):
        assert insulate.evaluate(square, 1, conductivity=k).eigenvalue == approx(plain)


def test_bad_coefficients_are_refused_by_name(square):
    x = ufl.SpatialCoordinate(square.mesh)
    small = dolfinx.mesh.create_rectangle(WORLD, [[0, 0], [0.3, 0.3]], [5, 5])
    for given, words in [
        ({"conductivity": x[0] - 0.5}, "conductivity must be finite and positive"),
        ({"conductivity": [[1, 2], [2, 1]]}, "positive definite"),
        ({"conductivity": [[1, 0.5], [0, 1]]}, "symmetric"),
        ({"conductivity": np.eye(3)}, "matrix of 2 by 2"),
        ({"conductivity": [1, 2]}, "square matrix"),
        ({"conductivity": x}, "a number, or a matrix"),
        ({"capacity": ufl.Identity(2)}, "one number at each point"),
        ({"capacity": function_of(small, ("DG", 0), lambda x: 1 + x[0])}, "beyond its own mesh"),
        ({"source": ufl.ln(x[0] - 0.5)}, "source must be finite"),
        ({"film": x[0] - 0.1}, "above zero"),
        ({"film": ufl.FacetNormal(square.mesh)[0] + 2}, "holds a FacetNormal"),
    ]:
        with pytest.raises(insulate.InputError, match=words):
            insulate.solve(square, 1, **given)
    with pytest.raises(insulate.InputError, match="function of the place: conductivity"):
        insulate.optimise_shape(square, 1, conductivity=1 + x[0])


def test_a_result_reopens_and_does_not_pretend_to_have_the_function(square, tmp_path):
    x = ufl.SpatialCoordinate(square.mesh)
    result = insulate.solve(square, 1, conductivity=1 + x[0], film=1 + x[1], source=x[0])
    result.save(tmp_path)
    again = insulate.load(tmp_path)
    assert again.summary() == result.summary() and repr(again) == repr(result)
    with pytest.raises(insulate.InputError, match="conductivity came from a script"):
        again.cool()


@pytest.mark.parametrize(
    "kind", [CELLS.quadrilateral, pytest.param(CELLS.hexahedron, marks=pytest.mark.slow)]
)
def test_a_mesh_of_boxes_keeps_its_tags_and_its_functions(kind):
    dim = 2 if kind == CELLS.quadrilateral else 3
    create = dolfinx.mesh.create_unit_square if dim == 2 else dolfinx.mesh.create_unit_cube
    mesh = create(WORLD, 4, *[2] * (dim - 1), kind)
    walls = dolfinx.mesh.locate_entities_boundary(mesh, dim - 1, lambda x: x[0] > -1)
    walls = walls[dolfinx.mesh.compute_midpoints(mesh, dim - 1, walls)[:, 0].round(9) % 1 != 0]
    tags = dolfinx.mesh.meshtags(mesh, dim - 1, walls, 7)
    body = insulate.from_mesh(mesh, facet_tags=tags, surfaces={"walls": 7})
    k = function_of(mesh, ("Lagrange", 2), conductivity)
    found = insulate.evaluate(body, thickness=0.3, conductivity=k, adiabatic="walls", tol=1e-4)
    assert (found.volume, found.surface) == approx((1, 2 * dim))
    assert found.eigenvalue == approx(shot(conductivity, lambda x: 1, 0.3), rel=1e-4)


def test_gmshs_mesh_data_brings_its_names():
    reader = pytest.importorskip("dolfinx.io.gmsh")
    with gmsh_session():
        gmsh.model.occ.addRectangle(0, 0, 0, 1, 1)
        gmsh.model.occ.synchronize()
        gmsh.model.addPhysicalGroup(2, [1], 1, "steel")
        gmsh.model.addPhysicalGroup(1, [1, 3], 1, "shut")
        gmsh.model.mesh.generate(2)
        data = reader.model_to_mesh(gmsh.model, WORLD, 0)
    found = insulate.evaluate(
        data, thickness=0.1, adiabatic="shut", conductivity={"steel": 2}, tol=1e-6
    )
    assert found.eigenvalue == approx(2 * slab(0.2, 0.2), rel=1e-6)
